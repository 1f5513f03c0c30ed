// Draws places on an environment's map by their light, and by how a surface faces them; see src/environment/density.rs.
//#import density

// The rows of the quarters' mean directions come first.
const FIRST_DENSITY_ROW = (1u << (2u * FACING_LEVELS)) - 1u;
// A quarter that lies wholly under the surface keeps this much of its weight, so that no pdf is zero where there is light.
const LEAST_FACING = 1e-3;
// Relates the spread of a quarter's directions to the rounding of the clamped cosine. With it, light from all around
// gives a quarter, as it should.
const FACING_SOFTNESS = 0.25;

// The chances of a node's four quarters, for a surface with this normal in the map's own axes.
fn facing_chances(rows: Words, level: u32, cell: vec2u, normal: vec3f) -> vec4f {
    let node = node_index(level, cell);
    let x = bitcast<vec4f>(row_of(rows, 3u * node));
    let y = bitcast<vec4f>(row_of(rows, 3u * node + 1u));
    let z = bitcast<vec4f>(row_of(rows, 3u * node + 2u));
    let cosines = mat3x4(x, y, z) * normal;
    let spreads = saturate(1.0 - x * x - y * y - z * z);
    let facing = 0.5 * (cosines + sqrt(cosines * cosines + FACING_SOFTNESS * spreads)) + LEAST_FACING;
    let weights = bitcast<vec4f>(row_of(rows, FIRST_DENSITY_ROW + node)) * facing;
    return weights / max(dot(weights, vec4(1.0)), 1e-30);
}

fn draw_facing(rows: Words, levels: u32, normal: vec3f, random: vec2f) -> Drawn {
    var descent = Descent(vec2(0u), random, 1.0);
    for (var level = 0u; ; level++) {
        descent = descend(descent, facing_chances(rows, level, descent.cell, normal));
        if level + 1u >= FACING_LEVELS { break; }
    }
    return finish_draw(rows, Density(FIRST_DENSITY_ROW, levels), FACING_LEVELS, descent);
}

fn facing_pdf_at(rows: Words, levels: u32, normal: vec3f, point: vec2f) -> f32 {
    var probability = 1.0;
    for (var level = 0u; ; level++) {
        let cell = cell_at(point, level + 1u);
        probability *= quarter_of(facing_chances(rows, level, cell / 2u, normal), cell);
        if level + 1u >= FACING_LEVELS { break; }
    }
    // Within the block that this has led to, the tree's own probabilities hold.
    let density = Density(FIRST_DENSITY_ROW, levels);
    let of_block = dot(density_node(rows, density, FACING_LEVELS, cell_at(point, FACING_LEVELS)), vec4(1.0));
    return probability * (pdf_at(rows, density, point) / max(of_block, 1e-30));
}
