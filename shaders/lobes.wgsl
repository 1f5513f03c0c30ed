// A Lafortune lobe for each channel, and the polynomial mapping of each image; see docs/lafortune.md. Every vec3f of
// parameters here holds red, green and blue.
//#import directions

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

// From the four parameters of each channel's lobe.
fn lobes_of(by_channel: mat3x4f) -> Lobes {
    // The columns are the natural log of the peak, the exponent, and the axis's x and y over its z.
    let p = transpose(by_channel);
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

// The three measured lights around a light.
struct LightsAround {
    blend: Blend,
    measured: mat3x3f,
    // The light itself, kept within those that were measured.
    clamped: vec3f,
}

fn lights_around(light: vec3f) -> LightsAround {
    let blend = blend_directions(LIGHTS, light);
    let measured = mat3x3(
        measured_direction(LIGHTS, blend.index.x),
        measured_direction(LIGHTS, blend.index.y),
        measured_direction(LIGHTS, blend.index.z),
    );
    return LightsAround(blend, measured, clamped_direction(LIGHTS, blend));
}

// The prepared mappings of one view under those lights.
struct Mappings {
    first: Mapping,
    second: Mapping,
    third: Mapping,
    blended: Mapping,
}

fn mappings_of(view: u32, lights: Blend) -> Mappings {
    let pairs = view * LIGHT_COUNT + lights.index;
    let a = mapping_of(pairs.x);
    let b = mapping_of(pairs.y);
    let c = mapping_of(pairs.z);
    let w = lights.weight;
    let blended = Mapping(a.low * w.x + b.low * w.y + c.low * w.z, a.high * w.x + b.high * w.y + c.high * w.z);
    return Mappings(prepared(a), prepared(b), prepared(c), prepared(blended));
}

// The encoded colour of one view's lobes.
fn lit_lobes(lobes: Lobes, mappings: Mappings, lights: LightsAround) -> vec3f {
    if THREE_VIEW {
        return mapped(mappings.blended, reflectance(lobes, lights.clamped));
    }
    let w = lights.blend.weight;
    return mapped(mappings.first, reflectance(lobes, lights.measured[0])) * w.x
        + mapped(mappings.second, reflectance(lobes, lights.measured[1])) * w.y
        + mapped(mappings.third, reflectance(lobes, lights.measured[2])) * w.z;
}
