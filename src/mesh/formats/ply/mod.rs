//! Stanford PLY meshes, with the colours and textures that scanning tools add.
//!
//! The PLY crates gather a whole file before its counts can be checked, and this reads it a row at a time.

mod header;
mod rows;

use glam::{DVec2, DVec3, Vec2, Vec4, dvec2};

use self::header::{Element, Header, Scalar};
use self::rows::{Body, Row};
use super::mtl::Definition;
use super::obj::{Obj, triangulate};
use super::{MAX_COORDINATE, MAX_TRIANGLES, check_triangles};
use crate::error::{bail, ensure};
use crate::mesh::own::OwnCorner;
use crate::mesh::{Corner, Soup};
use crate::{Encoded, Result};

const MAX_VERTICES: usize = 3 * MAX_TRIANGLES;

/// The properties that together make a vector, under any of their usual names.
fn columns<const N: usize>(element: &Element, names: [&[&str]; N]) -> Option<[usize; N]> {
    let found =
        names.map(|names| element.find(names).filter(|&index| element.properties[index].length.is_none()));
    found.iter().all(Option::is_some).then(|| found.map(Option::unwrap_or_default))
}

fn values<const N: usize>(row: &Row, columns: [usize; N]) -> [f64; N] {
    columns.map(|column| row[column][0])
}

/// Where an element's rows have a colour.
#[derive(Clone, Copy)]
struct Colours {
    columns: [usize; 3],
    white: f64,
}

impl Colours {
    /// `body` starts with the element's rows.
    fn of(element: &Element, body: &Body) -> Option<Self> {
        let columns = columns(
            element,
            [&["red", "diffuse_red", "r"], &["green", "diffuse_green", "g"], &["blue", "diffuse_blue", "b"]],
        )?;
        let white = match element.properties[columns[0]].scalar {
            Scalar::F32 | Scalar::F64 => {
                // Some floats run to 255 too. A fault in the rows is named when they are read again.
                let mut brightest = 0.0;
                let _ = body.clone().read(element, |row| {
                    brightest = DVec3::from(values(row, columns)).max_element().max(brightest);
                    Ok(())
                });
                if brightest > 2.0 { 255.0 } else { 1.0 }
            }
            Scalar::U16 => 65535.0,
            _ => 255.0,
        };
        Some(Self { columns, white })
    }

    /// Linear and opaque. Scanners leave the alpha at anything.
    fn at(self, row: &Row) -> Vec4 {
        Encoded((DVec3::from(values(row, self.columns)) / self.white).as_vec3()).decode().0.extend(1.0)
    }
}

fn with_uv(corner: Corner, uv: DVec2) -> Result<Corner> {
    ensure!(uv.length() < MAX_COORDINATE, "a UV is not finite");
    let own_uv: Vec2 = dvec2(uv.x, 1.0 - uv.y).as_vec2();
    Ok(Corner { uv: Some(uv), own: OwnCorner { uvs: [own_uv; 2], ..corner.own }, ..corner })
}

fn read_vertices(element: &Element, body: &mut Body) -> Result<Vec<Corner>> {
    ensure!(
        element.count <= MAX_VERTICES,
        "it has {} vertices, over the limit of {MAX_VERTICES}",
        element.count
    );
    let Some(position) = columns(element, [&["x"], &["y"], &["z"]]) else {
        bail!("its vertices lack x, y or z")
    };
    let normal = columns(element, [&["nx", "normal_x"], &["ny", "normal_y"], &["nz", "normal_z"]]);
    let uv = columns(element, [&["s", "u", "texture_u", "texture_s"], &["t", "v", "texture_v", "texture_t"]]);
    let colours = Colours::of(element, body);
    let mut vertices = Vec::new();
    body.read(element, |row| {
        let position = DVec3::from(values(row, position));
        ensure!(position.length() < MAX_COORDINATE, "a coordinate is not finite");
        let own = OwnCorner::PLAIN.with_colour(colours.map_or(Vec4::ONE, |colours| colours.at(row)));
        let corner =
            Corner { position, normal: normal.map(|normal| values(row, normal).into()), uv: None, own };
        vertices.push(uv.map_or(Ok(corner), |uv| with_uv(corner, values(row, uv).into()))?);
        Ok(())
    })?;
    Ok(vertices)
}

/// The faces so far, and the index of each triangle's texture.
#[derive(Default)]
struct Faces {
    soup: Soup,
    texture_of: Vec<usize>,
    has_lines: bool,
}

