// A mesh in its own material, in glTF's metallic-roughness model.
//
// Gathered light comes as two far lights, which would draw two false highlights on anything glossy. So those light only
// the diffuse base. The gloss reflects a blurred environment, dimmed by the share of the sky's light that was gathered.
//#import latitude_longitude
//#import lights
//#import metallic_roughness

// `GpuOwnMaterial` in src/render/own/materials.rs.
struct OwnMaterial {
    colour: vec4f,
    emission: vec3f,
    metalness: f32,
    roughness: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    // For a mask; else negative.
    alpha_cutoff: f32,
    // For each map: from both of a corner's UVs to its own, as the weights for u, those for v, and the offset.
    placements: array<mat3x4f, 5>,
}

@group(0) @binding(7) var glossy_map: texture_2d<f32>;
@group(0) @binding(8) var glossy_sampler: sampler;

@group(1) @binding(0) var<uniform> own: OwnMaterial;
@group(1) @binding(1) var colour_map: texture_2d<f32>;
@group(1) @binding(2) var colour_sampler: sampler;
@group(1) @binding(3) var metal_roughness_map: texture_2d<f32>;
@group(1) @binding(4) var metal_roughness_sampler: sampler;
@group(1) @binding(5) var normal_map: texture_2d<f32>;
@group(1) @binding(6) var normal_sampler: sampler;
@group(1) @binding(7) var occlusion_map: texture_2d<f32>;
@group(1) @binding(8) var occlusion_sampler: sampler;
@group(1) @binding(9) var emission_map: texture_2d<f32>;
@group(1) @binding(10) var emission_sampler: sampler;

// Layers in different cells of a grid this fine, for each radius of the mesh, are cut out independently when refining.
const ALPHA_CELLS = 16.0;
// The powers of the inverse of the root of x⁴ = x + 1, whose multiples spread evenly.
const CELL_SHIFTS = vec3(0.8191725, 0.6710436, 0.5497005);
// A GGX lobe is about as wide as a Gaussian whose deviation is this many radians for each unit of α.
const LOBE_DEVIATION = 1.3;

struct OwnSurface {
    @builtin(position) @invariant clip: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) texel: vec2f,
    @location(4) uvs: vec4f,
    @location(5) colour: vec4f,
}

@vertex
fn own_vertex(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) uv: vec2f,
    @location(4) uvs: vec4f,
    @location(5) colour: vec4f,
) -> OwnSurface {
    let plain = surface_at(position, normal, tangent, uv);
    return OwnSurface(plain.clip, plain.position, plain.normal, plain.tangent, plain.texel, uvs, colour);
}

fn plain_surface(surface: OwnSurface) -> Surface {
    return Surface(surface.clip, surface.position, surface.normal, surface.tangent, surface.texel, 0.0);
}

fn placed(placement: mat3x4f, uvs: vec4f) -> vec2f {
    return (uvs * placement).xy + placement[2].xy;
}

// A material without maps has a shader of its own, which reads none.
fn texel_of(map: texture_2d<f32>, map_sampler: sampler, uv: vec2f) -> vec4f {
    if HAS_MAPS {
        return textureSampleBias(map, map_sampler, uv, log2(frame.footprint_scale));
    }
    return vec4(1.0);
}

// The base colour, and how much of the pixel it covers.
fn base_colour(surface: OwnSurface) -> vec4f {
    let uv = placed(own.placements[0], surface.uvs);
    let factor = own.colour * surface.colour;
    let texel = texel_of(colour_map, colour_sampler, uv);
    let colour = factor * texel;
    // A mask's coarser levels hold the share of it that is solid, so only a magnified one is cut at its cutoff.
    let change = fwidth(colour.a);
    let cut = select(saturate((colour.a - own.alpha_cutoff) / change + 0.5), step(own.alpha_cutoff, colour.a), change < 1e-5);
    let texels = fwidth(uv) * vec2f(textureDimensions(colour_map)) * frame.footprint_scale;
    let minified = saturate(max(texels.x, texels.y) - 1.0) * f32(HAS_MAPS);
    let masked = mix(cut, texel.a * step(own.alpha_cutoff, factor.a), minified);
    let is_mask = own.alpha_cutoff >= 0.0;
    return vec4(colour.rgb, select(colour.a, masked, is_mask));
}

// Whether this draw leaves a pixel to another. When refining, each sample cuts at another alpha, so that their mean blends.
fn is_passed_over(alpha: f32, position: vec3f) -> bool {
    var least = frame.alpha_range.x;
    let is_refined = frame.alpha_shift >= 0.0;
    if is_refined {
        let cell = floor(position * ALPHA_CELLS + 0.5);
        least = max(fract(frame.alpha_shift + dot(cell, CELL_SHIFTS)), least);
    }
    return alpha < least || alpha >= frame.alpha_range.y;
}

@fragment
fn cut_depth(surface: OwnSurface) {
    if is_passed_over(base_colour(surface).a, surface.position) { discard; }
}

