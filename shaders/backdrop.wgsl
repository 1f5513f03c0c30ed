// The environment, behind the mesh.
//#import cover
//#import latitude_longitude
//#import lights

@group(1) @binding(0) var environment: texture_2d<f32>;
@group(1) @binding(1) var smooth_sampler: sampler;

@fragment
fn backdrop(covered: Covered) -> @location(0) vec4f {
    let ray = normalize((frame.world_from_clip * vec4(covered.clip, 0.0, 1.0)).xyz);
    return opaque(map_radiance(environment, smooth_sampler, ray));
}
