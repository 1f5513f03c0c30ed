// Just-in-time umbrellas, the 3-D look-up: a ray walks the cells of the shell and meets each umbrella's
// semi-ellipsoid. shell.wgsl calls `shell_trace` once a pixel and `shell_radiance` once a light.
// src/umbrella/lookup_3d.rs is its CPU reference.
//#import umbrella

// The height of the pile, in texels.
const SHELL_HEIGHT = TOP * TEXELS_PER_CELL;
// The most cells that a ray crosses; one that low has met something long before.
const MAX_CELLS = 24u;
// The longest segment of the ray that is taken as straight, in cells.
const LONGEST_SEGMENT = 2.0;
// How far past a cell's wall the ray looks to tell which cell it has entered.
const WALL_NUDGE = 1e-4;
// The time of what never happens. Any time from ALMOST_NEVER on is taken to mean it.
const NEVER = 1e9;
const ALMOST_NEVER = 1e8;
// Stands for the ground where an umbrella's index is expected, and so lies behind them all.
const NO_UMBRELLA = 0xffffffffu;
// A hit with more alpha than the first hides all behind it, and one with less than the second is ignored.
const OPAQUE_HIT_ALPHA = 0.995;
const CLEAR_HIT_ALPHA = 0.01;
// A ray to the eye or to a light is followed no further once only this much gets through.
const LEAST_RAY_TRANSMITTANCE = 0.02;

struct Hit {
    // How far along its segment of the ray it lies, from 0 to 1.
    share: f32,
    // The premultiplied linear albedo.
    cover: vec4f,
    normal: vec3f,
    // The depth over which it blends with a dome that it crosses.
    crease: f32,
    umbrella: u32,
}

struct Trace {
    // The share of the pixel in which the ray met anything, and how far along it in texels.
    coverage: f32,
    distance: f32,
    // How much of the result is the 3-D look-up; the rest is the 2-D one at `ground`.
    solid: f32,
    albedo: vec3f,
    normal: vec3f,
    // These two describe the surface that shows most.
    place: vec2f,
    umbrella: u32,
    ground: vec2f,
    width: f32,
}

// The first time at which a ray that starts above `height` comes down to it, or a huge one.
fn descent_to(height: f32, start: f32, fall: f32, bend: f32) -> f32 {
    let root = fall + sqrt(max(fall * fall - 2.0 * bend * (start - height), 0.0));
    let reaches = fall * fall >= 2.0 * bend * (start - height) && root > 0.0;
    return select(select(NEVER, 2.0 * (start - height) / root, reaches), 0.0, start <= height);
}

// A straight segment of the ray, with heights already divided by the taper.
struct RaySegment {
    start: vec3f,
    end: vec3f,
}

// Where a segment meets the dome of a list's entry.
struct DomeIntersection {
    index: u32,
    // How far along the segment it lies, from 0 to 1.
    share: f32,
    // The point on the dome, scaled to the unit sphere.
    point: vec3f,
    // The point of the ray that is nearest to that sphere's centre.
    nearest: vec3f,
    radii: vec3f,
}

// The next entry from `index` on whose dome is met before `limit`, a share of the segment. As in
// `next_near`, only those go on to the costly look-up.
fn next_intersection(index: u32, end: u32, segment: RaySegment, limit: f32) -> DomeIntersection {
    var intersection = DomeIntersection(index, 0.0, vec3(0.0), vec3(0.0), vec3(0.0));
    for (; ; intersection.index++) {
        let entry = entry_at(intersection.index);
        let heights = table_floats(UMBRELLAS + ROWS_PER_UMBRELLA * entry.umbrella + 2u);
        let elevation = heights.x;
        let radii = heights.zzy;

        // A ray–sphere intersection, in the space where the dome is the upper half of the unit sphere.
        let per_radii = 1.0 / radii;
        let origin = (segment.start - vec3(entry.centre, elevation)) * per_radii;
        let step = (segment.end - segment.start) * per_radii;
        let middle = -dot(origin, step) / dot(step, step);
        let nearest = origin + step * middle;
        let half_chord = sqrt(max(1.0 - dot(nearest, nearest), 0.0) / dot(step, step));
        // The outside of the dome if the ray enters by it, or else the inside.
        let share = select(middle + half_chord, middle - half_chord, origin.z + step.z * (middle - half_chord) >= 0.0);
        intersection = DomeIntersection(intersection.index, share, origin + step * share, nearest, radii);
        if intersection.index >= end || (half_chord > 0.0 && share >= 0.0 && share < limit && intersection.point.z >= 0.0) { break; }
    }
    return intersection;
}

