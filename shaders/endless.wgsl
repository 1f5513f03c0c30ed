// Three patches of the tile around any place of an endless surface; see src/model/neural/pattern.rs.
//#import layout

struct Patch {
    at: Place,
    weight: f32,
}

// Without ENDLESS there is one patch, the tile itself.
const PATCHES = select(1u, 3u, ENDLESS);

// A corner's hash picks one of this many places along each side of the tile.
const PATCH_SOURCE_STEPS = 1u << PATCH_SOURCE_BITS;

// `best` is an offset of whole texels, with how far rounding has moved it. This gives that of these cycles if it is better.
fn better_offset(best: vec3f, cycles: vec2f, wanted: vec2f, reach: f32) -> vec3f {
    let exact = mat2x2(TEXELS_FROM_CYCLES.xy, TEXELS_FROM_CYCLES.zw) * cycles;
    let whole = floor(exact + 0.5);
    let moved = distance(exact, whole);
    return select(best, vec3(whole, moved), distance(exact, wanted) < reach && moved < best.z - LEAST_SNAP_GAIN);
}

// An offset of whole texels near `wanted`: of the four points of the lattice around it, the one that rounding moves least.
fn snapped(wanted: vec2f) -> vec2f {
    let cycles = mat2x2(CYCLES_FROM_TEXELS.xy, CYCLES_FROM_TEXELS.zw) * wanted;
    let nearest = floor(cycles + 0.5);
    let other = nearest + select(vec2(1.0), vec2(-1.0), cycles < nearest);
    let reach = SNAP_REACH_SIDES * PATCH_SPACING;
    // The nearest is better than this, however far it is.
    var best = better_offset(vec3(1e9), nearest, wanted, 1e9);
    best = better_offset(best, vec2(other.x, nearest.y), wanted, reach);
    best = better_offset(best, vec2(nearest.x, other.y), wanted, reach);
    return better_offset(best, other, wanted, reach).xy;
}

// The patch at corner `i` of the triangle around a position.
fn patch_at(position: vec2f, i: u32) -> Patch {
    if !ENDLESS {
        return Patch(place(position), 1.0);
    }

    // The grid is skewed so that each unit square is two triangles. The factors are 1 / sqrt(3) and 2 / sqrt(3).
    let on_grid = vec2(position.x - 0.57735027 * position.y, 1.1547005 * position.y) / PATCH_SPACING;
    let f = fract(on_grid);
    let upper = f.x + f.y >= 1.0;
    let barycentric = select(vec3(1.0 - f.x - f.y, f), vec3(f.x + f.y - 1.0, 1.0 - f.yx), upper);
    // The weights are sharpened, so that most of the surface is nearly one patch, then scaled to keep the variance.
    let sharpened = pow(max(barycentric, vec3(1e-3)), vec3(PATCH_SHARPNESS));
    let shares = sharpened / dot(sharpened, vec3(1.0));
    let weights = shares * inverseSqrt(mix(dot(shares, shares), 1.0, REGULARITY));

    let corner = floor(on_grid) + select(vec2f(vec2(i == 1u, i == 2u)), vec2(1.0), upper && i == 0u);
    let bits = hash(vec2i(corner));
    let steps = vec2f(vec2(bits, bits >> PATCH_SOURCE_BITS) & vec2(PATCH_SOURCE_STEPS - 1u));
    let source = PATCH_MARGIN + steps / f32(PATCH_SOURCE_STEPS) * (TILE_SIZE - 2.0 * PATCH_MARGIN);
    let tile = (bits >> (2u * PATCH_SOURCE_BITS)) % TILES;

    let offset = snapped(source - vec2(corner.x + 0.5 * corner.y, PATCH_TRIANGLE_HEIGHT * corner.y) * PATCH_SPACING);
    let weight = select(select(weights.z, weights.y, i == 1u), weights.x, i == 0u);
    return Patch(Place(tile, fract((position + offset) / TILE_SIZE)), weight);
}
