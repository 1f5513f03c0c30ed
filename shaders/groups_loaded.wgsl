// The groups of neural.wgsl for a GPU. It hides its reads behind other waves, and has room for fewer of those the more values
// a shader holds. So only the first group has its coefficients read once for all lights, and beside a network not even that.

alias Held = Coefficients;

fn held_groups(at: Sample) -> Held {
    if HAS_NETWORK {
        return Held();
    }
    return group_coefficients(0u, at);
}

// The colour of all groups. `first` holds the first one's values.
fn all_groups(held: Held, first: mat4x4f, at: Sample, shares: PairShares) -> vec3f {
    if HAS_NETWORK {
        return groups_from(0u, at, shares);
    }
    return group_colour(held, first, colours_of(0u)) + groups_from(1u, at, shares);
}
