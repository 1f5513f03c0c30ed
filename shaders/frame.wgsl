// The camera and lights of one frame, and the vertex stage that every mesh goes through.

struct Lamp {
    // Its place if w is 1, or towards it if w is 0.
    vector: vec4f,
    // Linear, with its strength and the exposure. w is its first layer of shadow maps.
    colour: vec4f,
}

// `Frame` in src/render/frame.rs. Each draw has its own.
struct Frame {
    clip_from_world: mat4x4f,
    world_from_clip: mat4x4f,
    // A point if w is 1, or a direction if w is 0.
    eye: vec4f,
    lamps: array<Lamp, 25>,
    // The least u and v of a shell, and the greatest; all zero on a flat slice.
    uv_bounds: vec4f,
    // At least one. The fill light, if there is one, comes last.
    lamp_count: u32,
    has_fill: u32,
    is_soft: u32,
    // What is drawn in place of materials, or how differences are coloured; see those shaders.
    style: u32,
    texels_per_unit: f32,
    difference_gain: f32,
    // Of the divided mesh, or 0 when nothing is to be displaced.
    vertex_spacing: f32,
    // Radians to a pixel.
    pixel_angle: f32,
    exposure: f32,
    environment_strength: f32,
    environment_turn: f32,
}

@group(0) @binding(0) var<uniform> frame: Frame;

struct Surface {
    // Invariant, so that the shading pass finds exactly the depths of the pass before it.
    @builtin(position) @invariant clip: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) texel: vec2f,
}

// The one place where directions enter tangent space. `normal` is the surface's, or its opposite.
fn tangent_frame(surface: Surface, normal: vec3f) -> mat3x3f {
    let front = normalize(surface.normal);
    let tangent = normalize(surface.tangent.xyz - front * dot(front, surface.tangent.xyz));
    let bitangent = cross(front, tangent) * select(1.0, -1.0, surface.tangent.w < 0.0);
    return transpose(mat3x3(tangent, bitangent, normal));
}

fn surface_at(position: vec3f, normal: vec3f, tangent: vec4f, uv: vec2f) -> Surface {
    let texel = vec2(uv.x, -uv.y) * frame.texels_per_unit;
    return Surface(frame.clip_from_world * vec4(position, 1.0), position, normal, tangent, texel);
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f, @location(2) tangent: vec4f, @location(3) uv: vec2f) -> Surface {
    return surface_at(position, normal, tangent, uv);
}
