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
    var next = 0u;
    loop {
        // Lights that add nothing are skipped in a loop of their own, since a software adapter would evaluate them all the same.
        var colour: vec3f;
        var light: vec3f;
        var is_lit: bool;
        loop {
            let source = incoming(gathered, next, surface.position, point.normal);
            colour = source.colour;
            light = tangent_from_world * source.direction;
            is_lit = light.z > 0.0 && any(colour != vec3(0.0));
            next++;
            if is_lit || next >= incoming_count() { break; }
        }
        if is_lit {
            radiance += colour * btf_radiance(seen, light);
        }
        if next >= incoming_count() { break; }
    }
    return opaque(radiance);
}
