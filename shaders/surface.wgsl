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
    // All pixels take the lights in step. Skipping ahead to the next that adds something is quicker in software, but
    // Mesa's OpenGL then gives wrong pictures.
    for (var i = 0u; ; i++) {
        let source = incoming(gathered, i, surface.position, point.normal);
        let light = tangent_from_world * source.direction;
        if light.z > 0.0 && any(source.colour != vec3(0.0)) {
            radiance += source.colour * btf_radiance(seen, light);
        }
        if i + 1u >= incoming_count() { break; }
    }
    return opaque(radiance);
}
