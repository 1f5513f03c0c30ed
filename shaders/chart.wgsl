// Reads a chart of an atlas, which repeats within its rectangle. It needs a texture `page`, and a `page_sampler` that is linear.
//
// `rect` is the chart's left, top, width and height in texels of the finest level. On every level it is rounded down to whole
// blocks, and the chart fills it less a wrapped border of one texel. So no level mixes two charts.

// `uv` is from 0 to 1, with v running down.
fn chart_level(rect: vec4f, uv: vec2f, level: u32, block_side: u32) -> vec4f {
    let corners = vec4u(vec4(rect.xy, rect.xy + rect.zw) + 0.5);
    let on_level = vec4f((corners >> vec4(level)) & vec4(~(block_side - 1u)));
    let texel = mix(on_level.xy + 1.0, on_level.zw - 1.0, uv);
    return textureSampleLevel(page, page_sampler, texel / vec2f(textureDimensions(page) >> vec2(level)), f32(level));
}

// How many of a chart's finest texels a pixel spans. The gradients are those of the coordinate before it wraps.
fn chart_span(rect: vec4f, uv_dx: vec2f, uv_dy: vec2f) -> f32 {
    return max(length(uv_dx * (rect.zw - 2.0)), length(uv_dy * (rect.zw - 2.0)));
}

// The linear colour at any `uv`, multiplied by its alpha.
fn chart_texel(rect: vec4f, uv: vec2f, span: f32, last_level: f32, block_side: u32) -> vec4f {
    // A chart ends at the last level on which it has a texel within its border.
    let room = floor((min(rect.z, rect.w) + 0.5) / max(3.0, f32(block_side)));
    let level = min(log2(max(span, 1.0)), min(floor(log2(room + 0.5)), last_level));
    let finer = chart_level(rect, fract(uv), u32(level), block_side);
    let coarser = chart_level(rect, fract(uv), u32(ceil(level)), block_side);
    return mix(finer, coarser, fract(level));
}
