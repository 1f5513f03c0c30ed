// Anisotropic filtering without a sampler, for parameters in the table; see src/material/texel_pyramid.rs.
//#import btf
//#import layout

struct TexelTaps {
    at: Place,
    line: TapLine,
    // Each level's width, height and first index.
    fine: vec3u,
    coarse: vec3u,
    coarse_weight: f32,
    // For each place on the line, four taps on one level or eight between two.
    count: u32,
}

struct TexelTap {
    index: u32,
    weight: f32,
}

fn texel_taps(position: vec2f, ellipse: Ellipse) -> TexelTaps {
    let level = min(log2(ellipse.width), f32(LAST_TEXEL_LEVEL));
    let fine = table(TEXEL_LEVELS + u32(level)).xyz;
    let coarse = table(TEXEL_LEVELS + min(u32(level) + 1u, LAST_TEXEL_LEVEL)).xyz;
    let line = taps_along(ellipse);
    return TexelTaps(place(position), line, fine, coarse, fract(level), select(4u, 8u, fract(level) > 0.0) * line.count);
}

// Each four taps are the corners round one place on the line. Those of the fine level come first.
fn texel_tap(taps: TexelTaps, i: u32) -> TexelTap {
    let is_coarse = i / 4u >= taps.line.count;
    let level = select(taps.fine, taps.coarse, is_coarse);
    let size = vec2f(level.xy);
    let p = along_line(taps.at, taps.line, i / 4u - select(0u, taps.line.count, is_coarse)) * size - 0.5;
    let far = vec2(i & 1u, i & 2u) != vec2(0u);
    let corner = floor(p) + vec2f(far);
    let wrapped_below = select(corner, size - 1.0, corner < vec2(0.0));
    let texel = vec2u(select(wrapped_below, vec2(0.0), corner >= size));
    let weights = select(1.0 - fract(p), fract(p), far);
    let index = level.z + (taps.at.tile * level.y + texel.y) * level.x + texel.x;
    let level_weight = select(1.0 - taps.coarse_weight, taps.coarse_weight, is_coarse) / f32(taps.line.count);
    return TexelTap(index, weights.x * weights.y * level_weight);
}
