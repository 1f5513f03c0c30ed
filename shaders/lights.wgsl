// The light that reaches a point.
//#import gathered

// Each way of lighting has a pipeline of its own, so that it pays for no other; `Lighting` in src/render/program.rs.
override HAS_SHADOW_MAPS = false;
override GATHER = GATHER_NOTHING;

@group(0) @binding(1) var shadow_maps: texture_depth_2d_array;
@group(0) @binding(2) var shadow_sampler: sampler_comparison;

// A shadow is looked up this many of its map's texels off the surface, which keeps it from shadowing itself.
const SHADOW_NORMAL_BIAS = 2.0;
// The four taps of the filter lie this many texels from its centre, along each axis.
const SHADOW_TAP_OFFSET = 0.7;

// A shadow map's right and down; `Vec3::any_orthonormal_pair` in glam.
fn shadow_map_axes(z: vec3f) -> mat2x3f {
    let side = select(1.0, -1.0, z.z < 0.0);
    let a = -1.0 / (side + z.z);
    let b = z.x * z.y * a;
    let right = vec3(1.0 + side * z.x * z.x * a, side * b, -side * z.x);
    let down = vec3(b, side + z.y * z.y * a, -z.y);
    return mat2x3(right, down);
}

// The share of a light that reaches a point, by percentage-closer filtering. It is the twin of the
// projections in src/render/shadows.rs. Both kinds of light are worked out, and `is_point` selects.
fn unshadowed(source: LightSource, position: vec3f, normal: vec3f) -> f32 {
    let is_point = source.vector.w > 0.0;
    let side = f32(textureDimensions(shadow_maps).x);
    // The width of one of the map's texels here, in the world.
    let texel = 2.0 / side * select(SHADOW_REACH, distance(position, source.vector.xyz), is_point);
    // The place to look up, from a point light or else from the mesh's centre.
    let biased = position + normal * (SHADOW_NORMAL_BIAS * texel + SHADOW_LIFT);
    let p = biased - source.vector.xyz * source.vector.w;

    // A point light has a map for each face of a cube, and the longest axis of `p` chooses one.
    let axis = select(select(2u, 1u, abs(p.y) >= abs(p.z)), 0u, abs(p.x) >= max(abs(p.y), abs(p.z)));
    let unit = vec3f(vec3(0u, 1u, 2u) == vec3(axis));
    let cube_face = 2u * axis + u32(dot(p, unit) < 0.0);
    let layer = u32(source.colour.w) + select(0u, cube_face, is_point);

    // The map's third axis, and how far it reaches to each side here.
    let z = select(source.vector.xyz, unit * sign(dot(p, unit)), is_point);
    let reach = select(SHADOW_REACH, dot(p, z) * SHADOW_MARGIN, is_point);
    // Both depths are reversed, and are taken one texel nearer to the light.
    let orthographic_depth = 0.5 + 0.5 * (dot(p, z) + texel) / SHADOW_REACH;
    let perspective_depth = SHADOW_NEAR / (reach - texel);
    // The ground may lie beyond the far end of a far light's map.
    let depth = max(select(orthographic_depth, perspective_depth, is_point), 0.0);
    let uv = 0.5 + 0.5 * (p * shadow_map_axes(z)) / reach;

    let step = vec2(SHADOW_TAP_OFFSET, -SHADOW_TAP_OFFSET) / side;
    return 0.25 * (textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.xx, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.xy, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.yx, layer, depth)
        + textureSampleCompareLevel(shadow_maps, shadow_sampler, uv + step.yy, layer, depth));
}

// What was gathered for a pixel, if anything was.
fn gathered_at(pixel: vec2f, position: vec3f, normal: vec3f) -> Gathered {
    if GATHER == GATHER_SKY {
        return sky_light(pixel, position, normal);
    } else if GATHER == GATHER_PATHS {
        return traced_light(pixel);
    }
    return Gathered();
}

// The share of one of the frame's lights that reaches a point.
fn unblocked_share(gathered: Gathered, index: u32, position: vec3f, normal: vec3f) -> f32 {
    if HAS_SHADOW_MAPS {
        let source = frame.lights[index];
        return select(unshadowed(source, position, normal), 1.0, source.colour.w < 0.0);
    }
    return f32(((gathered.blocked >> index) & 1u) == 0u);
}

fn incoming_count() -> u32 {
    return frame.light_count + frame.gathered_count;
}

// A bit for each light that may reach a surface. A software adapter runs both sides of a branch, so it saves the time of a
// light that lies behind only if the loop passes it by. The first four are tested, since a fixed index is cheap to read.
fn lights_to_shade(position: vec3f, normal: vec3f) -> u32 {
    let vectors = mat4x4(frame.lights[0].vector, frame.lights[1].vector, frame.lights[2].vector, frame.lights[3].vector);
    let heights = vec4(normal, -dot(normal, position)) * vectors;
    let bits = select(vec4(0u), vec4(1u, 2u, 4u, 8u), heights < vec4(0.0));
    let behind = (bits.x | bits.y | bits.z | bits.w) & ((1u << frame.light_count) - 1u);
    return ((1u << incoming_count()) - 1u) & ~behind;
}

// One of the lights that reach a point: first the frame's own, and then the gathered ones.
fn incoming(gathered: Gathered, index: u32, position: vec3f, normal: vec3f) -> Incoming {
    if GATHER != GATHER_NOTHING && index >= frame.light_count {
        if index == frame.light_count {
            return gathered.first;
        }
        return gathered.second;
    }
    let light = frame_light_at(index, position);
    return Incoming(light.direction, light.colour * unblocked_share(gathered, index, position, normal));
}

// What a lit pixel writes to the linear target. Half floats would turn anything brighter into infinity.
// The lower bound comes first, so that a NaN, as from a normal of no length, becomes black and not white.
fn opaque(radiance: vec3f) -> vec4f {
    return vec4(min(max(radiance, vec3(0.0)), vec3(BRIGHTEST)), 1.0);
}
