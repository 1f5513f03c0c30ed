// lm, plm and plm-c: a Lafortune lobe for each view, texel and channel, then a polynomial for each
// image; see docs/lafortune.md.
//#import lobes
//#import texel_pyramid

struct BtfPoint {
    views: Blend,
    taps: TexelTaps,
}

fn lobe(index: u32) -> vec4f {
    let row = table(LOBES + (index >> 1u));
    return halves(select(row.xy, row.zw, (index & 1u) != 0u));
}

fn lobes_at(view: u32, texel: u32) -> Lobes {
    // Texels of the finer levels may share lobes; the rest have their own, stored after the shared ones.
    var index = vec3(texel - CLUSTERED_TEXELS + CLUSTER_COUNT);
    if CLUSTER_COUNT > 0u && texel < CLUSTERED_TEXELS {
        index = (vec3(table_word(CLUSTERS, view * CLUSTERED_TEXELS + texel)) >> vec3(0u, 8u, 16u)) & vec3(255u);
    }
    index += (3u * view + vec3(0u, 1u, 2u)) * LOBES_PER_FIELD;

    return lobes_of(mat3x4(lobe(index.r), lobe(index.g), lobe(index.b)));
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    return BtfPoint(blend_directions(VIEWS, view), texel_taps(position, ellipse));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let taps = point.taps;
    let lights = lights_around(light);
    var sum = vec3(0.0);
    for (var v = 0u; ; v++) {
        let view_index = pick_index(views, v);
        let mappings = mappings_of(view_index, lights.blend);
        for (var i = 0u; ; i++) {
            let tap = texel_tap(taps, i);
            sum += lit_lobes(lobes_at(view_index, tap.index), mappings, lights) * (tap.weight * pick_weight(views, v));
            if i + 1u >= taps.count { break; }
        }
        if v + 1u >= 3u { break; }
    }
    return sum;
}
