// The groups of neural.wgsl for a software adapter. The first CONSTANT_GROUPS have their colours as constants, which halves
// their reads, and are written out.

// This many groups have their coefficients read once for all lights.
const HELD_GROUPS = select(5u, 2u, HAS_NETWORK);
alias Held = array<Coefficients, 5>;

// Those coefficients if the group is held, and else zeros.
fn held_coefficients(group: u32, at: Sample) -> Coefficients {
    if group >= min(COMPONENT_GROUPS, HELD_GROUPS) {
        return Coefficients();
    }
    return group_coefficients(group, at);
}

// The colour of a group after the first, or zero if the model has no such group.
fn later_group(group: u32, colours: array<mat4x4f, 4>, held: Coefficients, at: Sample, shares: PairShares) -> vec3f {
    if group >= COMPONENT_GROUPS {
        return vec3(0.0);
    }
    var coefficients = held;
    if group >= HELD_GROUPS {
        coefficients = group_coefficients(group, at);
    }
    return group_colour(coefficients, group_values(group, shares), colours);
}

fn held_groups(at: Sample) -> Held {
    return array(
        held_coefficients(0u, at), held_coefficients(1u, at), held_coefficients(2u, at), held_coefficients(3u, at), held_coefficients(4u, at),
    );
}

// The colour of all groups. `first` holds the first one's values.
fn all_groups(held: Held, first: mat4x4f, at: Sample, shares: PairShares) -> vec3f {
    let none = Coefficients();
    return group_colour(held[0], first, CONSTANT_COLOURS[0])
        + later_group(1u, CONSTANT_COLOURS[1], held[1], at, shares)
        + later_group(2u, CONSTANT_COLOURS[2], held[2], at, shares)
        + later_group(3u, CONSTANT_COLOURS[3], held[3], at, shares)
        + later_group(4u, CONSTANT_COLOURS[4], held[4], at, shares)
        + later_group(5u, CONSTANT_COLOURS[5], none, at, shares)
        + later_group(6u, CONSTANT_COLOURS[6], none, at, shares)
        + later_group(7u, CONSTANT_COLOURS[7], none, at, shares)
        + groups_from(CONSTANT_GROUPS, at, shares);
}
