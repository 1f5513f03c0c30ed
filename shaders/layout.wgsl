// Which tile lies where on the endless surface; see src/btf/layout.rs.
//#import footprint
//#import hash

struct Place {
    tile: u32,
    // The position in the tile, from 0 to 1 across and down.
    uv: vec2f,
}

fn place(position: vec2f) -> Place {
    let scaled = position / TILE_SIZE;
    let cell = floor(scaled);
    return Place(hash(vec2i(cell)) % TILES, scaled - cell);
}

// Where in the tile one tap of a line lies. All tiles of a set have the same rim, so it wraps within its own.
fn along_line(at: Place, line: TapLine, index: u32) -> vec2f {
    return fract(at.uv + (line.first + line.step * f32(index)) * (1.0 / TILE_SIZE));
}
