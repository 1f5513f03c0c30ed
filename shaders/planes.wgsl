// Trilinear look-ups in packed image pyramids; see src/material/planes.rs.
//#import btf
//#import layout

@group(1) @binding(1) var pages: texture_2d_array<f32>;
@group(1) @binding(2) var page_sampler: sampler;

// Where to tap within a block. It is the same for every plane, so it is worked out once a pixel.
struct Taps {
    tile: u32,
    fine: vec2f,
    coarse: vec2f,
    coarse_weight: f32,
}

fn plane_taps(position: vec2f, footprint: Footprint) -> Taps {
    return taps_at(place(position), footprint_width(footprint));
}

// The two levels that a filter lies between: each one's corner in the block, and its size.
struct Levels {
    fine: vec4f,
    coarse: vec4f,
    coarse_weight: f32,
}

// `width` is that of the filter, in texels of the finest level.
fn levels_at(width: f32) -> Levels {
    let level = clamp(log2(max(width, 1.0)) - FINEST_LEVEL, 0.0, f32(LAST_LEVEL));
    let fine = table_floats(PLANE_LEVELS + u32(level));
    let coarse = table_floats(PLANE_LEVELS + min(u32(level) + 1u, LAST_LEVEL));
    return Levels(fine, coarse, fract(level));
}

fn taps_in(levels: Levels, at: Place) -> Taps {
    let fine = levels.fine.xy + at.uv * levels.fine.zw;
    let coarse = levels.coarse.xy + at.uv * levels.coarse.zw;
    return Taps(at.tile, fine, coarse, levels.coarse_weight);
}

fn taps_at(at: Place, width: f32) -> Taps {
    return taps_in(levels_at(width), at);
}

// Where the levels of one tile of a plane lie.
struct Block {
    page: u32,
    corner: vec2f,
}

fn block_of(plane: u32, tile: u32) -> Block {
    let image = plane * TILES + tile;
    let slot = image % PLANES_PER_PAGE;
    return Block(image / PLANES_PER_PAGE, vec2f(vec2(slot % PLANE_COLUMNS, slot / PLANE_COLUMNS) * PLANE_BLOCK));
}

fn page_tap(page: u32, texel: vec2f) -> vec4f {
    return textureSampleLevel(pages, page_sampler, texel / PAGE_SIZE, page, 0.0);
}

fn plane_tap(plane: u32, tile: u32, within: vec2f) -> vec4f {
    let block = block_of(plane, tile);
    return page_tap(block.page, block.corner + within);
}

// The number of levels to read: one when magnified, else two.
fn plane_level_count(taps: Taps) -> u32 {
    return select(1u, 2u, taps.coarse_weight > 0.0);
}

// The position within the block, and the weight, of the fine (0) or coarse (1) level.
fn plane_level(taps: Taps, level: u32) -> vec3f {
    return select(vec3(taps.fine, 1.0 - taps.coarse_weight), vec3(taps.coarse, taps.coarse_weight), level == 1u);
}

// A trilinear look-up.
fn plane(index: u32, taps: Taps) -> vec4f {
    var sum = vec4(0.0);
    for (var level = 0u; ; level++) {
        let tap = plane_level(taps, level);
        sum += plane_tap(index, taps.tile, tap.xy) * tap.z;
        if level + 1u >= plane_level_count(taps) { break; }
    }
    return sum;
}

// A trilinear look-up of four signed bytes that were stored with 128 added.
fn signed_plane(index: u32, taps: Taps) -> vec4f {
    return plane(index, taps) * 255.0 - 128.0;
}
