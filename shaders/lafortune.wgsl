// lm, plm and plm-c: a Lafortune lobe for each view, texel and channel, then a polynomial for each
// image; see docs/lafortune.md. Every vec3f of parameters here holds red, green and blue.
//#import directions
//#import texel_pyramid

struct BtfPoint {
    views: Blend,
    taps: TexelTaps,
}

struct Lobes {
    // The log of the peak, to base two.
    log_peak: vec3f,
    exponent: vec3f,
    // The unit axes.
    x: vec3f,
    y: vec3f,
    z: vec3f,
}

struct Mapping {
    // The columns are coefficients 0 to 3. Each row is a channel.
    low: mat4x3f,
    // The columns are coefficient 4, then the two ends of the fitted range.
    high: mat3x3f,
}

fn halves(words: vec2u) -> vec4f {
    return vec4(unpack2x16float(words.x), unpack2x16float(words.y));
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

    // The columns are the natural log of the peak, the exponent, and the axis's x and y over its z.
    let p = transpose(mat3x4(lobe(index.r), lobe(index.g), lobe(index.b)));
    let z = inverseSqrt(1.0 + p[2] * p[2] + p[3] * p[3]);
    let log2_of_e = 1.442695;
    return Lobes(p[0] * log2_of_e, p[1], p[2] * z, p[3] * z, z);
}

fn reflectance(lobes: Lobes, light: vec3f) -> vec3f {
    let base = max(lobes.x * light.x + lobes.y * light.y + lobes.z * light.z, vec3(LEAST_BASE));
    return exp2(lobes.log_peak + lobes.exponent * log2(base));
}

fn mapping_of(pair: u32) -> Mapping {
    if !MAPPED {
        return Mapping();
    }
    let r = table(MAPPINGS + 3u * pair);
    let g = table(MAPPINGS + 3u * pair + 1u);
    let b = table(MAPPINGS + 3u * pair + 2u);
    return Mapping(
        transpose(mat3x4(halves(r.xy), halves(g.xy), halves(b.xy))),
        transpose(mat3x3(halves(r.zw).xyz, halves(g.zw).xyz, halves(b.zw).xyz)),
    );
}

// The mapping with the ends of its range replaced by the slope and offset that take it to 0..1.
fn prepared(mapping: Mapping) -> Mapping {
    let slope = 1.0 / (mapping.high[2] - mapping.high[1]);
    return Mapping(mapping.low, mat3x3(mapping.high[0], slope, -mapping.high[1] * slope));
}

// Applies a mapping that has been `prepared`.
fn mapped(mapping: Mapping, value: vec3f) -> vec3f {
    if !MAPPED {
        return value;
    }
    let t = 2.0 * saturate(value * mapping.high[1] + mapping.high[2]) - 1.0;
    return mapping.low[0] + t * (mapping.low[1] + t * (mapping.low[2] + t * (mapping.low[3] + t * mapping.high[0])));
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    return BtfPoint(blend_directions(VIEWS, view), texel_taps(position, ellipse));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let taps = point.taps;
    let lights = blend_directions(LIGHTS, light);
    let w = lights.weight;
    let measured = mat3x3(
        measured_direction(LIGHTS, lights.index.x),
        measured_direction(LIGHTS, lights.index.y),
        measured_direction(LIGHTS, lights.index.z),
    );
    let clamped = clamped_direction(LIGHTS, lights);

    var sum = vec3(0.0);
    for (var v = 0u; ; v++) {
        let view_index = pick_index(views, v);
        let pairs = view_index * LIGHT_COUNT + lights.index;
        let a = mapping_of(pairs.x);
        let b = mapping_of(pairs.y);
        let c = mapping_of(pairs.z);
        let blended = prepared(Mapping(a.low * w.x + b.low * w.y + c.low * w.z, a.high * w.x + b.high * w.y + c.high * w.z));
        let each = array(prepared(a), prepared(b), prepared(c));
        for (var i = 0u; ; i++) {
            let tap = texel_tap(taps, i);
            let lobes = lobes_at(view_index, tap.index);
            var colour: vec3f;
            if THREE_VIEW {
                colour = mapped(blended, reflectance(lobes, clamped));
            } else {
                colour = mapped(each[0], reflectance(lobes, measured[0])) * w.x
                    + mapped(each[1], reflectance(lobes, measured[1])) * w.y
                    + mapped(each[2], reflectance(lobes, measured[2])) * w.z;
            }
            sum += colour * (tap.weight * pick_weight(views, v));
            if i + 1u >= taps.count { break; }
        }
        if v + 1u >= 3u { break; }
    }
    return sum;
}
