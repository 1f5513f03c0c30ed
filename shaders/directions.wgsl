// The three measured directions around any direction; see src/btf/triangulation.rs.
// `sections` is VIEWS or LIGHTS: the table rows of the start grid, the cells' sides and the vectors.
//#import btf

struct Blend {
    index: vec3u,
    weight: vec3f,
}

fn disc_from_vector(v: vec3f) -> vec2f {
    return v.xy / (1.0 + max(v.z, 0.0));
}

fn blend_directions(sections: vec3u, direction: vec3f) -> Blend {
    let p = vec3(disc_from_vector(direction), 1.0);
    let square = min(vec2u((p.xy + 1.0) * 0.5 * f32(DIRECTION_GRID)), vec2(DIRECTION_GRID - 1u));
    var cell = table_word(sections.x, square.y * DIRECTION_GRID + square.x);
    var values: vec3f;
    var links: vec3u;
    for (var step = 0u; step < DIRECTION_STEPS; step++) {
        let a = table(sections.y + 3u * cell);
        let b = table(sections.y + 3u * cell + 1u);
        let c = table(sections.y + 3u * cell + 2u);
        values = p * mat3x3(bitcast<vec3f>(a.xyz), bitcast<vec3f>(b.xyz), bitcast<vec3f>(c.xyz));
        links = vec3(a.w, b.w, c.w);
        let outside = values < vec3(-DIRECTION_SLACK);
        if !any(outside) {
            break;
        }
        cell = select(select(links.z, links.y, outside.y), links.x, outside.x) >> 16u;
    }
    let index = links & vec3(0xffffu);
    let weighs = index != vec3(0xffffu);
    let weight = select(vec3(0.0), max(values, vec3(0.0)), weighs);
    return Blend(select(vec3(0u), index, weighs), weight / max(weight.x + weight.y + weight.z, DIRECTION_SLACK));
}

fn measured_direction(sections: vec3u, index: u32) -> vec3f {
    return table_floats(sections.z + index).xyz;
}

// The direction itself among the measured ones, or else the edge of their hull.
fn clamped_direction(sections: vec3u, blend: Blend) -> vec3f {
    let p = disc_from_vector(measured_direction(sections, blend.index.x)) * blend.weight.x
        + disc_from_vector(measured_direction(sections, blend.index.y)) * blend.weight.y
        + disc_from_vector(measured_direction(sections, blend.index.z)) * blend.weight.z;
    return vec3(2.0 * p, 1.0 - dot(p, p)) / (1.0 + dot(p, p));
}

// For loops over a blend. Indexing a vector by a variable is slow on software adapters.
fn pick_index(blend: Blend, i: u32) -> u32 {
    return select(select(blend.index.z, blend.index.y, i == 1u), blend.index.x, i == 0u);
}

fn pick_weight(blend: Blend, i: u32) -> f32 {
    return select(select(blend.weight.z, blend.weight.y, i == 1u), blend.weight.x, i == 0u);
}
