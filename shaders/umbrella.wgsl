// Just-in-time umbrellas, the 2-D look-up; src/umbrella/lookup.rs is its CPU reference and
// docs/umbrellas.md explains it. Lengths are in cells, with y down. The table's rows are:
//
//   LEVELS     first cell, cells a side, cell size      SHAPES    centre, first sector, sectors
//   CELLS      first entry, end of entries              SECTORS   the two spokes
//   ENTRIES    centre, reach, umbrella                  VERTICES  colour, stretch, grown stretch
//   UMBRELLAS  three each: rotation over radius, first vertex, shape; centre colour; elevation, dome, its radius
//#import planes

// For the debug views: the colours of the finest and of merged outlines, how strongly a view tints the
// picture, how the hue turns with the level, and the length of list that is fully red.
const FINEST_OUTLINE_COLOUR = vec4f(0.1, 0.6, 1.0, 1.0);
const MERGED_OUTLINE_COLOUR = vec4f(1.0, 0.1, 0.1, 1.0);
const OVERLAY_OPACITY = 0.6;
const HUE_RADIANS_PER_LEVEL = 1.1;
const CROWDED_LIST = 40.0;

// An umbrella in a cell's list.
struct Entry {
    centre: vec2f,
    reach: f32,
    umbrella: u32,
}

