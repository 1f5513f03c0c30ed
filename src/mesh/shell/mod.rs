//! Extrudes a mesh into the shell that holds a material's 3-D detail.
//!
//! A ray is traced in the frame of the place where it enters the top. Extruded along the mesh's own normals, that top would
//! tear at a sharp edge and fold over a groove. So it stands on a copy of the mesh that is smoothed over the shell's height, as
//! a pile of that depth would hide what is smaller. The vertex shader does the lifting, since the height follows the texture's scale.

mod creases;
mod diffusion;
mod flaps;
mod topology;

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3, Mat3, Quat, Vec2, Vec3, Vec4};

use self::diffusion::Diffusion;
use self::flaps::{Flaps, Layer};
use self::topology::Topology;
use super::{Mesh, Vertex};
use crate::math::smoothstep;

/// The standard deviation of the smoothing, in heights of the shell. With less, the top would fold in a square corner.
const SMOOTHING: f32 = 0.9;
/// The same for the curvature. A ray is bent all along by the one where it enters, so that should be the mean over its way.
const CURVATURE_SMOOTHING: f32 = 1.5;
/// Edges at a crease are divided until they are no longer than this many such deviations.
const CREASE_EDGE: f32 = 0.6;
/// A flap sinks by the whole height of the shell, over this many heights.
const FLAP_WIDTH: f32 = 2.0;
/// A closed mesh must curve away within its own size, even where it is flat. So its top counts as curving by at least this, for each
/// radius; a grazing ray would otherwise go on to meet a pile that is not there. An open mesh gets its share of that.
const LEAST_CLOSED_CURVATURE: f32 = 0.25;
/// How far the rectangle reaches past the UVs: on an open mesh enough for rounding, and on a closed one so
/// far that it cuts nothing off.
const OPEN_UV_SLACK: f32 = 1e-3;
const CLOSED_UV_SLACK: f32 = 1e6;

/// The inputs of `extruded` in `shaders/shell.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct ShellVertex {
    /// Before it is lifted.
    vertex: Vertex,
    /// The top's second fundamental form in tangent space: its xx, xy and yy.
    curvature: [f32; 3],
    /// Its height over its own ground, in heights of the shell: 0 on the ground, 1 on the top, and up to 2 on a flap.
    lift: f32,
}

/// The top with its flaps, walls along open edges, and the ground, all facing outwards.
pub struct Shell {
    pub vertices: Vec<ShellVertex>,
    pub indices: Vec<u32>,
    /// The least u and v that an open mesh has, and the greatest.
    pub uv_bounds: Vec4,
}

/// What the top stands on, at one point.
#[derive(Clone, Copy)]
struct Foot {
    position: Vec3,
    normal: Vec3,
}

impl ShellVertex {
    pub fn on_ground(&vertex: &Vertex) -> Self {
        Self { vertex, curvature: [0.0; 3], lift: 0.0 }
    }

    /// `bend` takes a step along the top to the change of its normal.
    fn on_top(vertex: Vertex, lift: f32, bend: Mat3, least_curvature: f32) -> Self {
        let tangent = Vec3::from_slice(&vertex.tangent);
        let bitangent = Vec3::from(vertex.normal).cross(tangent) * vertex.tangent[3];
        let twist = tangent.dot(bend * bitangent).midpoint(bitangent.dot(bend * tangent));
        let curvature = [tangent.dot(bend * tangent), twist, bitangent.dot(bend * bitangent)];
        Self { vertex, curvature: at_least(least_curvature, curvature), lift }
    }
}

/// A vertex at another place, with its tangent turned as its normal is.
fn moved(vertex: &Vertex, position: Vec3, normal: Vec3) -> Vertex {
    let [x, y, z, sign] = vertex.tangent;
    let turn = Quat::from_rotation_arc(Vec3::from(vertex.normal).normalize_or(normal), normal);
    let tangent =
        (turn * Vec3::new(x, y, z)).reject_from(normal).normalize_or(normal.any_orthonormal_vector());
    Vertex {
        position: position.into(),
        normal: normal.into(),
        tangent: tangent.extend(sign).into(),
        uv: vertex.uv,
    }
}