fn hit_at(intersection: DomeIntersection, width: f32, taper: f32) -> Hit {
    let entry = entry_at(intersection.index);
    let point = intersection.point;
    let radii = intersection.radii * vec3(1.0, 1.0, taper);
    let steepness = radii.z / radii.x;
    let normal = normalize(vec3(point.x * steepness, -point.y * steepness, point.z + DOME_NORMAL_LIFT));
    // The dome fades over the last pixel before the ray would miss it.
    let from_centre = length(intersection.nearest);
    let to_limb = (1.0 - from_centre) * from_centre / max(length(intersection.nearest / radii), 1e-9);
    let within_limb = select(min(to_limb / width, 1.0), 1.0, from_centre < 1e-4);
    let cover = textured(entry, entry.centre + point.xy * radii.xy, width, 0.0) * within_limb;
    return Hit(intersection.share, cover, normal, width * DEEPEST_CREASE * steepness, entry.umbrella);
}

// The share of a pixel in which `near` is in front of `far`. It is a half where the two cross.
fn share_before(near: Hit, far: Hit, segment_length: f32, width: f32) -> f32 {
    let depth = max(min(width * distance(near.normal, far.normal), near.crease), 1e-9);
    return mix(1.0, min(0.5 + 0.5 * (far.share - near.share) * segment_length / depth, 1.0), far.cover.a);
}

