// Just-in-time umbrellas, the 2-D look-up; src/umbrella/lookup.rs is its CPU reference and
// docs/umbrellas.md explains it. Lengths are in cells, with y down. The table's rows are:
//
//   LEVELS     first cell, cells a side, cell size      SHAPES    centre, first sector, sectors
//   CELLS      first entry, end of entries              SECTORS   the two spokes
//   ENTRIES    centre, reach, umbrella                  VERTICES  colour, stretch, grown stretch
//   UMBRELLAS  three each: turn over radius, first vertex, shape; hub colour; elevation, dome
//#import planes

struct Entry {
    centre: vec2f,
    reach: f32,
    umbrella: u32,
}

// Where a place lies in an umbrella.
struct Spot {
    shape: u32,
    // In the base's outline coordinates.
    at: vec2f,
    // 0 at the centre and 1 on the outline.
    out: f32,
    colour: vec3f,
    opacity: f32,
    // Of the shape, in a cell.
    units: f32,
}

fn entry_at(index: u32) -> Entry {
    let row = table(ENTRIES + index);
    return Entry(bitcast<vec2f>(row.xy), bitcast<f32>(row.z), row.w);
}

// The first entry of the cell under a place within the grid, and the end of its list.
fn list_at(level: u32, place: vec2f) -> vec2u {
    let grid = table(LEVELS + level);
    let cell = min(vec2u(place / bitcast<f32>(grid.z)), vec2(grid.y - 1u));
    return table(CELLS + grid.x + cell.y * grid.y + cell.x).xy;
}

fn wrapped(place: vec2f) -> vec2f {
    return place - floor(place / SIDE) * SIDE;
}

fn colour_of(words: vec2u) -> vec3f {
    return vec3(unpack2x16float(words.x), unpack2x16float(words.y).x);
}

fn cross2(a: vec2f, b: vec2f) -> f32 {
    return a.x * b.y - a.y * b.x;
}

fn diamond_angle(v: vec2f) -> f32 {
    let slope = v.y / max(abs(v.x) + abs(v.y), 1e-20);
    return select(select(slope, 4.0 + slope, v.y < 0.0), 2.0 - slope, v.x < 0.0);
}

fn spot_in(umbrella: u32, offset: vec2f, morph: f32) -> Spot {
    let own = table(UMBRELLAS + 3u * umbrella);
    let turn = bitcast<vec2f>(own.xy);
    let local = vec2(dot(offset, turn), cross2(turn, offset));
    let shape = table(SHAPES + own.w);

    // The table gives the sector in which this direction's bin begins; the right one is that or the next few.
    let bin = min(u32(diamond_angle(local) * f32(SECTOR_BINS) / 4.0), SECTOR_BINS - 1u);
    var sector = table_word(FIRST_SECTORS, own.w * SECTOR_BINS + bin);
    var spokes = table_floats(SECTORS + shape.z + sector);
    for (var step = 0u; step < shape.w && cross2(local, spokes.zw) < 0.0; step++) {
        sector = select(sector + 1u, 0u, sector + 1u == shape.w);
        spokes = table_floats(SECTORS + shape.z + sector);
    }

    let a = table(VERTICES + own.z + sector);
    let b = table(VERTICES + own.z + sector + 1u);
    let before = bitcast<vec2f>(vec2(a.z, b.z));
    let now = mix(before, bitcast<vec2f>(vec2(a.w, b.w)), morph);
    let weights = vec2(cross2(local, spokes.zw), cross2(spokes.xy, local)) / (cross2(spokes.xy, spokes.zw) * now);
    let out = weights.x + weights.y;
    let held = weights / max(out, 1.0);
    let hub = colour_of(table(UMBRELLAS + 3u * umbrella + 1u).xy);
    let colour = hub * (1.0 - held.x - held.y) + colour_of(a.xy) * held.x + colour_of(b.xy) * held.y;
    let opacity = mix(before.x * before.y / (now.x * now.y), 1.0, COVERAGE);
    return Spot(own.w, bitcast<vec2f>(shape.xy) + spokes.xy * weights.x + spokes.zw * weights.y, out, colour, opacity, length(turn));
}

// Premultiplied linear colour of an umbrella of the finest level.
fn textured(entry: Entry, place: vec2f, width: f32, morph: f32) -> vec4f {
    let offset = place - entry.centre;
    let spot = spot_in(entry.umbrella, offset, morph);
    let uv = 0.5 + spot.at / (2.0 * CANVAS_REACH);
    let texels = SHARPNESS * width * spot.units * CANVAS_SIDE / (2.0 * CANVAS_REACH);
    let texel = plane(spot.shape, taps_at(Place(0u, saturate(uv)), texels));
    let alpha = saturate((texel.a - 0.5) / min(2.0 * texels, 1.0) + 0.5);
    let inside = length(offset) <= entry.reach + width && all(uv == saturate(uv));
    let drawn = SHOWS_OUTLINES && abs(spot.out - 1.0) * length(offset) < width * spot.out;
    let colour = vec4(min(texel.rgb / max(texel.a, 1e-3) * exp2(spot.colour), vec3(1.0)), 1.0) * alpha * spot.opacity;
    return select(select(vec4(0.0), colour, inside), vec4(0.1, 0.6, 1.0, 1.0), drawn);
}

fn merged(entry: Entry, place: vec2f, level: u32, width: f32, morph: f32) -> vec4f {
    let offset = place - entry.centre;
    let spot = spot_in(entry.umbrella, offset, morph);
    let within = (1.0 / max(spot.out, 1e-6) - 1.0) * length(offset);
    let feather = select(saturate(within / (FINEST_PIXEL * f32(1u << level)) * 2.0), 1.0, spot.out < 1e-6);
    let drawn = SHOWS_OUTLINES && abs(within) < 0.5 * width;
    return select(vec4(spot.colour, 1.0) * feather * spot.opacity, vec4(1.0, 0.1, 0.1, 1.0), drawn);
}

