// What a pixel covers of a material, and the taps that filter it; src/material/footprint.rs is the twin.

// How the position changes to the next pixel across and down.
struct Footprint {
    dx: vec2f,
    dy: vec2f,
}

// A footprint's axes, in texels. It is never narrower than one, which the measurement averaged over already.
struct Ellipse {
    // The unit vector along its length.
    along: vec2f,
    length: f32,
    width: f32,
    // What it was made from, for a material that has detail within a texel.
    footprint: Footprint,
}

// Round taps in a line along an ellipse.
struct TapLine {
    // From the ellipse's centre to the first tap, and from each to the next.
    first: vec2f,
    step: vec2f,
    count: u32,
    width: f32,
}

// The axes are the eigenvectors of dx dxᵀ + dy dyᵀ.
fn ellipse_of(footprint: Footprint) -> Ellipse {
    let squares = footprint.dx * footprint.dx + footprint.dy * footprint.dy;
    let mixed = footprint.dx.x * footprint.dx.y + footprint.dy.x * footprint.dy.y;
    let middle = 0.5 * (squares.x + squares.y);
    let skew = 0.5 * (squares.x - squares.y);
    let spread = length(vec2(skew, mixed));
    // Two forms of one eigenvector, each of which vanishes where the other does not. A circle takes +x.
    let along = select(vec2(mixed, spread - skew), vec2(spread + skew + 1e-12, mixed), skew >= 0.0);
    let axes = sqrt(max(vec2(middle + spread, middle - spread), vec2(1.0)));
    return Ellipse(normalize(along), axes.x, max(axes.y, axes.x / MOST_ANISOTROPY), footprint);
}

// The width of one round filter of about the same area, for what steers a look-up and is not seen itself.
fn round_width(ellipse: Ellipse) -> f32 {
    return max(sqrt(ellipse.length * ellipse.width), 0.5 * ellipse.length);
}

fn taps_along(ellipse: Ellipse) -> TapLine {
    let count = clamp(ceil(ellipse.length / (TAP_SPACING * ellipse.width)), 1.0, MOST_ANISOTROPY);
    let step = ellipse.along * (ellipse.length / count);
    return TapLine(step * (0.5 - 0.5 * count), step, u32(count), ellipse.width);
}

fn one_tap(width: f32) -> TapLine {
    return TapLine(vec2(0.0), vec2(0.0), 1u, width);
}
