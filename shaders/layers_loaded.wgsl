// The layers of network.wgsl for a GPU. A loop takes four units of the first layer at a time, and adds what they give the
// second. No array is indexed by its counter, which would send that array to memory. `Real` is f16 or f32, and
// `weight_block` reads a block in that type.

alias Quad = vec4<Real>;

// A weight is a half float, and a block of 4×4 fills two rows. For each four units the table has the blocks of the
// latents, the gain, the bias and the second layer.
const BLOCK_ROWS = 2u;
const FIRST_GAIN_BLOCK = 7u;
const FIRST_BIAS_BLOCK = 12u;
const FIRST_HIDDEN_BLOCK = 17u;
const BLOCKS_PER_QUAD = 25u;

// The inputs that the place and the view decide.
struct Layers {
    low: mat4x4<Real>,
    high: mat4x4<Real>,
    direction: Quad,
    learned: Quad,
}

// Nothing is held for the next light. The latents would take 28 registers all through the terms, and are quick to read.
alias HeldNetwork = bool;

fn held_network(at: Sample) -> HeldNetwork {
    return false;
}

fn network_from(held: HeldNetwork, at: Sample) -> NetworkPoint {
    return network_point(at);
}

fn latent_means() -> Units {
    return Units(table_matrix(LATENT_MEANS), table_matrix(LATENT_MEANS + 4u));
}

fn layers_at(latents: Units, direction: vec4f, learned: vec4f) -> Layers {
    return Layers(mat4x4<Real>(latents.low * LATENT_SHRINK), mat4x4<Real>(latents.high * LATENT_SHRINK), Quad(direction), Quad(learned));
}

// `sum`, plus what four inputs give four units through one of the blocks that start at a row.
fn add_block(sum: Quad, first_row: u32, block: u32, x: Quad) -> Quad {
    let weights = weight_block(first_row + BLOCK_ROWS * block);
    return sum + weights[0] * x.x + weights[1] * x.y + weights[2] * x.z + weights[3] * x.w;
}

// The same for sixteen inputs and four blocks.
fn add_blocks(sum: Quad, first_row: u32, block: u32, x: mat4x4<Real>) -> Quad {
    let half = add_block(add_block(sum, first_row, block, x[0]), first_row, block + 1u, x[1]);
    return add_block(add_block(half, first_row, block + 2u, x[2]), first_row, block + 3u, x[3]);
}

// The gain or the bias of four units.
fn gate(row: u32, block: u32, layers: Layers, conditions: mat3x4<Real>) -> Quad {
    let first = add_blocks(Quad(), row, block, mat4x4(layers.direction, conditions[0], conditions[1], layers.learned));
    return add_block(first, row, block + 4u, conditions[2]);
}

// Four units of the first layer.
fn first_layer(row: u32, layers: Layers, conditions: mat3x4<Real>) -> Quad {
    var mixed = add_blocks(Quad(), row, 0u, layers.low);
    mixed = add_block(add_block(add_block(mixed, row, 4u, layers.high[0]), row, 5u, layers.high[1]), row, 6u, layers.high[2]);
    let gained = mixed + mixed * gate(row, FIRST_GAIN_BLOCK, layers, conditions);
    return max(gained + gate(row, FIRST_BIAS_BLOCK, layers, conditions), Quad());
}

// Sixteen units of the second layer, plus what four of the first give them.
fn add_to_units(sum: mat4x4<Real>, row: u32, block: u32, x: Quad) -> mat4x4<Real> {
    return mat4x4(
        add_block(sum[0], row, block, x), add_block(sum[1], row, block + 1u, x),
        add_block(sum[2], row, block + 2u, x), add_block(sum[3], row, block + 3u, x),
    );
}

fn relu(x: mat4x4<Real>) -> mat4x4<Real> {
    return mat4x4(max(x[0], Quad()), max(x[1], Quad()), max(x[2], Quad()), max(x[3], Quad()));
}

fn decode(layers: Layers, light_conditions: mat3x4f) -> vec3f {
    let conditions = mat3x4<Real>(light_conditions);
    var low = mat4x4<Real>(table_matrix(HIDDEN_BIASES));
    var high = mat4x4<Real>(table_matrix(HIDDEN_BIASES + 4u));
    // The count is read from the table, so that no compiler unrolls the loop.
    for (var quad = 0u; ; quad++) {
        let row = QUAD_WEIGHTS + quad * (BLOCKS_PER_QUAD * BLOCK_ROWS);
        let first = first_layer(row, layers, conditions);
        low = add_to_units(low, row, FIRST_HIDDEN_BLOCK, first);
        high = add_to_units(high, row, FIRST_HIDDEN_BLOCK + 4u, first);
        if quad + 1u >= HIDDEN_QUADS { break; }
    }
    let output = add_blocks(add_blocks(Quad(), OUTPUT_WEIGHTS, 0u, relu(low)), OUTPUT_WEIGHTS, 4u, relu(high));
    return vec3f(output.rgb) + OUTPUT_BIAS;
}
