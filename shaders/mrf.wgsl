// A random-field material: mean + contrast · (shaded relief + synthesised subspace), blended over nine
// direction pairs through the cluster index; see docs/random-fields.md.
//#import directions
//#import mixture
//#import planes

struct BtfPoint {
    views: Blend,
    taps: Taps,
    // The slopes, the normal's z and the height.
    relief: vec4f,
    albedo: vec3f,
    // With HAS_COMPONENTS, the two planes that every subspace is a mixture of. MIXTURES has a row for each, by subspace.
    components: mat2x4f,
}

// The height of the relief in texels, under a round filter of this width. `displaced.wgsl` moves vertices by it too.
fn btf_height(position: vec2f, width: f32) -> f32 {
    return signed_plane(RELIEF_PLANE, Taps(place(position), levels_of(one_tap(width)))).w * RELIEF_UNIT.w;
}

// The rows of one view under three lights. A pair's row holds:
//   x     as bytes, its mean colour and its subspace;
//   y     as halves, its contrast and that of its subspace;
//   z, w  as halves, its light's gains of slope, normal z, height and albedo.
fn view_rows(view: u32, lights: Blend) -> array<vec4u, 3> {
    let rows = PAIRS + view * LIGHT_COUNT + lights.index;
    return array(table(rows.x), table(rows.y), table(rows.z));
}

fn gains_of(row: vec4u) -> vec4f {
    return vec4(unpack2x16float(row.z), unpack2x16float(row.w));
}

// The weighted sum of three mean colours, from 0 to 255, with that of the contrasts in `a`.
fn means_of(rows: array<vec4u, 3>, weights: vec3f) -> vec4f {
    return vec4(bytes(rows[0].x).rgb, unpack2x16float(rows[0].y).x) * weights.x
        + vec4(bytes(rows[1].x).rgb, unpack2x16float(rows[1].y).x) * weights.y
        + vec4(bytes(rows[2].x).rgb, unpack2x16float(rows[2].y).x) * weights.z;
}

// A pair's synthesised subspace, at its contrast.
fn subspace(row: vec4u, tile: u32, within: vec2f) -> vec3f {
    return (plane_tap(FIRST_SUBSPACE + (row.x >> 24u), tile, within).rgb - 128.0 / 255.0) * unpack2x16float(row.y).y;
}

fn subspaces(rows: array<vec4u, 3>, weights: vec3f, tile: u32, within: vec2f) -> vec3f {
    return subspace(rows[0], tile, within) * weights.x
        + subspace(rows[1], tile, within) * weights.y
        + subspace(rows[2], tile, within) * weights.z;
}

// The same from the components.
fn mixed_subspace(row: vec4u, components: mat2x4f) -> vec3f {
    let first = MIXTURES + 2u * (row.x >> 24u);
    return (mixture(first, components[0]) + mixture(first + 1u, components[1])) * unpack2x16float(row.y).y;
}

fn mixed_subspaces(rows: array<vec4u, 3>, weights: vec3f, components: mat2x4f) -> vec3f {
    return mat3x3(mixed_subspace(rows[0], components), mixed_subspace(rows[1], components), mixed_subspace(rows[2], components)) * weights;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    var at = position;
    let shift = vec2(view.x, -view.y) / max(view.z, LEAST_VIEW_Z);
    if PARALLAX_STEPS > 0u {
        let levels = levels_of(one_tap(round_width(ellipse)));
        for (var step = 1u; ; step++) {
            at = 0.5 * (at + position + shift * signed_plane(RELIEF_PLANE, Taps(place(at), levels)).w * RELIEF_UNIT.w);
            if step >= PARALLAX_STEPS { break; }
        }
    }
    let taps = plane_taps(at, ellipse);
    let relief = signed_plane(RELIEF_PLANE, taps) * RELIEF_UNIT;
    var components = mat2x4f();
    if HAS_COMPONENTS {
        components = mat2x4(signed_plane(FIRST_SUBSPACE, taps), signed_plane(FIRST_SUBSPACE + 1u, taps)) * (1.0 / 255.0);
    }
    return BtfPoint(blend_directions(VIEWS, view), taps, relief, signed_plane(ALBEDO_PLANE, taps).rgb * ALBEDO_UNIT, components);
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let lights = blend_directions(LIGHTS, light);
    let a = view_rows(views.index.x, lights);
    let b = view_rows(views.index.y, lights);
    let c = view_rows(views.index.z, lights);
    let weights = mat3x3(lights.weight * views.weight.x, lights.weight * views.weight.y, lights.weight * views.weight.z);
    let means = means_of(a, weights[0]) + means_of(b, weights[1]) + means_of(c, weights[2]);
    let mean = means.rgb / 255.0;
    let contrast = means.a;
    let gains = mat3x4(gains_of(a[0]), gains_of(a[1]), gains_of(a[2])) * lights.weight;

    let tile = point.taps.at.tile;
    var noise = vec3(0.0);
    if HAS_COMPONENTS {
        noise = mixed_subspaces(a, weights[0], point.components)
            + mixed_subspaces(b, weights[1], point.components)
            + mixed_subspaces(c, weights[2], point.components);
    } else {
        for (var i = 0u; ; i++) {
            let tap = nth_tap(point.taps, i);
            noise += tap.z * (subspaces(a, weights[0], tile, tap.xy)
                + subspaces(b, weights[1], tile, tap.xy)
                + subspaces(c, weights[2], tile, tap.xy));
            if i + 1u >= tap_count(point.taps) { break; }
        }
    }

    let relief = point.relief;
    let shading = dot(gains.xyz, vec3(dot(relief.xy, clamped_direction(LIGHTS, lights).xy), relief.zw));
    let tint = (mean + TINT_OFFSET) / (dot(mean, vec3(1.0 / 3.0)) + TINT_OFFSET);
    return mean + contrast * (tint * shading + gains.w * point.albedo) + noise;
}
