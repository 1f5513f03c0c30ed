// The hemisphere as a square, on which mean BRDFs and their densities are laid out.

// A direction's place in the unit square. One below the horizon is taken to lie on it.
fn square_from_direction(direction: vec3f) -> vec2f {
    let across = direction.xy / max(abs(direction.x) + abs(direction.y) + max(direction.z, 0.0), 1e-9);
    return 0.5 + 0.5 * vec2(across.x + across.y, across.x - across.y);
}

// Its inverse, which gives a point of the half octahedron; `half_octahedron_point` in src/math/sampling.rs.
fn octahedron_from_square(square: vec2f) -> vec3f {
    let across = vec2(square.x + square.y - 1.0, square.x - square.y);
    return vec3(across, max(1.0 - abs(across.x) - abs(across.y), 0.0));
}

// A view's place on the grid of views.
fn view_on_grid(view: vec3f) -> vec2f {
    return saturate(square_from_direction(view)) * (VIEW_SIDE - 1.0);
}

// The solid angle that a unit of the square's area covers, around a point of the half octahedron.
fn octahedron_solid_angle(point: vec3f) -> f32 {
    let radius = length(point);
    return 2.0 / (radius * radius * radius);
}