// Where a place lies in an umbrella.
struct Spot {
    shape: u32,
    // The place in the coordinates of the base's outline.
    at: vec2f,
    // This is 0 at the centre and 1 on the outline.
    radial: f32,
    colour: vec3f,
    opacity: f32,
    // The units of the shape's coordinates that one cell spans.
    units_per_cell: f32,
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

// A pseudo-angle, which rises from 0 to 4 once round and needs no arctangent.
fn diamond_angle(v: vec2f) -> f32 {
    let slope = v.y / max(abs(v.x) + abs(v.y), 1e-20);
    return select(select(slope, 4.0 + slope, v.y < 0.0), 2.0 - slope, v.x < 0.0);
}

// Locates an offset from an umbrella's centre, at `morph` of the way to the next level.
fn spot_in(umbrella: u32, offset: vec2f, morph: f32) -> Spot {
    let header = table(UMBRELLAS + ROWS_PER_UMBRELLA * umbrella);
    let axis = bitcast<vec2f>(header.xy);
    let first_vertex = header.z;
    let shape_index = header.w;
    let local = vec2(dot(offset, axis), cross2(axis, offset));
    let shape = table(SHAPES + shape_index);
    let first_sector = shape.z;
    let sector_count = shape.w;

    // The table gives the sector in which this direction's bin begins; the right one is that or the next few.
    let bin = min(u32(diamond_angle(local) * f32(SECTOR_BINS) / 4.0), SECTOR_BINS - 1u);
    var sector = table_word(FIRST_SECTORS, shape_index * SECTOR_BINS + bin);
    var spokes = table_floats(SECTORS + first_sector + sector);
    for (var step = 0u; step < sector_count && cross2(local, spokes.zw) < 0.0; step++) {
        sector = select(sector + 1u, 0u, sector + 1u == sector_count);
        spokes = table_floats(SECTORS + first_sector + sector);
    }

    let a = table(VERTICES + first_vertex + sector);
    let b = table(VERTICES + first_vertex + sector + 1u);
    let before = bitcast<vec2f>(vec2(a.z, b.z));
    let now = mix(before, bitcast<vec2f>(vec2(a.w, b.w)), morph);
    let weights = vec2(cross2(local, spokes.zw), cross2(spokes.xy, local)) / (cross2(spokes.xy, spokes.zw) * now);
    let radial = weights.x + weights.y;

    let held = weights / max(radial, 1.0);
    let centre_colour = colour_of(table(UMBRELLAS + ROWS_PER_UMBRELLA * umbrella + 1u).xy);
    let colour = centre_colour * (1.0 - held.x - held.y) + colour_of(a.xy) * held.x + colour_of(b.xy) * held.y;
    // Where the ground shows, an umbrella fades as it grows, so that it covers as much as before.
    let opacity = mix(before.x * before.y / (now.x * now.y), 1.0, COVERAGE);
    let at = bitcast<vec2f>(shape.xy) + spokes.xy * weights.x + spokes.zw * weights.y;
    return Spot(shape_index, at, radial, colour, opacity, length(axis));
}

// The premultiplied linear colour of an umbrella of the finest level.
fn textured(entry: Entry, place: vec2f, width: f32, morph: f32) -> vec4f {
    let offset = place - entry.centre;
    let spot = spot_in(entry.umbrella, offset, morph);
    let uv = 0.5 + spot.at / (2.0 * CANVAS_REACH);
    let texels = SHARPNESS * width * spot.units_per_cell * CANVAS_SIDE / (2.0 * CANVAS_REACH);
    let texel = round_plane(spot.shape, Place(0u, saturate(uv)), texels);
    // Magnified, the edge is steepened so that it stays about a pixel wide.
    let alpha = saturate((texel.a - 0.5) / min(2.0 * texels, 1.0) + 0.5);
    let inside = length(offset) <= entry.reach + width && all(uv == saturate(uv));
    let on_outline = SHOWS_OUTLINES && abs(spot.radial - 1.0) * length(offset) < width * spot.radial;
    let colour = vec4(min(texel.rgb / max(texel.a, 1e-3) * exp2(spot.colour), vec3(1.0)), 1.0) * alpha * spot.opacity;
    return select(select(vec4(0.0), colour, inside), FINEST_OUTLINE_COLOUR, on_outline);
}

// The premultiplied linear colour of a merged umbrella, which is feathered towards its edge.
fn merged(entry: Entry, place: vec2f, level: u32, width: f32, morph: f32) -> vec4f {
    let offset = place - entry.centre;
    let spot = spot_in(entry.umbrella, offset, morph);
    let to_edge = (1.0 / max(spot.radial, 1e-6) - 1.0) * length(offset);
    let feather = select(saturate(to_edge / (FINEST_PIXEL * f32(1u << level)) * FEATHER_STEEPNESS), 1.0, spot.radial < 1e-6);
    let on_outline = SHOWS_OUTLINES && abs(to_edge) < 0.5 * width;
    return select(vec4(spot.colour, 1.0) * feather * spot.opacity, MERGED_OUTLINE_COLOUR, on_outline);
}

// The next entry of a list, from `index` on, that comes within `margin` of a place. Skipping in a loop
// of its own keeps neighbouring pixels together, so that they share the costly look-ups. Each loop over a list calls
// it in one place: Direct3D's FXC is slow over every copy of a loop within loops.
fn next_near(index: u32, end: u32, place: vec2f, margin: f32) -> u32 {
    var next = index;
    for (; ; next++) {
        let entry = entry_at(next);
        if next >= end || distance(place, entry.centre) <= entry.reach + margin { break; }
    }
    return next;
}

// The direction towards the light on the texture. Its length is the shadow's, as a share of the longest.
fn shadow_direction(light: vec3f) -> vec2f {
    let slope = vec2(light.x, -light.y) / max(light.z, LOWEST_SHADOW_COSINE) / LONGEST_SHADOW_SLOPE;
    return slope / max(length(slope), 1.0);
}

fn shadow_width(width: f32) -> f32 {
    return length(vec2(width, SHADOW_BLUR));
}

// Composites the finest level's umbrellas front to back, each shading those behind it.
fn on_finest(place: vec2f, footprint: f32, shadow: vec2f, morph: f32) -> vec3f {
    let width = min(footprint, WIDEST_FILTER * FINEST_PIXEL);
    let margin = shadow_width(width) + SHADOW_LENGTH * length(shadow);
    let list = list_at(0u, place);
    var colour = vec3(0.0);
    var transmittance = 1.0;
    var lit = 1.0;
    for (var index = list.x; ; index++) {
        index = next_near(index, list.y, place, margin);
        if index >= list.y { break; }
        let entry = entry_at(index);
        let cover = textured(entry, place, width, morph);
        colour += cover.rgb * transmittance * (1.0 - SHADOW_DEPTH * (1.0 - lit));
        transmittance *= 1.0 - cover.a;
        if transmittance < LEAST_TRANSMITTANCE {
            break;
        }
        let shade = textured(entry, place + shadow * SHADOW_LENGTH, shadow_width(width), morph).a;
        // What hides this place cannot also shade the part of it that shows.
        lit *= 1.0 - select(shade * (1.0 - cover.a * (1.0 - length(shadow) * SELF_SHADOWING)), 0.0, SHOWS_OUTLINES);
    }
    return colour + BACKGROUND * transmittance * (1.0 - SHADOW_DEPTH * (1.0 - lit));
}

// Composites a merged level, dimmed by as much as shadows take on average. Past the last is the mean colour.
fn on_coarse(level: u32, place: vec2f, width: f32, shadow: vec2f, morph: f32) -> vec3f {
    let dimming = mix(1.0, SHADOWED_SHARE, length(shadow));
    let list = select(list_at(min(level, LEVEL_COUNT - 1u), place), vec2(0u), level >= LEVEL_COUNT);
    var colour = vec3(0.0);
    var transmittance = 1.0;
    for (var index = list.x; ; index++) {
        index = next_near(index, list.y, place, 0.0);
        if index >= list.y || transmittance < LEAST_TRANSMITTANCE { break; }
        let cover = merged(entry_at(index), place, level, width, morph);
        colour += cover.rgb * transmittance;
        transmittance *= 1.0 - cover.a;
    }
    return select(colour + BACKGROUND * transmittance, MEAN, level >= LEVEL_COUNT) * dimming;
}

fn level_of(width: f32) -> f32 {
    return min(log2(max(width / FINEST_PIXEL, 1.0)), f32(LEVEL_COUNT));
}

// The colour under a round footprint, blended between two levels.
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
        return mix(colour, pow(0.5 + 0.5 * cos(level * HUE_RADIANS_PER_LEVEL + vec3(2.1, 4.2, 0.0)), vec3(2.0)), OVERLAY_OPACITY);
    }
    if SHOWS_CELLS {
        // Lines between the cells in use, and a red that deepens with the length of their lists.
        let shown = min(u32(level), LEVEL_COUNT - 1u);
        let list = list_at(shown, wrapped(place));
        let cells = place / f32(1u << shown);
        let to_edge = abs(cells - round(cells)) * f32(1u << shown);
        let tinted = mix(colour, vec3(1.0, 0.05, 0.0), OVERLAY_OPACITY * saturate(f32(list.y - list.x) / CROWDED_LIST));
        return mix(vec3(1.0), tinted, saturate(min(to_edge.x, to_edge.y) / width));
    }
    return colour;
}

// The linear albedo with shadows. The filter is anisotropic: a long footprint takes several narrower taps.
fn flat_colour(place: vec2f, dx: vec2f, dy: vec2f, light: vec3f) -> vec3f {
    let long = select(dy, dx, length(dx) >= length(dy));
    let short = min(length(dx), length(dy));
    let taps = clamp(floor(length(long) / max(short, 1e-9) + TAP_ROUNDING), 1.0, MAX_TAPS);
    let width = max(max(short, length(long) / taps), 1e-6);
    var colour = vec3(0.0);
    for (var tap = 0.0; ; tap += 1.0) {
        colour += filtered(place + long * ((tap + 0.5) / taps - 0.5), width, shadow_direction(light));
        if tap + 1.0 >= taps { break; }
    }
    return annotated(colour / taps, place, width);
}

// The umbrellas shadow one another as they are composited, so all the work waits for the light.
struct BtfPoint {
    place: vec2f,
    footprint: Footprint,
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    return BtfPoint(position, ellipse.footprint);
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let footprint = point.footprint;
    return srgb_from_linear(flat_colour(point.place / TEXELS_PER_CELL, footprint.dx / TEXELS_PER_CELL, footprint.dy / TEXELS_PER_CELL, light));
}
