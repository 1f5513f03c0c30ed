// The engine's own shaders: plain blocks, and its tone mapping.

struct Frame {
    clip_from_world: mat4x4f,
    towards_sun: vec4f,
}

@group(0) @binding(0) var<uniform> frame: Frame;

struct Point {
    @builtin(position) clip: vec4f,
    @location(0) position: vec3f,
    @location(1) colour: vec3f,
}

// One instance for each block, with two triangles on each of its six faces.
@vertex
fn block_corner(
    @builtin(vertex_index) index: u32,
    @location(0) centre: vec3f,
    @location(1) half_size: vec3f,
    @location(2) colour: vec3f,
) -> Point {
    let square = array(vec2(-1.0, -1.0), vec2(1.0, -1.0), vec2(1.0, 1.0), vec2(-1.0, -1.0), vec2(1.0, 1.0), vec2(-1.0, 1.0));
    let face = index / 6u;
    let on_face = vec3(square[index % 6u], select(-1.0, 1.0, face < 3u));
    let corner = array(on_face.xyz, on_face.yzx, on_face.zxy)[face % 3u];
    let position = centre + half_size * corner;
    return Point(frame.clip_from_world * vec4(position, 1.0), position, colour);
}

@fragment
fn block_face(point: Point) -> @location(0) vec4f {
    let normal = normalize(cross(dpdy(point.position), dpdx(point.position)));
    let sky = 0.15;
    return vec4(point.colour * (sky + 2.0 * max(dot(normal, frame.towards_sun.xyz), 0.0)), 1.0);
}

@group(0) @binding(1) var hdr: texture_2d<f32>;

@vertex
fn cover(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4f {
    return vec4(vec2f(vec2(corner & 1u, corner >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}

// Reinhard's curve. The target encodes to sRGB.
@fragment
fn tone_map(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    let light = textureLoad(hdr, vec2u(pixel.xy), 0).rgb;
    return vec4(light / (1.0 + light), 1.0);
}
