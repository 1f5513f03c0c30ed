// Anisotropic look-ups in packed image pyramids; see src/material/planes.rs.
//#import btf
//#import layout

@group(1) @binding(1) var pages: texture_2d_array<f32>;
@group(1) @binding(2) var page_sampler: sampler;

// The two mip levels that a line of taps lies between: each one's corner in the block, and its size.
struct Levels {
    fine: vec4f,
    coarse: vec4f,
    coarse_weight: f32,
    // The members of its `TapLine`. WebGL allows only four structures within one another.
    first_tap: vec2f,
    tap_step: vec2f,
    line_count: u32,
}

// Where to tap within a block. It is the same for every plane, so it is worked out once a pixel.
struct Taps {
    at: Place,
    levels: Levels,
}

fn levels_of(line: TapLine) -> Levels {
    let level = clamp(log2(max(line.width, 1.0)) - FINEST_LEVEL, 0.0, f32(LAST_LEVEL));
    let fine = table_floats(PLANE_LEVELS + u32(level));
    let coarse = table_floats(PLANE_LEVELS + min(u32(level) + 1u, LAST_LEVEL));
    return Levels(fine, coarse, fract(level), line.first, line.step, line.count);
}

fn plane_taps(position: vec2f, ellipse: Ellipse) -> Taps {
    return Taps(place(position), levels_of(taps_along(ellipse)));
}

// Where the levels of one tile of a plane lie.
struct Block {
    page: u32,
    corner: vec2f,
}

// A GPU has no division of whole numbers, and takes thirty instructions unless the divisor is a constant. Floats are exact
// up to a million.
fn quotient(dividend: u32, divisor: u32) -> u32 {
    if LOADS_PARAMETERS {
        return u32((f32(dividend) + 0.5) / f32(divisor));
    }
    return dividend / divisor;
}

fn block_of(plane: u32, tile: u32) -> Block {
    let image = plane * TILES + tile;
    let page = quotient(image, PLANES_PER_PAGE);
    let slot = image - page * PLANES_PER_PAGE;
    let row = quotient(slot, PLANE_COLUMNS);
    return Block(page, vec2f(vec2(slot - row * PLANE_COLUMNS, row) * PLANE_BLOCK));
}

fn page_tap(page: u32, texel: vec2f) -> vec4f {
    return textureSampleLevel(pages, page_sampler, texel / PAGE_SIZE, page, 0.0);
}

fn plane_tap(plane: u32, tile: u32, within: vec2f) -> vec4f {
    let block = block_of(plane, tile);
    return page_tap(block.page, block.corner + within);
}

// The number of bilinear taps: one level for each place on the line when magnified, else two.
fn tap_count(taps: Taps) -> u32 {
    return taps.levels.line_count << u32(taps.levels.coarse_weight > 0.0);
}

// One of those taps: its position within the block, and its weight.
fn nth_tap(taps: Taps, index: u32) -> vec3f {
    let line = TapLine(taps.levels.first_tap, taps.levels.tap_step, taps.levels.line_count, 0.0);
    let is_coarse = index >= line.count;
    let level = select(taps.levels.fine, taps.levels.coarse, is_coarse);
    let weight = select(1.0 - taps.levels.coarse_weight, taps.levels.coarse_weight, is_coarse);
    let uv = along_line(taps.at, line, index - select(0u, line.count, is_coarse));
    return vec3(level.xy + uv * level.zw, weight / f32(line.count));
}

// A filtered look-up.
fn plane(index: u32, taps: Taps) -> vec4f {
    var sum = vec4(0.0);
    for (var i = 0u; ; i++) {
        let tap = nth_tap(taps, i);
        sum += plane_tap(index, taps.at.tile, tap.xy) * tap.z;
        if i + 1u >= tap_count(taps) { break; }
    }
    return sum;
}

// `plane` under a round footprint, with no loop.
fn round_plane(index: u32, at: Place, width: f32) -> vec4f {
    let levels = levels_of(one_tap(width));
    let fine = plane_tap(index, at.tile, levels.fine.xy + at.uv * levels.fine.zw);
    return mix(fine, plane_tap(index, at.tile, levels.coarse.xy + at.uv * levels.coarse.zw), levels.coarse_weight);
}

// A filtered look-up of four signed bytes that were stored with 128 added.
fn signed_plane(index: u32, taps: Taps) -> vec4f {
    return plane(index, taps) * 255.0 - 128.0;
}

// The same for four planes in a row, of which those from `end` on are of no use. They are skipped if that is known when the
// shader is compiled; a branch for each would double the time that Direct3D's FXC takes.
fn four_signed_planes(first: u32, end: u32, taps: Taps) -> mat4x4f {
    var sum = mat4x4f();
    for (var i = 0u; ; i++) {
        let tap = nth_tap(taps, i);
        sum += mat4x4(
            signed_tap(first, end, taps.at.tile, tap.xy),
            signed_tap(first + 1u, end, taps.at.tile, tap.xy),
            signed_tap(first + 2u, end, taps.at.tile, tap.xy),
            signed_tap(first + 3u, end, taps.at.tile, tap.xy),
        ) * tap.z;
        if i + 1u >= tap_count(taps) { break; }
    }
    return sum;
}

fn signed_tap(index: u32, end: u32, tile: u32, within: vec2f) -> vec4f {
    if !LOADS_PARAMETERS && index >= end {
        return vec4(0.0);
    }
    return plane_tap(index, tile, within) * 255.0 - 128.0;
}
