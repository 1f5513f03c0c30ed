// Just-in-time umbrellas, the 3-D look-up: a ray walks the cells of the shell and meets each umbrella's
// semi-ellipsoid. shell.wgsl calls `shell_trace` once a pixel and `shell_radiance` once a light.
//#import umbrella

// In texels.
const SHELL_HEIGHT = TOP * TEXELS_PER_CELL;
// The most cells that a ray crosses; one that low has met something long before.
const MAX_CELLS = 24u;

struct Hit {
    // Along the ray, in cells.
    distance: f32,
    // Premultiplied linear albedo.
    cover: vec4f,
    normal: vec3f,
    umbrella: u32,
}

struct Trace {
    // Whether the ray met anything, and how far along it in texels.
    found: bool,
    distance: f32,
    // How much of the result is the 3-D look-up; the rest is the 2-D one at `ground`.
    solid: f32,
    albedo: vec3f,
    // Of the surface that shows most.
    place: vec2f,
    normal: vec3f,
    umbrella: u32,
    ground: vec2f,
    width: f32,
}

// The first time at which a ray that starts above `height` comes down to it, or a huge one.
fn descent_to(height: f32, start: f32, fall: f32, bend: f32) -> f32 {
    let root = fall + sqrt(max(fall * fall - 2.0 * bend * (start - height), 0.0));
    let reaches = fall * fall >= 2.0 * bend * (start - height) && root > 0.0;
    return select(select(1e9, 2.0 * (start - height) / root, reaches), 0.0, start <= height);
}

// A straight piece of the ray, with heights already divided by the taper.
struct Piece {
    start: vec3f,
    end: vec3f,
}

// Where a piece meets the dome of a list's entry.
struct Meeting {
    index: u32,
    // Of the piece.
    share: f32,
    // On the unit sphere.
    point: vec3f,
    dome: f32,
}

// The next entry from `index` on whose dome is met before `limit`, a share of the piece. As in
// `next_near`, only those go on to the costly look-up.
fn next_meeting(index: u32, end: u32, piece: Piece, limit: f32) -> Meeting {
    var meeting = Meeting(index, 0.0, vec3(0.0), 0.0);
    for (; ; meeting.index++) {
        let entry = entry_at(meeting.index);
        let dome = table_floats(UMBRELLAS + 3u * entry.umbrella + 2u);
        let per_radii = 1.0 / vec3(entry.reach, entry.reach, dome.y);
        let origin = (piece.start - vec3(entry.centre, dome.x)) * per_radii;
        let step = (piece.end - piece.start) * per_radii;
        let middle = -dot(origin, step) / dot(step, step);
        let nearest = origin + step * middle;
        let half_chord = sqrt(max(1.0 - dot(nearest, nearest), 0.0) / dot(step, step));
        // The outside of the dome if the ray enters by it, or else the inside.
        let share = select(middle + half_chord, middle - half_chord, origin.z + step.z * (middle - half_chord) >= 0.0);
        meeting = Meeting(meeting.index, share, origin + step * share, dome.y);
        if meeting.index >= end || (half_chord > 0.0 && share >= 0.0 && share < limit && meeting.point.z >= 0.0) { break; }
    }
    return meeting;
}

fn hit_at(meeting: Meeting, width: f32, taper: f32) -> Hit {
    let entry = entry_at(meeting.index);
    let point = meeting.point;
    let normal = normalize(vec3(point.x, -point.y, 0.0) * taper * meeting.dome / entry.reach + vec3(0.0, 0.0, point.z + 0.05));
    return Hit(meeting.share, textured(entry, entry.centre + point.xy * entry.reach, width, 0.0), normal, entry.umbrella);
}

