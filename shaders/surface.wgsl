// Shades a mesh with any BTF: the lights are added up, in linear light.
//#import lights

@fragment
fn shaded(surface: Surface) -> @location(0) vec4f {
    let point = seen_point(surface);
    let tangent_from_world = tangent_frame(surface, point.normal);
    let footprint = Footprint(dpdx(surface.texel) * frame.footprint_scale, dpdy(surface.texel) * frame.footprint_scale);
    let seen = btf_seen(surface.texel, footprint, tangent_from_world * towards_eye(surface.position));

    let gathered = gathered_at(surface.clip.xy, surface.position, point.normal);
    var radiance = vec3(0.0);
    var left = lights_to_shade(surface.position, point.normal);
    loop {
        let source = incoming(gathered, firstTrailingBit(max(left, 1u)), surface.position, point.normal);
        let light = tangent_from_world * source.direction;
        if light.z > 0.0 && any(source.colour != vec3(0.0)) {
            radiance += source.colour * btf_radiance(seen, light);
        }
        left &= left - 1u;
        if left == 0u { break; }
    }
    return opaque(radiance);
}
