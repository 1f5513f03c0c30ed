// The layers of network.wgsl for a software adapter. They are written out, since a loop would keep the weights from
// folding into the code.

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

// The layers as far as the place and the view decide them.
struct Layers {
    mixed: Units,
    // The first layer before its relu, as the view's conditions alone make it.
    gated: Units,
}

// On a processor, holding a value for the next light is always cheaper than working it out again.
alias HeldNetwork = NetworkPoint;

fn held_network(at: Sample) -> HeldNetwork {
    return network_point(at);
}

fn network_from(held: HeldNetwork, at: Sample) -> NetworkPoint {
    return held;
}

fn latent_means() -> Units {
    return Units(LATENT_MEANS[0], LATENT_MEANS[1]);
}

fn view_gate(start: Units, w: array<array<mat4x4f, 8>, 5>, direction: vec4f, learned: vec4f) -> Units {
    return add_inputs(add_inputs(start, w[0], direction), w[3], learned);
}

fn light_gate(start: Units, w: array<array<mat4x4f, 8>, 5>, conditions: mat3x4f) -> Units {
    return add_inputs(add_inputs(add_inputs(start, w[1], conditions[0]), w[2], conditions[1]), w[4], conditions[2]);
}

fn layers_at(latents: Units, direction: vec4f, learned: vec4f) -> Layers {
    let mixed = layer(Units(), LATENT_WEIGHTS, latents, LATENT_PLANES);
    let gain = view_gate(Units(), GAIN_WEIGHTS, direction, learned);
    let biased = view_gate(mixed, BIAS_WEIGHTS, direction, learned);
    return Layers(mixed, Units(scaled(biased.low, mixed.low, gain.low), scaled(biased.high, mixed.high, gain.high)));
}

fn decode(layers: Layers, conditions: mat3x4f) -> vec3f {
    let gain = light_gate(Units(), GAIN_WEIGHTS, conditions);
    let biased = light_gate(layers.gated, BIAS_WEIGHTS, conditions);
    let first = Units(
        relu(scaled(biased.low, layers.mixed.low, gain.low)),
        relu(scaled(biased.high, layers.mixed.high, gain.high)),
    );
    let second = layer(Units(HIDDEN_BIASES[0], HIDDEN_BIASES[1]), HIDDEN_WEIGHTS, first, HIDDEN_QUADS);
    let low = relu(second.low);
    let high = relu(second.high);
    let w = OUTPUT_WEIGHTS;
    let output = w[0] * low[0] + w[1] * low[1] + w[2] * low[2] + w[3] * low[3]
        + w[4] * high[0] + w[5] * high[1] + w[6] * high[2] + w[7] * high[3];
    return output.rgb + OUTPUT_BIAS;
}
