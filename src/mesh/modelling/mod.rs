//! Models upholstered and moulded things, in metres. Every surface is made with its normals and tangents, and with UVs that
//! are lengths along it, so that even a large mesh takes milliseconds.
//!
//! UVs break only where a real cover would be cut: in a sunken seam, or in the gap between two panels.

mod outline;
mod sheet;

use std::f64::consts::TAU;
use std::rc::Rc;
use std::sync::Arc;

use glam::{DAffine3, DVec2, DVec3, Vec2, Vec3, dvec2};

pub use self::outline::{Mapping, Outline};
pub use self::sheet::{Padding, Sheet, Stitched};
use super::own::{OwnCorner, OwnMaterial, OwnSurface, OwnVertex, Run};
use super::{Mesh, Part, Vertex};

/// The step by which a direction is carried through a placement.
const NUDGE: f64 = 1e-4;
/// A stitch's length, the distance from one to the next, and half the thread's width.
const STITCH_LENGTH: f64 = 0.0046;
const STITCH_PITCH: f64 = 0.0054;
const THREAD_RADIUS: f64 = 0.0006;
/// The steps round a tube.
const TUBE_SIDES: usize = 14;

/// A point of a surface.
#[derive(Clone, Copy)]
pub struct Point {
    pub position: DVec3,
    pub normal: DVec3,
    /// Along +u.
    pub tangent: DVec3,
    pub uv: DVec2,
}

#[derive(Clone, Default)]
struct Group {
    vertices: Vec<Vertex>,
    indices: Vec<u32>,
}

pub struct Builder {
    /// The triangles of each part.
    groups: Vec<Group>,
    /// From where things are modelled to the mesh. It may bend, but not mirror.
    place: Rc<dyn Fn(DVec3) -> DVec3>,
    /// The part that stitches go to.
    thread: usize,
}

impl Builder {
    pub fn new(parts: usize, thread: usize) -> Self {
        Self { groups: vec![Group::default(); parts], place: Rc::new(|point| point), thread }
    }

    /// Has `build` model in coordinates that `place` takes to the present ones.
    pub fn bent(&mut self, place: impl Fn(DVec3) -> DVec3 + 'static, build: impl FnOnce(&mut Self)) {
        let outer = self.place.clone();
        let before = std::mem::replace(&mut self.place, Rc::new(move |point| outer(place(point))));
        build(self);
        self.place = before;
    }

    pub fn placed(&mut self, frame: DAffine3, build: impl FnOnce(&mut Self)) {
        self.bent(move |point| frame.transform_point3(point), build);
    }

    /// Adds points, and triangles between them by their indices.
    fn add(&mut self, part: usize, points: &[Point], triangles: impl Iterator<Item = [usize; 3]>) {
        let group = &mut self.groups[part];
        let has_area = |&[a, b, c]: &[usize; 3]| {
            (points[b].position - points[a].position).cross(points[c].position - points[a].position).length()
                > 1e-12
        };
        group
            .indices
            .extend(triangles.filter(has_area).flatten().map(|index| (group.vertices.len() + index) as u32));
        for point in points {
            let position = (self.place)(point.position);
            let carried = |direction: DVec3| (self.place)(point.position + direction * NUDGE) - position;
            let tangent = carried(point.tangent.reject_from(point.normal)).normalize_or(DVec3::X);
            let normal = tangent.cross(carried(point.normal.cross(point.tangent))).normalize_or(DVec3::Z);
            group.vertices.push(Vertex {
                position: position.as_vec3().into(),
                normal: normal.as_vec3().into(),
                tangent: tangent.as_vec3().extend(1.0).into(),
                uv: point.uv.as_vec2().into(),
            });
        }
    }

    /// Adds rows of points. The surface faces along (column direction) × (row direction).
    fn add_grid(&mut self, part: usize, columns: usize, points: &[Point]) {
        let corners = (0..points.len() - columns).filter(|corner| (corner + 1) % columns != 0);
        self.add(
            part,
            points,
            corners.flat_map(|a| [[a, a + 1, a + columns + 1], [a, a + columns + 1, a + columns]]),
        );
    }

