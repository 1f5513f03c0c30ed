// A random-field material: mean + contrast · (shaded relief + synthesised subspace), blended over nine
// direction pairs through the cluster index; see docs/random-fields.md.
//#import directions
//#import planes

// The sums over direction pairs.
struct Sums {
    mean: vec3f,
    contrast: f32,
    noise: vec3f,
}

// In texels. `displaced.wgsl` moves vertices by it too.
fn btf_height(position: vec2f, footprint: Footprint) -> f32 {
    return signed_plane(0u, plane_taps(position, footprint)).w * RELIEF_UNIT.w;
}

fn add_pair(sums: Sums, pair: u32, weight: f32, noise: f32, taps: Taps) -> Sums {
    let row = table(PAIRS + pair);
    let contrast = weight * bitcast<f32>(row.y);
    let subspace = signed_plane(row.x >> 24u, taps).rgb;
    return Sums(sums.mean + weight / 255.0 * bytes(row.x).rgb, sums.contrast + contrast, sums.noise + contrast * noise * subspace);
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    var at = position;
    let shift = vec2(view.x, -view.y) / max(view.z, LEAST_VIEW_Z);
    for (var step = 1u; PARALLAX_STEPS > 0u; step++) {
        at = 0.5 * (at + position + shift * btf_height(at, footprint));
        if step >= PARALLAX_STEPS { break; }
    }
    let taps = plane_taps(at, footprint);

    let views = blend_directions(VIEWS, view);
    let lights = blend_directions(LIGHTS, light);
    var sums = Sums();
    var gains = vec4(0.0);
    for (var i = 0u; ; i++) {
        let index = pick_index(lights, i);
        let weights = views.weight * pick_weight(lights, i);
        let pairs = views.index * LIGHT_COUNT + index;
        let noise = table_floats(RECIPES + 2u * index + 1u).x;
        gains += table_floats(RECIPES + 2u * index) * pick_weight(lights, i);
        sums = add_pair(sums, pairs.x, weights.x, noise, taps);
        sums = add_pair(sums, pairs.y, weights.y, noise, taps);
        sums = add_pair(sums, pairs.z, weights.z, noise, taps);
        if i + 1u >= 3u { break; }
    }

    let relief = signed_plane(0u, taps) * RELIEF_UNIT;
    let albedo = signed_plane(1u, taps).rgb * ALBEDO_UNIT;
    let shading = dot(gains.xyz, vec3(dot(relief.xy, clamped_direction(LIGHTS, lights).xy), relief.zw));
    let tint = (sums.mean + 0.01) / (dot(sums.mean, vec3(1.0 / 3.0)) + 0.01);
    return sums.mean + sums.contrast * (tint * shading + gains.w * albedo) + sums.noise;
}
