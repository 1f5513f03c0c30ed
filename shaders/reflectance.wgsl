// What the passes that gather light share: the surfaces that the camera sees, and the mean BRDF of each part; see
// src/material/reflectance.rs.
//#import cover
//#import frame
//#import octahedron
//#import packing

struct Part {
    albedo: vec3f,
    // Its layer of `reflectances` in the low half, and in the high half the layer whose density it is sampled from.
    layers: u32,
}

@group(1) @binding(0) var<uniform> parts: array<Part, GROUND_PART + 1u>;
@group(1) @binding(1) var first_surfaces: Words;
@group(1) @binding(2) var second_surfaces: Words;
@group(1) @binding(3) var reflectances: texture_2d_array<f32>;
// It wraps from side to side, as a latitude-longitude map does.
@group(1) @binding(4) var smooth_sampler: sampler;

fn surface_under(pixel: vec2f) -> SurfacePoint {
    return unpacked_surface(load_words(first_surfaces, vec2i(pixel)), load_words(second_surfaces, vec2i(pixel)));
}

fn world_from_tangent(point: SurfacePoint) -> mat3x3f {
    return mat3x3(point.tangent, point.bitangent, point.normal);
}

// π times the mean BRDF, at a point of the grid of views and a light's place in the unit square.
fn reflectance(layer: u32, view: vec2f, light: vec2f) -> vec3f {
    let texel = view * LIGHT_SIDE + 0.5 + light * (LIGHT_SIDE - 1.0);
    return textureSampleLevel(reflectances, smooth_sampler, texel / (VIEW_SIDE * LIGHT_SIDE), layer, 0.0).rgb;
}
