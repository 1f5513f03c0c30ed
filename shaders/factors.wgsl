// A Bonn .btf: each channel is Σ basis(view, light) · coefficient(texel), and a colour model follows.
// The sum is taken in partial sums, each over eight components of one channel; see src/measured/factor_shader.rs.
//#import directions
//#import parallax

struct BtfPoint {
    views: Blend,
    taps: Taps,
    // A unit quaternion, from the sample's frame to the texel's own.
    rotation: vec4f,
}

fn turned(rotation: vec4f, direction: vec3f) -> vec3f {
    if !HAS_ROTATIONS {
        return direction;
    }
    return direction + 2.0 * cross(rotation.xyz, cross(rotation.xyz, direction) + rotation.w * direction);
}

fn eight_halves(row: u32) -> mat2x4f {
    let words = table(BASIS + row);
    return mat2x4(vec4(unpack2x16float(words.x), unpack2x16float(words.y)), vec4(unpack2x16float(words.z), unpack2x16float(words.w)));
}

// One partial sum's basis at a measured view, blended over three lights and scaled by the view's weight.
fn basis_of_view(part: u32, view: u32, lights: Blend, weight: f32) -> mat2x4f {
    let rows = (view * LIGHT_COUNT + lights.index) * PARTIAL_SUM_COUNT + part;
    let weights = lights.weight * weight;
    return eight_halves(rows.x) * weights.x + eight_halves(rows.y) * weights.y + eight_halves(rows.z) * weights.z;
}

// The twin of `ColourModel::rgb` in src/btf/formats/bonn/mod.rs.
fn rgb_from_stored(stored: vec3f) -> vec3f {
    let plain = select(stored, exp(min(stored, vec3(MAX_LOGARITHM))) - EPSILON, LOGARITHMIC);
    let matrix = mat3x3(RGB_FROM_CHANNELS[0], RGB_FROM_CHANNELS[1], RGB_FROM_CHANNELS[2]);
    return matrix * vec3(plain.x, plain.yz * select(1.0, plain.x + EPSILON, RELATIVE_CHROMA)) + RGB_OFFSET;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let seen = seen_through(place(position), ellipse, vec3(view.x, select(view.y, -view.y, IS_Y_DOWN), view.z));
    let taps = Taps(seen, levels_of(taps_along(ellipse)));
    var rotation = vec4(0.0, 0.0, 0.0, 1.0);
    if HAS_ROTATIONS {
        rotation = normalize(signed_plane(HEIGHT_PLANE + 1u, taps) + vec4(0.0, 0.0, 0.0, 1e-6));
    }
    return BtfPoint(blend_directions(VIEWS, turned(rotation, view)), taps, rotation);
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let views = point.views;
    let taps = point.taps;
    let lights = blend_directions(LIGHTS, turned(point.rotation, light));
    var stored = vec3(0.0);
    for (var part = 0u; PARTIAL_SUM_COUNT > 0u; part++) {
        let basis = basis_of_view(part, views.index.x, lights, views.weight.x)
            + basis_of_view(part, views.index.y, lights, views.weight.y)
            + basis_of_view(part, views.index.z, lights, views.weight.z);
        // The rows of a `PartialSum`: the channel's mask with the first plane, two of offsets, and two of scales.
        let row = PARTIAL_SUMS + PARTIAL_SUM_ROWS * part;
        let header = table_floats(row);
        let channel_mask = header.xyz;
        let first_plane = u32(header.w);
        let first_four = table_floats(row + 1u) + table_floats(row + 3u) * plane(first_plane, taps);
        let last_four = table_floats(row + 2u) + table_floats(row + 4u) * plane(first_plane + 1u, taps);
        stored += channel_mask * (dot(first_four, basis[0]) + dot(last_four, basis[1]));
        if part + 1u >= PARTIAL_SUM_COUNT { break; }
    }
    let cosine = select(clamped_direction(LIGHTS, lights).z, 1.0, HAS_COSINE);
    return encoded_from_linear(max(rgb_from_stored(stored) * cosine, vec3(0.0)));
}
