// The vertex stage of a web page. It follows `surface_at` in frame.wgsl.
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec4 tangent;
layout(location = 3) in vec2 uv;
uniform mat4 clip_from_world;
uniform float texels_per_unit;
out vec3 surface_position;
out vec3 surface_normal;
out vec4 surface_tangent;
out vec2 surface_texel;

void main() {
    surface_position = position;
    surface_normal = normal;
    surface_tangent = tangent;
    surface_texel = vec2(uv.x, -uv.y) * texels_per_unit;
    gl_Position = clip_from_world * vec4(position, 1.0);
}
