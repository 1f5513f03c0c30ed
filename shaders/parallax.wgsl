// Parallax occlusion mapping over the heights in the last channel of plane `HEIGHT_PLANE`.
//#import planes

// Where a ray is at a height from 0 to 1.
fn on_ray(at: Place, slant: vec2f, height: f32) -> Place {
    return Place(at.tile, at.uv + slant * (BOTTOM + DEPTH * height) / TILE_SIZE);
}

// Where the ray through a place meets the heights; `seen_through` in src/btf/parallax.rs.
fn seen_through(at: Place, ellipse: Ellipse, view: vec3f) -> Place {
    if DEPTH == 0.0 && BOTTOM == 0.0 {
        return at;
    }
    let slant = vec2(view.x, -view.y) / max(view.z, LEAST_PARALLAX_COSINE);
    let levels = levels_of(one_tap(round_width(ellipse)));
    var above = 1.0;
    var steps = 0.0;
    for (var step = 0u; ; step++) {
        let ray = 1.0 - (f32(step) + 0.5) / f32(PARALLAX_STEPS);
        let surface = plane(HEIGHT_PLANE, Taps(on_ray(at, slant, ray), levels)).w;
        above = clamp((ray - surface) * f32(PARALLAX_STEPS) + 0.5, 0.0, above);
        steps += above;
        if above == 0.0 || step + 1u >= PARALLAX_STEPS { break; }
    }
    return on_ray(at, slant, 1.0 - steps / f32(PARALLAX_STEPS));
}
