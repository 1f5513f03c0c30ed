// The weights of layers_loaded.wgsl as half floats. naga cannot cast a word to two of those, and converting each would cost
// more than they save. So the table's buffer is bound a second time, with this type.

alias Real = f16;

@group(1) @binding(3) var<storage, read> table_blocks: array<mat4x4h>;

fn weight_block(row: u32) -> mat4x4h {
    return table_blocks[row / BLOCK_ROWS];
}