@fragment
fn own_surface_point(surface: OwnSurface) -> Packed {
    let packed = packed_surface(seen_point(plain_surface(surface)));
    if is_passed_over(base_colour(surface).a, surface.position) { discard; }
    return packed;
}

// The normal map's normal. The mesh's tangents follow its first UVs, so the map's own axes are found in those.
fn mapped_normal(surface: OwnSurface, point: SurfacePoint) -> vec3f {
    if !HAS_MAPS {
        return point.normal;
    }
    let uv = placed(own.placements[2], surface.uvs);
    let texel = texel_of(normal_map, normal_sampler, uv).xyz * 2.0 - 1.0;
    // Both run down the image. The gradients of u and v are those of the rows of this matrix, but for a common factor.
    let steps = mat2x2(dpdx(surface.texel), dpdy(surface.texel));
    let adjugate = mat2x2(steps[1].y, -steps[0].y, -steps[1].x, steps[0].x) * sign(determinant(steps));
    let gradients = transpose(mat2x2(dpdx(uv), dpdy(uv)) * adjugate);
    let sizes = max(vec2(length(gradients[0]), length(gradients[1])), vec2(1e-30));
    let tilt = gradients * (vec2(texel.x, -texel.y) * own.normal_scale / sizes);
    // The back of a face has the opposite normal.
    let side = sign(dot(point.normal, surface.normal));
    return normalize((point.tangent * tilt.x - point.bitangent * tilt.y) * side + point.normal * max(texel.z, 1e-3));
}

// What the gloss reflects, over the light that an open sky would bring to the surface.
fn mirrored_sky(finish: Finish, view: vec3f, normal: vec3f) -> vec3f {
    let alpha = finish.roughness * finish.roughness;
    // A rough lobe leans towards the normal.
    let direction = normalize(mix(reflect(-view, finish.normal), finish.normal, alpha));
    let spread = max(LOBE_DEVIATION * alpha, length(fwidth(direction)));
    let radiance = textureSampleLevel(glossy_map, glossy_sampler, map_from_direction(direction), log2(spread / GLOSSY_DEVIATION));
    let of_sky = radiance.rgb * (frame.environment_strength * frame.exposure) / open_irradiance(normal);
    return select(vec3(1.0), of_sky, frame.has_environment != 0u);
}

@fragment
fn own_shaded(surface: OwnSurface) -> @location(0) vec4f {
    let point = seen_point(plain_surface(surface));
    let view = towards_eye(surface.position);
    let base = base_colour(surface);
    let packed = texel_of(metal_roughness_map, metal_roughness_sampler, placed(own.placements[1], surface.uvs));
    let occlusion = texel_of(occlusion_map, occlusion_sampler, placed(own.placements[3], surface.uvs)).r;
    let emission = texel_of(emission_map, emission_sampler, placed(own.placements[4], surface.uvs)).rgb * own.emission;
    let finish = Finish(base.rgb, saturate(own.metalness * packed.b), mapped_normal(surface, point), saturate(own.roughness * packed.g));
    let mirrored = mirrored_sky(finish, view, point.normal);
    let gathered = gathered_at(surface.clip.xy, surface.position, point.normal);
    if is_passed_over(base.a, surface.position) { discard; }

    var radiance = emission * frame.exposure;
    // The gathered light on the mapped normal, and its brightness on the mesh's own.
    var irradiance = vec3(0.0);
    var open = 0.0;
    var left = lights_to_shade(surface.position, point.normal);
    loop {
        let index = firstTrailingBit(max(left, 1u));
        let source = incoming(gathered, index, surface.position, point.normal);
        let cosines = max(source.direction * mat2x3(point.normal, finish.normal), vec2(0.0));
        // The blurred environment has no sun, which paths find by themselves.
        let is_sun = GATHER == GATHER_PATHS && dot(source.direction, frame.sun.xyz) > frame.sun.w;
        if index >= frame.light_count && !is_sun {
            irradiance += source.colour * cosines.y;
            open += brightness(source.colour) * cosines.x;
        } else if cosines.x > 0.0 {
            radiance += source.colour * reflected_by(finish, view, source.direction);
        }
        left &= left - 1u;
        if left == 0u { break; }
    }

    // Schlick's term over the whole lobe: a rough surface does not turn to a mirror at its rim.
    let away = 1.0 - saturate(dot(finish.normal, view));
    let grazing = away * away * away * away * away * (1.0 - finish.roughness);
    let fresnel = mix(DIELECTRIC_REFLECTANCE, 1.0, grazing);
    let gloss = mix(vec3(fresnel), mix(finish.colour, vec3(1.0), grazing), finish.metalness) * mirrored * open;
    let diffuse = finish.colour * irradiance * ((1.0 - finish.metalness) * (1.0 - fresnel));
    radiance += (diffuse + gloss) * mix(1.0, occlusion, own.occlusion_strength);
    let draws_solid = frame.alpha_range.y > 1.0;
    return opaque(radiance) * select(base.a, 1.0, draws_solid);
}
