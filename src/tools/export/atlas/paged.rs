//! An atlas as its own pages, an uncut mesh, and the shader that repeats a chart.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use glam::Vec4;
use serde_json::{Value, json};

use super::dds;
use super::primitive::{Faces, Primitive, corners_of};
use crate::atlas::pack::Rect;
use crate::atlas::page::Page;
use crate::atlas::source::Triangle;
use crate::atlas::tree::Tree;
use crate::imaging::colour::{Encoded, rgb_from_bytes, unit_from_byte};
use crate::material::wgsl::{constant, link};
use crate::tools::export::code::{self, Calls};
use crate::tools::export::gltf::Glb;
use crate::tools::export::{ExportSettings, code_extension};
use crate::{Language, Progress, Result, files};

const SHADER: &str = include_str!("../../../../shaders/exported_atlas.wgsl");
pub const FUNCTION: &str = "colour";
/// A staged file stays open, and macOS allows 256 of those.
const MOST_STAGED: usize = 128;
const MESH_FILE: &str = "mesh.glb";
const MANIFEST_FILE: &str = "atlas.json";

fn code_file(language: Language) -> String {
    format!("atlas.{}", code_extension(language))
}

fn page_file(index: usize) -> String {
    format!("page-{index}.dds")
}

/// What is written: the code, the mesh, the manifest and the pages.
pub fn file_names(tree: &Tree, settings: &ExportSettings) -> Vec<String> {
    let pages = tree.leaves().map(|leaf| leaf.pages.len()).sum();
    let others = [code_file(settings.language), MESH_FILE.into(), MANIFEST_FILE.into()];
    others.into_iter().chain((0..pages).map(page_file)).collect()
}

/// Returns the paths.
pub fn write(
    tree: &Tree,
    name: &str,
    folder: &Path,
    settings: &ExportSettings,
    progress: &Progress,
) -> Result<Vec<PathBuf>> {
    super::check(tree)?;
    let placement = super::placement(tree, progress);
    let names = file_names(tree, settings);
    let paths: Vec<PathBuf> = names.iter().map(|name| folder.join(name)).collect();
    files::create_folder(folder)?;

    let mut glb = Glb::default();
    let mut primitives = Vec::new();
    let mut materials = Vec::new();
    let mut pages = Vec::new();
    // As far as can be, all are written before any replaces an older one, since they only make sense together.
    let mut staged = Vec::new();
    let mut block_side = 1;
    let faces = Faces::of(&tree.triangles);
    for leaf in tree.leaves() {
        for page in &leaf.pages {
            progress.check()?;
            let file = page_file(pages.len());
            staged
                .push(files::stage(&folder.join(&file), |writer| Ok(writer.write_all(&dds::bytes(page)?)?))?);
            if staged.len() == MOST_STAGED {
                staged.drain(..).try_for_each(files::Staged::publish)?;
            }
            for is_double_sided in [true, false] {
                let of_leaf = tree.triangles[leaf.triangles.clone()].iter();
                let triangles = of_leaf.filter(|triangle| faces.is_double_sided(triangle) == is_double_sided);
                let mix = tree.settings.facade_mix;
                if let Some(primitive) =
                    add_primitive(&mut glb, triangles, page, materials.len(), mix, placement.radius)
                {
                    primitives.push(primitive);
                    materials.push(json!({ "name": file, "doubleSided": is_double_sided }));
                }
            }
            pages.push(json!({ "file": file, "width": page.size[0], "height": page.size[1], "last_level": page.last_level }));
            block_side = page.block_side();
        }
    }

    let function = format!("{}_{FUNCTION}", settings.prefix);
    let statements = format!("{function}(vec2f(), vec2f(), vec2f(), vec4f(), 0.0);");
    let wgsl = link(&[SHADER])? + &constant("BLOCK_SIDE", block_side);
    let code =
        code::translate(&wgsl, &Calls { statements, function: FUNCTION, introduced_in: SHADER }, settings)?;
    let manifest = json!({
        "title": name,
        "language": format!("{:?}", settings.language).to_lowercase(),
        "code": names[0],
        "function": function,
        "group": settings.group,
        "binding": 1,
        "sampler_binding": 2,
        "mesh": MESH_FILE,
        "format": if tree.settings.bc1 { "bc1-rgba-unorm-srgb" } else { "rgba8unorm-srgb" },
        "pages": pages,
    });
    staged.push(files::stage(&paths[0], |writer| Ok(writer.write_all(code.as_bytes())?))?);
    staged.push(glb.stage(
        name,
        super::translation(placement),
        &primitives,
        &materials,
        &folder.join(MESH_FILE),
    )?);
    staged.push(files::stage(&folder.join(MANIFEST_FILE), |writer| Ok(writeln!(writer, "{manifest:#}")?))?);
    staged.into_iter().try_for_each(files::Staged::publish)?;
    let other_code = Language::value_variants().iter().map(|&language| code_file(language));
    for older in other_code.chain([page_file(pages.len())]).filter(|name| !names.contains(name)) {
        if folder.join(&older).exists() {
            progress.warn(format!(
                "{} is from an earlier export, and is no part of this one",
                folder.join(older).display()
            ));
        }
    }
    Ok(paths)
}

/// Adds those of the triangles whose charts are on a page, if there are any.
fn add_primitive<'a>(
    glb: &mut Glb,
    triangles: impl Iterator<Item = &'a Triangle>,
    page: &Page,
    material: usize,
    facade_mix: f32,
    radius: f32,
) -> Option<Value> {
    let rect_of: HashMap<u32, Rect> = page.charts.iter().map(|chart| (chart.image, chart.rect)).collect();
    let mut primitive = Primitive::default();
    for triangle in triangles {
        if let Some(&rect) = rect_of.get(&triangle.image) {
            primitive.push(corners_of(triangle), (rect, triangle.colour));
        }
    }
    if primitive.triangles() == 0 {
        return None;
    }

    let mut json = primitive.add_to(glb, radius, material);
    for (attribute, first) in [("TEXCOORD_1", 0), ("TEXCOORD_2", 2)] {
        let pairs: Vec<[f32; 2]> =
            primitive.extras.iter().map(|(rect, _)| [rect[first] as f32, rect[first + 1] as f32]).collect();
        json["attributes"][attribute] = glb.add_accessor("VEC2", &pairs).into();
    }
    if facade_mix > 0.0 {
        let mixed = |&(_, [red, green, blue, takes_mix]): &(Rect, [u8; 4])| {
            Encoded(rgb_from_bytes([red, green, blue]))
                .decode()
                .0
                .extend(facade_mix * unit_from_byte(takes_mix))
        };
        json["attributes"]["COLOR_0"] =
            glb.add_accessor("VEC4", &primitive.extras.iter().map(mixed).collect::<Vec<Vec4>>()).into();
    }
    Some(json)
}
