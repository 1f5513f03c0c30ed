// Which tile lies where on the endless surface; see src/btf/layout.rs.

struct Place {
    tile: u32,
    // 0..1 across the tile and down it.
    uv: vec2f,
}

fn hash(cell: vec2i) -> u32 {
    var h = (bitcast<u32>(cell.x) * 0x9e3779b1u) ^ (bitcast<u32>(cell.y) * 0x85ebca77u);
    h = (h ^ (h >> 16u)) * 0x7feb352du;
    h = (h ^ (h >> 15u)) * 0x846ca68bu;
    return h ^ (h >> 16u);
}

fn place(position: vec2f) -> Place {
    let scaled = position / TILE_SIZE;
    let cell = floor(scaled);
    return Place(hash(vec2i(cell)) % TILES, scaled - cell);
}
