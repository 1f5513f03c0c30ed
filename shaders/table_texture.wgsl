// A material's table in a texture. Software adapters read storage buffers one pixel at a time but
// textures several at once, and some adapters have no storage buffers in fragment shaders at all.

@group(1) @binding(0) var table_rows: Words;

fn table(row: u32) -> vec4u {
    return load_words(table_rows, vec2i(vec2(row % TABLE_WIDTH, row / TABLE_WIDTH)));
}
