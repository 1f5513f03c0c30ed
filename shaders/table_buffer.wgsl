// A material's table in a storage buffer, for hardware adapters.

@group(1) @binding(0) var<storage, read> table_rows: array<vec4u>;

fn table(row: u32) -> vec4u {
    return table_rows[row];
}
