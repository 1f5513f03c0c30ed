// The fragment stage of a web page, after the material's exported GLSL. It follows surface.wgsl and tone_map.wgsl.
in vec3 surface_position;
in vec3 surface_normal;
in vec4 surface_tangent;
in vec2 surface_texel;
uniform vec3 eye;
uniform vec3 towards_light;
uniform float exposure;
// Where highlights start to roll off; zero if they are clipped.
uniform float knee;
uniform float desaturation;
out vec4 colour;

vec3 rolled_off(vec3 light) {
    float peak = max(light.r, max(light.g, light.b));
    if (knee == 0.0 || peak <= knee) {
        return light;
    }
    float rolled = 1.0 - (1.0 - knee) * (1.0 - knee) / (peak + 1.0 - 2.0 * knee);
    return mix(vec3(rolled), light * rolled / peak, 1.0 / (desaturation * (peak - rolled) + 1.0));
}

void main() {
    vec3 to_eye = normalize(eye - surface_position);
    vec3 face = normalize(cross(normalize(dFdx(surface_position)), normalize(dFdy(surface_position))));
    face = dot(face, to_eye) < 0.0 ? -face : face;
    vec3 front = normalize(surface_normal);
    vec3 tangent = normalize(surface_tangent.xyz - front * dot(front, surface_tangent.xyz));
    vec3 bitangent = cross(front, tangent) * (surface_tangent.w < 0.0 ? -1.0 : 1.0);
    // The back of an open mesh shows the material too.
    mat3 axes = mat3(tangent, bitangent, dot(face + to_eye, front) < 0.0 ? -front : front);

    vec3 light = material_shade(surface_texel, dFdx(surface_texel), dFdy(surface_texel), to_eye * axes, towards_light * axes);
    light = clamp(rolled_off(light * exposure), 0.0, 1.0);
    colour = vec4(mix(1.055 * pow(light, vec3(1.0 / 2.4)) - 0.055, 12.92 * light, lessThanEqual(light, vec3(0.0031308))), 1.0);
}