impl Mesh {
    /// The shell for a pile of about this height.
    pub(crate) fn shell(&self, height: f32) -> Shell {
        let position = |index: u32| Vec3::from(self.vertices[index as usize].position);
        let outwards = |&[a, b, c]: &[u32; 3]| {
            let agrees = (position(b) - position(a))
                .cross(position(c) - position(a))
                .dot(self.vertices[a as usize].normal.into())
                >= 0.0;
            if agrees { [a, b, c] } else { [a, c, b] }
        };
        let ground: Vec<[u32; 3]> = self.indices.as_chunks().0.iter().map(outwards).collect();

        let deviation = SMOOTHING * height;
        let top =
            creases::divided(Topology::new(self.vertices.clone(), ground.clone()), CREASE_EDGE * deviation);
        let feet = smoothed(&top, deviation);
        let bends = blurred(
            &bends(&top, &feet, height),
            &Diffusion::new(&top, (CURVATURE_SMOOTHING * height).into()),
        );
        let on_foot =
            |(vertex, &point): (&Vertex, &usize)| moved(vertex, feet[point].position, feet[point].normal);
        let standing: Vec<Vertex> = top.vertices.iter().zip(&top.point_of).map(on_foot).collect();
        let flaps = Flaps::new(&top, &standing, FLAP_WIDTH * height);

        let least_curvature = LEAST_CLOSED_CURVATURE * enclosure(&top);
        let on_top = |&Layer { point, vertex, distance }: &Layer| {
            let lift = 1.0 + smoothstep(0.0, FLAP_WIDTH * height, distance);
            ShellVertex::on_top(vertex, lift, bends[point], least_curvature)
        };
        let vertices =
            flaps.layers.iter().map(on_top).chain(top.vertices.iter().map(ShellVertex::on_ground)).collect();

        // Dividing has only added vertices, so the ground keeps its own triangles.
        let below = flaps.layers.len() as u32;
        let walls = top.open_edges.iter().flat_map(|&[a, b]| [[a + below, b + below, b], [a + below, b, a]]);
        let ground = ground.iter().map(|triangle| triangle.map(|index| index + below));
        let indices = top
            .triangles
            .iter()
            .chain(&flaps.triangles)
            .copied()
            .chain(walls)
            .chain(ground)
            .flatten()
            .collect();

        let slack = if top.open_edges.is_empty() { CLOSED_UV_SLACK } else { OPEN_UV_SLACK };
        let [least, most] = uv_bounds(self.vertices.iter());
        // A flap widens the rectangle where it leaves it, as round a tube, and not where it only strays along an open edge.
        let [flap_least, flap_most] = uv_bounds(flaps.layers.iter().map(|layer| &layer.vertex));
        let least = Vec2::select(flap_least.cmplt(least - height), flap_least, least) - slack;
        let most = Vec2::select(flap_most.cmpgt(most + height), flap_most, most) + slack;
        Shell { vertices, indices, uv_bounds: Vec4::new(least.x, least.y, most.x, most.y) }
    }
}

fn uv_bounds<'a>(vertices: impl Iterator<Item = &'a Vertex>) -> [Vec2; 2] {
    vertices.fold([Vec2::MAX, Vec2::MIN], |[least, most], vertex| {
        [least.min(vertex.uv.into()), most.max(vertex.uv.into())]
    })
}

/// How far a mesh goes round: 0 for a plane, a half for a hemisphere, and 1 if it is closed.
fn enclosure(mesh: &Topology) -> f32 {
    let areas = || mesh.triangles.iter().map(|triangle| mesh.area_vector(triangle).as_dvec3());
    (1.0 - areas().sum::<DVec3>().length() / areas().map(DVec3::length).sum::<f64>()).max(0.0) as f32
}

/// A second fundamental form, with neither of its principal curvatures under `least`.
fn at_least(least: f32, [xx, xy, yy]: [f32; 3]) -> [f32; 3] {
    let mean = xx.midpoint(yy);
    let spread = (xx - mean).hypot(xy).max(1e-9);
    let [lower, upper] = [mean - spread, mean + spread].map(|principal| principal.max(least));
    let shrinking = (upper - lower) / (2.0 * spread);
    let deviation = (xx - mean) * shrinking;
    [lower.midpoint(upper) + deviation, xy * shrinking, lower.midpoint(upper) - deviation]
}

