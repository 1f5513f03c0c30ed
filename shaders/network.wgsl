// The neural model's network, on latents seen through parallax; see docs/neural.md. Layers are written out, since
// a loop would keep the weights from folding into the code.
//#import endless
//#import directions
//#import planes

// The depth's plane comes first, then those of the latents, then those of the terms.
const FIRST_TERM_PLANE = 1u + LATENT_PLANES;

// What all the look-ups at one place share.
struct Sample {
    position: vec2f,
    // The mip level, with its fraction.
    level: f32,
    taps: Taps,
    views: Blend,
}

fn sample_at(position: vec2f, ellipse: Ellipse, view: vec3f) -> Sample {
    let level = clamp(log2(ellipse.width), min(FINEST_LEVEL, COARSEST_LEVEL), COARSEST_LEVEL);
    return Sample(position, level, plane_taps(position, ellipse), blend_directions(VIEWS, view));
}

// Latents coarser than the texels fill only a corner of their first levels.
fn latent_levels(levels: Levels) -> Levels {
    let fine = vec4(levels.fine.xy, min(levels.fine.zw, LATENT_SIZE));
    return Levels(fine, vec4(levels.coarse.xy, min(levels.coarse.zw, LATENT_SIZE)), levels.coarse_weight, levels.line);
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

// x * gain + start, for each element.
fn scaled(start: mat4x4f, x: mat4x4f, gain: mat4x4f) -> mat4x4f {
    return start + mat4x4(x[0] * gain[0], x[1] * gain[1], x[2] * gain[2], x[3] * gain[3]);
}

fn relu(x: mat4x4f) -> mat4x4f {
    return mat4x4(max(x[0], vec4(0.0)), max(x[1], vec4(0.0)), max(x[2], vec4(0.0)), max(x[3], vec4(0.0)));
}

// The network as far as the place and the view decide it. The first layer is relu(mixed * (1 + gain) + bias), where
// gain and bias are linear in five fours of conditions: those of `Decoder::pair`. The view gives two of them.
struct NetworkPoint {
    view: vec3f,
    mixed: Units,
    // The first layer before its relu, as the view's conditions alone make it.
    gated: Units,
    amplitude: f32,
}

fn view_gate(start: Units, w: array<array<mat4x4f, 8>, 5>, direction: vec4f, learned: vec4f) -> Units {
    return add_inputs(add_inputs(start, w[0], direction), w[3], learned);
}

fn light_gate(start: Units, w: array<array<mat4x4f, 8>, 5>, conditions: mat3x4f) -> Units {
    return add_inputs(add_inputs(add_inputs(start, w[1], conditions[0]), w[2], conditions[1]), w[4], conditions[2]);
}

fn decode(point: NetworkPoint, conditions: mat3x4f) -> vec3f {
    let gain = light_gate(Units(), GAIN_WEIGHTS, conditions);
    let biased = light_gate(point.gated, BIAS_WEIGHTS, conditions);
    let first = Units(
        relu(scaled(biased.low, point.mixed.low, gain.low)),
        relu(scaled(biased.high, point.mixed.high, gain.high)),
    );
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

// The latents where the depth shifts a view to, blended over the patches. They start at plane 1, since plane 0 holds
// the depth.
fn latents_seen(position: vec2f, levels: Levels, view: vec3f) -> Units {
    var sum = Units(LATENT_MEANS[0], LATENT_MEANS[1]);
    for (var i = 0u; ; i++) {
        let part = patch_at(position, i);
        let depth = dot(signed_plane(0u, Taps(part.at, levels)) * DEPTH_UNITS, vec4(1.0, view.xy, view.z - MEAN_HEIGHT));
        let shift = depth * vec2(view.x, -view.y) / max(view.z, LEAST_VIEW_HEIGHT);
        let taps = Taps(Place(part.at.tile, part.at.uv + shift / TILE_SIZE), levels);
        sum.low += (four_signed_planes(1u, FIRST_TERM_PLANE, taps) - LATENT_MEANS[0]) * part.weight;
        if LATENT_PLANES > 4u {
            sum.high += (four_signed_planes(5u, FIRST_TERM_PLANE, taps) - LATENT_MEANS[1]) * part.weight;
        }
        if i + 1u >= PATCHES { break; }
    }
    return sum;
}

fn network_point(at: Sample) -> NetworkPoint {
    if !HAS_NETWORK {
        return NetworkPoint();
    }
    let view = clamped_direction(VIEWS, at.views);
    let latents = latents_seen(at.position, latent_levels(at.taps.levels), view);
    let mixed = layer(Units(), LATENT_WEIGHTS, latents, LATENT_PLANES);
    let direction = vec4(view.xy, view.z - MEAN_HEIGHT, 1.0);
    let learned = features(VIEW_FEATURES, at.views);
    let gain = view_gate(Units(), GAIN_WEIGHTS, direction, learned);
    let biased = view_gate(mixed, BIAS_WEIGHTS, direction, learned);
    let gated = Units(scaled(biased.low, mixed.low, gain.low), scaled(biased.high, mixed.high, gain.high));
    let amplitudes = table_floats(AMPLITUDES + u32(at.level));
    return NetworkPoint(view, mixed, gated, mix(amplitudes.x, amplitudes.y, fract(at.level)));
}

// The network's difference from the mean BRDF.
fn network(point: NetworkPoint, mean: vec3f, lights: Blend) -> vec3f {
    let light = clamped_direction(LIGHTS, lights);
    let halfway = normalize(point.view + light + vec3(0.0, 0.0, 1e-9));
    let gloss = halfway.z * halfway.z * halfway.z * halfway.z;
    let conditions = mat3x4(
        vec4(light.xy, light.z - MEAN_HEIGHT, dot(mean, vec3(2.0 / 3.0)) - BRIGHTNESS_OFFSET),
        vec4(halfway.xy, gloss * gloss, dot(point.view, light)),
        features(LIGHT_FEATURES, lights),
    );
    return point.amplitude * sqrt(mean + CONTRAST_FLOOR) * decode(point, conditions);
}

fn with_network(mean: vec3f, terms: vec3f, at: Sample, point: NetworkPoint, lights: Blend) -> vec3f {
    // Averaged over a whole tile, nothing is left but the mean.
    var colour = mean + terms * saturate(max(COARSEST_LEVEL, 1.0) - at.level);
    if HAS_NETWORK {
        colour += network(point, mean, lights);
    }
    return colour;
}
