// The measured images themselves: three views × three lights, blended barycentrically.
//#import directions
//#import planes

struct BtfPoint {
    views: Blend,
    taps: Taps,
}

fn three_lights(view: u32, lights: Blend, tile: u32, within: vec2f) -> vec3f {
    let planes = view * LIGHT_COUNT + lights.index;
    return plane_tap(planes.x, tile, within).rgb * lights.weight.x
        + plane_tap(planes.y, tile, within).rgb * lights.weight.y
        + plane_tap(planes.z, tile, within).rgb * lights.weight.z;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    return BtfPoint(blend_directions(VIEWS, view), plane_taps(position, ellipse));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let lights = blend_directions(LIGHTS, light);
    let tile = point.taps.at.tile;
    var colour = vec3(0.0);
    for (var i = 0u; ; i++) {
        let tap = nth_tap(point.taps, i);
        colour += tap.z * (three_lights(views.index.x, lights, tile, tap.xy) * views.weight.x
            + three_lights(views.index.y, lights, tile, tap.xy) * views.weight.y
            + three_lights(views.index.z, lights, tile, tap.xy) * views.weight.z);
        if i + 1u >= tap_count(point.taps) { break; }
    }
    return colour;
}
