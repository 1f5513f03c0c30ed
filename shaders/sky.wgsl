// The environment's light in real time: the mean BRDF integrated against the sky's clusters and their occlusion maps,
// at one pixel in every few. Each half of the sky comes out as the one far light that gives the same reflection, from
// where most of that comes. See docs/lighting.md.
//#import gathered
//#import reflectance

// `GpuCluster` in src/render/sky.rs. Each vec4f has a value for each of its four quarters.
struct Cluster {
    towards: vec3f,
    // Which half of the sky it is in, as 0 or 1.
    half: f32,
    colour: vec3f,
    // The columns are the x, the y and the z of their directions.
    quarters: mat3x4f,
    // Their shares of the colour.
    shares: vec4f,
    solid_angles: vec4f,
}

// `SkyUniforms` in src/render/sky.rs.
struct Sky {
    clusters: array<Cluster, CLUSTERS>,
    sun: Incoming,
    // The clusters' colour, over its brightness.
    tint: vec3f,
    // The texels along a side of an occlusion map; zero if there are no shadows.
    map_side: f32,
    // Multiplies the occluders' albedo: the mean colour of a textured scene, and else white.
    occluder_tint: vec3f,
}

@group(1) @binding(5) var<uniform> sky: Sky;
@group(1) @binding(6) var occlusion_maps: texture_2d_array<f32>;

// A surface must not shadow itself. Lifting it off itself would move its shadows sideways, so it is moved towards the light
// instead: by this many texels, and by as much as its slope rises over this many more, up to the steepest slope.
const OCCLUSION_BIAS = 0.5;
const OCCLUSION_SLOPE_TEXELS = 1.0;
const STEEPEST_SLOPE = 8.0;
// An occluder counts in full once it is this many texels nearer to the light than the point.
const OCCLUSION_RAMP = 1.0;
// The distance of a sample that lies on no surface, which makes its weight all but nothing.
const FAR_AWAY = 1e5;
// Occluders are taken to be shut in by this share of what a point is. So a place that sees no sky at all is dim, as it is
// behind a colonnade, and not black.
const OCCLUDERS_SHUT_IN = 0.97;
// A reflectance is not divided by if it is under this share of the brightest channel's, nor if it is under the next.
const LEAST_CHANNEL_SHARE = 1e-3;
const LEAST_REFLECTANCE = 1e-5;

// The three points of the grid of views around a view, and their weights.
struct ViewBlend {
    points: mat3x2f,
    weights: vec3f,
}

fn blend_views(view: vec3f) -> ViewBlend {
    let on_grid = view_on_grid(view);
    let corner = min(floor(on_grid), vec2(VIEW_SIDE - 2.0));
    let within = on_grid - corner;
    let between = select(vec2(0.0, 1.0), vec2(1.0, 0.0), within.x > within.y);
    let greater = max(within.x, within.y);
    let lesser = min(within.x, within.y);
    return ViewBlend(mat3x2(corner, corner + between, corner + 1.0), vec3(1.0 - greater, greater - lesser, lesser));
}

fn blended_reflectance(layer: u32, views: ViewBlend, light: vec3f) -> vec3f {
    let square = square_from_direction(light);
    return reflectance(layer, views.points[0], square) * views.weights.x
        + reflectance(layer, views.points[1], square) * views.weights.y
        + reflectance(layer, views.points[2], square) * views.weights.z;
}

// The share of one map's light that reaches a place in it, given in texels and in steps of depth from 0 to 1.
fn open_share(layer: u32, place: vec2f, depth: f32) -> f32 {
    let corner = clamp(floor(place), vec2(0.0), vec2(sky.map_side - 1.0));
    let occluders = textureLoad(occlusion_maps, vec2i(corner), i32(layer), 0);
    let open = saturate(1.0 - (occluders - max(depth, 0.0)) * (sky.map_side / OCCLUSION_RAMP));
    let within = saturate(place - corner);
    let rows = mix(open.xz, open.yw, within.x);
    return mix(rows.x, rows.y, within.y);
}

// That share for the four quarters of a cluster. The maps' axes are those of `shadow_map_axes`, four at a time.
fn open_shares(index: u32, quarters: mat3x4f, point: SurfacePoint) -> vec4f {
    let p = point.position * (0.5 / OCCLUSION_REACH);
    let x = quarters[0];
    let y = quarters[1];
    let side = select(vec4(1.0), vec4(-1.0), quarters[2] < vec4(0.0));
    let along = -(x * p.x + y * p.y) / (side + quarters[2]) - p.z;
    let columns = (0.5 + p.x + side * x * along) * sky.map_side - 0.5 + MAP_SHIFTS_ACROSS;
    let rows = (0.5 + side * p.y + y * along) * sky.map_side - 0.5 + MAP_SHIFTS_DOWN;
    let cosines = max(quarters * point.face, vec4(1.0 / STEEPEST_SLOPE));
    let slopes = sqrt(saturate(1.0 - cosines * cosines)) / cosines;
    let depths = 0.5 + quarters * p + (OCCLUSION_BIAS + OCCLUSION_SLOPE_TEXELS * slopes) / sky.map_side;
    return vec4(
        open_share(4u * index, vec2(columns.x, rows.x), depths.x),
        open_share(4u * index + 1u, vec2(columns.y, rows.y), depths.y),
        open_share(4u * index + 2u, vec2(columns.z, rows.z), depths.z),
        open_share(4u * index + 3u, vec2(columns.w, rows.w), depths.w),
    );
}

