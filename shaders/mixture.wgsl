// Three channels as a mixture of a plane's four; `mixture_row` in src/material/shader.rs makes the rows.

// The row holds four signed bytes for each channel, and then their unit.
fn mixture(index: u32, components: vec4f) -> vec3f {
    let row = table(index);
    return components * mat3x4(signed_bytes(row.x), signed_bytes(row.y), signed_bytes(row.z)) * bitcast<f32>(row.w);
}
