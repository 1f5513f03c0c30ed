// The steps down a quadtree of probabilities, wherever its nodes are kept; see src/math/density.rs.

// The greatest float under one.
const ALMOST_ONE = 0.99999994;

// A draw on its way down a tree.
struct Descent {
    cell: vec2u,
    // What is left of its random numbers.
    random: vec2f,
    probability: f32,
}

struct Drawn {
    point: vec2f,
    // For each unit of the square's area.
    pdf: f32,
}

fn node_index(level: u32, cell: vec2u) -> u32 {
    let nodes_above = ((1u << (2u * level)) - 1u) / 3u;
    return nodes_above + (cell.y << level) + cell.x;
}

// The cell of a level that holds a point.
fn cell_at(point: vec2f, level: u32) -> vec2u {
    return min(vec2u(saturate(point) * f32(1u << level)), vec2((1u << level) - 1u));
}

// Of a node's four values, that of one of its cells.
fn quarter_of(node: vec4f, cell: vec2u) -> f32 {
    let column = select(node.xz, node.yw, (cell.x & 1u) != 0u);
    return select(column.x, column.y, (cell.y & 1u) != 0u);
}

// Picks one of two by their weights. It gives 0 or 1, and the random number stretched to be used again.
fn pick_one(weights: vec2f, random: f32) -> vec2f {
    let share = weights.x / (weights.x + weights.y);
    let stretched = select(vec2(0.0, random / share), vec2(1.0, (random - share) / (1.0 - share)), random >= share);
    return vec2(stretched.x, min(stretched.y, ALMOST_ONE));
}

// Steps into one of four quarters, by their weights.
fn descend(descent: Descent, weights: vec4f) -> Descent {
    let across = pick_one(weights.xy + weights.zw, descent.random.x);
    let down = pick_one(select(weights.xz, weights.yw, across.x > 0.0), descent.random.y);
    let cell = 2u * descent.cell + vec2u(vec2(across.x, down.x));
    return Descent(cell, vec2(across.y, down.y), descent.probability * (quarter_of(weights, cell) / dot(weights, vec4(1.0))));
}

// The point that a draw ends at, once it has gone down all the levels.
fn drawn_at(descent: Descent, levels: u32) -> Drawn {
    let side = f32(1u << levels);
    return Drawn((vec2f(descent.cell) + descent.random) / side, descent.probability * side * side);
}

// For each unit of area in a cell of the last level. `node` is the cell's parent.
fn pdf_of_cell(node: vec4f, cell: vec2u, levels: u32) -> f32 {
    return quarter_of(node, cell) * f32(1u << (2u * levels));
}
