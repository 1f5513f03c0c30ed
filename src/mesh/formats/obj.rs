//! Wavefront OBJ geometry, through tobj.
//!
//! tobj gets a cleaned copy of the text. It would otherwise pair faces with the wrong UVs where
//! only some have them, and its errors name no line.

use std::collections::HashMap;

use glam::{DVec2, DVec3, Vec2, Vec3, dvec2};
use tobj::{LoadError, LoadOptions};

use super::faces::{Faces, Labels};
use super::mtl::Definition;
use super::{MAX_COORDINATE, check_triangles};
use crate::error::{bail, ensure};
use crate::mesh::own::OwnCorner;
use crate::mesh::{Corner, Soup};
use crate::{Encoded, Error, Result};

/// A file with a vertex colour over this has its colours from 0 to 255.
const MOST_UNIT_COLOUR: f64 = 2.0;

/// Statements for tobj, one a line, with the line of the file that each came from.
#[derive(Default)]
struct Cleaned {
    text: String,
    lines: Vec<usize>,
    materials: Vec<String>,
    libraries: Vec<String>,
    has_other_shapes: bool,
    groups: Vec<Group>,
}

/// What an `o` or `g` statement starts.
struct Group {
    /// The index of its first face in [`Cleaned`], and of its first triangle in [`Obj`].
    first: usize,
    name: String,
}

/// How many of each kind of vertex data a file has defined so far.
#[derive(Default)]
struct Counts {
    positions: usize,
    uvs: usize,
    normals: usize,
}

/// What every corner of a face has, besides a position.
#[derive(Clone, Copy, PartialEq)]
struct FaceForm {
    has_uvs: bool,
    has_normals: bool,
}

impl FaceForm {
    /// The start of the name of an object whose faces have this form.
    fn letters(self) -> &'static str {
        match (self.has_uvs, self.has_normals) {
            (false, false) => "v",
            (true, false) => "vt",
            (false, true) => "vn",
            (true, true) => "vtn",
        }
    }
}

/// PLY and STL files are read into this form too.
pub struct Obj {
    pub soup: Soup,
    /// Each triangle's index into `materials`.
    pub material_of: Vec<usize>,
    /// The names that faces use; the empty one is for faces before any `usemtl`.
    pub materials: Vec<String>,
    /// What follows each `mtllib`.
    pub libraries: Vec<String>,
    /// The materials that the file defines itself.
    pub definitions: Vec<(String, Definition)>,
    /// Whether it has points, lines, or free-form curves or surfaces.
    pub has_other_shapes: bool,
    groups: Vec<Group>,
}

impl Obj {
    /// Triangles with no materials.
    pub fn of_soup(soup: Soup) -> Self {
        Self {
            material_of: vec![0; soup.0.len()],
            soup,
            materials: vec![String::new()],
            libraries: Vec::new(),
            definitions: Vec::new(),
            has_other_shapes: false,
            groups: Vec::new(),
        }
    }

    /// With the first triangle and the name of each group.
    pub fn with_groups(self, groups: Vec<(usize, String)>) -> Self {
        Self { groups: groups.into_iter().map(|(first, name)| Group { first, name }).collect(), ..self }
    }

    pub fn into_faces(self) -> Faces {
        let mut nodes = Labels::default();
        let starts = self.groups.iter().map(|group| group.first).chain([self.soup.0.len()]);
        let names = [""].into_iter().chain(self.groups.iter().map(|group| group.name.as_str()));
        // A group may be taken up again, so a name is one node wherever it stands.
        let mut known = HashMap::new();
        for (end, name) in starts.zip(names) {
            let node = *known.entry(name).or_insert_with(|| {
                nodes.names.push(name.into());
                nodes.names.len() - 1
            });
            nodes.of.resize(end, node);
        }
        let has_several_materials = self.materials.len() > 1;
        let materials = Labels { names: self.materials, of: self.material_of };
        Faces { soup: self.soup, materials, nodes, has_several_materials }
    }
}

impl Cleaned {
    fn push(&mut self, line: usize, statement: &str) {
        self.text += statement;
        self.text.push('\n');
        self.lines.push(line);
    }
}

