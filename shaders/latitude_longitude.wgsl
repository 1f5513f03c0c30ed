// Between directions and an environment's map, in which φ falls from left to right, with +x in the middle.
//#import frame

const PI = 3.1415927;
const TAU = 6.2831853;

fn map_from_direction(direction: vec3f) -> vec2f {
    let turned = on_map(direction);
    let phi = atan2(turned.y, turned.x);
    return vec2(fract(0.5 - phi / TAU), acos(clamp(direction.z, -1.0, 1.0)) / PI);
}

fn direction_from_map(uv: vec2f) -> vec3f {
    let phi = (0.5 - uv.x) * TAU;
    let theta = uv.y * PI;
    return from_map(vec3(sin(theta) * vec2(cos(phi), sin(phi)), cos(theta)));
}

// The exposed light that a map sends from a direction.
fn map_radiance(map: texture_2d<f32>, map_sampler: sampler, direction: vec3f) -> vec3f {
    let radiance = textureSampleLevel(map, map_sampler, map_from_direction(direction), 0.0).rgb;
    return radiance * (frame.environment_strength * frame.exposure);
}

// The solid angle that a unit of the map's area covers around a direction.
fn map_solid_angle(direction: vec3f) -> f32 {
    return TAU * PI * max(length(direction.xy), 1e-6);
}
