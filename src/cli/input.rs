//! Turning arguments into BTFs, materials and meshes, and checking the names of outputs.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::Context;
use crate::asset::Drawable;
use crate::btf::formats;
use crate::error::{InFile, bail};
use crate::mesh::formats::is_mesh_file;
use crate::{Asset, Material, Result, files, units};

/// Anything but a mesh file, which the commands that draw no mesh have no use for.
pub fn drawable(path: &Path, context: &Context) -> Result<Drawable> {
    if is_mesh_file(path) && path.is_file() {
        bail!(
            "{}: this is a mesh, not a material; `view`, `render`, `bench` and `atlas` take it",
            path.display()
        );
    }
    context.opener().drawable(path)
}

/// A material in its default shading, or in the one named.
pub fn material(path: &Path, shading: Option<&str>, context: &Context) -> Result<Material> {
    let material = Asset::from(drawable(path, context)?).into_material().in_file(path)?;
    match shading {
        Some(name) => material.shaded_by_name(name),
        None => Ok(material),
    }
}

/// Fails now if `output` cannot be written, or is one of the inputs or of the images within them.
pub fn check_output(output: &Path, inputs: &[&Path]) -> Result<()> {
    // Listing an input's images takes time, and only a file that exists can be one of them.
    let within: Vec<PathBuf> = if output.exists() {
        inputs.iter().flat_map(|input| files_within(input)).collect()
    } else {
        Vec::new()
    };
    let mut all = inputs.to_vec();
    all.extend(within.iter().map(PathBuf::as_path));
    files::check_output(output, &all)
}

fn files_within(input: &Path) -> Vec<PathBuf> {
    if is_mesh_file(input) { crate::atlas::source::textures_of(input) } else { formats::files_within(input) }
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
pub fn within(range: RangeInclusive<f32>) -> impl Fn(&str) -> Result<f32, String> + Clone + Send + Sync {
    move |text| match text.parse() {
        Ok(value) if range.contains(&value) => Ok(value),
        _ => Err(format!("expected a number from {} to {}", range.start(), range.end())),
    }
}
