//! Loose triangles on their way to a [`Mesh`]: normals and UVs where missing, MikkTSpace tangents,
//! and shared vertices.

use std::collections::HashMap;

use bevy_mikktspace::{Geometry, TangentSpace};
use glam::{DVec2, DVec3, Vec2, Vec3, dvec2, dvec3};

use super::own::OwnCorner;
use super::scale::weighted_median;
use super::{Mesh, Up, Vertex};
use crate::error::ensure;
use crate::{Error, Result};

/// Faces that meet at more than this angle (60°) keep a sharp edge when normals are made up.
const CREASE_COSINE: f64 = 0.5;
/// Past this many faces at one point, only a spread of them is averaged, which bounds the time.
const MAX_FAN: usize = 256;
/// MikkTSpace takes time in the square of the faces at a point. Faces at a point with more than this many are given their
/// tangents one by one.
const MAX_TANGENT_FAN: usize = 2048;
/// Corners that round to the same point of a grid this fine, in steps for each unit, are at one point.
pub const WELD_STEPS: f64 = 1e6;
/// A mesh is flat if its depth in z is at most this share of its shorter other side.
const FLAT_DEPTH: f64 = 0.05;
/// A grid's triangle with no more than this for twice its area has collapsed, as at a pole.
const COLLAPSED_AREA: f64 = 1e-12;

/// A corner of a triangle. It is in double precision, because survey data lies far from the origin until it is centred.
#[derive(Clone, Copy)]
pub struct Corner {
    pub position: DVec3,
    pub normal: Option<DVec3>,
    pub uv: Option<DVec2>,
    pub own: OwnCorner,
}

impl Corner {
    /// A corner whose normal is yet to be made.
    pub fn mapped(position: DVec3, uv: DVec2) -> Self {
        Self { position, normal: None, uv: Some(uv), own: OwnCorner::PLAIN }
    }
}

/// A triangle soup: triangles that share no vertices.
#[derive(Default)]
pub struct Soup(pub Vec<[Corner; 3]>);

/// Twice the area, along the normal.
pub fn area_vector([a, b, c]: &[Corner; 3]) -> DVec3 {
    (b.position - a.position).cross(c.position - a.position)
}

/// Twice the area in UV space, unless there is none.
fn uv_area([a, b, c]: &[Corner; 3]) -> Option<f64> {
    let area = (b.uv? - a.uv?).perp_dot(c.uv? - a.uv?).abs();
    area.is_normal().then_some(area)
}

