// The vertex stage for a material that moves the surface itself, on a finely divided mesh.
// The normal stays that of the smooth mesh: the material shades its own slopes, and would otherwise
// have them twice.

@vertex
fn displaced(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) tangent: vec4f,
    @location(3) uv: vec2f,
) -> Surface {
    let smooth_surface = surface_at(position, normal, tangent, uv);
    let spacing = frame.vertex_spacing * frame.texels_per_unit;
    let height = btf_height(smooth_surface.texel, spacing);
    // Vertices on a seam or an edge are marked by a short tangent sign, and stay put so that no crack opens.
    let free = select(0.0, 1.0, abs(tangent.w) == 1.0 && spacing > 0.0);
    var moved = surface_at(position + normal * (free * height / frame.texels_per_unit), normal, tangent, uv);
    moved.sunk = max(-free * height, 0.0) / frame.texels_per_world_unit;
    return moved;
}
