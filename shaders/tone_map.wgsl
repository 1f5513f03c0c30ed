// The last pass: from linear light to the display's values. The twin of src/imaging/tone_map.rs.
//
// Each sample is mapped before the samples are averaged. The other way round, a highlight would outweigh
// its neighbours and leave its edge jagged.
//#import cover

// The colour where nothing was drawn, as the output holds colours, and multiplied by its alpha.
@group(0) @binding(0) var<uniform> background: vec4f;

// `srgb_from_linear` to within 0.02 of a byte's step. Its power is a Chebyshev fit in the fourth root here,
// because this pass runs on every sample, and a software adapter spent half of it on `pow`.
fn encoded(light: vec3f) -> vec3f {
    let root = sqrt(sqrt(light));
    let power = (((0.0788558 * root - 0.3293719) * root + 1.1173470) * root + 0.1980408) * root - 0.0648438;
    return select(power, 12.92 * light, light <= vec3(0.0031308));
}

// Above the knee, the brightest channel approaches one and the colour turns white.
fn rolled_off(light: vec3f, knee: f32) -> vec3f {
    let peak = max(light.r, max(light.g, light.b));
    let rolled = 1.0 - (1.0 - knee) * (1.0 - knee) / (peak + 1.0 - 2.0 * knee);
    let soft = mix(vec3(rolled), light * rolled / peak, 1.0 / (DESATURATION * (peak - rolled) + 1.0));
    return select(light, soft, peak > knee);
}

// Khronos's PBR Neutral.
fn neutral(light: vec3f) -> vec3f {
    let least = min(min(light.r, min(light.g, light.b)), 2.0 * NEUTRAL_OFFSET);
    return rolled_off(light - (least - least * least / (4.0 * NEUTRAL_OFFSET)), NEUTRAL_KNEE);
}

fn mapped(light: vec3f) -> vec3f {
    if IS_LINEAR {
        return light;
    } else if IS_SOFT {
        return encoded(saturate(rolled_off(light, SOFT_KNEE)));
    } else if IS_NEUTRAL {
        return encoded(saturate(neutral(light)));
    }
    return encoded(saturate(light));
}

fn finished(covered: Covered) -> vec4f {
    var sum = vec4(0.0);
    for (var index = 0u; ; index++) {
        // GLSL takes only signed numbers here, and naga does not convert them.
        let sample = bitcast<vec4f>(textureLoad(linear_picture, vec2i(covered.pixel.xy), i32(index)));
        // Blending and averaging have multiplied the colour by its alpha.
        let light = sample.rgb / max(sample.a, 1e-3);
        // The mean of a few paths can make a shadow darker than black.
        sum += mix(background, vec4(mapped(max(light, vec3(0.0))), 1.0), saturate(sample.a));
        if index + 1u >= SAMPLES { break; }
    }
    return sum / f32(SAMPLES);
}

@fragment
fn tone_map(covered: Covered) -> @location(0) vec4f {
    return finished(covered);
}

// Linear light goes to a texture of words, since floats cannot be drawn to everywhere.
@fragment
fn keep_linear(covered: Covered) -> @location(0) vec4u {
    return bitcast<vec4u>(finished(covered));
}
