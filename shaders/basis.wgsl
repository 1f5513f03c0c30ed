// The basis of a linear model, four terms to a row: a word of signed bytes for each channel. Rows run
// [cluster][pair][quad]; SCALES has a row for each [group][quad]. The last word of a pair's first row holds the
// mean BRDF, which then takes no look-ups of its own.
//#import byte_rows
//#import opponent

// A blend of rows.
struct Basis {
    // A column for each channel.
    colours: mat3x4f,
    // Encoded, if the terms are the first four.
    mean: vec3f,
}

fn as_basis(words: mat4x4f) -> Basis {
    return Basis(mat3x4(words[0], words[1], words[2]), (words[3].rgb + 128.0) / 255.0);
}

// Four terms, blended over nine pairs by their `joint_shares`. `first_pair` is the cluster's first.
fn basis_at(first_pair: u32, quad: u32, shares: PairShares) -> Basis {
    return as_basis(blend_rows(BASIS + first_pair * QUADS + quad, QUADS, shares));
}

// Four terms at one measured view, blended over three lights.
fn basis_of_view(quad: u32, view: u32, lights: Blend) -> Basis {
    let shares = shares_of_view(view, lights, WHOLE_SHARE);
    return as_basis(blended_bytes(add_rows(ByteSums(), BASIS + quad, QUADS, shares)));
}

// What some terms add to the colour, and the mean BRDF if they are the first.
struct Terms {
    colour: vec3f,
    mean: vec3f,
}

// Four terms of three views that each have their own coefficients, which are a column each.
fn terms_by_view(quad: u32, views: Blend, lights: Blend, coefficients: mat3x4f) -> Terms {
    let a = basis_of_view(quad, views.index.x, lights);
    let b = basis_of_view(quad, views.index.y, lights);
    let c = basis_of_view(quad, views.index.z, lights);
    let colours = mat3x3(coefficients[0] * a.colours, coefficients[1] * b.colours, coefficients[2] * c.colours);
    return Terms(colours * views.weight, mat3x3(a.mean, b.mean, c.mean) * views.weight);
}
