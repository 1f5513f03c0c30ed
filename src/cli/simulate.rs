//! `roughcast simulate`.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;

use super::{Context, convert, input};
use crate::btf::Stream;
use crate::btf::simulate::{MATERIALS, SIZES};
use crate::{Btf, Result, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// The material
    #[arg(ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(MATERIALS.map(|surface| surface.name)))]
    name: String,
    /// A .zip, .npy or .rough to write
    #[arg(short, long, value_name = "OUT", value_parser = input::output(convert::FORMATS))]
    output: PathBuf,
    /// Texels along each side of the same patch
    #[arg(long, default_value_t = 64, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(*SIZES.start() as i64..=*SIZES.end() as i64))]
    size: u16,
}

pub fn run(Arguments { name, output, size }: &Arguments, context: &Context) -> Result<()> {
    files::check_output(output, &[])?;
    let btf = Btf::simulate(name, (*size).into(), context.progress())?;
    convert::save(&Stream::of(&btf), output, context)
}