fn shell_trace(ray: ShellRay) -> Trace {
    let width = ray.pixel / TEXELS_PER_CELL;
    // Heights taper to nothing as umbrellas get small, and the last of the taper fades to the 2-D look-up.
    let taper = select(smoothstep(0.55 * FINEST_PIXEL, 0.16 * FINEST_PIXEL, width), 0.0, ray.is_flat);
    let origin = ray.position / TEXELS_PER_CELL;
    let along = vec2(-ray.view.x, ray.view.y);
    let start = ray.height / TEXELS_PER_CELL;
    // Over a curved surface the ground falls away, which is the ray bending up.
    let bend = ray.curvature * TEXELS_PER_CELL * dot(along, along);
    let landing = descent_to(0.0, start, ray.view.z, bend);
    let ground = origin + along * min(landing, f32(MAX_CELLS));
    var trace = Trace(false, 0.0, smoothstep(0.0, 0.35, taper), vec3(0.0), ground, vec3(0.0, 0.0, 1.0), 0xffffffffu, ground, width);
    if taper == 0.0 {
        // The ground's own triangles give the 2-D look-up exactly; the rest of the shell is not needed.
        trace.found = start == 0.0;
        return trace;
    }

    var time = descent_to(TOP * taper, start, ray.view.z, bend);
    var open = 1.0;
    var most = 0.0;
    var reached = landing;
    for (var crossed = 1u; time < min(landing, 1e8); crossed++) {
        let here = origin + along * (time + 1e-4);
        let to_walls = (floor(here) + step(vec2(0.0), along) - origin) / select(along, vec2(1e-9), along == vec2(0.0));
        let until = min(min(max(min(to_walls.x, to_walls.y), time + 2e-4), time + 2.0), landing);
        let shift = wrapped(floor(here) + 0.5) - 0.5 - floor(here);
        let times = vec2(time, until);
        let heights = (start - ray.view.z * times + 0.5 * bend * times * times) / taper;
        let first = vec3(origin + shift + along * time, heights.x);
        let last = vec3(origin + shift + along * until, heights.y);

        // The three nearest hits in this cell are kept in order, so that soft edges blend.
        var a = Hit(2.0, vec4(0.0), vec3(0.0), 0u);
        var b = a;
        var c = a;
        let list = list_at(0u, here + shift);
        // Nothing behind an opaque hit can show.
        var limit = 1.0;
        var meeting = next_meeting(list.x, list.y, Piece(first, last), limit);
        while meeting.index < list.y {
            let hit = hit_at(meeting, width, taper);
            limit = select(limit, hit.distance, hit.cover.a > 0.995);
            if hit.cover.a > 0.01 && hit.distance < c.distance {
                c = hit;
                if c.distance < b.distance {
                    c = b;
                    b = hit;
                }
                if b.distance < a.distance {
                    b = a;
                    a = hit;
                }
            }
            meeting = next_meeting(meeting.index + 1u, list.y, Piece(first, last), limit);
            if meeting.index >= list.y { break; }
        }
        for (var i = 0u; ; i++) {
            trace.albedo += a.cover.rgb * open;
            if a.cover.a * open > most {
                most = a.cover.a * open;
                reached = mix(time, until, a.distance);
                trace.normal = a.normal;
                trace.umbrella = a.umbrella;
            }
            open *= 1.0 - a.cover.a;
            a = b;
            b = c;
            if i + 1u >= 3u { break; }
        }
        time = select(until, 1e9, heights.y > TOP && heights.y > heights.x);
        if crossed >= MAX_CELLS || time >= min(landing, 1e8) || open <= 0.02 { break; }
    }

    let lands = landing < 1e8 && shell_contains(ground * TEXELS_PER_CELL);
    if lands && open > most {
        reached = landing;
        trace.normal = vec3(0.0, 0.0, 1.0);
        trace.umbrella = 0xffffffffu;
    }
    trace.albedo = select(trace.albedo / max(1.0 - open, 1e-3), trace.albedo + BACKGROUND * open, lands);
    trace.place = origin + along * reached;
    trace.found = lands || (open < 0.5 && shell_contains(trace.place * TEXELS_PER_CELL));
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
    for (var index = next_near(list.x, list.y, towards_light, width); index < list.y; index = next_near(index + 1u, list.y, towards_light, width)) {
        let entry = entry_at(index);
        if entry.umbrella >= trace.umbrella || lit < 0.02 {
            break;
        }
        lit *= 1.0 - textured(entry, towards_light, width, 0.0).a;
    }
    return 1.0 - SHADOW_DEPTH * (1.0 - lit);
}

fn shell_radiance(trace: Trace, footprint: Footprint, light: vec3f) -> vec3f {
    var radiance = vec3(0.0);
    if trace.solid > 0.0 {
        // Some light comes round a dome from its neighbours, so its far side is not black.
        let lambert = mix(max(dot(trace.normal, light), 0.0) * saturate(light.z * 5.0), light.z, 0.25);
        radiance += trace.solid * trace.albedo * light_left(trace, shadow_direction(light)) * lambert;
    }
    if trace.solid < 1.0 {
        let colour = flat_colour(trace.ground, footprint.dx / TEXELS_PER_CELL, footprint.dy / TEXELS_PER_CELL, light);
        radiance += (1.0 - trace.solid) * colour * light.z;
    }
    return radiance;
}