    /// A row of stitches along a path on a surface. Each is a low ridge that dips into the surface at its ends.
    pub fn stitch(&mut self, path: &[Point]) {
        let mut ahead = STITCH_PITCH / 2.0;
        for [from, to] in path.array_windows() {
            let length = from.position.distance(to.position);
            while ahead < length {
                let centre = from.position.lerp(to.position, ahead / length);
                let normal = from.normal.lerp(to.normal, ahead / length).normalize();
                let tangent = (to.position - from.position) / length;
                let side = normal.cross(tangent);
                let point = |along: f64, across: f64, height: f64| {
                    let uv = dvec2(along * STITCH_LENGTH / 2.0, across * THREAD_RADIUS);
                    let position = centre + tangent * uv.x + side * uv.y + normal * (height * THREAD_RADIUS);
                    Point { position, normal: (normal + side * (0.8 * across)).normalize(), tangent, uv }
                };
                // The thread slants a little, as a lockstitch does.
                let corners = [
                    point(-1.0, -0.4, 0.3),
                    point(0.5, -0.8, 1.2),
                    point(1.0, 0.4, 0.3),
                    point(-0.5, 0.8, 1.2),
                ];
                self.add(self.thread, &corners, [[0, 1, 3], [1, 2, 3]].into_iter());
                ahead += STITCH_PITCH;
            }
            ahead -= length;
        }
    }

    /// A tube along a path that never runs along `up`. Its UVs meet on its left, and those points are returned.
    pub fn tube(&mut self, part: usize, path: &[DVec3], radius: f64, up: DVec3) -> Vec<Point> {
        let mut points = Vec::new();
        let mut length = 0.0;
        for (index, &centre) in path.iter().enumerate() {
            let before = path[index.saturating_sub(1)];
            let along = (path[(index + 1).min(path.len() - 1)] - before).normalize();
            let left = up.cross(along).normalize();
            length += centre.distance(before);
            for step in 0..=TUBE_SIDES {
                let angle = TAU * step as f64 / TUBE_SIDES as f64;
                let normal = left * angle.cos() + along.cross(left) * angle.sin();
                let uv = dvec2(angle * radius, length);
                points.push(Point {
                    position: centre + normal * radius,
                    normal,
                    tangent: along.cross(normal),
                    uv,
                });
            }
        }
        self.add_grid(part, TUBE_SIDES + 1, &points);
        points.into_iter().step_by(TUBE_SIDES + 1).collect()
    }

    /// The mesh, with a name and a material for each part. A material's maps lie on the UVs, in metres.
    pub fn finish(self, name: String, parts: Vec<(&str, OwnMaterial)>) -> Mesh {
        let mut mesh = Mesh::whole(name, Vec::new(), Vec::new());
        mesh.parts.clear();
        let mut runs = Vec::new();
        for (part, (group, (name, _))) in self.groups.into_iter().zip(&parts).enumerate() {
            let indices = mesh.indices.len()..mesh.indices.len() + group.indices.len();
            mesh.indices.extend(group.indices.iter().map(|index| index + mesh.vertices.len() as u32));
            mesh.vertices.extend(group.vertices);
            mesh.parts.push(Part { name: (*name).into(), indices: indices.clone(), uv_length: 1.0 });
            runs.push(Run { part, material: part, indices });
        }

        let positions = || mesh.vertices.iter().map(|vertex| Vec3::from(vertex.position));
        let centre = positions().fold(Vec3::MAX, Vec3::min).midpoint(positions().fold(Vec3::MIN, Vec3::max));
        mesh.radius_m = positions().map(|position| position.distance(centre)).fold(0.0, f32::max);
        let mut vertices = Vec::new();
        for vertex in &mut mesh.vertices {
            let own = OwnCorner { uvs: [Vec2::new(vertex.uv[0], -vertex.uv[1]); 2], ..OwnCorner::PLAIN };
            vertex.position = ((Vec3::from(vertex.position) - centre) / mesh.radius_m).into();
            vertex.uv = vertex.uv.map(|metres| metres / mesh.radius_m);
            vertices.push(OwnVertex { vertex: *vertex, own });
        }
        let materials = parts.into_iter().map(|(_, material)| material).collect();
        mesh.own = Some(Arc::new(OwnSurface { materials, vertices, indices: mesh.indices.clone(), runs }));
        mesh
    }
}
