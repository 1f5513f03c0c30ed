// Rays against the mesh; src/mesh/bvh.rs lays out the rows.
//#import density

// A ray gives up after this many nodes, and counts as blocked. Only heaps of overlapping triangles come near it, and on
// those a frame would outlast any watchdog.
const MOST_STEPS = 4096u;
// The row of what was hit when nothing was, and when the ray gave up.
const MISSED = 0xffffffffu;
const GAVE_UP = 0xfffffffeu;
// The steps of a box's coordinates, and the length of one.
const BOX_STEPS = 65535.0;
const BOX_STEP = 2.0 * BVH_REACH / BOX_STEPS;

struct Ray {
    origin: vec3f,
    direction: vec3f,
    // A ray of no length meets nothing, and costs next to nothing.
    length: f32,
}

struct RayHit {
    // The triangle's first row.
    row: u32,
    distance: f32,
    // The weights of its second and third corners.
    weights: vec2f,
}

// The Möller–Trumbore intersection with either side of a triangle: the distance, then the two weights. The distance is
// negative if there is none.
fn meet_triangle(rows: Words, row: u32, ray: Ray) -> vec3f {
    let from_corner = ray.origin - bitcast<vec3f>(row_of(rows, row).xyz);
    let first_edge = bitcast<vec3f>(row_of(rows, row + 1u).xyz);
    let second_edge = bitcast<vec3f>(row_of(rows, row + 2u).xyz);
    let p = cross(ray.direction, second_edge);
    let q = cross(from_corner, first_edge);
    let found = vec3(dot(second_edge, q), dot(from_corner, p), dot(ray.direction, q)) / dot(first_edge, p);
    let is_inside = found.y >= 0.0 && found.z >= 0.0 && found.y + found.z <= 1.0;
    return select(vec3(-1.0), found, is_inside);
}

// The nearest hit; or, if `takes_any`, the first that is found. Boxes are tested in a loop of their own, so that
// neighbouring pixels come to their triangles together.
fn trace(rows: Words, node_count: u32, ray: Ray, takes_any: bool) -> RayHit {
    let safe_direction = select(ray.direction, vec3(1e-9), abs(ray.direction) < vec3(1e-9));
    let per_step = BOX_STEP / safe_direction;
    let to_first_step = (-BVH_REACH - ray.origin) / safe_direction;
    // Which half of a box's words the ray enters by.
    let entry_shift = select(vec3(0u), vec3(16u), safe_direction < vec3(0.0));

    var hit = RayHit(MISSED, ray.length, vec2(0.0));
    var node = select(node_count, 0u, ray.length > 0.0);
    var steps = 0u;
    loop {
        var leaf = MISSED;
        loop {
            let words = row_of(rows, node);
            let entries = vec3f(bitcast<vec3i>((words.xyz >> entry_shift) & vec3(0xffffu))) * per_step + to_first_step;
            let exits = vec3f(bitcast<vec3i>((words.xyz >> (16u - entry_shift)) & vec3(0xffffu))) * per_step + to_first_step;
            let entry = max(max(entries.x, entries.y), max(entries.z, 0.0));
            let exit = min(min(exits.x, exits.y), min(exits.z, hit.distance));
            let is_met = entry <= exit && node < node_count;
            let is_leaf = words.w >= LEAF_BIT;
            leaf = select(MISSED, words.w - LEAF_BIT, is_met && is_leaf);
            node = select(words.w, node + 1u, is_met || is_leaf || node >= node_count);
            steps++;
            if leaf != MISSED || node >= node_count || steps >= MOST_STEPS { break; }
        }
        if leaf != MISSED {
            let found = meet_triangle(rows, leaf, ray);
            if found.x > 0.0 && found.x < hit.distance {
                hit = RayHit(leaf, found.x, found.yz);
                node = select(node, node_count, takes_any);
            }
        }
        if node >= node_count || steps >= MOST_STEPS { break; }
    }
    hit.row = select(hit.row, GAVE_UP, node < node_count);
    return hit;
}
