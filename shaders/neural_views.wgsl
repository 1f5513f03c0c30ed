// A neural model whose views have terms of their own: mean BRDF + network + the terms of three views, blended.
// However many terms the file has, a view has only QUADS fours of them; see src/model/neural/views.rs.
//#import basis
//#import network

// The coefficients of four of a view's terms. `index` counts the quads of all views.
fn view_coefficients(index: u32, at: Sample) -> vec4f {
    if !ENDLESS {
        return signed_plane(FIRST_TERM_PLANE + index, at.taps);
    }
    let means = table_floats(COEFFICIENT_MEANS + index);
    var sum = means;
    for (var i = 0u; ; i++) {
        let part = patch_at(at.position, i);
        sum += (signed_plane(FIRST_TERM_PLANE + index, taps_in(at.levels, part.at)) - means) * part.weight;
        if i + 1u >= PATCHES { break; }
    }
    return sum;
}

// The colour of four of a measured view's terms, blended over three lights.
fn own_terms(view: u32, quad: u32, at: Sample) -> vec3f {
    let index = view * QUADS + quad;
    return terms_of_view(view * LIGHT_COUNT, quad, at.lights, view_coefficients(index, at) * table_floats(SCALES + index));
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let at = sample_at(position, footprint, view, light);
    var sum = vec3(0.0);
    for (var quad = 0u; ; quad++) {
        sum += own_terms(at.views.index.x, quad, at) * at.views.weight.x
            + own_terms(at.views.index.y, quad, at) * at.views.weight.y
            + own_terms(at.views.index.z, quad, at) * at.views.weight.z;
        if quad + 1u >= QUADS { break; }
    }
    return with_network(mean_brdf(at.views, at.lights), sum, at);
}
