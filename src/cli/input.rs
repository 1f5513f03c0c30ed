//! Turning arguments into BTFs, materials and meshes, and checking the names of outputs.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};

use super::Context;
use crate::asset::Drawable;
use crate::btf::{Stream, formats};
use crate::error::{InFile, bail};
use crate::mesh::formats::{is_mesh_file, textures_of};
use crate::scene::{AssetChoice, ranges};
use crate::tools::capture::MAX_SIDE;
use crate::{Asset, Crop, Material, Result, files, units};

/// The flag that gives a material its physical size.
#[derive(clap::Args, Clone, Copy, Default)]
pub struct PhysicalSize {
    /// How wide the material's images are, before any --crop, so that it lies at true scale on a mesh in metres
    #[arg(long, value_name = "MM", value_parser = within(ranges::SIZE_MM))]
    pub size_mm: Option<f32>,
}

impl PhysicalSize {
    /// Opens measured images, with this size if one is given.
    pub(super) fn images(
        self,
        path: &Path,
        crop: Option<Crop>,
        context: &Context,
    ) -> Result<Stream<'static>> {
        context.opener().images(path, None)?.with_width_mm(self.size_mm).cropped(crop).in_file(path)
    }
}

/// Opens anything but a mesh file, which the commands that draw no mesh have no use for.
pub(super) fn drawable(path: &Path, context: &Context) -> Result<Drawable> {
    if is_mesh_file(path) && path.is_file() {
        bail!(
            "{}: this is a mesh, not a material; `view`, `render`, `bench` and `atlas` take it",
            path.display()
        );
    }
    context.opener().drawable(path)
}

/// Opens a material in its default shading, or in the one named.
pub(super) fn material(path: &Path, shading: Option<&str>, context: &Context) -> Result<Material> {
    let choice =
        AssetChoice { file: path.into(), shading: shading.map(Into::into), ..AssetChoice::default() };
    chosen_material(&choice, context)
}

pub(super) fn chosen_material(choice: &AssetChoice, context: &Context) -> Result<Material> {
    let drawable = choice.applied_to(drawable(&choice.file, context)?)?;
    Asset::from(drawable).into_material().in_file(&choice.file)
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

/// The other files that an input is made of: a scene's textures, or a BTF's images.
fn files_within(input: &Path) -> Vec<PathBuf> {
    if is_mesh_file(input) { textures_of(input) } else { formats::files_within(input) }
}

/// A parser for an output path that must end in one of `extensions`.
pub fn output(extensions: &'static [&'static str]) -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(move |path| {
        if extensions.contains(&files::extension(&path).as_str()) {
            Ok(path)
        } else {
            Err(format!("the name must end in .{}", extensions.join(" or .")))
        }
    })
}

/// Parses a width and a height, such as `800x600`.
pub fn size(text: &str) -> Result<[u32; 2], String> {
    match units::numbers::<u32, 2>(&text.replace(['X', '×'], "x"), 'x') {
        Some(size) if size.iter().all(|side| (1..=MAX_SIDE).contains(side)) => Ok(size),
        _ => Err(format!("expected WIDTHxHEIGHT, each from 1 to {MAX_SIDE}, such as 800x600")),
    }
}

/// A parser for a number within a range.
pub fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone + Send + Sync
where
    T: std::str::FromStr + PartialOrd + std::fmt::Display + Clone + Send + Sync,
{
    move |text| match text.parse() {
        Ok(value) if range.contains(&value) => Ok(value),
        _ => Err(format!("expected a number from {} to {}", range.start(), range.end())),
    }
}
