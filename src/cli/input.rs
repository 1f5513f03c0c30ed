//! Turning arguments into BTFs, materials and meshes, and checking the names of outputs.

use std::path::{Path, PathBuf};

use crate::error::{InFile, bail};
use crate::{Btf, Crop, Material, Mesh, Progress, Result, Synthesis, Up, demo, files, store, units};

pub fn btf(path: &Path, crop: Option<Crop>, progress: &Progress) -> Result<Btf> {
    match (demo::name_in(path), crop) {
        (None, _) => Btf::open(path, crop, progress),
        (Some(name), None) => demo::images(name, progress),
        (Some(name), Some(crop)) => demo::images(name, progress)?.crop(crop).in_file(path),
    }
}

pub fn material(path: &Path, progress: &Progress) -> Result<Material> {
    match demo::name_in(path) {
        Some(name) => demo::material(name, progress),
        None if Mesh::is_mesh_file(path) && path.is_file() => {
            bail!(
                "{}: this is a mesh, not a material; `view`, `render`, `bench` and `atlas` take it",
                path.display()
            )
        }
        None => Material::open(path, progress),
    }
}

/// Anything that can be drawn: a material, or an OBJ file as a textured scene.
pub fn upright(path: &Path, up: Up, progress: &Progress) -> Result<Material> {
    if Mesh::is_mesh_file(path) {
        crate::atlas::open_scene(path, up, progress)
    } else {
        material(path, progress)
    }
}

/// Whether `path` is a Bonn zip or folder, which can be listed or cropped without decoding it all.
pub fn is_image_set(path: &Path) -> Result<bool> {
    Ok(demo::name_in(path).is_none() && !store::is_container(path).in_file(path)?)
}

/// A material in its default shading, or in the one named.
pub fn shaded(material: Material, shading: Option<&str>) -> Result<Material> {
    match shading {
        Some(name) => material.with_shading(name),
        None => Ok(material),
    }
}

pub fn mesh(name: &Path, up: Up, progress: &Progress) -> Result<Mesh> {
    match name.to_str() {
        Some(word) if Mesh::BUILT_IN.contains(&word) || (name.extension().is_none() && !name.exists()) => {
            Mesh::built_in(word)
        }
        _ => Mesh::open(name, up, progress),
    }
}

/// A parser for an output path that must end in one of `extensions`.
pub fn output(extensions: &'static [&'static str]) -> impl clap::builder::TypedValueParser<Value = PathBuf> {
    use clap::builder::TypedValueParser;
    clap::builder::PathBufValueParser::new().try_map(move |path| {
        let known = extensions.contains(&files::extension(&path).as_str());
        known.then_some(path).ok_or_else(|| format!("the name must end in .{}", extensions.join(" or .")))
    })
}

pub fn size(text: &str) -> Result<[u32; 2], String> {
    let size = units::numbers(&text.replace(['X', '×'], "x"), 'x')
        .filter(|size: &[u32; 2]| size.iter().all(|n| (1..=16384).contains(n)));
    size.ok_or_else(|| "expected WIDTHxHEIGHT, each from 1 to 16384, such as 800x600".into())
}

/// A parser for a number within a range.
pub fn within(least: f32, most: f32) -> impl Fn(&str) -> Result<f32, String> + Clone + Send + Sync {
    move |text| {
        let value = text.parse().ok().filter(|value| (least..=most).contains(value));
        value.ok_or_else(|| format!("expected a number from {least} to {most}"))
    }
}

/// A stochastic model at the size and seed that are given; any other material as it is.
pub fn synthesised(material: Material, size: Option<[u32; 2]>, seed: Option<u64>) -> Result<Material> {
    let Some(current) = material.synthesis() else { return Ok(material) };
    material.resynthesised(Synthesis {
        size: size.map_or(current.size, |size| size.map(|side| side as usize)),
        seed: seed.unwrap_or(current.seed),
    })
}
