// The basis of a linear model, four terms to a row: a signed byte for each term and opponent channel.
// Rows run [cluster][pair][quad]; SCALES has a row for each [group][quad].
//#import mean_brdf
//#import opponent

// The colour of four terms at one measured pair.
fn four_terms(row: u32, coefficients: vec4f) -> vec3f {
    let words = table(BASIS + row);
    return coefficients * mat3x4(signed_bytes(words.x), signed_bytes(words.y), signed_bytes(words.z));
}

// Four terms at one measured view, blended over three lights. `first_pair` is that view's first.
fn terms_of_view(first_pair: u32, quad: u32, lights: Blend, coefficients: vec4f) -> vec3f {
    let rows = (first_pair + lights.index) * QUADS + quad;
    return four_terms(rows.x, coefficients) * lights.weight.x
        + four_terms(rows.y, coefficients) * lights.weight.y
        + four_terms(rows.z, coefficients) * lights.weight.z;
}

// Four terms, blended over three views and three lights. `first_pair` is the cluster's first.
fn terms(first_pair: u32, quad: u32, views: Blend, lights: Blend, coefficients: vec4f) -> vec3f {
    let firsts = first_pair + views.index * LIGHT_COUNT;
    return terms_of_view(firsts.x, quad, lights, coefficients) * views.weight.x
        + terms_of_view(firsts.y, quad, lights, coefficients) * views.weight.y
        + terms_of_view(firsts.z, quad, lights, coefficients) * views.weight.z;
}