impl Soup {
    /// Adds a grid of quads. `point(column, row)` gives a position and UV; the surface faces
    /// along (column direction) × (row direction).
    pub fn add_grid(&mut self, columns: usize, rows: usize, point: impl Fn(usize, usize) -> (DVec3, DVec2)) {
        for (column, row) in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row))) {
            let [a, b, c, d] = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(across, up)| {
                let (position, uv) = point(column + across, row + up);
                Corner::mapped(position, uv)
            });
            self.0.extend(
                [[a, b, c], [a, c, d]]
                    .into_iter()
                    .filter(|triangle| area_vector(triangle).length() > COLLAPSED_AREA),
            );
        }
    }

    /// Turns the triangles so that the axis `up` becomes z.
    pub fn turn_upright(&mut self, up: Up) {
        let (least, greatest) = self.bounds();
        let size = greatest - least;
        if up == Up::Y || (up == Up::Auto && size.z > FLAT_DEPTH * size.x.min(size.y)) {
            let turn = |v: DVec3| dvec3(v.x, -v.z, v.y);
            for corner in self.0.as_flattened_mut() {
                corner.position = turn(corner.position);
                corner.normal = corner.normal.map(turn);
            }
        }
    }

    pub fn has_colours(&self) -> bool {
        self.0.as_flattened().iter().any(|corner| corner.own.colour != OwnCorner::PLAIN.colour)
    }

    /// The number of triangles that have an area but no usable UVs.
    pub fn count_without_uvs(&self) -> usize {
        self.0
            .iter()
            .filter(|triangle| uv_area(triangle).is_none() && area_vector(triangle) != DVec3::ZERO)
            .count()
    }

    pub fn finish(mut self, name: String) -> Result<Mesh> {
        let radius_m = self.normalise_positions()? as f32;
        self.normalise_uvs();
        self.fill_normals();
        let mut corners: Vec<Vertex> = self.0.as_flattened().iter().map(vertex).collect();
        add_tangents(corners.as_chunks_mut().0)?;

        let mut vertices = Vec::new();
        let mut known = HashMap::<[u32; 12], u32>::new();
        let mut index = |vertex: Vertex| {
            *known.entry(bytemuck::cast(vertex)).or_insert_with(|| {
                vertices.push(vertex);
                vertices.len() as u32 - 1
            })
        };
        let indices = corners.into_iter().map(&mut index).collect();
        Ok(Mesh { radius_m, ..Mesh::whole(name, vertices, indices) })
    }

    fn positions(&self) -> impl Iterator<Item = DVec3> {
        self.0.iter().flatten().map(|corner| corner.position)
    }

    fn bounds(&self) -> (DVec3, DVec3) {
        self.positions()
            .fold((DVec3::MAX, DVec3::MIN), |(least, greatest), p| (least.min(p), greatest.max(p)))
    }

    /// The centre of the bounding box, and the radius about it.
    pub fn bounding_sphere(&self) -> (DVec3, f64) {
        let (least, greatest) = self.bounds();
        let centre = least.midpoint(greatest);
        (centre, self.positions().map(|p| p.distance(centre)).fold(0.0, f64::max))
    }

    /// Centres the triangles and scales them to a radius of one; returns the radius that they had.
    pub fn normalise_positions(&mut self) -> Result<f64> {
        let (centre, radius) = self.bounding_sphere();
        for corner in self.0.as_flattened_mut() {
            corner.position = (corner.position - centre) / radius;
        }
        ensure!(self.0.iter().any(|triangle| area_vector(triangle).length() > 0.0), "no face has any area");
        Ok(radius)
    }

    /// The length of surface that a unit of UV spans: the median over the triangles, weighted by area.
    fn median_uv_scale(&self) -> f64 {
        let scale_and_area = |triangle: &[Corner; 3]| {
            let area = area_vector(triangle).length();
            Some(((area / uv_area(triangle)?).sqrt(), area))
        };
        weighted_median(self.0.iter().filter_map(scale_and_area).collect()).unwrap_or(1.0)
    }

    /// Scales UVs so that the median piece of surface has one unit of UV to one of length, and
    /// projects those that are missing along the nearest axis.
    fn normalise_uvs(&mut self) {
        let scale = self.median_uv_scale();
        for triangle in &mut self.0 {
            let is_mapped = uv_area(triangle).is_some();
            let normal = area_vector(triangle);
            for corner in triangle {
                corner.uv = Some(match corner.uv {
                    Some(uv) if is_mapped => uv * scale,
                    _ => box_uv(corner.position, normal),
                });
            }
        }
    }

    /// Gives each corner that lacks a normal the angle-weighted mean of the faces around it, short of any crease.
    pub fn fill_normals(&mut self) {
        let key = |p: DVec3| (p * WELD_STEPS).round().as_ivec3();
        // For each point, the normal of every face that meets there, and the angle of that face's corner.
        let mut fans: HashMap<_, Vec<(DVec3, f64)>> = HashMap::new();
        let lacks_normal = |corner: &Corner| corner.normal.and_then(DVec3::try_normalize).is_none();
        for triangle in self.0.iter().filter(|triangle| triangle.iter().any(lacks_normal)) {
            let Some(normal) = area_vector(triangle).try_normalize() else { continue };
            for i in 0..3 {
                let [at, next, previous] = [0, 1, 2].map(|step| triangle[(i + step) % 3].position);
                fans.entry(key(at)).or_default().push((normal, (next - at).angle_between(previous - at)));
            }
        }

        for triangle in &mut self.0 {
            let own = area_vector(triangle).normalize_or(DVec3::Z);
            for corner in triangle.iter_mut().filter(|corner| lacks_normal(corner)) {
                let fan = fans.get(&key(corner.position)).map_or(&[][..], Vec::as_slice);
                let smooth = fan
                    .iter()
                    .step_by(fan.len() / MAX_FAN + 1)
                    .filter(|(normal, _)| normal.dot(own) > CREASE_COSINE);
                corner.normal =
                    Some(smooth.map(|&(normal, angle)| normal * angle).sum::<DVec3>().normalize_or(own));
            }
        }
    }
}