pub fn parse(text: &str) -> Result<Obj> {
    let cleaned = clean(text)?;
    let mut unread = cleaned.text.as_bytes();
    let options =
        LoadOptions { single_index: false, triangulate: false, ignore_points: true, ignore_lines: true };
    let models = match tobj::load_obj_buf(&mut unread, &options, |_| Err(LoadError::OpenFileFailed)) {
        Ok((models, _)) => models,
        Err(error) => {
            let read = &cleaned.text[..cleaned.text.len() - unread.len()];
            let line = cleaned.lines.get(read.lines().count().saturating_sub(1)).copied().unwrap_or(1);
            bail!("line {line}: {error}");
        }
    };

    let is_in_bytes =
        models.iter().flat_map(|model| &model.mesh.vertex_color).any(|&value| value > MOST_UNIT_COLOUR);
    let white = if is_in_bytes { 255.0 } else { 1.0 };

    let mut soup = Soup::default();
    let mut material_of = Vec::new();
    let mut face_starts = Vec::new();
    for tobj::Model { mesh, name } in &models {
        // The name says what the faces have, and their material; see `clean`.
        let vector = |values: &[f64], index: u32| DVec3::from_slice(&values[3 * index as usize..]);
        let corner = |i: usize| {
            let uv = name
                .contains('t')
                .then(|| DVec2::from_slice(&mesh.texcoords[2 * mesh.texcoord_indices[i] as usize..]));
            let mut own = OwnCorner {
                uvs: [uv.map_or(Vec2::ZERO, |uv| dvec2(uv.x, 1.0 - uv.y).as_vec2()); 2],
                ..OwnCorner::PLAIN
            };
            if !mesh.vertex_color.is_empty() {
                let colour = vector(&mesh.vertex_color, mesh.indices[i]).as_vec3();
                let encoded = if colour == Vec3::NEG_ONE { Vec3::ONE } else { colour / white };
                own = own.with_colour(Encoded(encoded).decode().0.extend(1.0));
            }
            Corner {
                position: vector(&mesh.positions, mesh.indices[i]),
                normal: name.contains('n').then(|| vector(&mesh.normals, mesh.normal_indices[i])),
                uv,
                own,
            }
        };
        let mut arities = mesh.face_arities.iter().map(|&arity| arity as usize);
        let mut first = 0;
        while first < mesh.indices.len() {
            let arity = arities.next().unwrap_or(3);
            face_starts.push(soup.0.len());
            triangulate(&(first..first + arity).map(corner).collect::<Vec<_>>(), &mut soup);
            first += arity;
        }
        material_of.resize(soup.0.len(), name.trim_start_matches(char::is_alphabetic).parse().unwrap_or(0));
    }

    let groups = cleaned
        .groups
        .into_iter()
        .filter_map(|Group { first, name }| Some(Group { first: *face_starts.get(first)?, name }))
        .collect();
    let hint = if cleaned.has_other_shapes {
        ", only points, lines or curved surfaces; export it as a mesh"
    } else {
        "; is it a Wavefront OBJ mesh?"
    };
    ensure!(!soup.0.is_empty(), "there are no faces in it{hint}");
    let Cleaned { materials, libraries, has_other_shapes, .. } = cleaned;
    Ok(Obj { soup, material_of, materials, libraries, definitions: Vec::new(), has_other_shapes, groups })
}

