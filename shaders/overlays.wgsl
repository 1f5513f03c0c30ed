// What is drawn with no material: the environment, differences, and the mesh's own attributes.

@group(1) @binding(0) var first: texture_2d<f32>;
@group(1) @binding(1) var second: texture_2d<f32>;
@group(1) @binding(2) var smooth_sampler: sampler;

struct Covered {
    @builtin(position) pixel: vec4f,
    @location(0) clip: vec2f,
}

// One triangle that covers the target, infinitely far away.
@vertex
fn cover(@builtin(vertex_index) corner: u32) -> Covered {
    let clip = vec2f(vec2(corner & 1u, corner >> 1u)) * 4.0 - 1.0;
    return Covered(vec4(clip, 0.0, 1.0), clip);
}

// `first` is the environment: φ falls from left to right, with +x in the middle.
@fragment
fn backdrop(covered: Covered) -> @location(0) vec4f {
    let ray = normalize((frame.world_from_clip * vec4(covered.clip, 0.0, 1.0)).xyz);
    let uv = vec2(0.5 - (atan2(ray.y, ray.x) - frame.environment_turn) / 6.2831853, acos(clamp(ray.z, -1.0, 1.0)) / 3.1415927);
    return displayed(textureSampleLevel(first, smooth_sampler, uv, 0.0).rgb * frame.environment_strength * frame.exposure);
}

// RAMP is the legend's colours; see src/render/legend.rs.
fn false_colour(share: f32) -> vec3f {
    let place = saturate(share) * 5.0;
    var colour = mix(RAMP[0], RAMP[1], saturate(place));
    colour = mix(colour, RAMP[2], saturate(place - 1.0));
    colour = mix(colour, RAMP[3], saturate(place - 2.0));
    colour = mix(colour, RAMP[4], saturate(place - 3.0));
    return mix(colour, RAMP[5], saturate(place - 4.0));
}

// Between two finished pictures, in encoded values as the scores are. An odd style is the RMS over
// channels in false colour, and from 2 on the background stays clear.
@fragment
fn difference(covered: Covered) -> @location(0) vec4f {
    let own = textureLoad(second, vec2u(covered.pixel.xy), 0);
    let amplified = abs(textureLoad(first, vec2u(covered.pixel.xy), 0).rgb - own.rgb) * frame.difference_gain;
    let behind = select(vec4(BACKGROUND_GREY * f32(frame.style & 1u), 1.0), vec4(0.0), frame.style >= 2u);
    return vec4(select(amplified, false_colour(length(amplified) / sqrt(3.0)) * own.a, (frame.style & 1u) == 1u), own.a) + behind * (1.0 - own.a);
}

// The styles are in the order of `Attribute` in src/render/scene.rs.
@fragment
fn attributes(surface: Surface) -> @location(0) vec4f {
    let lengths = vec2(length(dpdx(surface.texel)), length(dpdy(surface.texel)));
    let level = log2(max(sqrt(lengths.x * lengths.y), max(0.5 * max(lengths.x, lengths.y), 1.0)));
    let squares = floor(surface.texel / 16.0);
    let uv = vec3(fract(vec2(1.0, -1.0) * surface.texel / 64.0), 0.25) * (0.8 + 0.4 * fract(0.5 * (squares.x + squares.y)));
    let axis = 0.5 + 0.5 * normalize(select(surface.normal, surface.tangent.xyz, frame.style == 2u));
    return vec4(select(select(axis, uv, frame.style == 0u), false_colour(level / MOST_LEVELS), frame.style == 3u), 1.0);
}
