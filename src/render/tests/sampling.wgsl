// Runs a sampler once for each pixel, for sampling.rs.
//#import cover
//#import environment_density
//#import sobol

@group(0) @binding(0) var rows: Words;

fn pdf_of(point: vec2f) -> f32 {
    if IS_FACING {
        return facing_pdf_at(rows, LEVELS, NORMAL, point);
    }
    return pdf_at(rows, Density(0u, LEVELS), point);
}

@fragment
fn draw(covered: Covered) -> @location(0) vec4u {
    // Each pixel has a stream of its own, so the draws are independent.
    let random = sobol_point(3u, u32(covered.pixel.y) * SIDE + u32(covered.pixel.x));
    var drawn = draw_from(rows, Density(0u, LEVELS), random);
    if IS_FACING {
        drawn = draw_facing(rows, LEVELS, NORMAL, random);
    }
    return bitcast<vec4u>(vec4(drawn.point, drawn.pdf / pdf_of(drawn.point), pdf_of(covered.pixel.xy / f32(SIDE))));
}
