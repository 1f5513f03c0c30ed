// From brightness and two colour differences to RGB; see OPPONENT_FROM_RGB in src/math/colour.rs.

fn rgb_from_opponent(opponent: vec3f) -> vec3f {
    return mat3x3(vec3(0.57735026), vec3(0.70710678, 0.0, -0.70710678), vec3(0.4082483, -0.8164966, 0.4082483)) * opponent;
}
