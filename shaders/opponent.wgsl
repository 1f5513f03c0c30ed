// From brightness and two colour differences to RGB.

fn rgb_from_opponent(opponent: vec3f) -> vec3f {
    return RGB_FROM_OPPONENT * opponent;
}
