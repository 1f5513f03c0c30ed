// Blends rows of sixteen bytes over the measured pairs, two bytes to each whole-number multiplication. That takes a third of
// the operations that unpacking each row to floats would. The weights are 256ths, as those of filtering hardware are.
//#import directions

const WHOLE_SHARE = 256u;

// Three rows of pairs, and their weights as parts of WHOLE_SHARE.
struct Shares {
    pairs: vec3u,
    parts: vec3u,
}

// Divides a whole number by three weights, into whole numbers that add up to it.
fn divided(whole: u32, weights: vec3f) -> vec3u {
    let ends = vec2u(vec2i(vec2(weights.x, weights.x + weights.y) * f32(i32(whole)) + 0.5));
    return vec3(ends, whole) - vec3(0u, ends);
}

fn shares_of_view(view: u32, lights: Blend, whole: u32) -> Shares {
    return Shares(view * LIGHT_COUNT + lights.index, divided(whole, lights.weight));
}

// The nine pairs around a view and a light, by their view.
struct PairShares {
    first: Shares,
    second: Shares,
    third: Shares,
}

fn joint_shares(views: Blend, lights: Blend) -> PairShares {
    let wholes = divided(WHOLE_SHARE, views.weight);
    return PairShares(
        shares_of_view(views.index.x, lights, wholes.x),
        shares_of_view(views.index.y, lights, wholes.y),
        shares_of_view(views.index.z, lights, wholes.z),
    );
}

// A weighted sum of rows. Both operands of each product fit 24 bits, which many GPUs multiply at full speed.
struct ByteSums {
    // Of each word's bytes 0 and 2, in sixteen bits each.
    even: vec4u,
    // Of each word without its byte 0.
    upper: vec4u,
}

fn add_row(sums: ByteSums, row: u32, part: u32) -> ByteSums {
    let words = table(row);
    return ByteSums(sums.even + (words & vec4(0x00ff00ffu)) * part, sums.upper + (words >> vec4(8u)) * part);
}

// Adds three pairs' rows. The first pair's lies at `first_row`, and each next one's `stride` further on.
fn add_rows(sums: ByteSums, first_row: u32, stride: u32, shares: Shares) -> ByteSums {
    let rows = first_row + shares.pairs * stride;
    return add_row(add_row(add_row(sums, rows.x, shares.parts.x), rows.y, shares.parts.y), rows.z, shares.parts.z);
}

// The blended bytes less 128, which the signed ones were stored with. Each word has a column.
fn blended_bytes(sums: ByteSums) -> mat4x4f {
    let third = sums.even >> vec4(16u);
    let odd = sums.upper - (third << vec4(8u));
    let low = vec4(0xffffu);
    return transpose(mat4x4(signed_blend(sums.even & low), signed_blend(odd & low), signed_blend(third), signed_blend(odd >> vec4(16u))));
}

fn signed_blend(sums: vec4u) -> vec4f {
    return vec4f(bitcast<vec4i>(sums)) * (1.0 / f32(WHOLE_SHARE)) - 128.0;
}

// The blend of the rows of nine pairs, whose weights are their `joint_shares`.
fn blend_rows(first_row: u32, stride: u32, shares: PairShares) -> mat4x4f {
    var sums = add_rows(ByteSums(), first_row, stride, shares.first);
    sums = add_rows(sums, first_row, stride, shares.second);
    return blended_bytes(add_rows(sums, first_row, stride, shares.third));
}
