// As raw.wgsl, for images whose finest levels are on the GPU only where a picture uses them; see
// src/material/bricks.rs. Where a brick is missing, the finest level that all images have stands in.
//#import directions
//#import planes

struct BtfPoint {
    views: Blend,
    at: Place,
    line: TapLine,
    // The mip level, with its fraction.
    level: f32,
}

// Where one mip level is read, in whichever image.
struct LevelTap {
    tile: u32,
    has_bricks: bool,
    // The brick's number within its tile, and the position within its slot.
    brick: u32,
    in_slot: vec2f,
    // The position within the image's block of levels.
    in_block: vec2f,
}

fn level_tap(level: u32, at: Place) -> LevelTap {
    let dropped = u32(FINEST_LEVEL);
    let resident = table_floats(PLANE_LEVELS + min(max(level, dropped) - dropped, LAST_LEVEL));
    let in_block = resident.xy + at.uv * resident.zw;

    let bricked = table(BRICK_LEVELS + min(level, dropped - 1u));
    let level_size = bricked.xy;
    let first_brick = bricked.z;
    let brick_columns = bricked.w;
    let texel = at.uv * vec2f(level_size);
    let brick = min(vec2u(texel), level_size - 1u) / BRICK_SIDE;
    let in_slot = texel - vec2f(brick * BRICK_SIDE) + f32(SLOT_BORDER);
    return LevelTap(at.tile, level < dropped, first_brick + brick.y * brick_columns + brick.x, in_slot, in_block);
}

fn one_image(pair: u32, tap: LevelTap) -> vec3f {
    // One more than the brick's slot, or zero if it is not loaded.
    let entry = table_word(BRICK_SLOTS, (pair * TILES + tap.tile) * BRICKS_IN_TILE + tap.brick);
    let is_loaded = tap.has_bricks && entry != 0u;
    let slot = (entry - 1u) % SLOTS_IN_PAGE;
    let slot_corner = vec2f(vec2(slot % SLOT_COLUMNS, slot / SLOT_COLUMNS) * SLOT_SIDE);
    let block = block_of(pair, tap.tile);
    let page = select(block.page, FIRST_BRICK_PAGE + (entry - 1u) / SLOTS_IN_PAGE, is_loaded);
    return page_tap(page, select(block.corner + tap.in_block, slot_corner + tap.in_slot, is_loaded)).rgb;
}

fn three_lights(view: u32, lights: Blend, tap: LevelTap) -> vec3f {
    let pairs = view * LIGHT_COUNT + lights.index;
    return one_image(pairs.x, tap) * lights.weight.x
        + one_image(pairs.y, tap) * lights.weight.y
        + one_image(pairs.z, tap) * lights.weight.z;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let level = min(log2(ellipse.width), FINEST_LEVEL + f32(LAST_LEVEL));
    return BtfPoint(blend_directions(VIEWS, view), place(position), taps_along(ellipse), level);
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let lights = blend_directions(LIGHTS, light);
    let count = point.line.count;
    let coarse_weight = fract(point.level);
    var colour = vec3(0.0);
    for (var i = 0u; ; i++) {
        let coarser = u32(i >= count);
        let at = Place(point.at.tile, along_line(point.at, point.line, i - coarser * count));
        let tap = level_tap(u32(point.level) + coarser, at);
        let level_weight = select(1.0 - coarse_weight, coarse_weight, coarser == 1u);
        colour += level_weight * (three_lights(views.index.x, lights, tap) * views.weight.x
            + three_lights(views.index.y, lights, tap) * views.weight.y
            + three_lights(views.index.z, lights, tap) * views.weight.z);
        if i + 1u >= (count << u32(coarse_weight > 0.0)) { break; }
    }
    return colour / f32(count);
}
