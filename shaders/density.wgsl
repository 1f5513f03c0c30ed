// Draws from a density over the unit square; see src/math/density.rs.
//#import quadtree

// A row of one of the path tracer's tables. They are textures on every adapter, since a mesh can outgrow a buffer's binding.
fn row_of(rows: Words, row: u32) -> vec4u {
    return load_words(rows, vec2i(vec2(row % ROWS_WIDTH, row / ROWS_WIDTH)));
}

// One tree among those of a table.
struct Density {
    first_row: u32,
    levels: u32,
}

fn density_node(rows: Words, density: Density, level: u32, cell: vec2u) -> vec4f {
    return bitcast<vec4f>(row_of(rows, density.first_row + node_index(level, cell)));
}

// Goes on from a level to the last.
fn finish_draw(rows: Words, density: Density, first_level: u32, start: Descent) -> Drawn {
    var descent = start;
    for (var level = first_level; ; level++) {
        descent = descend(descent, density_node(rows, density, level, descent.cell));
        if level + 1u >= density.levels { break; }
    }
    return drawn_at(descent, density.levels);
}

fn draw_from(rows: Words, density: Density, random: vec2f) -> Drawn {
    return finish_draw(rows, density, 0u, Descent(vec2(0u), random, 1.0));
}

fn pdf_at(rows: Words, density: Density, point: vec2f) -> f32 {
    let cell = cell_at(point, density.levels);
    return pdf_of_cell(density_node(rows, density, density.levels - 1u, cell / 2u), cell, density.levels);
}