/// Box projection: the coordinates across the axis that is nearest the normal.
fn box_uv(p: DVec3, normal: DVec3) -> DVec2 {
    match normal.abs().max_position() {
        0 => dvec2(p.y * normal.x.signum(), p.z),
        1 => dvec2(-p.x * normal.y.signum(), p.z),
        _ => dvec2(p.x * normal.z.signum(), p.y),
    }
}

fn vertex(corner: &Corner) -> Vertex {
    let normal = corner.normal.unwrap_or_default().normalize_or(DVec3::Z).as_vec3();
    Vertex {
        position: corner.position.as_vec3().into(),
        normal: normal.into(),
        tangent: normal.any_orthonormal_vector().extend(1.0).into(),
        uv: corner.uv.map_or(Vec2::ZERO, |uv| uv.as_vec2()).into(),
    }
}

fn add_tangents(faces: &mut [[Vertex; 3]]) -> Result<()> {
    let point = |corner: &Vertex| corner.position.map(f32::to_bits);
    let mut fans = HashMap::<[u32; 3], usize>::new();
    for corner in faces.as_flattened() {
        *fans.entry(point(corner)).or_default() += 1;
    }
    let is_crowded = |face: &usize| faces[*face].iter().any(|corner| fans[&point(corner)] > MAX_TANGENT_FAN);
    let (crowded, others): (Vec<usize>, Vec<usize>) = (0..faces.len()).partition(is_crowded);
    for group in crowded.chunks(1).chain([&others[..]]).filter(|group| !group.is_empty()) {
        let mut corners = Corners(group.iter().flat_map(|&face| faces[face]).collect());
        bevy_mikktspace::generate_tangents(&mut corners).map_err(Error::invalid)?;
        for (&face, with_tangents) in group.iter().zip(corners.0.as_chunks().0) {
            faces[face] = *with_tangents;
        }
    }
    Ok(())
}

/// Three vertices for each triangle.
struct Corners(Vec<Vertex>);

impl Geometry for Corners {
    fn num_faces(&self) -> usize {
        self.0.len() / 3
    }

    fn num_vertices_of_face(&self, _face: usize) -> usize {
        3
    }

    fn position(&self, face: usize, corner: usize) -> [f32; 3] {
        self.0[3 * face + corner].position
    }

    fn normal(&self, face: usize, corner: usize) -> [f32; 3] {
        self.0[3 * face + corner].normal
    }

    fn tex_coord(&self, face: usize, corner: usize) -> [f32; 2] {
        self.0[3 * face + corner].uv
    }

    fn set_tangent(&mut self, space: Option<TangentSpace>, face: usize, corner: usize) {
        let vertex = &mut self.0[3 * face + corner];
        let Some(space) = space else { return };
        let Some(tangent) = Vec3::from(space.tangent()).try_normalize() else { return };
        // MikkTSpace's own sign trusts the winding to agree with the normals; exported files may not.
        let sign = Vec3::from(vertex.normal).cross(tangent).dot(space.bi_tangent().into()).signum();
        vertex.tangent = tangent.extend(if sign < 0.0 { -1.0 } else { 1.0 }).into();
    }
}
