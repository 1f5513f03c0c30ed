//! STL files, as text or binary.
//!
//! The stl_io crate refuses several solids in a file, and binary files whose header starts with "solid". Both are common.

use glam::{DVec3, Vec3};

use super::obj::{Obj, triangulate};
use super::{MAX_COORDINATE, check_triangles};
use crate::error::{bail, ensure};
use crate::mesh::own::OwnCorner;
use crate::mesh::{Corner, Soup};
use crate::{Encoded, Error, Result, files};

/// A comment of 80 bytes, and the number of triangles.
const HEADER_BYTES: usize = 84;
/// A normal and three corners of three floats each, and a word that may hold a colour.
const TRIANGLE_BYTES: usize = 50;
const COLOUR_FLAG: u16 = 1 << 15;

/// The facets' normals are not read: they say no more than the corners do, and are often zero.
pub fn parse(bytes: &[u8]) -> Result<Obj> {
    let declared = bytes
        .get(HEADER_BYTES - 4..HEADER_BYTES)
        .map(|count| bytemuck::pod_read_unaligned::<u32>(count) as usize);
    let has_binary_size = declared.is_some_and(|count| HEADER_BYTES + TRIANGLE_BYTES * count == bytes.len());
    let text = if has_binary_size { None } else { files::text_of(bytes).ok() };
    let obj = match (text, declared) {
        (Some(text), _)
            if text.trim_start().get(..5).is_some_and(|word| word.eq_ignore_ascii_case("solid")) =>
        {
            parse_text(&text)?
        }
        (None, Some(count)) => parse_binary(bytes, count)?,
        _ => bail!("this is not STL: it does not start with `solid`, nor has it a binary file's size"),
    };
    ensure!(!obj.soup.0.is_empty(), "there are no faces in it");
    Ok(obj)
}

fn corner(position: DVec3, own: OwnCorner) -> Result<Corner> {
    ensure!(position.length() < MAX_COORDINATE, "a vertex has a coordinate that is not finite");
    Ok(Corner { position, normal: None, uv: None, own })
}

/// The colour of a facet, in five bits a channel. Materialise's files say `COLOR=` and have red lowest, with the flag set for
/// the header's colour. VisCAM's have blue lowest, with the flag set for a colour at all.
fn colour_of(word: u16, default: Option<[u8; 3]>) -> Option<Vec3> {
    let channels = Vec3::from([0, 5, 10].map(|shift| f32::from((word >> shift) & 31) / 31.0));
    match (default, word & COLOUR_FLAG != 0) {
        (Some(_), false) => Some(channels),
        (Some(default), true) => Some(Vec3::from(default.map(f32::from)) / 255.0),
        (None, true) => Some(Vec3::new(channels.z, channels.y, channels.x)),
        (None, false) => None,
    }
}

fn parse_binary(bytes: &[u8], count: usize) -> Result<Obj> {
    let (header, body) = bytes.split_at(HEADER_BYTES);
    let (facets, _) = body.as_chunks::<TRIANGLE_BYTES>();
    ensure!(count <= facets.len(), "the file is truncated: it has {} of its {count} triangles", facets.len());
    let is_padding = body[count * TRIANGLE_BYTES..].iter().all(|&byte| byte == 0);
    ensure!(
        count == facets.len() || is_padding,
        "its header says {count} triangles, but it has room for {}",
        facets.len()
    );
    check_triangles(count)?;
    let facets = &facets[..count];
    let word_of = |facet: &[u8; TRIANGLE_BYTES]| u16::from_le_bytes([facet[48], facet[49]]);
    let mut default = header.windows(9).find_map(|bytes| bytes.strip_prefix(b"COLOR=")?.try_into().ok());
    // Many files have such a header, and leave every word zero.
    default.take_if(|_| facets.iter().all(|facet| word_of(facet) == 0));

    let mut soup = Soup::default();
    for facet in facets {
        let [_, a, b, c]: [Vec3; 4] = bytemuck::pod_read_unaligned(&facet[..48]);
        let coloured = |colour: Vec3| OwnCorner::PLAIN.with_colour(Encoded(colour).decode().0.extend(1.0));
        let own = colour_of(word_of(facet), default).map_or(OwnCorner::PLAIN, coloured);
        soup.0.push([corner(a.as_dvec3(), own)?, corner(b.as_dvec3(), own)?, corner(c.as_dvec3(), own)?]);
    }
    Ok(Obj::of_soup(soup))
}

fn parse_text(text: &str) -> Result<Obj> {
    let mut soup = Soup::default();
    let mut solids = Vec::new();
    let mut polygon = Vec::new();
    let mut is_ended = false;
    for (number, line) in (1..).zip(text.lines()) {
        let at_line = |cause: Error| Error::Invalid(format!("line {number}: {cause}"));
        let mut words = line.split_whitespace();
        while let Some(keyword) = words.next() {
            match keyword.to_ascii_lowercase().as_str() {
                "solid" => {
                    let name: Vec<&str> =
                        words.clone().take_while(|word| !word.eq_ignore_ascii_case("facet")).collect();
                    words.by_ref().take(name.len()).for_each(drop);
                    solids.push((soup.0.len(), name.join(" ")));
                }
                "vertex" => {
                    let mut coordinate = || words.next()?.replace(',', ".").parse::<f64>().ok();
                    let (Some(x), Some(y), Some(z)) = (coordinate(), coordinate(), coordinate()) else {
                        bail!("line {number}: `vertex` needs three numbers")
                    };
                    polygon.push(corner(DVec3::new(x, y, z), OwnCorner::PLAIN).map_err(at_line)?);
                    is_ended = false;
                }
                "endloop" => {
                    ensure!(
                        polygon.len() >= 3,
                        "line {number}: a facet needs 3 corners, but this has {}",
                        polygon.len()
                    );
                    check_triangles(soup.0.len() + polygon.len() - 2)?;
                    triangulate(&std::mem::take(&mut polygon), &mut soup);
                }
                "endsolid" => {
                    is_ended = true;
                    break;
                }
                _ => {}
            }
        }
    }
    ensure!(is_ended && polygon.is_empty(), "the file is truncated: it does not end with `endsolid`");
    Ok(Obj::of_soup(soup).with_groups(solids))
}
