// The weights of layers_loaded.wgsl, unpacked from the table.

alias Real = f32;

fn weight_column(words: vec2u) -> vec4f {
    return vec4(unpack2x16float(words.x), unpack2x16float(words.y));
}

fn weight_block(row: u32) -> mat4x4f {
    let first = table(row);
    let second = table(row + 1u);
    return mat4x4(weight_column(first.xy), weight_column(first.zw), weight_column(second.xy), weight_column(second.zw));
}
