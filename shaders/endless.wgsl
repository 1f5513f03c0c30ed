// Three patches of the tile around any place of an endless surface; see src/model/neural/pattern.rs.
//#import layout

struct Patch {
    at: Place,
    weight: f32,
}

// Without ENDLESS there is one patch, the tile itself.
const PATCHES = select(1u, 3u, ENDLESS);

fn patch_at(position: vec2f, i: u32) -> Patch {
    if !ENDLESS {
        return Patch(place(position), 1.0);
    }
    let on_grid = vec2(position.x - 0.57735027 * position.y, 1.1547005 * position.y) / PATCH_SPACING;
    let f = fract(on_grid);
    let upper = f.x + f.y >= 1.0;
    let linear = select(vec3(1.0 - f.x - f.y, f), vec3(f.x + f.y - 1.0, 1.0 - f.yx), upper);
    let shares = linear * linear * linear / dot(linear, linear * linear);
    let weights = shares * inverseSqrt(mix(dot(shares, shares), 1.0, REGULARITY));

    let corner = floor(on_grid) + select(vec2f(vec2(i == 1u, i == 2u)), vec2(1.0), upper && i == 0u);
    let bits = hash(vec2i(corner));
    let source = PATCH_MARGIN + vec2f(vec2(bits, bits >> 12u) & vec2(0xfffu)) / 4096.0 * (TILE_SIZE - 2.0 * PATCH_MARGIN);
    let wanted = source - vec2(corner.x + 0.5 * corner.y, 0.8660254 * corner.y) * PATCH_SPACING;
    let cycles = floor(mat2x2(CYCLES_FROM_TEXELS.xy, CYCLES_FROM_TEXELS.zw) * wanted + 0.5);
    let offset = mat2x2(TEXELS_FROM_CYCLES.xy, TEXELS_FROM_CYCLES.zw) * cycles;
    let weight = select(select(weights.z, weights.y, i == 1u), weights.x, i == 0u);
    return Patch(Place((bits >> 24u) % TILES, fract((position + offset) / TILE_SIZE)), weight);
}
