// glTF's metallic-roughness BRDF; src/material/metallic_roughness.rs is the twin.

struct Finish {
    // In linear light.
    colour: vec3f,
    metalness: f32,
    normal: vec3f,
    roughness: f32,
}

// π times the BRDF, times the light's cosine: GGX with the height-correlated Smith term, over a Lambertian base.
fn reflected_by(finish: Finish, view: vec3f, light: vec3f) -> vec3f {
    let half = normalize(view + light + 1e-9 * finish.normal);
    let roughness = max(finish.roughness, LEAST_ROUGHNESS);
    let alpha_squared = roughness * roughness * roughness * roughness;
    // Of the light, and of the view.
    let cosines = max(finish.normal * mat2x3(light, view), vec2(0.0, LEAST_VIEW_COSINE));
    let half_cosine = saturate(dot(finish.normal, half));
    let spread = 1.0 - half_cosine * half_cosine * (1.0 - alpha_squared);
    let masking = sqrt(alpha_squared + (1.0 - alpha_squared) * cosines * cosines);
    let visibility = 0.5 / dot(cosines, masking.yx);
    let highlight = cosines.x * visibility * alpha_squared / (spread * spread);

    let away = max(1.0 - dot(half, view), 0.0);
    let grazing = away * away * away * away * away;
    let fresnel = mix(DIELECTRIC_REFLECTANCE, 1.0, grazing);
    let dielectric = mix(finish.colour * cosines.x, vec3(highlight), fresnel);
    let metal = mix(finish.colour, vec3(1.0), grazing) * highlight;
    return mix(dielectric, metal, finish.metalness);
}