// The next entry of a list, from `index` on, that comes within `margin` of a place. Skipping in a loop
// of its own keeps neighbouring pixels together, so that they share the costly look-ups.
fn next_near(index: u32, end: u32, place: vec2f, margin: f32) -> u32 {
    var next = index;
    for (; ; next++) {
        let entry = entry_at(next);
        if next >= end || distance(place, entry.centre) <= entry.reach + margin { break; }
    }
    return next;
}

fn shadow_direction(light: vec3f) -> vec2f {
    let slope = vec2(light.x, -light.y) / max(light.z, 0.01) / 1.5;
    return slope / max(length(slope), 1.0);
}

fn shadow_width(width: f32) -> f32 {
    return length(vec2(width, SHADOW_BLUR));
}

fn on_finest(place: vec2f, footprint: f32, shadow: vec2f, morph: f32) -> vec3f {
    let width = min(footprint, 1.3 * FINEST_PIXEL);
    let margin = shadow_width(width) + SHADOW_LENGTH * length(shadow);
    let list = list_at(0u, place);
    var colour = vec3(0.0);
    var open = 1.0;
    var lit = 1.0;
    for (var index = next_near(list.x, list.y, place, margin); index < list.y; index = next_near(index + 1u, list.y, place, margin)) {
        let entry = entry_at(index);
        let cover = textured(entry, place, width, morph);
        colour += cover.rgb * open * (1.0 - SHADOW_DEPTH * (1.0 - lit));
        open *= 1.0 - cover.a;
        if open < 0.004 {
            break;
        }
        let shade = textured(entry, place + shadow * SHADOW_LENGTH, shadow_width(width), morph).a;
        lit *= 1.0 - select(shade * (1.0 - cover.a * (1.0 - length(shadow) * 0.5)), 0.0, SHOWS_OUTLINES);
    }
    return colour + BACKGROUND * open * (1.0 - SHADOW_DEPTH * (1.0 - lit));
}

fn on_coarse(level: u32, place: vec2f, width: f32, shadow: vec2f, morph: f32) -> vec3f {
    let dimming = mix(1.0, SHADOWED, length(shadow));
    let list = select(list_at(min(level, LEVEL_COUNT - 1u), place), vec2(0u), level >= LEVEL_COUNT);
    var colour = vec3(0.0);
    var open = 1.0;
    for (var index = next_near(list.x, list.y, place, 0.0); index < list.y && open >= 0.004; index = next_near(index + 1u, list.y, place, 0.0)) {
        let cover = merged(entry_at(index), place, level, width, morph);
        colour += cover.rgb * open;
        open *= 1.0 - cover.a;
    }
    return select(colour + BACKGROUND * open, MEAN, level >= LEVEL_COUNT) * dimming;
}

fn level_of(width: f32) -> f32 {
    return min(log2(max(width / FINEST_PIXEL, 1.0)), f32(LEVEL_COUNT));
}

fn filtered(anywhere: vec2f, width: f32, shadow: vec2f) -> vec3f {
    let place = wrapped(anywhere);
    let level = level_of(width);
    let blend = fract(level);
    var colour = vec3(0.0);
    for (var i = u32(level); ; i++) {
        let is_fine = i == u32(level);
        let morph = select(0.0, blend, MORPHS && is_fine);
        if i == 0u {
            colour += on_finest(place, width, shadow, morph) * (1.0 - blend);
        } else {
            colour += on_coarse(i, place, width, shadow, morph) * select(blend, 1.0 - blend, is_fine);
        }
        if i >= u32(ceil(level)) { break; }
    }
    return colour;
}

// The debug views that are laid over the picture.
fn annotated(colour: vec3f, place: vec2f, width: f32) -> vec3f {
    let level = level_of(width);
    if SHOWS_LOD {
        // Blue on the finest level, and round the colour wheel with each coarser one.
        return mix(colour, pow(0.5 + 0.5 * cos(level * 1.1 + vec3(2.1, 4.2, 0.0)), vec3(2.0)), 0.6);
    }
    if SHOWS_CELLS {
        // Lines between the cells in use, and a red that deepens with the length of their lists.
        let own = min(u32(level), LEVEL_COUNT - 1u);
        let list = list_at(own, wrapped(place));
        let cells = place / f32(1u << own);
        let to_edge = abs(cells - round(cells)) * f32(1u << own);
        let tinted = mix(colour, vec3(1.0, 0.05, 0.0), 0.6 * saturate(f32(list.y - list.x) / 40.0));
        return mix(vec3(1.0), tinted, saturate(min(to_edge.x, to_edge.y) / width));
    }
    return colour;
}

// Linear albedo with shadows. A long footprint takes several narrower looks along its length.
fn flat_colour(place: vec2f, dx: vec2f, dy: vec2f, light: vec3f) -> vec3f {
    let long = select(dy, dx, length(dx) >= length(dy));
    let short = min(length(dx), length(dy));
    let taps = clamp(floor(length(long) / max(short, 1e-9) + 0.4), 1.0, MAX_TAPS);
    let width = max(max(short, length(long) / taps), 1e-6);
    var colour = vec3(0.0);
    for (var tap = 0.0; ; tap += 1.0) {
        colour += filtered(place + long * ((tap + 0.5) / taps - 0.5), width, shadow_direction(light));
        if tap + 1.0 >= taps { break; }
    }
    return annotated(colour / taps, place, width);
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    return srgb_from_linear(flat_colour(position / TEXELS_PER_CELL, footprint.dx / TEXELS_PER_CELL, footprint.dy / TEXELS_PER_CELL, light));
}
