// Polynomial texture maps: for each view, a biquadratic in the light's x and y at every texel.
// A view's 18 coefficients fill five planes: terms 0-3 of each channel, then the terms 4 and 5.
//#import directions
//#import opponent
//#import planes

struct BtfPoint {
    views: Blend,
    taps: Taps,
}

fn coefficients(view: u32, plane: u32, taps: Taps) -> vec4f {
    let index = view * PLANES_PER_VIEW + plane;
    let offsets = table_floats(RANGES + 2u * index);
    let scales = table_floats(RANGES + 2u * index + 1u);
    return offsets + scales * signed_plane(index, taps);
}

// One view's opponent colour. `low` holds the values of terms 0-3 at the light, and `high` those of 4 and 5.
fn of_view(view: u32, taps: Taps, low: vec4f, high: vec2f) -> vec3f {
    let first = mat3x4(coefficients(view, 0u, taps), coefficients(view, 1u, taps), coefficients(view, 2u, taps));
    let rest = coefficients(view, 3u, taps);
    return low * first + high * mat3x2(rest.xy, rest.zw, coefficients(view, 4u, taps).xy);
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    return BtfPoint(blend_directions(VIEWS, view), plane_taps(position, ellipse));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let taps = point.taps;
    let u = clamped_direction(LIGHTS, blend_directions(LIGHTS, light));

    // The terms are combinations of the six monomials, orthonormal over the measured lights.
    let squares = vec3(u.x * u.x, u.y * u.y, u.x * u.y);
    let lines = vec3(u.x, u.y, 1.0);
    let low = squares * mat4x3(SQUARES_0, SQUARES_1, SQUARES_2, SQUARES_3) + lines * mat4x3(LINES_0, LINES_1, LINES_2, LINES_3);
    let high = squares * mat2x3(SQUARES_4, SQUARES_5) + lines * mat2x3(LINES_4, LINES_5);

    var sum = vec3(0.0);
    for (var i = 0u; ; i++) {
        sum += of_view(pick_index(views, i), taps, low, high) * pick_weight(views, i);
        if i + 1u >= 3u { break; }
    }
    return rgb_from_opponent(sum);
}