/// Each point's position and normal, blurred along the surface. Open edges stay where they are.
fn smoothed(mesh: &Topology, deviation: f32) -> Vec<Foot> {
    let mut positions = vec![DVec3::ZERO; mesh.points];
    let mut normals = vec![DVec3::ZERO; mesh.points];
    for triangle in &mesh.triangles {
        let area = mesh.area_vector(triangle).length();
        for &corner in triangle {
            let point = mesh.point_of[corner as usize];
            positions[point] = mesh.position(corner).as_dvec3();
            normals[point] += (Vec3::from(mesh.vertices[corner as usize].normal) * area).as_dvec3();
        }
    }
    let unit =
        |normals: Vec<DVec3>| normals.iter().map(|normal| normal.normalize_or(DVec3::Z)).collect::<Vec<_>>();
    let diffusion = Diffusion::new(mesh, deviation.into());
    let normals = unit(diffusion.blur(&unit(normals)));
    let pinned =
        diffusion.pinned_at(mesh.open_edges.iter().flatten().map(|&corner| mesh.point_of[corner as usize]));
    let blurred = pinned.blur(&positions);

    // Blurring shrinks whatever is convex. What it takes over a wide area is given back.
    let sunk: Vec<DVec3> = (0..mesh.points)
        .map(|point| DVec3::splat(normals[point].dot(positions[point] - blurred[point])))
        .collect();
    let rises = pinned.blur(&sunk);
    let foot = |point: usize| Foot {
        position: (blurred[point] + normals[point] * rises[point]).as_vec3(),
        normal: normals[point].as_vec3(),
    };
    (0..mesh.points).map(foot).collect()
}

/// The gradient of the normal over the top, at each point: the mean of those of its triangles, by area.
fn bends(mesh: &Topology, feet: &[Foot], height: f32) -> Vec<Mat3> {
    let mut sums = vec![(Mat3::ZERO, f32::MIN_POSITIVE); mesh.points];
    for triangle in &mesh.triangles {
        let points = triangle.map(|corner| mesh.point_of[corner as usize]);
        let tops = points.map(|point| feet[point].position + feet[point].normal * height);
        let area_vector = (tops[1] - tops[0]).cross(tops[2] - tops[0]);
        let mut gradient = Mat3::ZERO;
        for corner in 0..3 {
            // The gradient of the corner's barycentric weight, times twice the area.
            let rise = area_vector.normalize_or_zero().cross(tops[(corner + 2) % 3] - tops[(corner + 1) % 3]);
            let normal = feet[points[corner]].normal - feet[points[0]].normal;
            gradient += Mat3::from_cols(normal * rise.x, normal * rise.y, normal * rise.z);
        }
        for point in points {
            sums[point].0 += gradient;
            sums[point].1 += area_vector.length();
        }
    }
    sums.into_iter().map(|(gradient, area)| gradient / area).collect()
}

