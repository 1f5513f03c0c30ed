// Local PCA: as pca.wgsl, but each texel has the basis of its cluster. Coefficients of different
// clusters cannot be blended, so every texel under the filter is evaluated.
//#import basis
//#import texel_pyramid

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let views = blend_directions(VIEWS, view);
    let lights = blend_directions(LIGHTS, light);
    let taps = texel_taps(position, footprint);
    var sum = vec3(0.0);
    for (var i = 0u; ; i++) {
        let tap = texel_tap(taps, i);
        // A texel is its cluster's number, then a word of coefficients for each quad of four terms.
        let first_word = tap.index * (QUADS + 1u);
        let cluster = table_word(TEXELS, first_word);
        for (var quad = 0u; ; quad++) {
            let codes = signed_bytes(table_word(TEXELS, first_word + 1u + quad));
            let coefficients = codes * table_floats(SCALES + cluster * QUADS + quad) * tap.weight;
            sum += terms(cluster * PAIR_COUNT, quad, views, lights, coefficients);
            if quad + 1u >= QUADS { break; }
        }
        if i + 1u >= taps.count { break; }
    }
    return mean_brdf(views, lights) + rgb_from_opponent(sum);
}
