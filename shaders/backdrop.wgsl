// The environment, behind the mesh.
//#import cover
//#import lights

@group(1) @binding(0) var environment: texture_2d<f32>;
@group(1) @binding(1) var smooth_sampler: sampler;

const PI = 3.1415927;
const TAU = 6.2831853;

// In the map, φ falls from left to right, with +x in the middle.
@fragment
fn backdrop(covered: Covered) -> @location(0) vec4f {
    let ray = normalize((frame.world_from_clip * vec4(covered.clip, 0.0, 1.0)).xyz);
    let phi = atan2(ray.y, ray.x) - frame.environment_turn;
    let theta = acos(clamp(ray.z, -1.0, 1.0));
    let uv = vec2(0.5 - phi / TAU, theta / PI);
    let radiance = textureSampleLevel(environment, smooth_sampler, uv, 0.0).rgb;
    return opaque(radiance * frame.environment_strength * frame.exposure);
}
