// The basis of a linear model, four terms to a row: a word of signed bytes for each channel. Rows run
// [cluster][pair][quad]; SCALES has a row for each [group][quad]. The last word of a pair's first row holds the
// mean BRDF, which then takes no look-ups of its own.
//#import directions
//#import opponent

// The values of a row, or a blend of rows.
struct Basis {
    // A column for each channel.
    colours: mat3x4f,
    // From 0 to 255.
    mean: vec3f,
}

fn basis_row(row: u32, weight: f32) -> Basis {
    let words = table(BASIS + row);
    let colours = mat3x4(signed_bytes(words.x), signed_bytes(words.y), signed_bytes(words.z));
    return Basis(colours * weight, bytes(words.w).rgb * weight);
}

fn basis_sum(a: Basis, b: Basis, c: Basis) -> Basis {
    return Basis(a.colours + b.colours + c.colours, a.mean + b.mean + c.mean);
}

// Four terms at one measured view, blended over three lights and scaled. `first_pair` is that view's first.
fn basis_of_view(first_pair: u32, quad: u32, lights: Blend, scale: f32) -> Basis {
    let rows = (first_pair + lights.index) * QUADS + quad;
    let weights = lights.weight * scale;
    return basis_sum(basis_row(rows.x, weights.x), basis_row(rows.y, weights.y), basis_row(rows.z, weights.z));
}

// Four terms, blended over three views and three lights. `first_pair` is the cluster's first.
fn basis_at(first_pair: u32, quad: u32, views: Blend, lights: Blend) -> Basis {
    let firsts = first_pair + views.index * LIGHT_COUNT;
    return basis_sum(
        basis_of_view(firsts.x, quad, lights, views.weight.x),
        basis_of_view(firsts.y, quad, lights, views.weight.y),
        basis_of_view(firsts.z, quad, lights, views.weight.z),
    );
}

// What some terms add to the colour, and the mean BRDF if they are the first.
struct Terms {
    colour: vec3f,
    mean: vec3f,
}

// Four terms of three views that each have their own coefficients, which are a column each.
fn terms_by_view(quad: u32, views: Blend, lights: Blend, coefficients: mat3x4f) -> Terms {
    let firsts = views.index * LIGHT_COUNT;
    let a = basis_of_view(firsts.x, quad, lights, views.weight.x);
    let b = basis_of_view(firsts.y, quad, lights, views.weight.y);
    let c = basis_of_view(firsts.z, quad, lights, views.weight.z);
    let colour = coefficients[0] * a.colours + coefficients[1] * b.colours + coefficients[2] * c.colours;
    return Terms(colour, (a.mean + b.mean + c.mean) / 255.0);
}
