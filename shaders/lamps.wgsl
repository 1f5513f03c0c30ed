// The light that reaches a point, and what the display makes of the sum.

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
fn unshadowed(lamp: Lamp, position: vec3f, normal: vec3f) -> f32 {
    let is_point = lamp.vector.w > 0.0;
    let side = f32(textureDimensions(shadow_maps).x);
    let texel = 2.0 / side * select(SHADOW_REACH, distance(position, lamp.vector.xyz), is_point);
    let p = position + normal * (2.0 * texel + SHADOW_LIFT) - lamp.vector.xyz * lamp.vector.w;
    let axis = select(select(2u, 1u, abs(p.y) >= abs(p.z)), 0u, abs(p.x) >= max(abs(p.y), abs(p.z)));
    let unit = vec3f(vec3(0u, 1u, 2u) == vec3(axis));
    let z = select(lamp.vector.xyz, unit * sign(dot(p, unit)), is_point);
    let reach = select(SHADOW_REACH, dot(p, z) * SHADOW_MARGIN, is_point);
    let depth = select(0.5 + 0.5 * (dot(p, z) + texel) / SHADOW_REACH, SHADOW_NEAR / (reach - texel), is_point);
    let layer = u32(lamp.colour.w) + select(0u, 2u * axis + u32(dot(p, unit) < 0.0), is_point);
    let uv = 0.5 + 0.5 * (p * across(z)) / reach;
    let step = vec2(0.7, -0.7) / side;
    return 0.25 * (textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.xx, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.xy, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.yx, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.yy, layer, depth));
}

// A point light has its own strength at a distance of one.
fn incoming(index: u32, position: vec3f, normal: vec3f, shadows: bool) -> Incoming {
    let lamp = frame.lamps[index];
    let towards = lamp.vector.xyz - position * lamp.vector.w;
    let nearness = inverseSqrt(max(dot(towards, towards), 1e-6));
    var share = nearness * nearness;
    if shadows {
        share *= select(unshadowed(lamp, position, normal), 1.0, lamp.colour.w < 0.0);
    }
    return Incoming(towards * nearness, lamp.colour.rgb * share);
}

// The twin of src/math/grade.rs.
fn displayed(light: vec3f) -> vec4f {
    let peak = max(light.r, max(light.g, light.b));
    let rolled = 1.0 - (1.0 - KNEE) * (1.0 - KNEE) / (peak + 1.0 - 2.0 * KNEE);
    let soft = mix(vec3(rolled), light * rolled / peak, 1.0 / (0.15 * (peak - rolled) + 1.0));
    return vec4(srgb_from_linear(saturate(select(light, soft, frame.is_soft != 0u && peak > KNEE))), 1.0);
}
