// The three measured directions around any direction; see src/btf/triangulation.rs.
//#import btf

// A set of measured directions: the constant VIEWS or LIGHTS.
struct Directions {
    // The first table rows of the start grid (x), the cells' sides (y) and the vectors (z).
    rows: vec3u,
    // What the wedges outside the hull point to. Directions along one arc have no wedges.
    centre: vec2f,
    is_arc: bool,
}

struct Blend {
    index: vec3u,
    weight: vec3f,
    // The direction in the disc, drawn along its wedge to the hull.
    on_hull: vec2f,
}

// The stereographic projection of the upper hemisphere onto the unit disc.
fn disc_from_vector(v: vec3f) -> vec2f {
    return v.xy / (1.0 + max(v.z, 0.0));
}

// Walks from cell to cell until one holds the direction, whose sides then give the barycentric weights.
fn blend_directions(measured: Directions, direction: vec3f) -> Blend {
    let p = vec3(disc_from_vector(direction), 1.0);
    let square = min(vec2u((p.xy + 1.0) * 0.5 * f32(DIRECTION_GRID)), vec2(DIRECTION_GRID - 1u));
    var cell = table_word(measured.rows.x, square.y * DIRECTION_GRID + square.x);
    var values: vec3f;
    // For each side: the direction that it weighs in the low bits, and the cell beyond it in the high bits.
    var links: vec3u;
    for (var step = 1u; ; step++) {
        let a = table(measured.rows.y + 3u * cell);
        let b = table(measured.rows.y + 3u * cell + 1u);
        let c = table(measured.rows.y + 3u * cell + 2u);
        values = p * mat3x3(bitcast<vec3f>(a.xyz), bitcast<vec3f>(b.xyz), bitcast<vec3f>(c.xyz));
        links = vec3(a.w, b.w, c.w);
        let outside = values < vec3(-DIRECTION_SLACK);
        if !any(outside) || step >= DIRECTION_STEPS {
            break;
        }
        cell = select(select(links.z, links.y, outside.y), links.x, outside.x) >> DIRECTION_INDEX_BITS;
    }
    let index = links & vec3((1u << DIRECTION_INDEX_BITS) - 1u);
    let has_point = index != vec3(DIRECTION_NO_POINT);
    let weight = select(vec3(0.0), max(values, vec3(0.0)), has_point);
    let scale = 1.0 / max(weight.x + weight.y + weight.z, DIRECTION_SLACK);
    return Blend(select(vec3(0u), index, has_point), weight * scale, mix(measured.centre, p.xy, scale));
}

fn measured_direction(measured: Directions, index: u32) -> vec3f {
    return table_floats(measured.rows.z + index).xyz;
}

// The direction itself among the measured ones, or else the edge of their hull.
fn clamped_direction(measured: Directions, blend: Blend) -> vec3f {
    var p = blend.on_hull;
    if measured.is_arc {
        p = disc_from_vector(measured_direction(measured, blend.index.x)) * blend.weight.x
            + disc_from_vector(measured_direction(measured, blend.index.y)) * blend.weight.y;
    }
    return vec3(2.0 * p, 1.0 - dot(p, p)) / (1.0 + dot(p, p));
}

// A blend's `i`-th direction, for loops over it. Indexing a vector by a variable is slow on software adapters.
fn pick_index(blend: Blend, i: u32) -> u32 {
    return select(select(blend.index.z, blend.index.y, i == 1u), blend.index.x, i == 0u);
}

fn pick_weight(blend: Blend, i: u32) -> f32 {
    return select(select(blend.weight.z, blend.weight.y, i == 1u), blend.weight.x, i == 0u);
}
