// Shades a mesh with any BTF: the lights are added up, in linear light.
//#import lights

fn shaded(surface: Surface, shadows: bool) -> vec4f {
    let footprint = Footprint(dpdx(surface.texel), dpdy(surface.texel));
    let to_eye = normalize(frame.eye.xyz - surface.position * frame.eye.w);

    let front = normalize(surface.normal);
    // The back of an open mesh shows the material too. The face itself says which side this is, since
    // neither the winding nor, near a silhouette, the smooth normal can be trusted.
    let face = cross(dpdx(surface.position), dpdy(surface.position));
    let normal = select(front, -front, dot(face, to_eye) * dot(face, front) < 0.0);
    let tangent_from_world = tangent_frame(surface, normal);

    let seen = btf_seen(surface.texel, footprint, tangent_from_world * to_eye);
    var radiance = vec3(0.0);
    for (var i = 0u; ; i++) {
        let source = incoming(i, surface.position, normal, shadows);
        let light = tangent_from_world * source.direction;
        if light.z > 0.0 {
            radiance += source.colour * btf_radiance(seen, light);
        }
        if i + 1u >= frame.light_count { break; }
    }
    return opaque(radiance);
}

@fragment
fn unshadowed_fragment(surface: Surface) -> @location(0) vec4f {
    return shaded(surface, false);
}

@fragment
fn shadowed_fragment(surface: Surface) -> @location(0) vec4f {
    return shaded(surface, true);
}
