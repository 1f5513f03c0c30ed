// An engine's side of an exported material: a ball under one light, seen from far away.

@vertex
fn cover(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4f {
    return vec4(vec2f(vec2(corner & 1u, corner >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}

@fragment
fn ball(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    let across = (pixel.xy - 256.0) / vec2(240.0, -240.0);
    let normal = vec3(across, sqrt(max(1.0 - dot(across, across), 1e-4)));
    // The stereographic map keeps angles, so the pattern is not sheared.
    let texel = 200.0 * vec2(normal.x, -normal.y) / (1.0 + normal.z);
    let tangent = normalize(vec3(1.0, 0.0, 0.0) - normal.x * vec3(normal.xy / (1.0 + normal.z), 1.0));
    let tangent_from_world = transpose(mat3x3(tangent, cross(normal, tangent), normal));
    let view = tangent_from_world * vec3(0.0, 0.0, 1.0);
    let light = tangent_from_world * normalize(vec3(-0.5, 0.5, 0.7));
    let radiance = SHADE(texel, dpdx(texel), dpdy(texel), view, light);
    return vec4(select(vec3(0.015), radiance, dot(across, across) < 1.0), 1.0);
}