impl Faces {
    /// Reads the polygons of a `face` element, or the strips of a `tristrips` one.
    fn read(
        &mut self,
        element: &Element,
        vertices: &[Corner],
        textures: usize,
        body: &mut Body,
    ) -> Result<()> {
        check_triangles(element.count)?;
        let Some(indices) = element.find(&["vertex_indices", "vertex_index"]) else {
            bail!("its faces lack vertex_indices")
        };
        let uvs = element.find(&["texcoord"]);
        let texture = columns(element, [&["texnumber"]]);
        let colours = Colours::of(element, body);
        let vertex = |&index: &f64| match vertices.get(index as usize) {
            Some(&corner) if index >= 0.0 => Ok(corner),
            _ => bail!("it uses vertex {index}, but there are {}", vertices.len()),
        };
        body.read(element, |row| {
            check_triangles(self.soup.0.len() + row[indices].len().saturating_sub(2))?;
            if element.name == "tristrips" {
                // −1 ends a strip.
                for strip in row[indices].split(|&index| index == -1.0) {
                    for (place, [a, b, c]) in strip.array_windows().enumerate() {
                        let [a, b] = if place % 2 == 0 { [a, b] } else { [b, a] };
                        self.soup.0.push([vertex(a)?, vertex(b)?, vertex(c)?]);
                    }
                }
            } else {
                let mut polygon: Vec<Corner> = row[indices].iter().map(vertex).collect::<Result<_>>()?;
                for (corner, &uv) in polygon.iter_mut().zip(uvs.map_or(&[][..], |uvs| row[uvs].as_chunks().0))
                {
                    *corner = with_uv(*corner, uv.into())?;
                }
                if let Some(colours) = colours {
                    polygon
                        .iter_mut()
                        .for_each(|corner| corner.own = corner.own.with_colour(colours.at(row)));
                }
                // MeshLab writes an edge as a face of two corners.
                if polygon.len() >= 3 {
                    triangulate(&polygon, &mut self.soup);
                } else {
                    self.has_lines = true;
                }
            }
            let [texture] = texture.map_or([0.0], |column| values(row, column));
            self.texture_of.resize(self.soup.0.len(), (texture as usize).min(textures.saturating_sub(1)));
            Ok(())
        })
    }
}

pub fn parse(bytes: &[u8]) -> Result<Obj> {
    // An editor may have saved a text file as UTF-16.
    let recoded = if matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        Some(crate::files::text_of(bytes)?)
    } else {
        None
    };
    let (Header { encoding, elements, textures }, rest) =
        Header::parse(recoded.as_ref().map_or(bytes, |text| text.as_bytes()))?;
    let has_faces =
        |element: &Element| matches!(element.name.as_str(), "face" | "tristrips") && element.count > 0;
    if !elements.iter().any(has_faces) {
        let is_splats = elements.iter().any(|element| element.find(&["f_dc_0", "packed_rotation"]).is_some());
        let what = if is_splats { "Gaussian splats" } else { "a point cloud" };
        bail!("this is {what}, with no faces; make a mesh of it first, as MeshLab does");
    }

    // The vertices may follow the faces, so they are read in a pass of their own.
    let Some(vertex_place) = elements.iter().position(|element| element.name == "vertex") else {
        bail!("it has no vertices")
    };
    let mut body = Body { encoding, rest };
    elements[..vertex_place].iter().try_for_each(|element| body.read(element, |_| Ok(())))?;
    let vertices = read_vertices(&elements[vertex_place], &mut body)?;
    let mut faces = Faces::default();
    for (elements, mut body) in
        [(&elements[..vertex_place], Body { encoding, rest }), (&elements[vertex_place + 1..], body)]
    {
        for element in elements {
            if has_faces(element) {
                faces.read(element, &vertices, textures.len(), &mut body)?;
            } else {
                body.read(element, |_| Ok(()))?;
            }
        }
    }
    ensure!(!faces.soup.0.is_empty(), "there are no faces in it");

    let mut obj = Obj::of_soup(faces.soup);
    obj.has_other_shapes =
        faces.has_lines || elements.iter().any(|element| element.name == "edge" && element.count > 0);
    if !textures.is_empty() {
        // Scanners write the texture's own colours on the vertices too.
        obj.soup
            .0
            .as_flattened_mut()
            .iter_mut()
            .filter(|corner| corner.uv.is_some())
            .for_each(|corner| corner.own.colour = OwnCorner::PLAIN.colour);
        obj.material_of = faces.texture_of;
        obj.definitions = textures.iter().map(|name| (name.clone(), Definition::of_texture(name))).collect();
        obj.materials = textures;
    }
    Ok(obj)
}
