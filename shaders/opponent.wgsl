// From brightness and two colour differences to RGB.

fn rgb_from_opponent(opponent: vec3f) -> vec3f {
    return mat3x3(RGB_FROM_OPPONENT[0], RGB_FROM_OPPONENT[1], RGB_FROM_OPPONENT[2]) * opponent;
}