fn blurred(matrices: &[Mat3], diffusion: &Diffusion) -> Vec<Mat3> {
    let [x, y, z] = [0, 1, 2].map(|column| {
        diffusion.blur(&matrices.iter().map(|matrix| matrix.col(column).as_dvec3()).collect::<Vec<_>>())
    });
    (0..matrices.len()).map(|i| DMat3::from_cols(x[i], y[i], z[i]).as_mat3()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn top(shell: &Shell, height: f32) -> Vec<[Vec3; 3]> {
        let corners = |triangle: &[u32; 3]| triangle.map(|index| shell.vertices[index as usize]);
        let lifted = |corner: ShellVertex| {
            Vec3::from(corner.vertex.position) + Vec3::from(corner.vertex.normal) * height
        };
        let triangles = shell.indices.as_chunks().0.iter().map(corners);
        triangles
            .filter(|corners| corners.iter().all(|corner| corner.lift == 1.0))
            .map(|corners| corners.map(lifted))
            .collect()
    }

    #[test]
    fn a_plane_gets_four_walls_and_a_sphere_none() {
        let plane = Mesh::built_in("plane").unwrap().shell(0.2);
        let sphere = Mesh::built_in("sphere").unwrap();
        let sphere_shell = sphere.shell(0.2);
        assert_eq!(plane.indices.len() / 3, 2 + 8 + 2);
        assert_eq!(sphere_shell.indices.len() / 3, 2 * sphere.triangles());
        assert!(plane.uv_bounds.z < 1.5 && sphere_shell.uv_bounds.z > 1e5);
    }

    #[test]
    fn the_top_of_a_sphere_has_its_radius_and_its_curvature() {
        let shell = Mesh::built_in("sphere").unwrap().shell(0.25);
        assert!(top(&shell, 0.25).as_flattened().iter().all(|corner| (corner.length() - 1.25).abs() < 0.01));
        for ShellVertex { curvature, .. } in shell.vertices.iter().filter(|vertex| vertex.lift == 1.0) {
            // It is 0.8, less the tenth that is lost in averaging over a ball's turning tangent plane.
            assert!(Vec3::from(*curvature).distance(Vec3::new(0.72, 0.0, 0.72)) < 0.03, "{curvature:?}");
        }
    }

    #[test]
    fn the_top_of_a_cube_or_of_the_armrest_is_closed_and_nowhere_folded() {
        let corners: Vec<[f32; 3]> = (0..8).map(|i| [1, 2, 4].map(|bit| f32::from(i & bit != 0))).collect();
        let quads = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let indices: Vec<u32> = quads.iter().flat_map(|&[a, b, c, d]| [a, b, c, a, c, d]).collect();
        let cube = Mesh::from_arrays(&corners, None, None, &indices).unwrap();
        for mesh in [cube, Mesh::built_in("armrest").unwrap()] {
            let top = top(&mesh.shell(0.2), 0.2);
            let area_vector = |&[a, b, c]: &[Vec3; 3]| (b - a).cross(c - a);
            // Both are convex at this scale, so every triangle looks away from the middle. A gap would leave a sum.
            let area: f32 = top.iter().map(|triangle| area_vector(triangle).length()).sum();
            let folded = top.iter().filter(|triangle| area_vector(triangle).dot(triangle[0]) <= 0.0);
            let folded: f32 = folded.map(|triangle| area_vector(triangle).length()).sum();
            let gaps = top.iter().map(area_vector).sum::<Vec3>().length();
            assert!(
                folded < 1e-4 * area && gaps < 1e-4 * area,
                "{}: {folded} and {gaps} of {area}",
                mesh.name
            );
            let squareness = |triangle: &[Vec3; 3]| area_vector(triangle).normalize().abs().max_element();
            assert!(
                top.iter().any(|triangle| squareness(triangle) < 0.85),
                "{}: its edges are round",
                mesh.name
            );
        }
    }

    #[test]
    fn a_flap_goes_on_with_the_uvs_of_the_other_side_of_a_seam() {
        // Two squares side by side, the second with UVs that are far from the first's.
        let squares = [0.0, 1.0]
            .map(|left| [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|[x, y]| [left + x, y, 0.0]));
        let uvs: Vec<[f32; 2]> = (0..8)
            .map(|i| [squares[i / 4][i % 4][0] + 10.0 * (i / 4) as f32, squares[i / 4][i % 4][1]])
            .collect();
        let mesh = Mesh::from_arrays(
            squares.as_flattened(),
            None,
            Some(&uvs),
            &[0, 1, 2, 0, 2, 3, 4, 5, 6, 4, 6, 7],
        )
        .unwrap();
        let shift = |vertex: &Vertex| Vec2::from(vertex.uv) - Vec3::from(vertex.position).truncate();
        let [left, right] = [-1.0, 1.0]
            .map(|side| shift(mesh.vertices.iter().find(|vertex| vertex.position[0] * side > 0.5).unwrap()));

        let shell = mesh.shell(0.1);
        let on_flaps: Vec<&ShellVertex> = shell
            .indices
            .iter()
            .map(|&index| &shell.vertices[index as usize])
            .filter(|corner| corner.lift > 1.0)
            .collect();
        for ShellVertex { vertex, .. } in &on_flaps {
            let other_side = if vertex.position[0] > 0.0 { left } else { right };
            assert!(shift(vertex).distance(other_side) < 1e-3, "{vertex:?}");
        }
        for side in [-1.0, 1.0] {
            assert!(
                on_flaps.iter().any(|corner| corner.lift == 2.0 && corner.vertex.position[0] * side > 0.0)
            );
        }
    }

    #[test]
    fn an_open_tube_is_cut_off_at_its_ends_and_not_at_its_seam() {
        let mut soup = crate::mesh::Soup::default();
        soup.add_grid(48, 8, |column, row| {
            let uv = glam::dvec2(column as f64 * std::f64::consts::TAU / 48.0, row as f64 / 4.0);
            (glam::DVec2::from_angle(uv.x).extend(uv.y), uv)
        });
        let tube = soup.finish("tube".into()).unwrap();
        let [least, most] = uv_bounds(tube.vertices.iter());
        let widened = (tube.shell(0.1).uv_bounds - Vec4::new(least.x, least.y, most.x, most.y)).abs();
        assert!(widened.x.min(widened.z) > 0.19 && widened.y.max(widened.w) < 0.01, "{widened}");
    }
}
