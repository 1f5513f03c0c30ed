// A finished picture in the window. egui could draw it, but in software its shader takes ten times as long.

@group(0) @binding(0) var picture: texture_2d<f32>;
@group(0) @binding(1) var smooth_sampler: sampler;

struct Covered {
    @builtin(position) clip: vec4f,
    @location(0) uv: vec2f,
}

@vertex
fn cover(@builtin(vertex_index) corner: u32) -> Covered {
    let uv = 2.0 * vec2f(vec2(corner & 1u, corner >> 1u));
    return Covered(vec4(uv * vec2(2.0, -2.0) + vec2(-1.0, 1.0), 0.0, 1.0), uv);
}

@fragment
fn as_it_is(covered: Covered) -> @location(0) vec4f {
    return textureSampleLevel(picture, smooth_sampler, covered.uv, 0.0);
}

// For a surface that will encode it again.
@fragment
fn decoded(covered: Covered) -> @location(0) vec4f {
    return vec4(linear_from_srgb(textureSampleLevel(picture, smooth_sampler, covered.uv, 0.0).rgb), 1.0);
}
