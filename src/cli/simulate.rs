//! `roughcast simulate`.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, PossibleValue, TypedValueParser};
use serde_json::json;

use super::{Context, convert, input};
use crate::asset::built_in::{TRIM_SIDE, is_trim};
use crate::btf::formats::map_set::MapSet;
use crate::btf::simulate::maps::{Baked, Baking, DepthSource, MAX_DEPTH, Size};
use crate::btf::simulate::{SIZES, Simulation, surfaces};
use crate::error::{InFile, bail, ensure};
use crate::{Crop, Direction, Result, files};

/// The texels along a side of a small built-in material.
const DEFAULT_SIDE: usize = 64;

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(value_name = "NAME|MAPS", help = format!("A folder or zip of PBR maps, or a built-in material: {}", names().join(", ")))]
    #[arg(value_parser = NameOrMaps, hide_possible_values = true)]
    material: PathBuf,
    /// A .zip, .npy or .rough to write
    #[arg(short, long, value_name = "OUT", value_parser = input::output(convert::FORMATS))]
    output: PathBuf,
    /// Texels along the longer side, or for maps along both (default: 128, and 64 for the five small built-ins)
    #[arg(long, value_name = "N|WxH", value_parser = size)]
    size: Option<Size>,
    /// Maps: bake only this rectangle, in pixels of the largest map
    #[arg(long, value_name = "X,Y,W,H")]
    crop: Option<Crop>,
    /// Maps: the relief from black to white of the height map, as a share of the maps' whole width (default: as the normal map implies)
    #[arg(long, value_name = "SHARE", value_parser = input::within(0.0..=MAX_DEPTH))]
    depth: Option<f32>,
    #[command(flatten)]
    physical: input::PhysicalSize,
}

fn names() -> Vec<&'static str> {
    surfaces().map(|surface| surface.name).collect()
}

fn size(text: &str) -> Result<Size, String> {
    let both = input::size(text).map(|size| size.map(|side| side as usize));
    match (text.parse(), both) {
        (Ok(side), _) if SIZES.contains(&side) => Ok(Size::Longer(side)),
        (_, Ok(size)) if size.iter().all(|side| SIZES.contains(side)) => Ok(Size::Both(size)),
        _ => Err(format!("expected N or WIDTHxHEIGHT, each from {} to {}", SIZES.start(), SIZES.end())),
    }
}

/// The built-in material that `path` names. It goes before a folder of that name, which is then `./NAME`.
fn built_in_name(path: &Path) -> Option<&'static str> {
    names().into_iter().find(|name| path.as_os_str().eq_ignore_ascii_case(name))
}

/// Takes a built-in's name or a path that exists, and offers the names to a shell's completion.
#[derive(Clone)]
struct NameOrMaps;

impl TypedValueParser for NameOrMaps {
    type Value = PathBuf;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<PathBuf, clap::Error> {
        let known = |path: PathBuf| {
            if built_in_name(&path).is_some() || path.exists() {
                Ok(path)
            } else {
                Err(format!("this is no folder or zip of maps, nor one of {}", names().join(", ")))
            }
        };
        PathBufValueParser::new().try_map(known).parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(names().into_iter().map(PossibleValue::new)))
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    match built_in_name(&arguments.material) {
        Some(name) => built_in(name, arguments, context),
        None => maps(arguments, context),
    }
}

fn built_in(
    name: &str,
    Arguments { material, output, size, crop, depth, physical }: &Arguments,
    context: &Context,
) -> Result<()> {
    files::check_output(output, &[])?;
    if material.exists() {
        context.progress().warn(format!(
            "this is the built-in {name}; for the maps of that name, write ./{}",
            material.display()
        ));
    }
    ensure!(
        crop.is_none() && depth.is_none(),
        "--crop and --depth are for a set of maps, and {name} is built in"
    );
    let side = match *size {
        None if is_trim(name) => TRIM_SIDE,
        None => DEFAULT_SIDE,
        Some(Size::Longer(side)) => side,
        Some(Size::Both([width, height])) if width == height => width,
        Some(Size::Both(_)) => bail!("the built-in {name} is square; give --size one number"),
    };
    let images =
        Simulation::built_in(name, side, Direction::bonn())?.images(context.memory, context.progress())?;
    convert::save(&images.with_width_mm(physical.size_mm), output, context)
}

fn maps(
    &Arguments { ref material, ref output, size, crop, depth, physical }: &Arguments,
    context: &Context,
) -> Result<()> {
    input::check_output(output, &[material])?;
    let progress = context.progress();
    let baking = Baking { size, crop, depth, width_mm: physical.size_mm };
    let Baked { simulation, depth } = MapSet::open(material, context.opener().decoder())
        .and_then(|set| baking.prepare(&set))
        .map_err(|error| files::unread::explain(material, error))
        .in_file(material)?;
    let mut summary = convert::write(&simulation.images(context.memory, progress)?, output, progress)?;
    summary.object["depth"] = json!(depth.widths);
    summary.object["depth_source"] = json!(depth.source);
    if depth.source == DepthSource::Normals {
        summary.text += &format!("; by its normals, {:.4} of its width deep", depth.widths);
    }
    context.terminal.report(&summary.object, &summary.text)
}
