// The neural model: mean BRDF + network + low-rank strands that all views share; see docs/neural.md.
//#import network

// Sixteen strands at one measured pair. The first three of all are the mean BRDF.
fn bundle_at(row: u32) -> mat4x4f {
    let words = table(STRANDS + row);
    return mat4x4(signed_bytes(words.x), signed_bytes(words.y), signed_bytes(words.z), signed_bytes(words.w));
}

fn bundle_of_view(bundle: u32, view: u32, lights: Blend, weight: f32) -> mat4x4f {
    let rows = (view * LIGHT_COUNT + lights.index) * BUNDLES + bundle;
    let weights = lights.weight * weight;
    return bundle_at(rows.x) * weights.x + bundle_at(rows.y) * weights.y + bundle_at(rows.z) * weights.z;
}

fn bundle_values(bundle: u32, at: Sample) -> mat4x4f {
    return bundle_of_view(bundle, at.views.index.x, at.lights, at.views.weight.x)
        + bundle_of_view(bundle, at.views.index.y, at.lights, at.views.weight.y)
        + bundle_of_view(bundle, at.views.index.z, at.lights, at.views.weight.z);
}

fn four_coefficients(first_plane: u32, taps: Taps) -> mat4x4f {
    var sum = mat4x4f();
    for (var level = 0u; ; level++) {
        let tap = plane_level(taps, level);
        sum += mat4x4(
            plane_tap(first_plane, taps.tile, tap.xy) * 255.0 - 128.0,
            plane_tap(first_plane + 1u, taps.tile, tap.xy) * 255.0 - 128.0,
            plane_tap(first_plane + 2u, taps.tile, tap.xy) * 255.0 - 128.0,
            plane_tap(first_plane + 3u, taps.tile, tap.xy) * 255.0 - 128.0,
        ) * tap.z;
        if level + 1u >= plane_level_count(taps) { break; }
    }
    return sum;
}

// `colours` has a matrix for each four strands: their reds, greens and blues, and their coefficients' means.
fn bundle_colour(bundle: u32, colours: array<mat4x4f, 4>, values: mat4x4f, at: Sample) -> vec3f {
    let first_plane = FIRST_TERM_PLANE + 4u * bundle;
    let means = mat4x4(colours[0][3], colours[1][3], colours[2][3], colours[3][3]);
    var c = means;
    if ENDLESS {
        for (var i = 0u; ; i++) {
            let part = patch_at(at.position, i);
            c += (four_coefficients(first_plane, taps_in(at.levels, part.at)) - means) * part.weight;
            if i + 1u >= PATCHES { break; }
        }
    } else {
        c = four_coefficients(first_plane, at.taps);
    }
    return ((c[0] * values[0]) * colours[0] + (c[1] * values[1]) * colours[1] + (c[2] * values[2]) * colours[2] + (c[3] * values[3]) * colours[3]).rgb;
}

fn early_bundle(bundle: u32, colours: array<mat4x4f, 4>, at: Sample) -> vec3f {
    if bundle >= BUNDLES {
        return vec3(0.0);
    }
    return bundle_colour(bundle, colours, bundle_values(bundle, at), at);
}

fn table_matrix(row: u32) -> mat4x4f {
    return mat4x4(table_floats(row), table_floats(row + 1u), table_floats(row + 2u), table_floats(row + 3u));
}

// The first eight bundles have their colours as constants, which halves their reads. Any more have them
// in the table, which keeps the code of a large model short.
fn later_bundles(at: Sample) -> vec3f {
    var sum = early_bundle(1u, COLOURS[1], at) + early_bundle(2u, COLOURS[2], at) + early_bundle(3u, COLOURS[3], at)
        + early_bundle(4u, COLOURS[4], at) + early_bundle(5u, COLOURS[5], at) + early_bundle(6u, COLOURS[6], at)
        + early_bundle(7u, COLOURS[7], at);
    if BUNDLES > 8u {
        for (var bundle = 8u; ; bundle++) {
            let row = STRAND_COLOURS + 16u * bundle;
            let colours = array(table_matrix(row), table_matrix(row + 4u), table_matrix(row + 8u), table_matrix(row + 12u));
            sum += bundle_colour(bundle, colours, bundle_values(bundle, at), at);
            if bundle + 1u >= BUNDLES { break; }
        }
    }
    return sum;
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let at = sample_at(position, footprint, view, light);
    let first = bundle_values(0u, at);
    let mean = (first[0].rgb + 128.0) / 255.0;
    return with_network(mean, bundle_colour(0u, COLOURS[0], first, at) + later_bundles(at), at);
}
