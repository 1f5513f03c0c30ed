// A conventional texture: one mipmapped image, and no relief.
//#import planes

// The encoded colour, which no light changes.
alias BtfPoint = vec3f;

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let in_image = Footprint(ellipse.footprint.dx * TEXTURE_SCALE, ellipse.footprint.dy * TEXTURE_SCALE);
    let line = taps_along(ellipse_of(in_image));
    // The line is placed in the tile's texels, and its width is in the image's.
    let placed = TapLine(line.first / TEXTURE_SCALE, line.step / TEXTURE_SCALE, line.count, line.width);
    return srgb_from_linear(plane(0u, Taps(place(position), levels_of(placed))).rgb);
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    return point;
}
