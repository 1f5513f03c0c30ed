// The vertex stage of a pass that shades every pixel.

struct Covered {
    @builtin(position) pixel: vec4f,
    @location(0) clip: vec2f,
}

// One triangle that covers the target, infinitely far away.
@vertex
fn cover(@builtin(vertex_index) corner: u32) -> Covered {
    let clip = vec2f(vec2(corner & 1u, corner >> 1u)) * 4.0 - 1.0;
    return Covered(vec4(clip, 0.0, 1.0), clip);
}
