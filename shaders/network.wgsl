// The neural model's network, on latents seen through parallax; see docs/neural.md.
//
// The first layer is relu(mixed * (1 + gain) + bias). `mixed` is linear in the latents, and gain and bias in five fours of
// conditions: those of `Decoder::pair`. The view gives two of them. layers_loaded.wgsl or layers_folded.wgsl does the arithmetic.
//#import endless
//#import directions
//#import planes

// What all the look-ups at one place share.
struct Sample {
    position: vec2f,
    // The mip level, with its fraction.
    level: f32,
    place: Place,
    levels: Levels,
    views: Blend,
}

fn sample_at(position: vec2f, ellipse: Ellipse, view: vec3f) -> Sample {
    let level = clamp(log2(ellipse.width), min(FINEST_LEVEL, COARSEST_LEVEL), COARSEST_LEVEL);
    let taps = plane_taps(position, ellipse);
    return Sample(position, level, taps.at, taps.levels, blend_directions(VIEWS, view));
}

// Latents coarser than the texels fill only a corner of their first levels.
fn latent_levels(levels: Levels) -> Levels {
    var within = levels;
    within.fine = vec4(levels.fine.xy, min(levels.fine.zw, LATENT_SIZE));
    within.coarse = vec4(levels.coarse.xy, min(levels.coarse.zw, LATENT_SIZE));
    return within;
}

// Thirty-two values, four to a column.
struct Units {
    low: mat4x4f,
    high: mat4x4f,
}

struct NetworkPoint {
    view: vec3f,
    layers: Layers,
    amplitude: f32,
}

// The learned features of the measured directions around a view or a light, blended.
fn features(section: u32, blend: Blend) -> vec4f {
    let rows = section + blend.index;
    return mat3x4(table_floats(rows.x), table_floats(rows.y), table_floats(rows.z)) * blend.weight;
}

// The latents where the depth shifts a view to. Plane 0 holds the depth, and they lie between that and FIRST_TERM_PLANE.
fn latent_taps(at: Place, levels: Levels, view: vec3f) -> Taps {
    let depth = dot(signed_plane(0u, Taps(at, levels)) * DEPTH_UNITS, vec4(1.0, view.xy, view.z - MEAN_HEIGHT));
    let shift = depth * vec2(view.x, -view.y) / max(view.z, LEAST_VIEW_HEIGHT);
    return Taps(Place(at.tile, at.uv + shift / TILE_SIZE), levels);
}

// Those latents, blended over the patches about their means.
fn latents_seen(position: vec2f, levels: Levels, view: vec3f) -> Units {
    var sum = Units();
    var mean_weight = 1.0;
    for (var i = 0u; ; i++) {
        let part = patch_at(position, i);
        let taps = latent_taps(part.at, levels, view);
        sum.low += four_signed_planes(1u, FIRST_TERM_PLANE, taps) * part.weight;
        if LATENT_PLANES > 4u {
            sum.high += four_signed_planes(5u, min(FIRST_TERM_PLANE, 8u), taps) * part.weight;
        }
        mean_weight -= part.weight;
        if i + 1u >= PATCHES { break; }
    }
    if ENDLESS {
        let means = latent_means();
        return Units(sum.low + means.low * mean_weight, sum.high + means.high * mean_weight);
    }
    return sum;
}

fn table_matrix(row: u32) -> mat4x4f {
    return mat4x4(table_floats(row), table_floats(row + 1u), table_floats(row + 2u), table_floats(row + 3u));
}

fn network_point(at: Sample) -> NetworkPoint {
    if !HAS_NETWORK {
        return NetworkPoint();
    }
    let view = clamped_direction(VIEWS, at.views);
    let latents = latents_seen(at.position, latent_levels(at.levels), view);
    let layers = layers_at(latents, vec4(view.xy, view.z - MEAN_HEIGHT, 1.0), features(VIEW_FEATURES, at.views));
    let amplitudes = table_floats(AMPLITUDES + u32(at.level));
    return NetworkPoint(view, layers, mix(amplitudes.x, amplitudes.y, fract(at.level)));
}

// The network's difference from the mean BRDF.
fn network(point: NetworkPoint, mean: vec3f, lights: Blend) -> vec3f {
    let light = clamped_direction(LIGHTS, lights);
    let halfway = normalize(point.view + light + vec3(0.0, 0.0, 1e-9));
    let gloss = halfway.z * halfway.z * halfway.z * halfway.z;
    let conditions = mat3x4(
        vec4(light.xy, light.z - MEAN_HEIGHT, dot(mean, vec3(2.0 / 3.0)) - BRIGHTNESS_OFFSET),
        vec4(halfway.xy, gloss * gloss, dot(point.view, light)),
        features(LIGHT_FEATURES, lights),
    );
    return point.amplitude * sqrt(mean + CONTRAST_FLOOR) * decode(point.layers, conditions);
}

fn with_network(mean: vec3f, terms: vec3f, at: Sample, held: HeldNetwork, lights: Blend) -> vec3f {
    // Averaged over a whole tile, nothing is left but the mean.
    var colour = mean + terms * saturate(max(COARSEST_LEVEL, 1.0) - at.level);
    if HAS_NETWORK {
        colour += network(network_from(held, at), mean, lights);
    }
    return colour;
}