fn shell_trace(ray: ShellRay) -> Trace {
    let width = ray.pixel / TEXELS_PER_CELL;
    // Heights taper to nothing as umbrellas get small, and the last of the taper fades to the 2-D look-up.
    let taper = select(1.0 - smoothstep(FULL_HEIGHT_PIXEL * FINEST_PIXEL, FLAT_PIXEL * FINEST_PIXEL, width), 0.0, ray.is_flat);
    let origin = ray.position / TEXELS_PER_CELL;
    let along = vec2(-ray.view.x, ray.view.y);
    let start = ray.height / TEXELS_PER_CELL;
    // Over a curved surface the ground falls away, which is the ray bending up.
    let bend = ray.curvature * TEXELS_PER_CELL * dot(along, along);
    let landing = descent_to(0.0, start, ray.view.z, bend);
    let ground = origin + along * min(landing, f32(MAX_CELLS));
    var trace = Trace(0.0, 0.0, smoothstep(0.0, FADE_TAPER, taper), vec3(0.0), vec3(0.0), ground, NO_UMBRELLA, ground, width);
    if taper == 0.0 {
        // The ground's own triangles give the 2-D look-up exactly; the rest of the shell is not needed.
        trace.coverage = f32(start == 0.0);
        return trace;
    }

    // The ray walks the grid a cell at a time, as a DDA does.
    var time = descent_to(TOP * taper, start, ray.view.z, bend);
    var transmittance = 1.0;
    var most_visible = 0.0;
    var reached = landing;
    for (var crossed = 1u; time < min(landing, ALMOST_NEVER); crossed++) {
        let here = origin + along * (time + WALL_NUDGE);
        let to_walls = (floor(here) + step(vec2(0.0), along) - origin) / select(along, vec2(1e-9), along == vec2(0.0));
        let until = min(min(max(min(to_walls.x, to_walls.y), time + 2.0 * WALL_NUDGE), time + LONGEST_SEGMENT), landing);
        let shift = wrapped(floor(here) + 0.5) - 0.5 - floor(here);
        let times = vec2(time, until);
        let heights = (start - ray.view.z * times + 0.5 * bend * times * times) / taper;
        let first = vec3(origin + shift + along * time, heights.x);
        let last = vec3(origin + shift + along * until, heights.y);

        // The three nearest hits in this cell are kept in order, so that soft edges blend.
        let no_hit = Hit(2.0, vec4(0.0), vec3(0.0), 0.0, 0u);
        var a = no_hit;
        var b = a;
        var c = a;
        let list = list_at(0u, here + shift);
        // Nothing behind an opaque hit can show, unless it is just about to cross it.
        var limit = 1.0;
        var intersection = next_intersection(list.x, list.y, RaySegment(first, last), limit);
        while intersection.index < list.y {
            let hit = hit_at(intersection, width, taper);
            limit = select(limit, min(limit, hit.share + hit.crease / (until - time)), hit.cover.a > OPAQUE_HIT_ALPHA);
            if hit.cover.a > CLEAR_HIT_ALPHA && hit.share < c.share {
                c = hit;
                if c.share < b.share {
                    c = b;
                    b = hit;
                }
                if b.share < a.share {
                    b = a;
                    a = hit;
                }
            }
            intersection = next_intersection(intersection.index + 1u, list.y, RaySegment(first, last), limit);
            if intersection.index >= list.y { break; }
        }

        // They are composited front to back, and the one that shows most gives the depth.
        for (var i = 0u; ; i++) {
            let cover = a.cover * share_before(a, b, until - time, width);
            trace.albedo += cover.rgb * transmittance;
            trace.normal += a.normal * cover.a * transmittance;
            if cover.a * transmittance > most_visible {
                most_visible = cover.a * transmittance;
                reached = mix(time, until, a.share);
                trace.umbrella = a.umbrella;
            }
            transmittance *= 1.0 - cover.a;
            a = b;
            b = c;
            c = no_hit;
            if i + 1u >= 3u { break; }
        }

        // A ray that has climbed out of the pile will not come back.
        time = select(until, NEVER, heights.y > TOP && heights.y > heights.x);
        if crossed >= MAX_CELLS || time >= min(landing, ALMOST_NEVER) || transmittance <= LEAST_RAY_TRANSMITTANCE { break; }
    }

    // Over a convex surface the ground fades over the last pixel before its horizon.
    let depth_under_ground = select(NEVER, ray.view.z * ray.view.z / (2.0 * bend) - start, bend > 1e-6 && start > 0.0);
    let lands = landing < ALMOST_NEVER && shell_contains(ground * TEXELS_PER_CELL);
    let ground_share = select(0.0, transmittance * saturate(depth_under_ground / width), lands);
    if ground_share > most_visible {
        reached = landing;
        trace.umbrella = NO_UMBRELLA;
    }
    let coverage = 1.0 - transmittance + ground_share;
    trace.albedo = (trace.albedo + BACKGROUND * ground_share) / max(coverage, 1e-3);
    trace.normal = normalize(trace.normal + vec3(0.0, 0.0, ground_share + 1e-6));
    trace.place = origin + along * reached;
    trace.coverage = select(0.0, coverage, lands || shell_contains(trace.place * TEXELS_PER_CELL));
    trace.distance = reached * TEXELS_PER_CELL;
    return trace;
}

// The shadows of the umbrellas that lie above this one in the pile, as in the 2-D look-up.
fn light_left(trace: Trace, shadow: vec2f) -> f32 {
    let place = wrapped(trace.place);
    let towards_light = place + shadow * SHADOW_LENGTH;
    let width = shadow_width(trace.width);
    let list = list_at(0u, place);
    var lit = 1.0;
    for (var index = list.x; ; index++) {
        index = next_near(index, list.y, towards_light, width);
        let entry = entry_at(index);
        if index >= list.y || entry.umbrella >= trace.umbrella || lit < LEAST_RAY_TRANSMITTANCE {
            break;
        }
        lit *= 1.0 - textured(entry, towards_light, width, 0.0).a;
    }
    return 1.0 - SHADOW_DEPTH * (1.0 - lit);
}

fn shell_radiance(trace: Trace, footprint: Footprint, light: vec3f) -> vec3f {
    var radiance = vec3(0.0);
    if trace.solid > 0.0 {
        let lambert = mix(max(dot(trace.normal, light), 0.0) * saturate(light.z * DOME_HORIZON_STEEPNESS), light.z, DOME_FILL_LIGHT);
        radiance += trace.solid * trace.albedo * light_left(trace, shadow_direction(light)) * lambert;
    }
    if trace.solid < 1.0 {
        let colour = flat_colour(trace.ground, footprint.dx / TEXELS_PER_CELL, footprint.dy / TEXELS_PER_CELL, light);
        radiance += (1.0 - trace.solid) * colour * light.z;
    }
    return radiance;
}
