// One path for each pixel, from the surface that the camera sees. It knows only mean BRDFs, so it serves every kind of
// material. It leaves two far lights, which the material's own shader then evaluates in full: what comes from a direction
// drawn from the mean BRDF, bounces included, and what comes from one drawn from the environment. The two are combined
// by multiple importance sampling. See docs/lighting.md.
//#import bvh
//#import environment_density
//#import latitude_longitude
//#import reflectance
//#import sobol
//#import srgb

// `PathUniforms` in src/render/paths.rs.
struct Paths {
    // From a pixel of the canvas to one of its panel, so that all panels and all tiles draw the same numbers there.
    pixel_offset: vec2i,
    sample: u32,
    seed: u32,
    bounces: u32,
    node_count: u32,
    // The levels of the environment's density; zero if there is no environment.
    environment_levels: u32,
    // How many of the frame's lights cast shadows and bounce. They come first.
    light_count: u32,
    // What is left of their strength when they bounce.
    light_share: f32,
}

@group(1) @binding(5) var<uniform> paths: Paths;
@group(1) @binding(6) var bvh: Words;
@group(1) @binding(7) var reflectance_densities: Words;
@group(1) @binding(8) var environment_density: Words;
@group(1) @binding(9) var environment: texture_2d<f32>;

// A ray starts this far off its surface, in radii of the mesh: a few hundred times a float's rounding.
const RAY_LIFT = 3e-5;
const ENDLESS_RAY = 1e9;
// The streams of random numbers that each vertex of a path takes.
const VIEW_STREAM = 0u;
const LIGHT_STREAM = 1u;
const BRDF_STREAM = 2u;
const STREAMS = 3u;

// A vertex of a path.
struct Vertex {
    point: SurfacePoint,
    tint: vec3f,
    layer: u32,
    // One of the four points of the grid around its view, drawn by their bilinear weights.
    view: vec2f,
    density: Density,
}

fn vertex_at(point: SurfacePoint, tint: vec3f, view: vec3f, random: vec2f) -> Vertex {
    let layers = parts[min(point.part, GROUND_PART)].layers;
    let on_grid = min(floor(view_on_grid(view * world_from_tangent(point)) + random), vec2(VIEW_SIDE - 1.0));
    let tree = ((layers >> 16u) * u32(VIEW_SIDE) + u32(on_grid.y)) * u32(VIEW_SIDE) + u32(on_grid.x);
    return Vertex(point, tint, layers & 0xffffu, on_grid, Density(tree * REFLECTANCE_NODES, REFLECTANCE_LEVELS));
}

// What a vertex reflects of a far light of strength one.
fn reflected(vertex: Vertex, direction: vec3f) -> vec3f {
    let light = direction * world_from_tangent(vertex.point);
    return vertex.tint * reflectance(vertex.layer, vertex.view, square_from_direction(light)) * max(light.z, 0.0);
}

// A direction, and its probability for each unit of solid angle.
struct Sampled {
    direction: vec3f,
    pdf: f32,
}

fn sample_brdf(vertex: Vertex, random: vec2f) -> Sampled {
    let drawn = draw_from(reflectance_densities, vertex.density, random);
    let point = octahedron_from_square(drawn.point);
    return Sampled(normalize(world_from_tangent(vertex.point) * point), drawn.pdf / octahedron_solid_angle(point));
}

fn brdf_pdf(vertex: Vertex, direction: vec3f) -> f32 {
    let square = square_from_direction(direction * world_from_tangent(vertex.point));
    return pdf_at(reflectance_densities, vertex.density, square) / octahedron_solid_angle(octahedron_from_square(square));
}

fn sample_environment(vertex: Vertex, random: vec2f) -> Sampled {
    let drawn = draw_facing(environment_density, paths.environment_levels, on_map(vertex.point.normal), random);
    let direction = direction_from_map(drawn.point);
    return Sampled(direction, drawn.pdf / map_solid_angle(direction));
}

