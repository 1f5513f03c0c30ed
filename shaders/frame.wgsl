// The camera and lights of one frame, and the vertex stage that every mesh goes through.
//#import packing

// Keeps a point light finite where it touches a surface.
const LEAST_SQUARED_LIGHT_DISTANCE = 1e-6;

struct LightSource {
    // Its place if w is 1, or towards it if w is 0.
    vector: vec4f,
    // Its linear colour, times its strength and the exposure. w is its first layer of shadow maps, or
    // negative if it casts no shadows.
    colour: vec4f,
}

// `Uniforms` in src/render/uniforms.rs. Each draw has its own.
struct Frame {
    clip_from_world: mat4x4f,
    world_from_clip: mat4x4f,
    world_from_mesh: mat4x4f,
    // The inverse transpose of `world_from_mesh`, for normals.
    normal_from_mesh: mat3x3f,
    // A point if w is 1, or a direction if w is 0.
    eye: vec4f,
    lights: array<LightSource, MAX_LIGHT_SOURCES>,
    // The least u and v of a shell, and the greatest; all zero on a flat slice.
    uv_bounds: vec4f,
    // Towards the environment's sun, and the cosine of the angle around it that counts as the sun.
    sun: vec4f,
    // The alphas of a mesh's own material that this draw is for. If it reaches over one, they are drawn opaque.
    alpha_range: vec2f,
    // The cosine and the sine of the environment's turn.
    environment_axis: vec2f,
    // Where the first coarse sample's square of pixels starts, and how wide each is.
    gather_origin: vec2f,
    gather_spacing: f32,
    // How many of the two gathered lights are in use. With the frame's own, there is at least one light.
    gathered_count: u32,
    // The fill light, if there is one, comes last.
    light_count: u32,
    has_fill: u32,
    // Which of the mesh's attributes is drawn, when one is.
    shown_attribute: u32,
    // Texels to a unit of UV, which is also one of length on the mesh; and to a unit of length in the world.
    texels_per_unit: f32,
    texels_per_world_unit: f32,
    // −1 if `world_from_mesh` mirrors, and else 1.
    handedness: f32,
    // The longest edge of the subdivided mesh, or 0 when nothing is to be displaced.
    vertex_spacing: f32,
    // What a pixel spans at a distance of one from the eye; or anywhere, if the camera is far away.
    pixel_size: f32,
    exposure: f32,
    environment_strength: f32,
    has_environment: u32,
    // Which part of the mesh is drawn.
    part: u32,
    // Narrows a material's filter, when jittered samples do the rest.
    footprint_scale: f32,
    ground_height: f32,
    // What the ground gets from the environment where nothing blocks it, but for a sun that is one of the lights.
    ground_irradiance: f32,
    // The alpha of a full shadow on the ground.
    shadow_opacity: f32,
    // What the environment's map of irradiance is multiplied by.
    irradiance_scale: f32,
    // When refining, where this sample cuts what is partly opaque; else negative.
    alpha_shift: f32,
}

@group(0) @binding(0) var<uniform> frame: Frame;

struct Surface {
    // Invariant, so that the shading pass finds exactly the depths of the pass before it.
    @builtin(position) @invariant clip: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) texel: vec2f,
    // How far a material has moved it under the smooth mesh, which is what casts the shadows.
    @location(4) sunk: f32,
}

// The one place where directions enter tangent space. `normal` is the surface's, or its opposite.
fn tangent_frame(surface: Surface, normal: vec3f) -> mat3x3f {
    let front = normalize(surface.normal);
    let tangent = normalize(surface.tangent.xyz - front * dot(front, surface.tangent.xyz));
    let bitangent = cross(front, tangent) * select(1.0, -1.0, surface.tangent.w < 0.0);
    return transpose(mat3x3(tangent, bitangent, normal));
}

// A direction in the axes of the environment's maps, which may be turned.
fn on_map(direction: vec3f) -> vec3f {
    let axis = frame.environment_axis;
    return vec3(dot(direction.xy, axis), direction.y * axis.x - direction.x * axis.y, direction.z);
}

fn from_map(direction: vec3f) -> vec3f {
    let axis = frame.environment_axis;
    return vec3(direction.x * axis + direction.y * vec2(-axis.y, axis.x), direction.z);
}

// One of the frame's lights at a point, if nothing blocks it. A point light has its own strength at a distance of one.
fn frame_light_at(index: u32, position: vec3f) -> Incoming {
    let source = frame.lights[index];
    let towards = source.vector.xyz - position * source.vector.w;
    let nearness = inverseSqrt(max(dot(towards, towards), LEAST_SQUARED_LIGHT_DISTANCE));
    return Incoming(towards * nearness, source.colour.rgb * (nearness * nearness));
}

fn towards_eye(position: vec3f) -> vec3f {
    return normalize(frame.eye.xyz - position * frame.eye.w);
}

// The normal of a pixel's own triangle, on the side that is seen.
fn seen_face(position: vec3f) -> vec3f {
    // A pixel can be so small that the product of its two steps would vanish.
    let face = normalize(cross(normalize(dpdx(position)), normalize(dpdy(position))));
    return select(face, -face, dot(face, towards_eye(position)) < 0.0);
}

// The back of an open mesh shows the material too. The face itself says which side this is, since
// neither the winding nor, near a silhouette, the smooth normal can be trusted.
fn seen_normal(normal: vec3f, face: vec3f) -> vec3f {
    let front = normalize(normal);
    return select(front, -front, dot(face, front) < 0.0);
}

// What the passes that gather light need of a pixel. Its position is where its shadows are looked up.
fn seen_point(surface: Surface) -> SurfacePoint {
    let face = seen_face(surface.position);
    // A sliver that stands on edge, as a simplified mesh has, says nothing of the side. The eye decides there.
    let normal = seen_normal(surface.normal, face + towards_eye(surface.position));
    let axes = transpose(tangent_frame(surface, normal));
    return SurfacePoint(surface.position + normal * (SHADOW_LIFT + surface.sunk), frame.part, normal, face, axes[0], axes[1]);
}

@fragment
fn surface_point(surface: Surface) -> Packed {
    return packed_surface(seen_point(surface));
}

// What the fragment stage gets of a vertex, from the mesh's own coordinates.
fn surface_at(position: vec3f, normal: vec3f, tangent: vec4f, uv: vec2f) -> Surface {
    let texel = vec2(uv.x, -uv.y) * frame.texels_per_unit;
    let in_world = frame.world_from_mesh * vec4(position, 1.0);
    let along_u = frame.world_from_mesh * vec4(tangent.xyz, 0.0);
    let signed_tangent = vec4(along_u.xyz, tangent.w * frame.handedness);
    let world_normal = frame.normal_from_mesh * normal;
    return Surface(frame.clip_from_world * in_world, in_world.xyz, world_normal, signed_tangent, texel, 0.0);
}

@vertex
fn vertex(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) uv: vec2f,
) -> Surface {
    return surface_at(position, normal, tangent, uv);
}
