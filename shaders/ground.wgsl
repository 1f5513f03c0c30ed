// A ground that catches shadows: black, and as opaque as the share of its light that the mesh takes away.
//#import lights

// In real time, the share of the sky's light that is blocked; see src/mesh/ground_shadow.rs.
@group(1) @binding(0) var sky_shadow: texture_2d<f32>;
@group(1) @binding(1) var smooth_sampler: sampler;

// It fades out from this many radii from the mesh's centre, to nothing at GROUND_REACH.
const GROUND_FADE_START = 1.5;
const UP = vec3(0.0, 0.0, 1.0);

struct GroundPoint {
    @builtin(position) clip: vec4f,
    @location(0) position: vec3f,
}

// Two triangles, whose corners' x and y are the bits of these words.
@vertex
fn ground(@builtin(vertex_index) corner: u32) -> GroundPoint {
    let bits = (vec2(0x16u, 0x34u) >> vec2(corner)) & vec2(1u);
    let position = vec3((2.0 * vec2f(bits) - 1.0) * GROUND_REACH, frame.ground_height);
    return GroundPoint(frame.clip_from_world * vec4(position, 1.0), position);
}

@fragment
fn ground_surface(point: GroundPoint) -> Packed {
    return packed_surface(SurfacePoint(point.position, GROUND_PART, UP, UP, vec3(1.0, 0.0, 0.0), vec3(0.0, 1.0, 0.0)));
}

// The environment's light that paths found to be blocked, averaged over the ground's pixels among the nine around this one.
// Nothing hides noise on a plain ground, and this leaves a third of it.
fn traced_shadow(pixel: vec2f) -> f32 {
    let last = vec2i(textureDimensions(second_gathered)) - 1;
    var sum = vec2(0.0);
    for (var i = 0; ; i++) {
        let word = load_words(second_gathered, clamp(vec2i(pixel) + vec2(i % 3, i / 3) - 1, vec2(0), last)).w;
        sum += select(vec2(0.0), vec2(bitcast<f32>(word & ~SIGN_BIT), 1.0), word >= SIGN_BIT);
        if i == 8 || frame.has_environment == 0u { break; }
    }
    return sum.x / max(sum.y, 1.0);
}

@fragment
fn shadow(point: GroundPoint) -> @location(0) vec4f {
    var gathered = Gathered();
    var blocked = 0.0;
    if GATHER == GATHER_PATHS {
        gathered = traced_light(point.clip.xy);
        blocked = traced_shadow(point.clip.xy);
    } else if GATHER == GATHER_SKY {
        let uv = 0.5 + point.position.xy / (2.0 * GROUND_REACH);
        blocked = textureSampleLevel(sky_shadow, smooth_sampler, uv, 0.0).x * frame.ground_irradiance;
    }
    var total = frame.ground_irradiance;
    for (var i = 0u; ; i++) {
        let irradiance = select(0.0, irradiance_on_ground(frame_light_at(i, point.position)), i < frame.light_count);
        total += irradiance;
        blocked += irradiance * (1.0 - unblocked_share(gathered, i, point.position, UP));
        if i + 1u >= frame.light_count { break; }
    }
    let fade = 1.0 - smoothstep(GROUND_FADE_START, GROUND_REACH, length(point.position.xy));
    // One sample of a path may be more than all, as long as their mean is right.
    return vec4(0.0, 0.0, 0.0, frame.shadow_opacity * fade * blocked / max(total, 1e-20));
}