fn environment_pdf(vertex: Vertex, direction: vec3f) -> f32 {
    let pdf = facing_pdf_at(environment_density, paths.environment_levels, on_map(vertex.point.normal), map_from_direction(direction));
    return pdf / map_solid_angle(direction);
}

// Veach's power heuristic: the weight of a sample that was drawn with the first pdf, and might have been with the second.
fn mis_weight(own: f32, other: f32) -> f32 {
    let ratio = other / max(own, 1e-20);
    return 1.0 / (1.0 + ratio * ratio);
}

// A light that may be blocked within some distance.
struct Candidate {
    light: Incoming,
    distance: f32,
}

fn frame_light(index: u32, position: vec3f) -> Candidate {
    let source = frame.lights[index];
    let is_point = source.vector.w > 0.0;
    return Candidate(frame_light_at(index, position), select(ENDLESS_RAY, distance(source.vector.xyz, position), is_point));
}

// How often a vertex samples the environment, and not one of the frame's lights. The first has all of those anyway.
fn environment_chance(bounce: u32) -> f32 {
    let shared_chance = select(0.5, 1.0, bounce == 0u || paths.light_count == 0u);
    return select(0.0, shared_chance, paths.environment_levels > 0u);
}

// Next-event estimation: one light, with its colour divided by the chance of drawing it.
fn sample_light(vertex: Vertex, bounce: u32, random: vec2f) -> Candidate {
    let chance = environment_chance(bounce);
    let choice = pick_one(vec2(chance, 1.0 - chance), random.x);
    if choice.x == 0.0 {
        let sampled = sample_environment(vertex, vec2(choice.y, random.y));
        let pdf = sampled.pdf * chance;
        let weight = mis_weight(pdf, brdf_pdf(vertex, sampled.direction)) / max(PI * pdf, 1e-20);
        return Candidate(Incoming(sampled.direction, map_radiance(environment, smooth_sampler, sampled.direction) * weight), ENDLESS_RAY);
    }
    let count = select(f32(paths.light_count), 0.0, bounce == 0u);
    var candidate = frame_light(u32(choice.y * count), vertex.point.position);
    candidate.light.colour *= paths.light_share * count / (1.0 - chance);
    return candidate;
}

fn ray_from(point: SurfacePoint, direction: vec3f, length: f32) -> Ray {
    return Ray(point.position + point.face * RAY_LIFT, direction, length);
}

// Whether something lies between a point and a light that it faces.
fn is_blocked(point: SurfacePoint, candidate: Candidate) -> bool {
    let matters = dot(candidate.light.direction, point.normal) > 0.0 && any(candidate.light.colour > vec3(0.0));
    let ray = ray_from(point, candidate.light.direction, select(0.0, candidate.distance, matters));
    return trace(bvh, paths.node_count, ray, true).row != MISSED;
}

// A bit for each of the frame's lights that is blocked.
fn blocked_lights(point: SurfacePoint) -> u32 {
    var blocked = 0u;
    for (var index = 0u; ; index++) {
        if index < paths.light_count {
            blocked |= u32(is_blocked(point, frame_light(index, point.position))) << index;
        }
        if index + 1u >= paths.light_count { break; }
    }
    return blocked;
}

