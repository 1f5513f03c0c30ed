// The light that an earlier pass has gathered for a pixel, as two far lights. Every kind of material is lit by those
// alike, so no material's shader holds an integrator; see docs/lighting.md.
//#import frame
//#import packing

@group(0) @binding(3) var first_gathered: Words;
@group(0) @binding(4) var second_gathered: Words;
// See `irradiance_map` in src/render/environment.rs.
@group(0) @binding(5) var irradiance_map: texture_2d<f32>;
@group(0) @binding(6) var irradiance_sampler: sampler;

// A coarse sample counts half when it lies this many of their spacings off a pixel's own plane.
const PLANE_TOLERANCE = 0.5;
// What is left of a coarse sample's weight when it is farthest away, and when it faces the other way. With those, a pixel
// whose own surface was missed still has something to take.
const LEAST_NEARNESS = 0.01;
const LEAST_ALIGNMENT = 1e-3;
// A gathered light is lifted to this cosine, since what reaches a surface cannot come from under it.
const LEAST_GATHERED_COSINE = 0.1;

struct Gathered {
    first: Incoming,
    second: Incoming,
    // For traced light, a bit for each of the frame's lights that is blocked.
    blocked: u32,
}

// About the sky's irradiance if nothing blocks it. sky.wgsl divides its results by this, and each pixel multiplies them by its
// own. So the normal's share in the light has every pixel's detail.
fn open_irradiance(normal: vec3f) -> f32 {
    let turned = on_map(normal);
    let across = turned.xy / dot(abs(turned), vec3(1.0));
    let folded = select(across, (1.0 - abs(across.yx)) * select(vec2(1.0), vec2(-1.0), across < vec2(0.0)), turned.z < 0.0);
    let uv = 0.5 + folded * (0.5 - 0.5 / IRRADIANCE_SIDE);
    return max(textureSampleLevel(irradiance_map, irradiance_sampler, uv, 0.0).x * frame.irradiance_scale, 1e-20);
}

// What path.wgsl found at this very pixel.
fn traced_light(pixel: vec2f) -> Gathered {
    let first = load_words(first_gathered, vec2i(pixel));
    return Gathered(unpacked_light(first), unpacked_light(load_words(second_gathered, vec2i(pixel))), first.w);
}

// A pixel's own surface, which coarse samples are compared with.
struct Receiver {
    // Its place among the coarse samples.
    place: vec2f,
    normal: vec3f,
    // Its distance from the eye, and how that changes from one coarse sample to the next.
    distance: f32,
    slope: vec2f,
}

// The weighted sums of the two lights, and of the weights.
struct CoarseSum {
    first: Incoming,
    second: Incoming,
    weight: f32,
}

// Coarse samples are blended by the roots of their colours, which is about how the display encodes them. Blended as light,
// a shadow's edge would creep into the shadow and show the samples' grid. A brighter sample's direction counts for more.
fn as_blended(light: Incoming) -> Incoming {
    let root = sqrt(light.colour);
    return Incoming(light.direction * brightness(root), root);
}

fn add_light(sum: Incoming, light: Incoming, weight: f32) -> Incoming {
    return Incoming(sum.direction + light.direction * weight, sum.colour + light.colour * weight);
}

// Adds one of the four samples around a pixel, by how near it is and how like its surface is: a joint bilateral filter.
fn add_coarse(sum: CoarseSum, receiver: Receiver, corner: vec2f) -> CoarseSum {
    let sample = floor(receiver.place) + corner;
    let first = load_words(first_gathered, vec2i(sample));
    let second = load_words(second_gathered, vec2i(sample));

    let offset = sample - receiver.place;
    let nearness = (1.0 - abs(offset.x)) * (1.0 - abs(offset.y)) + LEAST_NEARNESS;
    let spacing = frame.gather_spacing * frame.pixel_size * receiver.distance;
    let off_plane = (bitcast<f32>(second.w) - receiver.distance - dot(receiver.slope, offset)) / (PLANE_TOLERANCE * spacing);
    let cosine = max(dot(direction_from_word(first.w), receiver.normal), 0.0);
    let alignment = cosine * cosine * cosine * cosine + LEAST_ALIGNMENT;
    let weight = nearness * alignment / (1.0 + off_plane * off_plane);
    return CoarseSum(
        add_light(sum.first, unpacked_light(first), weight),
        add_light(sum.second, unpacked_light(second), weight),
        sum.weight + weight,
    );
}

// The unit vector along a sum of directions, kept above a surface. A sum of none gives the normal.
fn gathered_direction(sum: vec3f, normal: vec3f) -> vec3f {
    let unit = normalize(sum + 1e-12 * normal);
    return normalize(unit + normal * max(LEAST_GATHERED_COSINE - dot(unit, normal), 0.0));
}

// The far light that a blend of samples stands for, where the open irradiance is `scale`.
fn as_far_light(light: Incoming, normal: vec3f, scale: f32) -> Incoming {
    let direction = gathered_direction(light.direction, normal);
    return Incoming(direction, light.colour * light.colour * (scale / dot(direction, normal)));
}

// What sky.wgsl found at the coarse samples around this pixel.
fn sky_light(pixel: vec2f, position: vec3f, normal: vec3f) -> Gathered {
    let distance = length(position - frame.eye.xyz);
    let slope = vec2(dpdx(distance), dpdy(distance)) * frame.gather_spacing;
    let receiver = Receiver((pixel - frame.gather_origin) / frame.gather_spacing - 0.5, normal, distance, slope);
    var sum = add_coarse(CoarseSum(), receiver, vec2(0.0, 0.0));
    sum = add_coarse(sum, receiver, vec2(1.0, 0.0));
    sum = add_coarse(sum, receiver, vec2(0.0, 1.0));
    sum = add_coarse(sum, receiver, vec2(1.0, 1.0));
    let first = Incoming(sum.first.direction / sum.weight, sum.first.colour / sum.weight);
    let second = Incoming(sum.second.direction / sum.weight, sum.second.colour / sum.weight);
    let scale = open_irradiance(normal);
    return Gathered(as_far_light(first, normal, scale), as_far_light(second, normal, scale), 0u);
}
