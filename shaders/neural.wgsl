// The neural model: mean BRDF + network + low-rank terms that all views share; see docs/neural.md.
// The terms' colour components are taken in groups of sixteen, by groups_loaded.wgsl or groups_folded.wgsl.
//#import byte_rows
//#import network

struct BtfPoint {
    at: Sample,
    network: HeldNetwork,
    held: Held,
}

// A group's values, blended over three views and three lights. The first three of all are the mean BRDF.
fn group_values(group: u32, shares: PairShares) -> mat4x4f {
    return blend_rows(COMPONENT_VALUES + group, COMPONENT_GROUPS, shares);
}

// A group's sixteen coefficients, which fill four planes, blended over the patches.
struct Coefficients {
    sum: mat4x4f,
    // The patches are blended about their means, which this much of is still to be added.
    mean_weight: f32,
}

fn group_coefficients(group: u32, at: Sample) -> Coefficients {
    let first = FIRST_TERM_PLANE + 4u * group;
    if !ENDLESS {
        return Coefficients(four_signed_planes(first, first + 4u, Taps(at.place, at.levels)), 0.0);
    }
    var blend = Coefficients(mat4x4f(), 1.0);
    for (var i = 0u; ; i++) {
        let part = patch_at(at.position, i);
        blend.sum += four_signed_planes(first, first + 4u, Taps(part.at, at.levels)) * part.weight;
        blend.mean_weight -= part.weight;
        if i + 1u >= PATCHES { break; }
    }
    return blend;
}

// The sum over a group of coefficient * value * colour. `colours` has a matrix for each four components: their reds, greens
// and blues, and their coefficients' means.
fn group_colour(coefficients: Coefficients, values: mat4x4f, colours: array<mat4x4f, 4>) -> vec3f {
    var c = coefficients.sum;
    if ENDLESS {
        c += mat4x4(colours[0][3], colours[1][3], colours[2][3], colours[3][3]) * coefficients.mean_weight;
    }
    return ((c[0] * values[0]) * colours[0] + (c[1] * values[1]) * colours[1] + (c[2] * values[2]) * colours[2] + (c[3] * values[3]) * colours[3]).rgb;
}

fn colours_of(group: u32) -> array<mat4x4f, 4> {
    let row = COMPONENT_COLOURS + 16u * group;
    return array(table_matrix(row), table_matrix(row + 4u), table_matrix(row + 8u), table_matrix(row + 12u));
}

// The colour of the groups from this one on, with their colours from the table.
fn groups_from(first: u32, at: Sample, shares: PairShares) -> vec3f {
    var sum = vec3(0.0);
    if COMPONENT_GROUPS > first {
        for (var group = first; ; group++) {
            sum += group_colour(group_coefficients(group, at), group_values(group, shares), colours_of(group));
            if group + 1u >= COMPONENT_GROUPS { break; }
        }
    }
    return sum;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let at = sample_at(position, ellipse, view);
    return BtfPoint(at, held_network(at), held_groups(at));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let lights = blend_directions(LIGHTS, light);
    let shares = joint_shares(point.at.views, lights);
    let first = group_values(0u, shares);
    let mean = (first[0].rgb + 128.0) / 255.0;
    let terms = all_groups(point.held, first, point.at, shares);
    return with_network(mean, terms, point.at, point.network, lights);
}
