// The neural model: mean BRDF + network + low-rank terms that all views share; see docs/neural.md.
// The terms' colour components are taken in groups of sixteen.
//#import byte_rows
//#import network

// This many groups have their coefficients read once for all lights. Each takes 16 registers, and a network 64. Three are
// the most that leave AMD's RDNA 2 eight waves.
const HELD_GROUPS = select(select(5u, 2u, HAS_NETWORK), select(3u, 1u, HAS_NETWORK), SPARES_REGISTERS);

struct BtfPoint {
    at: Sample,
    network: NetworkPoint,
    held: array<mat4x4f, 5>,
}

// A group's values, blended over three views and three lights. The first three of all are the mean BRDF.
fn group_values(group: u32, shares: PairShares) -> mat4x4f {
    return blend_rows(COMPONENT_VALUES + group, COMPONENT_GROUPS, shares);
}

// A group's sixteen coefficients, which fill four planes. `colours` has a matrix
// for each four components: their reds, greens and blues, and their coefficients' means.
fn group_coefficients(group: u32, colours: array<mat4x4f, 4>, at: Sample) -> mat4x4f {
    let first = FIRST_TERM_PLANE + 4u * group;
    if !ENDLESS {
        return four_signed_planes(first, first + 4u, at.taps);
    }
    let means = mat4x4(colours[0][3], colours[1][3], colours[2][3], colours[3][3]);
    var sum = means;
    for (var i = 0u; ; i++) {
        let part = patch_at(at.position, i);
        sum += (four_signed_planes(first, first + 4u, Taps(part.at, at.taps.levels)) - means) * part.weight;
        if i + 1u >= PATCHES { break; }
    }
    return sum;
}

// The sum over a group of coefficient * value * colour.
fn group_colour(c: mat4x4f, values: mat4x4f, colours: array<mat4x4f, 4>) -> vec3f {
    return ((c[0] * values[0]) * colours[0] + (c[1] * values[1]) * colours[1] + (c[2] * values[2]) * colours[2] + (c[3] * values[3]) * colours[3]).rgb;
}

// Those coefficients if the group is held, and else zeros.
fn held_coefficients(group: u32, colours: array<mat4x4f, 4>, at: Sample) -> mat4x4f {
    if group >= min(COMPONENT_GROUPS, HELD_GROUPS) {
        return mat4x4f();
    }
    return group_coefficients(group, colours, at);
}

// The colour of a group after the first, or zero if the model has no such group.
fn later_group(group: u32, colours: array<mat4x4f, 4>, held: mat4x4f, at: Sample, shares: PairShares) -> vec3f {
    if group >= COMPONENT_GROUPS {
        return vec3(0.0);
    }
    var coefficients = held;
    if group >= HELD_GROUPS {
        coefficients = group_coefficients(group, colours, at);
    }
    return group_colour(coefficients, group_values(group, shares), colours);
}

fn table_matrix(row: u32) -> mat4x4f {
    return mat4x4(table_floats(row), table_floats(row + 1u), table_floats(row + 2u), table_floats(row + 3u));
}

// The colour of all groups but the first. The first CONSTANT_GROUPS have their colours as constants, which halves their
// reads, and are written out here. Any more have them in the table, which keeps the code of a large model short.
fn later_groups(point: BtfPoint, shares: PairShares) -> vec3f {
    let at = point.at;
    let none = mat4x4f();
    var sum = later_group(1u, CONSTANT_COLOURS[1], point.held[1], at, shares)
        + later_group(2u, CONSTANT_COLOURS[2], point.held[2], at, shares)
        + later_group(3u, CONSTANT_COLOURS[3], point.held[3], at, shares)
        + later_group(4u, CONSTANT_COLOURS[4], point.held[4], at, shares)
        + later_group(5u, CONSTANT_COLOURS[5], none, at, shares)
        + later_group(6u, CONSTANT_COLOURS[6], none, at, shares)
        + later_group(7u, CONSTANT_COLOURS[7], none, at, shares);
    if COMPONENT_GROUPS > CONSTANT_GROUPS {
        for (var group = CONSTANT_GROUPS; ; group++) {
            let row = COMPONENT_COLOURS + 16u * group;
            let colours = array(table_matrix(row), table_matrix(row + 4u), table_matrix(row + 8u), table_matrix(row + 12u));
            sum += group_colour(group_coefficients(group, colours, at), group_values(group, shares), colours);
            if group + 1u >= COMPONENT_GROUPS { break; }
        }
    }
    return sum;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let at = sample_at(position, ellipse, view);
    let held = array(
        held_coefficients(0u, CONSTANT_COLOURS[0], at), held_coefficients(1u, CONSTANT_COLOURS[1], at),
        held_coefficients(2u, CONSTANT_COLOURS[2], at), held_coefficients(3u, CONSTANT_COLOURS[3], at),
        held_coefficients(4u, CONSTANT_COLOURS[4], at),
    );
    return BtfPoint(at, network_point(at), held);
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let lights = blend_directions(LIGHTS, light);
    let shares = joint_shares(point.at.views, lights);
    let first = group_values(0u, shares);
    let mean = (first[0].rgb + 128.0) / 255.0;
    let terms = group_colour(point.held[0], first, CONSTANT_COLOURS[0]) + later_groups(point, shares);
    return with_network(mean, terms, point.at, point.network, lights);
}
