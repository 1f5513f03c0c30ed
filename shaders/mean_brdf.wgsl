// The mean colour of the images, interpolated between the measured directions.
//#import directions

fn mean_of_view(view: u32, lights: Blend) -> vec3f {
    let pairs = view * LIGHT_COUNT + lights.index;
    return bytes(table_word(MEAN_BRDF, pairs.x)).rgb * lights.weight.x
        + bytes(table_word(MEAN_BRDF, pairs.y)).rgb * lights.weight.y
        + bytes(table_word(MEAN_BRDF, pairs.z)).rgb * lights.weight.z;
}

fn mean_brdf(views: Blend, lights: Blend) -> vec3f {
    return (mean_of_view(views.index.x, lights) * views.weight.x
        + mean_of_view(views.index.y, lights) * views.weight.y
        + mean_of_view(views.index.z, lights) * views.weight.z) / 255.0;
}
