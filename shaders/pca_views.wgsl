// PCA of each view: as pca.wgsl, but every measured view has coefficients of its own.
//#import basis
//#import planes

struct BtfPoint {
    views: Blend,
    taps: Taps,
    // The coefficients of the first quad, which are read once for all lights.
    first: mat3x4f,
}

// The filtered coefficients of one quad of four terms, with a column for each of three views.
fn coefficients(quad: u32, views: Blend, taps: Taps) -> mat3x4f {
    let quads = views.index * QUADS + quad;
    return mat3x4(
        signed_plane(quads.x, taps) * table_floats(SCALES + quads.x),
        signed_plane(quads.y, taps) * table_floats(SCALES + quads.y),
        signed_plane(quads.z, taps) * table_floats(SCALES + quads.z),
    );
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let views = blend_directions(VIEWS, view);
    let taps = plane_taps(position, ellipse);
    return BtfPoint(views, taps, coefficients(0u, views, taps));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let lights = blend_directions(LIGHTS, light);
    let first = terms_by_view(0u, point.views, lights, point.first);
    var sum = first.colour;
    if QUADS > 1u {
        for (var quad = 1u; ; quad++) {
            sum += terms_by_view(quad, point.views, lights, coefficients(quad, point.views, point.taps)).colour;
            if quad + 1u >= QUADS { break; }
        }
    }
    return first.mean + rgb_from_opponent(sum);
}
