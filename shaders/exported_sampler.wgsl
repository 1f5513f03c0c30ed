// The importance sampler of an exported material. It draws lights in proportion to the material's mean BRDF times the cosine,
// for the nearest view of a grid; see src/material/reflectance.rs.
//#import octahedron
//#import quadtree

// The first row of a view's tree.
fn light_tree(view: vec3f) -> u32 {
    let nearest = vec2u(view_on_grid(view) + 0.5);
    return LIGHT_DENSITIES + (nearest.y * u32(VIEW_SIDE) + nearest.x) * REFLECTANCE_NODES;
}

// A light for two random numbers from 0 up to 1. xyz is its unit vector in tangent space, and w its probability for each
// unit of solid angle.
fn sample_light(view: vec3f, random: vec2f) -> vec4f {
    let tree = light_tree(view);
    var descent = Descent(vec2(0u), min(random, vec2(ALMOST_ONE)), 1.0);
    for (var level = 0u; level < REFLECTANCE_LEVELS; level++) {
        descent = descend(descent, table_floats(tree + node_index(level, descent.cell)));
    }
    let drawn = drawn_at(descent, REFLECTANCE_LEVELS);
    let point = octahedron_from_square(drawn.point);
    return vec4(normalize(point), drawn.pdf / octahedron_solid_angle(point));
}

// That probability, for any light. It is zero below the horizon.
fn light_pdf(view: vec3f, light: vec3f) -> f32 {
    let square = square_from_direction(light);
    let cell = cell_at(square, REFLECTANCE_LEVELS);
    let node = table_floats(light_tree(view) + node_index(REFLECTANCE_LEVELS - 1u, cell / 2u));
    let for_area = pdf_of_cell(node, cell, REFLECTANCE_LEVELS);
    return select(for_area / octahedron_solid_angle(octahedron_from_square(square)), 0.0, light.z < 0.0);
}
