// Local PCA: as pca.wgsl, but each texel has the basis of its cluster. Coefficients of different
// clusters cannot be blended, so every texel under the filter is evaluated.
//#import basis
//#import mean_brdf
//#import texel_pyramid

struct BtfPoint {
    views: Blend,
    taps: TexelTaps,
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    return BtfPoint(blend_directions(VIEWS, view), texel_taps(position, ellipse));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let taps = point.taps;
    let lights = blend_directions(LIGHTS, light);
    let shares = joint_shares(views, lights);
    var sum = vec3(0.0);
    for (var i = 0u; ; i++) {
        let tap = texel_tap(taps, i);
        // A texel is its cluster's number, then a word of coefficients for each quad of four terms.
        let first_word = tap.index * (QUADS + 1u);
        let cluster = table_word(TEXELS, first_word);
        for (var quad = 0u; ; quad++) {
            let codes = signed_bytes(table_word(TEXELS, first_word + 1u + quad));
            let coefficients = codes * table_floats(SCALES + cluster * QUADS + quad) * tap.weight;
            sum += coefficients * basis_at(cluster * PAIR_COUNT, quad, shares).colours;
            if quad + 1u >= QUADS { break; }
        }
        if i + 1u >= taps.count { break; }
    }
    return mean_brdf(views, lights) + rgb_from_opponent(sum);
}
