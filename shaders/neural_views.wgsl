// A neural model whose views have terms of their own: mean BRDF + network + the terms of three views, blended.
// However many terms the file has, a view has only QUADS fours of them; see src/model/neural/views.rs.
//#import basis
//#import network

struct BtfPoint {
    at: Sample,
    network: HeldNetwork,
    // The coefficients of the first quad, which are read once for all lights.
    first: mat3x4f,
}

// The coefficients of four of a view's terms. `index` counts the quads of all views.
fn view_coefficients(index: u32, at: Sample) -> vec4f {
    if !ENDLESS {
        return signed_plane(FIRST_TERM_PLANE + index, Taps(at.place, at.levels));
    }
    let means = table_floats(COEFFICIENT_MEANS + index);
    var sum = means;
    for (var i = 0u; ; i++) {
        let part = patch_at(at.position, i);
        sum += (signed_plane(FIRST_TERM_PLANE + index, Taps(part.at, at.levels)) - means) * part.weight;
        if i + 1u >= PATCHES { break; }
    }
    return sum;
}

// The scaled coefficients of one quad, with a column for each of the three views.
fn coefficients(quad: u32, at: Sample) -> mat3x4f {
    let quads = at.views.index * QUADS + quad;
    return mat3x4(
        view_coefficients(quads.x, at) * table_floats(SCALES + quads.x),
        view_coefficients(quads.y, at) * table_floats(SCALES + quads.y),
        view_coefficients(quads.z, at) * table_floats(SCALES + quads.z),
    );
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let at = sample_at(position, ellipse, view);
    return BtfPoint(at, held_network(at), coefficients(0u, at));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let lights = blend_directions(LIGHTS, light);
    let first = terms_by_view(0u, point.at.views, lights, point.first);
    var sum = first.colour;
    if QUADS > 1u {
        for (var quad = 1u; ; quad++) {
            sum += terms_by_view(quad, point.at.views, lights, coefficients(quad, point.at)).colour;
            if quad + 1u >= QUADS { break; }
        }
    }
    return with_network(first.mean, sum, point.at, point.network, lights);
}
