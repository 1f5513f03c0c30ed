// The neural model's network, on latents seen through parallax; see docs/neural.md. Layers are written out, since
// a loop would keep the weights from folding into the code.
//#import endless
//#import directions
//#import planes

// The depth's plane comes first, then those of the latents, then those of the terms.
const FIRST_TERM_PLANE = 1u + LATENT_PLANES;

// What all the look-ups of one evaluation share.
struct Sample {
    position: vec2f,
    // The mip level, with its fraction.
    level: f32,
    levels: Levels,
    taps: Taps,
    views: Blend,
    lights: Blend,
}

fn sample_at(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> Sample {
    let width = max(footprint_width(footprint), 1.0);
    let level = clamp(log2(width), min(FINEST_LEVEL, COARSEST_LEVEL), COARSEST_LEVEL);
    let levels = levels_at(width);
    return Sample(position, level, levels, taps_in(levels, place(position)), blend_directions(VIEWS, view), blend_directions(LIGHTS, light));
}

// Latents coarser than the texels fill only a corner of their first levels.
fn latent_levels(levels: Levels) -> Levels {
    let fine = vec4(levels.fine.xy, min(levels.fine.zw, LATENT_SIZE));
    return Levels(fine, vec4(levels.coarse.xy, min(levels.coarse.zw, LATENT_SIZE)), levels.coarse_weight);
}

// Thirty-two values, four to a column.
struct Units {
    low: mat4x4f,
    high: mat4x4f,
}

// Adds what four inputs give all units.
fn add_inputs(sum: Units, w: array<mat4x4f, 8>, x: vec4f) -> Units {
    return Units(
        sum.low + mat4x4(w[0] * x, w[1] * x, w[2] * x, w[3] * x),
        sum.high + mat4x4(w[4] * x, w[5] * x, w[6] * x, w[7] * x),
    );
}

// A dense layer on the first `quads` fours of its inputs, which are an odd number or all eight.
fn layer(start: Units, w: array<array<mat4x4f, 8>, 8>, x: Units, quads: u32) -> Units {
    var sum = add_inputs(start, w[0], x.low[0]);
    if quads > 1u {
        sum = add_inputs(add_inputs(sum, w[1], x.low[1]), w[2], x.low[2]);
    }
    if quads > 3u {
        sum = add_inputs(add_inputs(sum, w[3], x.low[3]), w[4], x.high[0]);
    }
    if quads > 5u {
        sum = add_inputs(add_inputs(sum, w[5], x.high[1]), w[6], x.high[2]);
    }
    if quads > 7u {
        sum = add_inputs(sum, w[7], x.high[3]);
    }
    return sum;
}

// The gains or the biases of the first layer, from the directions' conditions.
fn gate(w: array<array<mat4x4f, 8>, 5>, conditions: array<vec4f, 5>) -> Units {
    var sum = add_inputs(Units(), w[0], conditions[0]);
    sum = add_inputs(sum, w[1], conditions[1]);
    sum = add_inputs(sum, w[2], conditions[2]);
    sum = add_inputs(sum, w[3], conditions[3]);
    return add_inputs(sum, w[4], conditions[4]);
}

// relu(x * (1 + gain) + bias), for each element.
fn gated(x: mat4x4f, gain: mat4x4f, bias: mat4x4f) -> mat4x4f {
    return relu(x + bias + mat4x4(x[0] * gain[0], x[1] * gain[1], x[2] * gain[2], x[3] * gain[3]));
}

fn relu(x: mat4x4f) -> mat4x4f {
    return mat4x4(max(x[0], vec4(0.0)), max(x[1], vec4(0.0)), max(x[2], vec4(0.0)), max(x[3], vec4(0.0)));
}

fn decode(latents: Units, conditions: array<vec4f, 5>) -> vec3f {
    let mixed = layer(Units(), LATENT_WEIGHTS, latents, LATENT_PLANES);
    let gain = gate(GAIN_WEIGHTS, conditions);
    let bias = gate(BIAS_WEIGHTS, conditions);
    let first = Units(gated(mixed.low, gain.low, bias.low), gated(mixed.high, gain.high, bias.high));
    let second = layer(Units(HIDDEN_BIASES[0], HIDDEN_BIASES[1]), HIDDEN_WEIGHTS, first, HIDDEN_QUADS);
    let low = relu(second.low);
    let high = relu(second.high);
    let w = OUTPUT_WEIGHTS;
    let output = w[0] * low[0] + w[1] * low[1] + w[2] * low[2] + w[3] * low[3]
        + w[4] * high[0] + w[5] * high[1] + w[6] * high[2] + w[7] * high[3];
    return output.rgb + OUTPUT_BIAS;
}

// The learned features of the measured directions around a view or a light, blended.
fn features(section: u32, blend: Blend) -> vec4f {
    let rows = section + blend.index;
    return mat3x4(table_floats(rows.x), table_floats(rows.y), table_floats(rows.z)) * blend.weight;
}

// Four latents, or zeros past the last. They start at plane 1, since plane 0 holds the depth.
fn latent_plane(index: u32, tile: u32, within: vec2f) -> vec4f {
    if index >= LATENT_PLANES {
        return vec4(0.0);
    }
    return plane_tap(1u + index, tile, within) * 255.0 - 128.0;
}

fn four_latent_planes(first: u32, tile: u32, within: vec2f) -> mat4x4f {
    return mat4x4(
        latent_plane(first, tile, within), latent_plane(first + 1u, tile, within),
        latent_plane(first + 2u, tile, within), latent_plane(first + 3u, tile, within),
    );
}

// The latents where the depth shifts a view to, blended over the patches and two mip levels.
fn latents_seen(position: vec2f, levels: Levels, view: vec3f) -> Units {
    var sum = Units(LATENT_MEANS[0], LATENT_MEANS[1]);
    for (var i = 0u; ; i++) {
        let part = patch_at(position, i);
        let depth = dot(signed_plane(0u, taps_in(levels, part.at)) * DEPTH_UNITS, vec4(1.0, view.xy, view.z - MEAN_HEIGHT));
        let shift = depth * vec2(view.x, -view.y) / max(view.z, LEAST_VIEW_HEIGHT);
        let taps = taps_in(levels, Place(part.at.tile, fract(part.at.uv + shift / TILE_SIZE)));
        for (var level = 0u; ; level++) {
            let tap = plane_level(taps, level);
            sum.low += (four_latent_planes(0u, taps.tile, tap.xy) - LATENT_MEANS[0]) * (tap.z * part.weight);
            sum.high += (four_latent_planes(4u, taps.tile, tap.xy) - LATENT_MEANS[1]) * (tap.z * part.weight);
            if level + 1u >= plane_level_count(taps) { break; }
        }
        if i + 1u >= PATCHES { break; }
    }
    return sum;
}

// The network's difference from the mean BRDF. Its conditions are those of `Decoder::pair`.
fn network(mean: vec3f, at: Sample) -> vec3f {
    let v = clamped_direction(VIEWS, at.views);
    let l = clamped_direction(LIGHTS, at.lights);
    let halfway = normalize(v + l + vec3(0.0, 0.0, 1e-9));
    let gloss = halfway.z * halfway.z * halfway.z * halfway.z;
    let conditions = array(
        vec4(v.xy, v.z - MEAN_HEIGHT, 1.0),
        vec4(l.xy, l.z - MEAN_HEIGHT, dot(mean, vec3(2.0 / 3.0)) - BRIGHTNESS_OFFSET),
        vec4(halfway.xy, gloss * gloss, dot(v, l)),
        features(VIEW_FEATURES, at.views),
        features(LIGHT_FEATURES, at.lights),
    );
    let amplitudes = table_floats(AMPLITUDES + u32(at.level));
    let contrast = mix(amplitudes.x, amplitudes.y, fract(at.level)) * sqrt(mean + CONTRAST_FLOOR);
    return contrast * decode(latents_seen(at.position, latent_levels(at.levels), v), conditions);
}

fn with_network(mean: vec3f, terms: vec3f, at: Sample) -> vec3f {
    // Averaged over a whole tile, nothing is left but the mean.
    var colour = mean + terms * saturate(max(COARSEST_LEVEL, 1.0) - at.level);
    if HAS_NETWORK {
        colour += network(mean, at);
    }
    return colour;
}
