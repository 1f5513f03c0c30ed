// A conventional texture: one mipmapped image, and no relief.
//#import planes

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let taps = plane_taps(position, Footprint(footprint.dx * TEXTURE_SCALE, footprint.dy * TEXTURE_SCALE));
    return srgb_from_linear(plane(0u, taps).rgb);
}