/// Keeps the geometry alone, checked, and starts a new object wherever faces change their form or material.
/// The object is named for what its faces have: `v`, `vt`, `vn` or `vtn`, then the material's index.
fn clean(text: &str) -> Result<Cleaned> {
    let mut cleaned = Cleaned::default();
    let mut counts = Counts::default();
    let mut last_form = None;
    let mut material = "";
    let mut material_indices = HashMap::new();
    let mut statement = String::new();
    let mut faces = 0;
    let mut triangles = 0;
    let has_colours = has_vertex_colours(text);
    for (number, line) in (1..).zip(text.lines().chain([""])) {
        // A name may hold a `#`, as in "Material #12".
        match line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), "")) {
            ("usemtl", name) => material = name.trim(),
            ("o" | "g", name) if !name.is_empty() => {
                cleaned.groups.push(Group { first: faces, name: name.trim().into() })
            }
            ("mtllib", names) => cleaned.libraries.push(names.trim().into()),
            _ => {}
        }

        let line = line.split('#').next().unwrap_or_default().trim();
        statement += line.strip_suffix('\\').unwrap_or(line);
        statement.push(' ');
        // A path can end in a backslash too, so only geometry continues on the next line.
        if line.ends_with('\\') && statement.starts_with(['v', 'f']) {
            continue;
        }

        let at_line = |cause: Error| Error::Invalid(format!("line {number}: {cause}"));
        let words: Vec<&str> = statement.split_whitespace().collect();
        match words[..] {
            [keyword @ ("v" | "vt" | "vn"), ref values @ ..] => {
                match keyword {
                    "v" => counts.positions += 1,
                    "vt" => counts.uvs += 1,
                    _ => counts.normals += 1,
                }
                let mut checked = vertex_statement(keyword, values).map_err(at_line)?;
                // tobj takes colours only if every vertex has one, so −1 stands for none.
                if has_colours && keyword == "v" {
                    checked.extend(
                        colour_of(values).unwrap_or(&["-1"; 3]).iter().flat_map(|value| [" ", value]),
                    );
                }
                cleaned.push(number, &checked);
            }
            ["f", ref corners @ ..] => {
                let form = face_form(corners, &counts).map_err(at_line)?;
                let index = *material_indices.entry(material).or_insert_with(|| {
                    cleaned.materials.push(material.into());
                    cleaned.materials.len() - 1
                });
                if last_form != Some((form, index)) {
                    cleaned.push(number, &format!("o {}{index}", form.letters()));
                    last_form = Some((form, index));
                }
                cleaned.push(number, &face_statement(corners, form));
                faces += 1;
                triangles += corners.len() - 2;
                check_triangles(triangles)?;
            }
            ["p" | "l" | "curv" | "surf", _, ..] => cleaned.has_other_shapes = true,
            _ => {}
        }
        statement.clear();
    }
    Ok(cleaned)
}

pub fn has_vertex_colours(text: &str) -> bool {
    text.lines().any(|line| {
        let mut words = line.split_whitespace();
        words.next() == Some("v") && colour_of(&words.collect::<Vec<_>>()).is_some()
    })
}

