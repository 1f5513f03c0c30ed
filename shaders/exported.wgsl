// A material exported by Roughcast. material.json names the functions to call, and describes the bindings.
//
// `texel` is the place on the endless surface in texels, x to the right and y down, and `texel_dx` and
// `texel_dy` are its dpdx and dpdy. `view` and `light` are unit vectors away from the surface in tangent
// space: x to the image's right, y to its top, z out. The result is linear RGB under a white light of
// strength one, with the light's cosine in it.
fn shade(texel: vec2f, texel_dx: vec2f, texel_dy: vec2f, view: vec3f, light: vec3f) -> vec3f {
    return shade_light(shade_point(texel, texel_dx, texel_dy, view), light);
}

// `shade` in two steps, for several lights. Call this one once for a pixel.
fn shade_point(texel: vec2f, texel_dx: vec2f, texel_dy: vec2f, view: vec3f) -> Seen {
    return btf_seen(texel, Footprint(texel_dx, texel_dy), view);
}

// Then call this one for each light.
fn shade_light(seen: Seen, light: vec3f) -> vec3f {
    return btf_radiance(seen, light);
}