// What one half of the sky reflects towards the eye, and the sum of its directions by how much of that each gives.
struct Reflected {
    colour: vec3f,
    directions: vec3f,
}

fn add_reflected(sum: Reflected, colour: vec3f, direction: vec3f) -> Reflected {
    return Reflected(sum.colour + colour, sum.directions + direction * brightness(colour));
}

// The sums over all the clusters at one point.
struct Integral {
    first: Reflected,
    second: Reflected,
    // The projected solid angle above the point, how much of that is blocked, and the sum of the blocked directions.
    solid_angle: f32,
    blocked_solid_angle: f32,
    blocked_directions: vec3f,
}

fn integrate(point: SurfacePoint, layer: u32, views: ViewBlend) -> Integral {
    var sum = Integral();
    for (var index = 0u; ; index++) {
        let cluster = sky.clusters[index];
        let cosines = max(cluster.quarters * point.normal, vec4(0.0));
        if any(cosines > vec4(0.0)) {
            let open = select(vec4(1.0), open_shares(index, cluster.quarters, point), sky.map_side > 0.0);
            let lit = cluster.shares * cosines;
            let reflects = blended_reflectance(layer, views, cluster.towards * world_from_tangent(point));
            let colour = cluster.colour * reflects * dot(lit, open);
            sum.first = add_reflected(sum.first, colour * (1.0 - cluster.half), cluster.towards);
            sum.second = add_reflected(sum.second, colour * cluster.half, cluster.towards);

            let projected = cluster.solid_angles * cosines;
            sum.solid_angle += dot(projected, vec4(1.0));
            sum.blocked_solid_angle += dot(projected, 1.0 - open);
            sum.blocked_directions += (projected * (1.0 - open)) * cluster.quarters;
        }
        if index + 1u >= CLUSTERS { break; }
    }
    return sum;
}

// A guess at the light that a point reflects from its occluders. They are taken to face it, to have its albedo, and to see as
// much of it as it sees of them. Summed over all bounces between the two, that keeps a white body white under an even sky.
fn bounced(sum: Integral, point: SurfacePoint, albedo: vec3f) -> vec3f {
    let blocked = sum.blocked_solid_angle / max(sum.solid_angle, 1e-9);
    // The irradiance of the occluders and of the point, if nothing blocked it.
    let normals = mat2x3(-normalize(sum.blocked_directions + 1e-9 * point.normal), point.normal);
    var irradiances = irradiances_from(sky.sun, normals);
    for (var index = 0u; ; index++) {
        irradiances += irradiances_from(Incoming(sky.clusters[index].towards, sky.clusters[index].colour), normals);
        if index + 1u >= CLUSTERS || blocked == 0.0 { break; }
    }
    let occluder_albedo = min(albedo * sky.occluder_tint, vec3(1.0));
    let shut_in = OCCLUDERS_SHUT_IN * blocked;
    let exchange = occluder_albedo * shut_in;
    let of_occluders = occluder_albedo * (1.0 - shut_in) * (irradiances[0] + exchange * irradiances[1]) / (1.0 - exchange * exchange);
    return albedo * blocked * of_occluders;
}

fn irradiances_from(light: Incoming, normals: mat2x3f) -> mat2x3f {
    let cosines = max(light.direction * normals, vec2(0.0));
    return mat2x3(light.colour * cosines.x, light.colour * cosines.y);
}

// The far light under which the mean BRDF reflects this much. Its colour is its irradiance, over the open one.
fn equivalent(reflected: Reflected, point: SurfacePoint, layer: u32, views: ViewBlend) -> Incoming {
    let direction = gathered_direction(reflected.directions, point.normal);
    let reflects = blended_reflectance(layer, views, direction * world_from_tangent(point));
    let least = max(LEAST_CHANNEL_SHARE * max(reflects.r, max(reflects.g, reflects.b)), LEAST_REFLECTANCE);
    let colour = reflected.colour / max(reflects, vec3(least)) / open_irradiance(point.normal);
    return Incoming(direction, colour);
}

@fragment
fn gather_sky(covered: Covered) -> Packed {
    let point = surface_under(covered.pixel.xy);
    if point.part == NO_PART {
        // A pixel whose thin surface no sample has met gets the open sky, from along its normal.
        let open = Incoming(vec3(0.0), sky.tint);
        return Packed(packed_light(as_blended(open), 0u), packed_light(Incoming(), bitcast<u32>(FAR_AWAY)));
    }
    let part = parts[min(point.part, GROUND_PART)];
    let layer = part.layers & 0xffffu;
    let to_eye = frame.eye.xyz - point.position;
    let views = blend_views(normalize(to_eye) * world_from_tangent(point));
    let sum = integrate(point, layer, views);

    let first = equivalent(add_reflected(sum.first, bounced(sum, point, part.albedo), point.normal), point, layer, views);
    let second = equivalent(sum.second, point, layer, views);
    return Packed(packed_light(as_blended(first), word_from_direction(point.normal)), packed_light(as_blended(second), bitcast<u32>(length(to_eye))));
}
