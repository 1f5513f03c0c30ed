//! Which bricks of raw images a picture will read.
//!
//! The mesh is rasterised coarsely on the CPU, and each sample does what `shaders/surface.wgsl` does at a
//! pixel. A feedback pass on the GPU would need a pass for each light, and a wait to read it back. A pair
//! that comes and goes between two samples is missed, but it has almost no weight there.

use glam::{DMat3, DVec3, Mat3, UVec2, Vec2, Vec3, Vec4, Vec4Swizzles, dvec3, vec2};

use super::Tile;
use super::program::Gather;
use super::uniforms::{GpuLight, Uniforms};
use crate::Mesh;
use crate::material::bricks::Bricks;
use crate::material::footprint::tap_width;
use crate::mesh::Vertex;

/// The pixels from one sample to the next. A brick is at least 32 pixels wide, at the levels that are read.
const SPACING: f32 = 4.0;
/// A pixel's level may differ from its sample's by about this much.
const LEVEL_SLACK: f32 = 0.15;

struct Triangle<'a> {
    corners: [&'a Vertex; 3],
    /// From clip-space x, y and 1 to the corners' weights, each over the point's w.
    weights_from_clip: DMat3,
    /// The least and the greatest of its clip-space x and y.
    bounds: [Vec2; 2],
}

impl Triangle<'_> {
    /// The corners' weights at a place in clip space, over its w. Outside the triangle, one is negative.
    fn weights_over_w(&self, clip: Vec2) -> DVec3 {
        self.weights_from_clip * dvec3(clip.x.into(), clip.y.into(), 1.0)
    }

    /// An attribute at a place in clip space, corrected for perspective.
    fn at(&self, clip: Vec2, attribute: impl Fn(&Vertex) -> Vec3) -> Vec3 {
        let weights = self.weights_over_w(clip);
        let [a, b, c] = self.corners.map(attribute);
        Mat3::from_cols(a, b, c) * (weights / weights.element_sum()).as_vec3()
    }
}

/// The lights that a tile's materials are evaluated under. What is gathered from an environment differs from pixel to
/// pixel, so its clusters stand for that. In real time it comes mostly from near the middle of each half of the sky.
pub fn lights(tile: Tile, uniforms: &Uniforms) -> Vec<GpuLight> {
    let mut lights = uniforms.lights().to_vec();
    if let Some(environment) = &tile.draw_list.environment
        && tile.gather() != Gather::Nothing
    {
        let sky = environment.sky(tile.view);
        let mut far_lights: Vec<_> = sky.clusters.iter().map(|cluster| cluster.whole).collect();
        match tile.gather() {
            Gather::Paths => far_lights.extend(sky.sun),
            _ => far_lights.extend([sky.half(0), sky.half(1)]),
        }
        let exposure = tile.exposure();
        for light in far_lights {
            lights.push(GpuLight {
                vector: light.towards.extend(0.0),
                colour: (light.colour * exposure).extend(0.0),
            });
        }
    }
    lights
}

/// Adds to each brick's entry in `demand` how much it will add to a picture of `size` pixels.
pub fn add(
    demand: &mut [f32],
    bricks: &Bricks,
    mesh: &Mesh,
    uniforms: &Uniforms,
    lights: &[GpuLight],
    size: Vec2,
) {
    let grid = (size / SPACING).ceil().as_uvec2();
    let triangles = in_view(mesh, uniforms);
    let pixel = 2.0 / size;
    for (sample, nearest) in nearest_triangles(&triangles, grid).into_iter().enumerate() {
        let Some(index) = nearest else { continue };
        let triangle = &triangles[index];
        let clip = clip_of(UVec2::new(sample as u32 % grid.x, sample as u32 / grid.x), grid);
        let texel_at = |clip: Vec2| {
            triangle.at(clip, |vertex| vec2(vertex.uv[0], -vertex.uv[1]).extend(0.0)).truncate()
                * uniforms.texels_per_unit
        };
        let texel = texel_at(clip);
        let across = texel_at(clip + vec2(pixel.x, 0.0)) - texel;
        let down = texel_at(clip + vec2(0.0, pixel.y)) - texel;
        let under = bricks_around(bricks, texel, across, down, uniforms.footprint_scale);
        if under.is_empty() {
            continue;
        }
        for_each_pair(bricks, triangle, clip, uniforms, lights, |pair, weight| {
            for brick in &under {
                demand[pair * bricks.in_pair() + brick] += weight;
            }
        });
    }
}

/// The place in clip space of one sample of the grid.
fn clip_of(sample: UVec2, grid: UVec2) -> Vec2 {
    (sample.as_vec2() + 0.5) / grid.as_vec2() * 2.0 - 1.0
}

