// Draws a material that has depth of its own. The mesh is extruded into a shell, and each pixel's ray
// is traced from where it enters; see src/mesh/shell.rs. The material defines SHELL_HEIGHT,
// `shell_trace` and `shell_radiance`.
//#import lights

// A tight bend lasts only a short way, and followed any further would tear holes. So the curvature is held
// within these, over the shell's height.
const SHELL_MOST_CONCAVE = -0.1;
const SHELL_MOST_CONVEX = 0.5;
// The ground's steps to the next pixels give no curvature if the sine of their angle is under this.
const SHELL_LEAST_STEP_SINE = 0.02;

// A pixel's ray where it enters the shell, in tangent space and in texels.
struct ShellRay {
    position: vec2f,
    height: f32,
    view: vec3f,
    // The curvature of the surface along the ray; positive where it is convex.
    curvature: f32,
    // The width of a pixel at this distance.
    pixel: f32,
    // On a flat slice there is no depth to show.
    is_flat: bool,
}

struct ShellFragment {
    @location(0) colour: vec4f,
    @builtin(frag_depth) depth: f32,
}

struct ShellSurface {
    @location(0) first: vec4u,
    @location(1) second: vec4u,
    @builtin(frag_depth) depth: f32,
}

// What a pixel's ray has met.
struct ShellHit {
    trace: Trace,
    position: vec3f,
    depth: f32,
}

fn is_flat_slice() -> bool {
    return frame.uv_bounds.x == frame.uv_bounds.z;
}

// Whether a position in texels is on the mesh, as far as the rectangle around its UVs can tell.
fn shell_contains(position: vec2f) -> bool {
    let uv = vec2(position.x, -position.y) / frame.texels_per_unit;
    return all(uv >= frame.uv_bounds.xy) && all(uv <= frame.uv_bounds.zw);
}

// The share of the shell's height that a point is at. A tangent sign of ±1 marks the top, and ±½ the ground.
// The ground gets a little slack, so that it stays exactly zero when it is interpolated.
fn lift_of(tangent: vec4f) -> f32 {
    return select(saturate(2.0 * abs(tangent.w) - 1.002) / 0.998, 0.0, is_flat_slice());
}

@vertex
fn extruded(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) uv: vec2f,
) -> Surface {
    let lift = lift_of(tangent) * SHELL_HEIGHT / frame.texels_per_unit;
    return surface_at(position + normal * lift, normal, tangent, uv);
}

// The normal's turn per unit of length along the view, from how it and the ground change across the screen.
fn curvature_along(to_eye: vec3f, normal: vec3f, ground: vec3f) -> f32 {
    let along = normalize(to_eye - normal * dot(to_eye, normal) + 1e-6);
    let dx = dpdx(ground);
    let dy = dpdy(ground);
    let area = dot(cross(dx, dy), normal);
    let turn = dpdx(normal) * dot(cross(along, dy), normal) + dpdy(normal) * dot(cross(dx, along), normal);
    return select(0.0, dot(turn, along) / area, abs(area) > SHELL_LEAST_STEP_SINE * length(dx) * length(dy));
}

fn shell_hit(surface: Surface) -> ShellHit {
    let to_eye = towards_eye(surface.position);
    let normal = normalize(surface.normal);
    let tangent_from_world = tangent_frame(surface, normal);
    let height = lift_of(surface.tangent) * SHELL_HEIGHT;
    let ground = surface.position - normal * height / frame.texels_per_world_unit;
    let unclamped_curvature = curvature_along(to_eye, normal, ground) / frame.texels_per_world_unit;
    let curvature =
        clamp(unclamped_curvature, SHELL_MOST_CONCAVE / SHELL_HEIGHT, SHELL_MOST_CONVEX / SHELL_HEIGHT);
    let eye_distance = select(distance(frame.eye.xyz, surface.position), 1.0, frame.eye.w == 0.0);
    let pixel = frame.pixel_size * eye_distance * frame.texels_per_world_unit;

    let view = tangent_from_world * to_eye;
    let trace = shell_trace(ShellRay(surface.texel, height, view, curvature, pixel, is_flat_slice()));
    // The ground's triangles only fill what the shell's rays miss, so they give way to them.
    let behind = select(trace.distance, SHELL_HEIGHT, height == 0.0 && trace.solid > 0.0);
    let clip = frame.clip_from_world * vec4(surface.position - to_eye * behind / frame.texels_per_world_unit, 1.0);
    return ShellHit(trace, surface.position - to_eye * trace.distance / frame.texels_per_world_unit, clip.z / clip.w);
}

@fragment
fn shell_surface_point(surface: Surface) -> ShellSurface {
    let hit = shell_hit(surface);
    if !hit.trace.found {
        discard;
    }
    let normal = normalize(surface.normal);
    let axes = transpose(tangent_frame(surface, normal));
    let packed = packed_surface(SurfacePoint(hit.position + normal * SHADOW_LIFT, frame.part, normal, normal, axes[0], axes[1]));
    return ShellSurface(packed.first, packed.second, hit.depth);
}

@fragment
fn shaded(surface: Surface) -> ShellFragment {
    let footprint = Footprint(dpdx(surface.texel), dpdy(surface.texel));
    let hit = shell_hit(surface);
    let normal = normalize(surface.normal);
    let tangent_from_world = tangent_frame(surface, normal);
    let gathered = gathered_at(surface.clip.xy, hit.position, normal);
    var radiance = vec3(0.0);
    for (var i = 0u; ; i++) {
        let source = incoming(gathered, i, hit.position, normal);
        let light = tangent_from_world * source.direction;
        if light.z > 0.0 && hit.trace.found {
            radiance += source.colour * shell_radiance(hit.trace, footprint, light);
        }
        if i + 1u >= incoming_count() { break; }
    }
    if !hit.trace.found {
        discard;
    }
    return ShellFragment(opaque(radiance), hit.depth);
}
