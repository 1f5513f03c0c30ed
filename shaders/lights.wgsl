// The light that reaches a point.
//#import frame

@group(0) @binding(1) var shadow_maps: texture_depth_2d_array;
@group(0) @binding(2) var shadow_sampler: sampler_comparison;

struct Incoming {
    direction: vec3f,
    colour: vec3f,
}

// A shadow map's right and down; `Vec3::any_orthonormal_pair` in glam.
fn across(z: vec3f) -> mat2x3f {
    let side = select(1.0, -1.0, z.z < 0.0);
    let a = -1.0 / (side + z.z);
    let b = z.x * z.y * a;
    return mat2x3(vec3(1.0 + side * z.x * z.x * a, side * b, -side * z.x), vec3(b, side + z.y * z.y * a, -z.y));
}

// The twin of the matrices in src/render/shadows.rs. A point light has a map for each face of a cube.
fn unshadowed(source: LightSource, position: vec3f, normal: vec3f) -> f32 {
    let is_point = source.vector.w > 0.0;
    let side = f32(textureDimensions(shadow_maps).x);
    let texel = 2.0 / side * select(SHADOW_REACH, distance(position, source.vector.xyz), is_point);
    let p = position + normal * (2.0 * texel + SHADOW_LIFT) - source.vector.xyz * source.vector.w;
    let axis = select(select(2u, 1u, abs(p.y) >= abs(p.z)), 0u, abs(p.x) >= max(abs(p.y), abs(p.z)));
    let unit = vec3f(vec3(0u, 1u, 2u) == vec3(axis));
    let z = select(source.vector.xyz, unit * sign(dot(p, unit)), is_point);
    let reach = select(SHADOW_REACH, dot(p, z) * SHADOW_MARGIN, is_point);
    let depth = select(0.5 + 0.5 * (dot(p, z) + texel) / SHADOW_REACH, SHADOW_NEAR / (reach - texel), is_point);
    let layer = u32(source.colour.w) + select(0u, 2u * axis + u32(dot(p, unit) < 0.0), is_point);
    let uv = 0.5 + 0.5 * (p * across(z)) / reach;
    let step = vec2(0.7, -0.7) / side;
    return 0.25 * (textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.xx, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.xy, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.yx, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.yy, layer, depth));
}

// A point light has its own strength at a distance of one.
fn incoming(index: u32, position: vec3f, normal: vec3f, shadows: bool) -> Incoming {
    let source = frame.lights[index];
    let towards = source.vector.xyz - position * source.vector.w;
    let nearness = inverseSqrt(max(dot(towards, towards), 1e-6));
    var share = nearness * nearness;
    if shadows {
        share *= select(unshadowed(source, position, normal), 1.0, source.colour.w < 0.0);
    }
    return Incoming(towards * nearness, source.colour.rgb * share);
}

// What a lit pixel writes to the linear target. Half floats would turn anything brighter into infinity.
// The lower bound comes first, so that a NaN, as from a normal of no length, becomes black and not white.
fn opaque(radiance: vec3f) -> vec4f {
    return vec4(min(max(radiance, vec3(0.0)), vec3(BRIGHTEST)), 1.0);
}