// The vertex where a ray has hit, turned to the side that it came from.
fn vertex_hit(ray: Ray, hit: RayHit, random: vec2f) -> Vertex {
    let corner = row_of(bvh, hit.row);
    let first_edge = row_of(bvh, hit.row + 1u);
    let second_edge = row_of(bvh, hit.row + 2u);
    let surface = row_of(bvh, hit.row + 3u);
    let edges = mat2x3(bitcast<vec3f>(first_edge.xyz), bitcast<vec3f>(second_edge.xyz));
    let normals = mat3x3(direction_from_word(corner.w), direction_from_word(first_edge.w), direction_from_word(second_edge.w));

    let wound = normalize(cross(edges[0], edges[1]));
    let face = faceForward(wound, ray.direction, wound);
    let front = normalize(normals * vec3(1.0 - hit.weights.x - hit.weights.y, hit.weights) + 1e-6 * face);
    let normal = seen_normal(front, face);
    let bitangent = normalize(cross(front, direction_from_word(surface.x)) + 1e-6 * edges[0]);
    let tangent = cross(bitangent, front);
    let signed_bitangent = select(bitangent, -bitangent, bitcast<f32>(surface.y) < 0.0);
    let position = bitcast<vec3f>(corner.xyz) + edges * hit.weights;
    let point = SurfacePoint(position, surface.z, normal, face, tangent, signed_bitangent);
    return vertex_at(point, linear_from_srgb(unpack4x8unorm(surface.w).rgb), -ray.direction, random);
}

fn random_point(pixel_seed: u32, bounce: u32, stream: u32) -> vec2f {
    return sobol_point(paths.sample, pixel_seed + (bounce * STREAMS + stream) * HASH_MULTIPLIERS.x);
}

@fragment
fn gather_path(covered: Covered) -> Packed {
    let seen = surface_under(covered.pixel.xy);
    if seen.part == NO_PART {
        return Packed();
    }
    let pixel = bitcast<vec2u>(vec2i(covered.pixel.xy) + paths.pixel_offset);
    let seed = mixed_bits(pixel.x + mixed_bits(pixel.y + mixed_bits(paths.seed)));
    // The ground shows only what it lacks, so it keeps the light that is blocked and drops the rest.
    let is_ground = seen.part == GROUND_PART;
    let last_bounce = select(paths.bounces, 0u, is_ground);

    var vertex = vertex_at(seen, vec3(1.0), normalize(frame.eye.xyz - seen.position), random_point(seed, 0u, VIEW_STREAM));
    var from_brdf = Incoming();
    var from_environment = Incoming();
    // What the path's first ray brings for each unit of light that leaves the vertex.
    var throughput = vec3(1.0);
    for (var bounce = 0u; ; bounce++) {
        let candidate = sample_light(vertex, bounce, random_point(seed, bounce, LIGHT_STREAM));
        let arrived = select(vec3(0.0), candidate.light.colour, is_blocked(vertex.point, candidate) == is_ground);
        let sampled = sample_brdf(vertex, random_point(seed, bounce, BRDF_STREAM));
        if bounce == 0u {
            from_environment = Incoming(candidate.light.direction, arrived);
            from_brdf.direction = sampled.direction;
        } else {
            from_brdf.colour += throughput * reflected(vertex, candidate.light.direction) * arrived;
            throughput *= reflected(vertex, sampled.direction);
        }
        throughput /= max(PI * sampled.pdf, 1e-9);

        // Without an environment, the last ray could bring nothing.
        let is_needed = bounce < last_bounce || paths.environment_levels > 0u;
        let ray = ray_from(vertex.point, sampled.direction, select(0.0, ENDLESS_RAY, is_needed));
        let hit = trace(bvh, paths.node_count, ray, bounce == last_bounce);
        if paths.environment_levels > 0u && (hit.row == MISSED) != is_ground {
            let weight = mis_weight(sampled.pdf, environment_pdf(vertex, ray.direction) * environment_chance(bounce));
            from_brdf.colour += throughput * map_radiance(environment, smooth_sampler, ray.direction) * weight;
        }
        if hit.row >= GAVE_UP || bounce >= last_bounce { break; }
        vertex = vertex_hit(ray, hit, random_point(seed, bounce + 1u, VIEW_STREAM));
    }
    // With its sign bit set, the last word is the irradiance that the ground lacks; ground.wgsl averages neighbours by it.
    let lacking = irradiance_on_ground(from_brdf) + irradiance_on_ground(from_environment);
    let last_word = select(0u, bitcast<u32>(lacking) | SIGN_BIT, is_ground);
    return Packed(packed_light(from_brdf, blocked_lights(seen)), packed_light(from_environment, last_word));
}
