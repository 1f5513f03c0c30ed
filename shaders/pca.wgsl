// PCA of the whole BTF, or of each view: mean BRDF + Σ coefficient(texel) · basis(view, light).
// The model is linear in its coefficients, so filtering them filters the result exactly.
//#import basis
//#import planes

// A group's filtered coefficients for one quad, which is four terms.
fn coefficients(group: u32, quad: u32, taps: Taps) -> vec4f {
    return signed_plane(group * QUADS + quad, taps) * table_floats(SCALES + group * QUADS + quad);
}

// Four terms of a view that has coefficients of its own, as in `pca-rf`.
fn per_view_terms(view: u32, quad: u32, lights: Blend, taps: Taps) -> vec3f {
    return terms_of_view(view * LIGHT_COUNT, quad, lights, coefficients(view, quad, taps));
}

fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let views = blend_directions(VIEWS, view);
    let lights = blend_directions(LIGHTS, light);
    let taps = plane_taps(position, footprint);
    var sum = vec3(0.0);
    for (var quad = 0u; ; quad++) {
        if PER_VIEW {
            sum += per_view_terms(views.index.x, quad, lights, taps) * views.weight.x
                + per_view_terms(views.index.y, quad, lights, taps) * views.weight.y
                + per_view_terms(views.index.z, quad, lights, taps) * views.weight.z;
        } else {
            sum += terms(0u, quad, views, lights, coefficients(0u, quad, taps));
        }
        if quad + 1u >= QUADS { break; }
    }
    return mean_brdf(views, lights) + rgb_from_opponent(sum);
}
