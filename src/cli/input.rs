//! Turning arguments into BTFs, materials and meshes, and checking the names of outputs.

use std::path::{Path, PathBuf};

use super::Context;
use crate::btf::{Stream, formats};
use crate::error::{InFile, bail};
use crate::{Crop, Material, Mesh, Result, demo, files, units};

/// Measured images, which are not read yet.
pub fn images(path: &Path, crop: Option<Crop>, context: &Context) -> Result<Stream<'static>> {
    match crate::files::demo_name(path) {
        None if Mesh::is_mesh_file(path) && path.is_file() => {
            bail!("{}: this is a mesh, not a BTF", path.display())
        }
        None => formats::open_crop(path, crop, context.reading()),
        Some(name) => Stream::of(std::sync::Arc::new(demo::images(name, &context.terminal.progress)?))
            .cropped(crop)
            .in_file(path),
    }
}

pub fn material(path: &Path, context: &Context) -> Result<Material> {
    if Mesh::is_mesh_file(path) && path.is_file() {
        bail!(
            "{}: this is a mesh, not a material; `view`, `render`, `bench` and `atlas` take it",
            path.display()
        );
    }
    Material::named(path, crate::Up::Auto, context.reading())
}

/// Whether `path` holds measured images, which can be described or cropped without reading them all.
pub fn holds_images(path: &Path) -> Result<bool> {
    Ok(crate::files::demo_name(path).is_none()
        && crate::btf::formats::rough::holds_images(path).in_file(path)?)
}

/// Fails now if `output` cannot be written, or is one of the inputs or of the images within them.
pub fn check_output(output: &Path, inputs: &[&Path]) -> Result<()> {
    let within: Vec<PathBuf> =
        inputs.iter().filter(|_| output.exists()).flat_map(|input| files_within(input)).collect();
    files::check_output(
        output,
        &inputs.iter().copied().chain(within.iter().map(PathBuf::as_path)).collect::<Vec<_>>(),
    )
}

fn files_within(input: &Path) -> Vec<PathBuf> {
    if Mesh::is_mesh_file(input) {
        crate::atlas::source::textures_of(input)
    } else {
        formats::files_within(input)
    }
}

/// A material in its default shading, or in the one named.
pub fn shaded(material: Material, shading: Option<&str>) -> Result<Material> {
    match shading {
        Some(name) => material.with_shading(name),
        None => Ok(material),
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
