// PBR maps: parallax occlusion mapping, and then glTF's BRDF. As in most engines, the heights cast no shadows.
// Plane 0 holds the base colour and the metalness; plane 1 the normal's x and y, the roughness and the height.
//#import metallic_roughness
//#import parallax

struct BtfPoint {
    finish: Finish,
    view: vec3f,
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let taps = Taps(seen_through(place(position), ellipse, view), levels_of(taps_along(ellipse)));
    let paint = plane(0u, taps);
    let shape = plane(1u, taps);
    let tilt = (shape.xy * 255.0 - NORMAL_ZERO) / NORMAL_STEPS;
    let normal = normalize(vec3(tilt, sqrt(saturate(1.0 - dot(tilt, tilt)))));
    return BtfPoint(Finish(linear_from_srgb(paint.rgb), paint.a, normal, shape.z), view);
}

// A light under the lowest measured one is lifted to that, since it is faded afterwards.
fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let z = max(light.z, LOWEST_LIGHT_COSINE);
    let across = light.xy * sqrt(saturate(1.0 - z * z) / max(dot(light.xy, light.xy), 1e-12));
    return encoded_from_linear(reflected_by(point.finish, point.view, vec3(across, z)));
}
