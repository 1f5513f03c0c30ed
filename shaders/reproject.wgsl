// A moving picture at full size, from a small draft of it and the last full picture; see src/render/reprojection.rs.
//#import cover

// `ReprojectionUniforms` in src/render/reprojection.rs.
struct Reprojection {
    keyframe_from_clip: mat4x4f,
    // The panel's part of the keyframe, from 0 to 1: the top left corner, then the bottom right. It is empty if there is none.
    keyframe_area: vec4f,
}

@group(0) @binding(0) var<uniform> reprojection: Reprojection;
@group(0) @binding(1) var smooth_sampler: sampler;
@group(0) @binding(2) var depth: texture_2d<f32>;
// Drafts are as spread.wgsl leaves them.
@group(0) @binding(3) var draft: texture_2d<f32>;
@group(0) @binding(4) var keyframe: texture_2d<f32>;
@group(0) @binding(5) var keyframe_depth: texture_2d<f32>;
@group(0) @binding(6) var keyframe_draft: texture_2d<f32>;

// The keyframe saw a point if its depth there is within this share of the point's.
const DEPTH_TOLERANCE = 0.01;
// Where the keyframe saw a surface edge on, it would be stretched into streaks. It fades out between these areas: what a
// pixel now covers of it, over what it would if nothing had moved.
const LEAST_AREA = 0.04;
const FULL_AREA = 0.2;
// Added to both sides of a ratio of colours, so that what was black does not flare.
const RATIO_FLOOR = 0.1;

fn uv_from_clip(clip: vec2f) -> vec2f {
    return clip * vec2(0.5, -0.5) + 0.5;
}

fn spread_colour(picture: texture_2d<f32>, uv: vec2f, is_mesh: bool) -> vec3f {
    let half_texel = 0.5 / f32(textureDimensions(picture).y);
    let v = clamp(0.5 * uv.y, half_texel, 0.5 - half_texel) + select(0.5, 0.0, is_mesh);
    return textureSampleLevel(picture, smooth_sampler, vec2(uv.x, v), 0.0).rgb;
}

fn reprojected(covered: Covered, is_relit: bool) -> vec4f {
    let own_depth = textureLoad(depth, vec2i(covered.pixel.xy), 0).x;
    let coarse = spread_colour(draft, uv_from_clip(covered.clip), own_depth > 0.0);

    let clip = reprojection.keyframe_from_clip * vec4(covered.clip, own_depth, 1.0);
    let then = clip.xyz / clip.w;
    let uv = uv_from_clip(then.xy);
    let size = vec2f(textureDimensions(keyframe_depth));
    let depth_then = textureLoad(keyframe_depth, vec2i(clamp(uv * size, vec2(0.0), size - 1.0)), 0).x;
    let is_inside = all(uv >= reprojection.keyframe_area.xy) && all(uv < reprojection.keyframe_area.zw);
    let was_seen = own_depth > 0.0 && is_inside && abs(depth_then - then.z) < DEPTH_TOLERANCE * then.z;
    let area = determinant(mat2x2(dpdx(then.xy), dpdy(then.xy))) / determinant(mat2x2(dpdx(covered.clip), dpdy(covered.clip)));

    var fine = textureSampleLevel(keyframe, smooth_sampler, uv, 0.0).rgb;
    if is_relit {
        fine *= (coarse + RATIO_FLOOR) / (spread_colour(keyframe_draft, uv, true) + RATIO_FLOOR);
    }
    return vec4(select(coarse, mix(coarse, fine, smoothstep(LEAST_AREA, FULL_AREA, abs(area))), was_seen), 1.0);
}

// When only the camera has moved, the keyframe's colours still hold.
@fragment
fn moved(covered: Covered) -> @location(0) vec4f {
    return reprojected(covered, false);
}

// When the light has changed, it gives only the detail: its colours are scaled as the draft's have been.
@fragment
fn relit(covered: Covered) -> @location(0) vec4f {
    return reprojected(covered, true);
}
