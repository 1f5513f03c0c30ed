// Draws from a density over the unit square; see src/math/density.rs.

// The greatest float under one.
const ALMOST_ONE = 0.99999994;

// A row of one of the path tracer's tables. They are textures on every adapter, since a mesh can outgrow a buffer's binding.
fn row_of(rows: texture_2d<u32>, row: u32) -> vec4u {
    return textureLoad(rows, vec2i(vec2(row % ROWS_WIDTH, row / ROWS_WIDTH)), 0);
}

// One tree among those of a table.
struct Density {
    first_row: u32,
    levels: u32,
}

struct Drawn {
    point: vec2f,
    // For each unit of the square's area.
    pdf: f32,
}

fn density_node(rows: texture_2d<u32>, density: Density, level: u32, cell: vec2u) -> vec4f {
    let nodes_above = ((1u << (2u * level)) - 1u) / 3u;
    return bitcast<vec4f>(row_of(rows, density.first_row + nodes_above + (cell.y << level) + cell.x));
}

// Picks one of two by their weights. It gives 0 or 1, and the random number stretched to be used again.
fn pick_one(weights: vec2f, random: f32) -> vec2f {
    let share = weights.x / (weights.x + weights.y);
    let stretched = select(vec2(0.0, random / share), vec2(1.0, (random - share) / (1.0 - share)), random >= share);
    return vec2(stretched.x, min(stretched.y, ALMOST_ONE));
}

fn draw_from(rows: texture_2d<u32>, density: Density, random: vec2f) -> Drawn {
    var left = random;
    var cell = vec2(0u);
    var probability: f32;
    for (var level = 0u; ; level++) {
        let node = density_node(rows, density, level, cell);
        let across = pick_one(node.xy + node.zw, left.x);
        let column = select(node.xz, node.yw, across.x > 0.0);
        let down = pick_one(column, left.y);
        probability = select(column.x, column.y, down.x > 0.0);
        cell = 2u * cell + vec2u(vec2(across.x, down.x));
        left = vec2(across.y, down.y);
        if level + 1u >= density.levels { break; }
    }
    let side = f32(1u << density.levels);
    return Drawn((vec2f(cell) + left) / side, probability * side * side);
}

fn pdf_at(rows: texture_2d<u32>, density: Density, point: vec2f) -> f32 {
    let side = 1u << density.levels;
    let cell = min(vec2u(saturate(point) * f32(side)), vec2(side - 1u));
    let node = density_node(rows, density, density.levels - 1u, cell / 2u);
    let column = select(node.xz, node.yw, (cell.x & 1u) != 0u);
    return select(column.x, column.y, (cell.y & 1u) != 0u) * f32(side * side);
}
