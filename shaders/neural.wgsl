// The neural model: mean BRDF + network + low-rank terms that all views share; see docs/neural.md.
// The terms' colour components are taken in groups of sixteen.
//#import network

// A group's values at one measured pair. The first three of all are the mean BRDF.
fn group_at(row: u32) -> mat4x4f {
    let words = table(COMPONENT_VALUES + row);
    return mat4x4(signed_bytes(words.x), signed_bytes(words.y), signed_bytes(words.z), signed_bytes(words.w));
}

fn group_of_view(group: u32, view: u32, lights: Blend, weight: f32) -> mat4x4f {
    let rows = (view * LIGHT_COUNT + lights.index) * COMPONENT_GROUPS + group;
    let weights = lights.weight * weight;
    return group_at(rows.x) * weights.x + group_at(rows.y) * weights.y + group_at(rows.z) * weights.z;
}

// A group's values, blended over three views and three lights.
fn group_values(group: u32, at: Sample) -> mat4x4f {
    return group_of_view(group, at.views.index.x, at.lights, at.views.weight.x)
        + group_of_view(group, at.views.index.y, at.lights, at.views.weight.y)
        + group_of_view(group, at.views.index.z, at.lights, at.views.weight.z);
}

// A group's sixteen coefficients, which fill four planes.
fn group_coefficients(first_plane: u32, taps: Taps) -> mat4x4f {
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

// The sum over a group of coefficient * value * colour. `colours` has a matrix for each four components: their reds,
// greens and blues, and their coefficients' means.
fn group_colour(group: u32, colours: array<mat4x4f, 4>, values: mat4x4f, at: Sample) -> vec3f {
    let first_plane = FIRST_TERM_PLANE + 4u * group;
    let means = mat4x4(colours[0][3], colours[1][3], colours[2][3], colours[3][3]);
    var c = means;
    if ENDLESS {
        for (var i = 0u; ; i++) {
            let part = patch_at(at.position, i);
            c += (group_coefficients(first_plane, taps_in(at.levels, part.at)) - means) * part.weight;
            if i + 1u >= PATCHES { break; }
        }
    } else {
        c = group_coefficients(first_plane, at.taps);
    }
    return ((c[0] * values[0]) * colours[0] + (c[1] * values[1]) * colours[1] + (c[2] * values[2]) * colours[2] + (c[3] * values[3]) * colours[3]).rgb;
}

// The colour of a group whose colours are constants, or zero if the model has no such group.
fn constant_group(group: u32, colours: array<mat4x4f, 4>, at: Sample) -> vec3f {
    if group >= COMPONENT_GROUPS {
        return vec3(0.0);
    }
    return group_colour(group, colours, group_values(group, at), at);
}

fn table_matrix(row: u32) -> mat4x4f {
    return mat4x4(table_floats(row), table_floats(row + 1u), table_floats(row + 2u), table_floats(row + 3u));
}

// The colour of all groups but the first. The first CONSTANT_GROUPS have their colours as constants, which halves their
// reads, and are written out here. Any more have them in the table, which keeps the code of a large model short.
fn later_groups(at: Sample) -> vec3f {
    var sum = constant_group(1u, CONSTANT_COLOURS[1], at) + constant_group(2u, CONSTANT_COLOURS[2], at)
        + constant_group(3u, CONSTANT_COLOURS[3], at) + constant_group(4u, CONSTANT_COLOURS[4], at)
        + constant_group(5u, CONSTANT_COLOURS[5], at) + constant_group(6u, CONSTANT_COLOURS[6], at)
        + constant_group(7u, CONSTANT_COLOURS[7], at);
    if COMPONENT_GROUPS > CONSTANT_GROUPS {
        for (var group = CONSTANT_GROUPS; ; group++) {
            let row = COMPONENT_COLOURS + 16u * group;
            let colours = array(table_matrix(row), table_matrix(row + 4u), table_matrix(row + 8u), table_matrix(row + 12u));
            sum += group_colour(group, colours, group_values(group, at), at);
            if group + 1u >= COMPONENT_GROUPS { break; }
        }
    }
    return sum;
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let at = sample_at(position, footprint, view, light);
    let first = group_values(0u, at);
    let mean = (first[0].rgb + 128.0) / 255.0;
    return with_network(mean, group_colour(0u, CONSTANT_COLOURS[0], first, at) + later_groups(at), at);
}
