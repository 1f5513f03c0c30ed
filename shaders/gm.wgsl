// The Gaussian mixture: mean BRDF + Σ weight · colour / Σ weight; see docs/gaussian-mixture.md.
//
// Minification blurs each component's position by the pixel's ellipse. That filters the two sums
// rather than their quotient, so the last levels fade to the exact limit, the mean BRDF.
//#import layout
//#import mean_brdf

struct Sample {
    // The position within the stack of tiles, in texels.
    position: vec2f,
    // The onion-slice angles of the view, then of the light.
    angles: vec4f,
    // The blur's covariance: xx, yy and xy.
    blur: vec3f,
}

struct BtfPoint {
    views: Blend,
    clamped_view: vec3f,
    view_angles: vec2f,
    tile: Place,
    blur: vec3f,
    // The level of the masks, with its fraction.
    level: f32,
}

// The paper's "onion-slice" angles: spherical angles about the x axis, not the normal.
fn onion_angles(direction: vec3f) -> vec2f {
    return vec2(atan2(direction.y, max(direction.z, LEAST_ONION_Z)), asin(clamp(direction.x, -1.0, 1.0)));
}

// A footprint of one texel is what the measurement already averaged over.
fn blur_variance(width: f32) -> f32 {
    return (width * width - 1.0) / BLUR_DIVISOR;
}

fn codes(words: vec2u) -> vec4f {
    return vec4f(vec4i(vec4(words.x & 0xffffu, words.x >> 16u, words.y & 0xffffu, words.y >> 16u)));
}

// A component's weighted colour, and its weight.
fn component(index: u32, at: Sample) -> vec4f {
    let first = table(COMPONENTS + 2u * index);
    let second = table(COMPONENTS + 2u * index + 1u);
    let parameters_0 = LEAST_0 + STEP_0 * codes(first.xy);
    let parameters_1 = LEAST_1 + STEP_1 * codes(first.zw);
    let angle_sharpness = LEAST_2 + STEP_2 * codes(second.xy);
    let peak_and_colour = LEAST_3 + STEP_3 * codes(second.zw);
    let position_centre = parameters_0.xy;
    let angle_centre = vec4(parameters_0.zw, parameters_1.xy);
    let position_sharpness = parameters_1.zw;

    let period = TILE_SIZE * vec2(1.0, f32(TILES));
    let offset = at.position - position_centre;
    // In units of the component's own deviations, its covariance is the identity plus that of the blur.
    let within = (offset - period * round(offset * (1.0 / period))) * position_sharpness;
    let covariance = vec3(1.0, 1.0, 0.0) + at.blur * position_sharpness.xyx * position_sharpness.xyy;
    let narrowing = inverseSqrt(covariance.x * covariance.y - covariance.z * covariance.z);
    let position_squared = dot(covariance.yxz, vec3(within * within, -2.0 * within.x * within.y)) * narrowing * narrowing;
    let angle_distance = (at.angles - angle_centre) * angle_sharpness;
    let squared_distance = position_squared + dot(angle_distance, angle_distance);
    let log_weight = max(peak_and_colour.x - 0.5 * squared_distance, -60.0);
    return vec4(peak_and_colour.yzw, 1.0) * (exp(log_weight) * narrowing);
}

fn direction_cell(direction: vec3f, reach: f32) -> u32 {
    let scaled = saturate(0.5 + 0.5 * disc_from_vector(direction) / reach);
    let square = min(vec2u(scaled * f32(MASK_DIRECTION_GRID)), vec2(MASK_DIRECTION_GRID - 1u));
    return square.y * MASK_DIRECTION_GRID + square.x;
}

// The table rows of the position, view and light masks; see src/model/gm/culling.rs.
fn mask_rows(at: Place, view: vec3f, light: vec3f, level: f32) -> vec3u {
    let position_cells = POSITION_GRID * POSITION_GRID * TILES;
    let direction_cells = MASK_DIRECTION_GRID * MASK_DIRECTION_GRID;
    let square = min(vec2u(at.uv * f32(POSITION_GRID)), vec2(POSITION_GRID - 1u));
    let cells = vec3(
        (at.tile * POSITION_GRID + square.y) * POSITION_GRID + square.x,
        position_cells + direction_cell(view, MASK_REACH.x),
        position_cells + direction_cells + direction_cell(light, MASK_REACH.y),
    );
    return MASKS + (u32(ceil(level)) * (position_cells + 2u * direction_cells) + cells) * MASK_ROWS;
}

// The sum over the components whose bits are set in all three masks.
fn sum_culled(rows: vec3u, at: Sample) -> vec4f {
    var sum = vec4(0.0);
    for (var row = 0u; ; row++) {
        var bits = table(rows.x + row) & table(rows.y + row) & table(rows.z + row);
        // All 128 bits in one loop: neighbouring pixels then wait for each other once, not four times.
        loop {
            let word = select(select(select(3u, 2u, bits.z != 0u), 1u, bits.y != 0u), 0u, bits.x != 0u);
            let chosen = vec4(0u, 1u, 2u, 3u) == vec4(word);
            let in_word = select(vec4(0u), bits, chosen);
            let found = in_word.x | in_word.y | in_word.z | in_word.w;
            let index = row * 128u + word * 32u + (firstTrailingBit(found) & 31u);
            sum += select(vec4(0.0), component(index, at), found != 0u);
            bits = select(bits, bits & (bits - 1u), chosen);
            if all(bits == vec4(0u)) { break; }
        }
        if row + 1u >= MASK_ROWS { break; }
    }
    return sum;
}

fn sum_all(at: Sample) -> vec4f {
    var sum = vec4(0.0);
    for (var index = 0u; ; index++) {
        sum += component(index, at);
        if index + 1u >= COMPONENT_COUNT { break; }
    }
    return sum;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let views = blend_directions(VIEWS, view);
    let clamped_view = clamped_direction(VIEWS, views);
    // The masks must hold for the longer axis. Past the last of them it is shortened, to keep the detail across it.
    let widest_mask = f32(1u << (MASK_LEVELS - 1u));
    let length = min(ellipse.length, max(widest_mask, round_width(ellipse)));
    let across = blur_variance(ellipse.width);
    let blur = vec3(across, across, 0.0) + (blur_variance(length) - across) * ellipse.along.xyx * ellipse.along.xyy;
    return BtfPoint(views, clamped_view, onion_angles(clamped_view), place(position), blur, log2(length));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let lights = blend_directions(LIGHTS, light);
    let mean = mean_brdf(point.views, lights);
    let detail = saturate(f32(MASK_LEVELS) - point.level);
    if detail == 0.0 {
        return mean;
    }

    let clamped_light = clamped_direction(LIGHTS, lights);
    let at = Sample(
        (point.tile.uv + vec2(0.0, f32(point.tile.tile))) * TILE_SIZE,
        vec4(point.view_angles, onion_angles(clamped_light)),
        point.blur,
    );
    var sum: vec4f;
    if CULLED {
        sum = sum_culled(mask_rows(point.tile, point.clamped_view, clamped_light, point.level), at);
    } else {
        sum = sum_all(at);
    }
    return mean + detail * sum.rgb / (sum.a + BACKGROUND);
}
