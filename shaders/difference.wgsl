// The difference between two finished pictures, in encoded values as the scores are.
//#import cover
//#import false_colour

// `Difference` in src/render/display.rs.
struct Difference {
    background: vec4f,
    gain: f32,
    // Whether to show the RMS over the channels in false colour.
    is_error_map: u32,
}

@group(0) @binding(0) var<uniform> settings: Difference;
@group(0) @binding(1) var first: texture_2d<f32>;
@group(0) @binding(2) var second: texture_2d<f32>;

@fragment
fn difference(covered: Covered) -> @location(0) vec4f {
    let own = textureLoad(second, vec2u(covered.pixel.xy), 0);
    let amplified = abs(textureLoad(first, vec2u(covered.pixel.xy), 0).rgb - own.rgb) * settings.gain;
    let rms = length(amplified) / sqrt(3.0);
    let colour = select(amplified, false_colour(rms) * own.a, settings.is_error_map != 0u);
    return vec4(colour, own.a) + settings.background * (1.0 - own.a);
}
