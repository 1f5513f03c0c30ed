// Draws a material that has depth of its own. The mesh is extruded into a shell, and each pixel's ray
// is traced from where it enters; see src/mesh/shell. The material defines SHELL_HEIGHT,
// `shell_trace` and `shell_radiance`.
//#import lights

// A tight bend lasts only a short way, and followed any further would tear holes. So the curvature is at most
// this, over the shell's height.
const SHELL_MOST_CURVATURE = 0.7;
// A pixel that has one sample is drawn from this coverage on, where `sample_mask_of` sets the first bit.
const SHELL_LEAST_COVERAGE = 0.375;

// A `Surface` of the shell.
struct Extruded {
    @builtin(position) clip: vec4f,
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) texel: vec2f,
    // The second fundamental form in tangent space, for each texel: its xx, xy and yy.
    @location(4) curvature: vec3f,
    // Its height over its own ground, in heights of the shell. That is over one where the ground has sunk.
    @location(5) lift: f32,
}

// A pixel's ray where it enters the shell, in tangent space and in texels.
struct ShellRay {
    position: vec2f,
    height: f32,
    view: vec3f,
    // The curvature of the surface along the ray, which is flat or convex.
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

struct MaskedShellFragment {
    @location(0) colour: vec4f,
    @builtin(frag_depth) depth: f32,
    @builtin(sample_mask) mask: u32,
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

@vertex
fn extruded(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) uv: vec2f,
    @location(4) curvature: vec3f,
    @location(5) lift: f32,
) -> Extruded {
    let lifted = surface_at(position + normal * (min(lift, 1.0) * SHELL_HEIGHT / frame.texels_per_unit), normal, tangent, uv);
    return Extruded(lifted.clip, lifted.position, lifted.normal, lifted.tangent, lifted.texel, curvature / frame.texels_per_unit, lift);
}

fn shell_frame(point: Extruded) -> mat3x3f {
    return tangent_frame(Surface(point.clip, point.position, point.normal, point.tangent, point.texel, 0.0), normalize(point.normal));
}

fn shell_hit(point: Extruded) -> ShellHit {
    let to_eye = towards_eye(point.position);
    let view = shell_frame(point) * to_eye;
    let along_view = dot(point.curvature, vec3(view.x * view.x, 2.0 * view.x * view.y, view.y * view.y)) / max(dot(view.xy, view.xy), 1e-9);
    let curvature = min(along_view, SHELL_MOST_CURVATURE / SHELL_HEIGHT);
    let eye_distance = select(distance(frame.eye.xyz, point.position), 1.0, frame.eye.w == 0.0);
    let pixel = frame.pixel_size * eye_distance * frame.texels_per_world_unit;

    let height = max(point.lift, 0.0) * SHELL_HEIGHT;
    let trace = shell_trace(ShellRay(point.texel, height, view, curvature, pixel, is_flat_slice()));
    // The ground's triangles only fill what the shell's rays miss, so they give way to them.
    let behind = select(trace.distance, SHELL_HEIGHT, height == 0.0 && trace.solid > 0.0);
    let clip = frame.clip_from_world * vec4(point.position - to_eye * behind / frame.texels_per_world_unit, 1.0);
    return ShellHit(trace, point.position - to_eye * trace.distance / frame.texels_per_world_unit, clip.z / clip.w);
}

@fragment
fn shell_surface_point(point: Extruded) -> ShellSurface {
    let hit = shell_hit(point);
    if hit.trace.coverage < SHELL_LEAST_COVERAGE {
        discard;
    }
    let axes = transpose(shell_frame(point));
    let normal = axes[2];
    let packed = packed_surface(SurfacePoint(hit.position + normal * SHADOW_LIFT, frame.part, normal, normal, axes[0], axes[1]));
    return ShellSurface(packed.first, packed.second, hit.depth);
}

fn shell_colour(point: Extruded, hit: ShellHit) -> vec4f {
    let footprint = Footprint(dpdx(point.texel), dpdy(point.texel));
    let normal = normalize(point.normal);
    let tangent_from_world = shell_frame(point);
    let gathered = gathered_at(point.clip.xy, hit.position, normal);
    var radiance = vec3(0.0);
    for (var i = 0u; ; i++) {
        let source = incoming(gathered, i, hit.position, normal);
        let light = tangent_from_world * source.direction;
        if light.z > 0.0 && hit.trace.coverage > 0.0 {
            radiance += source.colour * shell_radiance(hit.trace, footprint, light);
        }
        if i + 1u >= incoming_count() { break; }
    }
    return opaque(radiance);
}

// As many of every four samples as the coverage comes to. The first sample is the second to be set, since it may be the only one.
fn sample_mask_of(coverage: f32) -> u32 {
    let bits = select(vec4(0u), vec4(1u, 2u, 4u, 8u), vec4(coverage) >= vec4(SHELL_LEAST_COVERAGE, 0.125, 0.875, 0.625));
    return (bits.x | bits.y | bits.z | bits.w) * 0x11111111u;
}

// A silhouette is drawn in some of a pixel's samples, as a triangle's edge would be.
@fragment
fn shaded(point: Extruded) -> MaskedShellFragment {
    let hit = shell_hit(point);
    return MaskedShellFragment(shell_colour(point, hit), hit.depth, sample_mask_of(hit.trace.coverage));
}

// For OpenGL, where naga writes a sample mask wrongly.
@fragment
fn shaded_unmasked(point: Extruded) -> ShellFragment {
    let hit = shell_hit(point);
    let colour = shell_colour(point, hit);
    if hit.trace.coverage < SHELL_LEAST_COVERAGE {
        discard;
    }
    return ShellFragment(colour, hit.depth);
}