/// The red, green and blue that follow the coordinates of a `v` statement, if they do.
fn colour_of<'a>(values: &'a [&'a str]) -> Option<&'a [&'a str]> {
    values.get(3..6).filter(|colour| colour.iter().all(|value| value.parse().is_ok_and(f32::is_finite)))
}

/// A checked `v`, `vt` or `vn` statement, with its coordinates alone.
fn vertex_statement(keyword: &str, values: &[&str]) -> Result<String> {
    let least = if keyword == "vt" { 1 } else { 3 };
    let wanted = if keyword == "vt" { 2 } else { 3 };
    ensure!(values.len() >= least, "`{keyword}` needs {wanted} numbers, but has {}", values.len());
    let mut statement = String::from(keyword);
    for value in values.iter().chain([&"0"]).take(wanted) {
        // Exporters write NaN for the normal of a degenerate face; it is then made up like a missing one.
        let is_usable = value.parse::<f64>().is_ok_and(|n| n.abs() < MAX_COORDINATE || keyword == "vn");
        ensure!(is_usable, "{value:?} is not a finite number written with a decimal point");
        statement.extend([" ", value]);
    }
    Ok(statement)
}

/// An `f` statement with only the indices that `form` has.
fn face_statement(corners: &[&str], form: FaceForm) -> String {
    let mut face = String::from("f");
    for corner in corners {
        let [position, uv, normal] = corner_indices(corner);
        let uv = if form.has_uvs { uv } else { "" };
        let normal = if form.has_normals { normal } else { "" };
        face.extend([" ", position, "/", uv, "/", normal]);
    }
    face
}

/// The three indices of a corner such as `4/1/2`. One that is left out is empty.
fn corner_indices(corner: &str) -> [&str; 3] {
    let mut parts = corner.split('/');
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}

/// Checks a face's indices, and finds what all its corners have.
fn face_form(corners: &[&str], counts: &Counts) -> Result<FaceForm> {
    ensure!(corners.len() >= 3, "a face needs 3 corners, but this has {}", corners.len());
    // Some exporters number UVs or normals that they never wrote.
    let is_absent = |index: &str, count: usize| index.is_empty() || index == "0" || count == 0;
    let mut form = FaceForm { has_uvs: true, has_normals: true };
    for corner in corners {
        let [position, uv, normal] = corner_indices(corner);
        check_index(corner, position, "vertex", counts.positions)?;
        if is_absent(uv, counts.uvs) {
            form.has_uvs = false;
        } else {
            check_index(corner, uv, "UV", counts.uvs)?;
        }
        if is_absent(normal, counts.normals) {
            form.has_normals = false;
        } else {
            check_index(corner, normal, "normal", counts.normals)?;
        }
    }
    Ok(form)
}

/// Checks one index of a corner against the `count` items of its kind so far. A negative one counts from the end.
fn check_index(corner: &str, index: &str, kind: &str, count: usize) -> Result<()> {
    let Ok(index) = index.parse::<isize>() else { bail!("{corner:?} is not a face's corner, such as 4/1/2") };
    let is_known = (1..=count).contains(&index.unsigned_abs());
    ensure!(is_known, "the face uses {kind} {index}, but {count} are defined before it");
    Ok(())
}

/// Adds a polygon as a fan. Where a fan would fold over, it uses ear clipping in the polygon's own plane, so
/// that concave faces keep their outline.
pub fn triangulate(polygon: &[Corner], soup: &mut Soup) {
    let relative = |i: usize| polygon[i % polygon.len()].position - polygon[0].position;
    let mut triangles: Vec<[usize; 3]> = (2..polygon.len()).map(|i| [0, i - 1, i]).collect();
    let area = |&[a, b, c]: &[usize; 3]| (relative(b) - relative(a)).cross(relative(c) - relative(a));
    let normal = triangles.iter().map(area).sum::<DVec3>().normalize_or(DVec3::Z);
    if triangles.iter().any(|triangle| area(triangle).dot(normal) < 0.0) {
        let (x, y) = normal.any_orthonormal_pair();
        let flat: Vec<f64> = (0..polygon.len())
            .flat_map(|i| DVec2::new(relative(i).dot(x), relative(i).dot(y)).to_array())
            .collect();
        if let Ok(ears) = earcutr::earcut(&flat, &[], 2)
            && !ears.is_empty()
        {
            let facing = |&[a, b, c]: &[usize; 3]| {
                if area(&[a, b, c]).dot(normal) < 0.0 { [a, c, b] } else { [a, b, c] }
            };
            triangles = ears.as_chunks().0.iter().map(facing).collect();
        }
    }
    soup.0.extend(triangles.iter().map(|triangle| triangle.map(|i| polygon[i])));
}

#[cfg(test)]
mod tests {
    use super::*;

    const SQUARE: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 2 0\nvt 2 2\n";

    #[test]
    fn faces_without_uvs_do_not_take_those_of_others() {
        let soup = parse(&format!("{SQUARE}f 1 3 4\nf -4/1 -3/2 \\\n -2/3 # a comment\nl 1 2\nf 1/1 3 4"))
            .unwrap()
            .soup;
        let uvs: Vec<_> = soup.0.iter().map(|triangle| triangle[2].uv).collect();
        assert_eq!(uvs, [None, Some(DVec2::splat(2.0)), None]);
    }

    #[test]
    fn each_triangle_knows_its_material() {
        let faces =
            "mtllib a b.mtl\nf 1 2 3\nusemtl Wall #2\nf 1 2 3 4\nusemtl unused\nusemtl\nf 1/1 2/2 3/3";
        let obj = parse(&format!("{SQUARE}{faces}")).unwrap();
        assert_eq!(obj.material_of, [0, 1, 1, 0]);
        assert_eq!(
            (obj.materials, obj.libraries),
            (vec!["".into(), "Wall #2".into()], vec!["a b.mtl".into()])
        );
    }

    #[test]
    fn a_concave_face_keeps_its_area_and_facing() {
        let soup = parse("v 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6").unwrap().soup;
        let areas: Vec<f64> = soup
            .0
            .iter()
            .map(|[a, b, c]| (b.position - a.position).cross(c.position - a.position).z / 2.0)
            .collect();
        assert!(areas.iter().all(|&area| area >= 0.0));
        assert_eq!(areas.iter().sum::<f64>(), 3.0);
    }

    #[test]
    fn faults_are_named_with_their_line() {
        for (ending, message) in [
            ("f 1 2 9", "line 8: the face uses vertex 9, but 4 are defined"),
            ("f 0 1 2", "line 8: the face uses vertex 0"),
            ("f 1/1 2/2 3/-4", "line 8: the face uses UV -4"),
            ("f 1 2", "line 8: a face needs 3 corners"),
            ("v 1,5 0 0", "line 8: \"1,5\" is not a finite number"),
            ("v nan 0 0", "line 8: \"nan\" is not a finite number"),
            ("v 1 0", "line 8: `v` needs 3 numbers"),
            ("p 1", "there are no faces"),
        ] {
            let error = parse(&format!("{SQUARE}{ending}")).err().unwrap().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
