// A draft as two pictures, one above the other: its mesh spread over the background, and its background spread over the
// mesh. Stretched under the full picture's silhouette, neither then bleeds into the other.
//#import cover

@group(0) @binding(0) var draft: texture_2d<f32>;
@group(0) @binding(1) var draft_depth: texture_2d<f32>;

// What a texel's own colour counts for when it is of the wrong kind, in case no neighbour is of the right one.
const WRONG_KIND_WEIGHT = 1e-3;
// What it counts for when it is of the right kind, which keeps it from being blurred.
const RIGHT_KIND_WEIGHT = 1e3;

@fragment
fn spread(covered: Covered) -> @location(0) vec4f {
    let size = vec2i(textureDimensions(draft));
    let wants_mesh = i32(covered.pixel.y) < size.y;
    let centre = vec2i(covered.pixel.xy) % size;
    var sum = vec4(0.0);
    for (var i = 0; ; i++) {
        let texel = clamp(centre + vec2(i % 3, i / 3) - 1, vec2(0), size - 1);
        let is_right_kind = (textureLoad(draft_depth, texel, 0).x > 0.0) == wants_mesh;
        let own_weight = select(WRONG_KIND_WEIGHT, RIGHT_KIND_WEIGHT, is_right_kind);
        let weight = select(f32(is_right_kind), own_weight, i == 4);
        sum += vec4(textureLoad(draft, texel, 0).rgb, 1.0) * weight;
        if i == 8 { break; }
    }
    return sum / sum.a;
}
