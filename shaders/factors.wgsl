// A Bonn .btf: each channel is Σ basis(view, light) · coefficient(texel), and a colour model follows.
// A bundle is eight components of one channel. Its five rows of BUNDLE_ROWS are the channel's axis with its
// first plane, then where the coefficients' ranges start, then their spans.
//#import directions
//#import planes

fn eight_halves(row: u32) -> mat2x4f {
    let words = table(BASIS + row);
    return mat2x4(vec4(unpack2x16float(words.x), unpack2x16float(words.y)), vec4(unpack2x16float(words.z), unpack2x16float(words.w)));
}

fn basis_of_view(bundle: u32, view: u32, lights: Blend, weight: f32) -> mat2x4f {
    let rows = (view * LIGHT_COUNT + lights.index) * BUNDLES + bundle;
    let weights = lights.weight * weight;
    return eight_halves(rows.x) * weights.x + eight_halves(rows.y) * weights.y + eight_halves(rows.z) * weights.z;
}

fn rgb_from_stored(stored: vec3f) -> vec3f {
    let plain = select(stored, exp(min(stored, vec3(40.0))) - EPSILON, LOGARITHMIC);
    return (RGB_FROM_CHANNELS * vec4(plain.x, plain.yz * select(1.0, plain.x + EPSILON, RELATIVE_CHROMA), 1.0)).rgb;
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let views = blend_directions(VIEWS, view);
    let lights = blend_directions(LIGHTS, light);
    let taps = plane_taps(position, footprint);
    var stored = vec3(0.0);
    for (var bundle = 0u; BUNDLES > 0u; bundle++) {
        let basis = basis_of_view(bundle, views.index.x, lights, views.weight.x)
            + basis_of_view(bundle, views.index.y, lights, views.weight.y)
            + basis_of_view(bundle, views.index.z, lights, views.weight.z);
        let row = BUNDLE_ROWS + 5u * bundle;
        let own = table_floats(row);
        let low = table_floats(row + 1u) + table_floats(row + 3u) * plane(u32(own.w), taps);
        let high = table_floats(row + 2u) + table_floats(row + 4u) * plane(u32(own.w) + 1u, taps);
        stored += own.xyz * (dot(low, basis[0]) + dot(high, basis[1]));
        if bundle + 1u >= BUNDLES { break; }
    }
    let cosine = select(clamped_direction(LIGHTS, lights).z, 1.0, HAS_COSINE);
    return encoded_from_linear(max(rgb_from_stored(stored) * cosine, vec3(0.0)));
}
