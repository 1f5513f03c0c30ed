// PCA of the whole BTF: mean BRDF + Σ coefficient(texel) · basis(view, light).
// The model is linear in its coefficients, so filtering them filters the result exactly.
//#import basis
//#import planes

// This many quads of four terms have their coefficients read once for all lights. More would cost registers.
const HELD_QUADS = min(QUADS, 4u);

struct BtfPoint {
    views: Blend,
    taps: Taps,
    // A column for each held quad.
    coefficients: mat4x4f,
}

fn scales(quad: u32) -> vec4f {
    return table_floats(SCALES + min(quad, QUADS - 1u));
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let taps = plane_taps(position, ellipse);
    let codes = four_signed_planes(0u, HELD_QUADS, taps);
    let held = mat4x4(codes[0] * scales(0u), codes[1] * scales(1u), codes[2] * scales(2u), codes[3] * scales(3u));
    return BtfPoint(blend_directions(VIEWS, view), taps, held);
}

// What a held quad after the first adds, or zero if the model has no such quad.
fn held_terms(quad: u32, coefficients: vec4f, shares: PairShares) -> vec3f {
    if quad >= HELD_QUADS {
        return vec3(0.0);
    }
    return coefficients * basis_at(0u, quad, shares).colours;
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let shares = joint_shares(point.views, blend_directions(LIGHTS, light));
    let held = point.coefficients;
    let first = basis_at(0u, 0u, shares);
    var sum = held[0] * first.colours + held_terms(1u, held[1], shares) + held_terms(2u, held[2], shares) + held_terms(3u, held[3], shares);
    if QUADS > HELD_QUADS {
        for (var quad = HELD_QUADS; ; quad++) {
            sum += (signed_plane(quad, point.taps) * scales(quad)) * basis_at(0u, quad, shares).colours;
            if quad + 1u >= QUADS { break; }
        }
    }
    return first.mean + rgb_from_opponent(sum);
}
