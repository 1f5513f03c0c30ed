// The measured images themselves: three views × three lights, blended barycentrically.
//#import directions
//#import planes

fn three_lights(view: u32, lights: Blend, tile: u32, within: vec2f) -> vec3f {
    let planes = view * LIGHT_COUNT + lights.index;
    return plane_tap(planes.x, tile, within).rgb * lights.weight.x
        + plane_tap(planes.y, tile, within).rgb * lights.weight.y
        + plane_tap(planes.z, tile, within).rgb * lights.weight.z;
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let views = blend_directions(VIEWS, view);
    let lights = blend_directions(LIGHTS, light);
    let taps = plane_taps(position, footprint);
    var colour = vec3(0.0);
    for (var level = 0u; ; level++) {
        let tap = plane_level(taps, level);
        colour += tap.z * (three_lights(views.index.x, lights, taps.tile, tap.xy) * views.weight.x
            + three_lights(views.index.y, lights, taps.tile, tap.xy) * views.weight.y
            + three_lights(views.index.z, lights, taps.tile, tap.xy) * views.weight.z);
        if level + 1u >= plane_level_count(taps) { break; }
    }
    return colour;
}