/// The triangles that may be seen.
fn in_view<'a>(mesh: &'a Mesh, uniforms: &Uniforms) -> Vec<Triangle<'a>> {
    let triangle = |indices: &[u32; 3]| {
        let corners = indices.map(|index| &mesh.vertices[index as usize]);
        // Each corner's clip-space x, y and w, so `z` below is w.
        let clip =
            corners.map(|vertex| (uniforms.clip_from_world * Vec3::from(vertex.position).extend(1.0)).xyw());
        let is_beyond = |side: Vec2| clip.iter().all(|corner| corner.truncate().dot(side) > corner.z);
        if [Vec2::X, Vec2::NEG_X, Vec2::Y, Vec2::NEG_Y].into_iter().any(is_beyond) {
            return None;
        }
        // One that reaches behind the camera may cover any part of the picture.
        let [a, b, c] = clip.map(|corner| corner.truncate() / corner.z);
        let is_in_front = clip.iter().all(|corner| corner.z > 0.0);
        let bounds =
            if is_in_front { [a.min(b).min(c), a.max(b).max(c)] } else { [Vec2::NEG_ONE, Vec2::ONE] };
        let [a, b, c] = clip.map(Vec3::as_dvec3);
        let weights_from_clip = DMat3::from_cols(a, b, c).try_inverse()?;
        Some(Triangle { corners, weights_from_clip, bounds })
    };
    let (triangles, _) = mesh.indices.as_chunks();
    triangles.iter().filter_map(triangle).collect()
}

/// For each sample of the grid, the index of the nearest triangle that covers it.
fn nearest_triangles(triangles: &[Triangle], grid: UVec2) -> Vec<Option<usize>> {
    let mut nearest = vec![None; grid.element_product() as usize];
    // A depth buffer of 1 / w.
    let mut nearness = vec![0.0; nearest.len()];
    for (index, triangle) in triangles.iter().enumerate() {
        let [start, end] =
            triangle.bounds.map(|clip| ((clip + 1.0) / 2.0 * grid.as_vec2()).round().as_uvec2().min(grid));
        for y in start.y..end.y {
            for x in start.x..end.x {
                let weights = triangle.weights_over_w(clip_of(UVec2::new(x, y), grid));
                let sample = (y * grid.x + x) as usize;
                if weights.min_element() >= 0.0 && weights.element_sum() > nearness[sample] {
                    nearness[sample] = weights.element_sum();
                    nearest[sample] = Some(index);
                }
            }
        }
    }
    nearest
}

/// The numbers within a pair of the bricks under the pixels around a sample. `across` and `down` are a
/// pixel's steps in texels.
fn bricks_around(bricks: &Bricks, texel: Vec2, across: Vec2, down: Vec2, footprint_scale: f32) -> Vec<usize> {
    let level = tap_width(across * footprint_scale, down * footprint_scale).log2();
    let finest = (level - LEVEL_SLACK).max(0.0) as usize;
    let coarsest = (level + LEVEL_SLACK).max(0.0).ceil() as usize;
    let mut under = Vec::new();
    for level in (finest..=coarsest).take_while(|&level| level < bricks.levels()) {
        for corner in [across + down, across - down, down - across, -across - down] {
            under.push(bricks.under(texel + corner * SPACING, level));
        }
    }
    under.sort_unstable();
    under.dedup();
    under
}

/// Gives `take` each measured pair that lights a point, and its share of the light.
fn for_each_pair(
    bricks: &Bricks,
    triangle: &Triangle,
    clip: Vec2,
    uniforms: &Uniforms,
    lights: &[GpuLight],
    mut take: impl FnMut(usize, f32),
) {
    let position = triangle.at(clip, |vertex| vertex.position.into());
    let towards = |place: Vec4| (place.truncate() - position * place.w).normalize_or_zero();
    let front = triangle.at(clip, |vertex| vertex.normal.into()).normalize_or(Vec3::Z);
    let [a, b, c] = triangle.corners.map(|vertex| Vec3::from(vertex.position));
    let face = (b - a).cross(c - a);
    let normal = if face.dot(towards(uniforms.eye)) * face.dot(front) < 0.0 { -front } else { front };
    let tangent = triangle.at(clip, |vertex| Vec3::from_slice(&vertex.tangent));
    let tangent = tangent.reject_from_normalized(front).normalize_or_zero();
    let bitangent = front.cross(tangent) * 1.0_f32.copysign(triangle.corners[0].tangent[3]);
    let tangent_from_world = Mat3::from_cols(tangent, bitangent, normal).transpose();

    let view = tangent_from_world * towards(uniforms.eye);
    for source in lights {
        let light = tangent_from_world * towards(source.vector);
        if light.z > 0.0 {
            let strength = source.colour.truncate().element_sum();
            for (pair, weight) in bricks.domain().blend(view, light) {
                take(pair, strength * weight);
            }
        }
    }
}
