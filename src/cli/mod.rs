//! The command line: one file per command, each of which parses, calls the library and prints.

mod anatomy;
mod atlas;
mod bench;
mod benchmark;
mod city;
mod compare;
mod convert;
mod doctor;
mod eval;
mod export;
mod fit;
mod fit_flags;
mod info;
pub(crate) mod input;
mod relief;
mod render;
pub(crate) mod scene_flags;
mod simulate;
mod slice;
mod terminal;
mod tile;
mod umbrella;
mod view;

use std::fmt::Display;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

pub use self::fit_flags::FitSettings;
use self::terminal::Terminal;
use crate::asset::Opener;
use crate::btf::Memory;
use crate::error::Setting;
use crate::imaging::COLOUR_SPACE;
use crate::{ColourSpace, Error, OpenSettings, Progress, RenderSettings, Result};

const ABOUT_FILES: &str = "\
IN is a Bonn zip, folder or .btf, an .lp capture, a photometric stereo set, a photograph, a .npy, a raw .rough, \
or a built-in such as demo:wool.
FILE is an IN, any .rough file, or a built-in model such as demo:wool.gm or demo:leaves.
view, render and bench also take a scene file (.toml), such as demo:interior. Angles are in degrees.
With no command, the viewer opens on a car interior.";

/// View and compress rough, measured materials (bidirectional texture functions)
#[derive(Parser)]
#[command(name = "roughcast", version, after_help = ABOUT_FILES)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print the result as one JSON object
    #[arg(long, global = true, help_heading = "General options")]
    json: bool,
    /// Interpolate the images that a set lacks, rather than refuse it
    #[arg(long, global = true, help_heading = "General options")]
    fill_missing: bool,
    /// The colour space of pictures whose files name none (default: srgb, or linear for floats)
    #[arg(long, global = true, alias = "color-space", value_name = "NAME", help_heading = "General options")]
    colour_space: Option<ColourSpace>,
    /// Gigabytes to stay within. What does not fit waits in a scratch file, in the folder that TMPDIR names
    #[arg(long, global = true, default_value = "2", value_name = "GB", help_heading = "General options")]
    memory: Memory,
    #[command(flatten)]
    render: RenderSettings,
}

#[derive(Subcommand)]
enum Command {
    /// Open the viewer
    View(view::Arguments),
    /// Describe a BTF, model or mesh
    Info(info::Arguments),
    /// Render a built-in material or a set of PBR maps as a BTF
    Simulate(simulate::Arguments),
    /// Write the measured directions as a Bonn .zip, a .npy or a raw .rough
    Convert(convert::Arguments),
    /// Cut seamless, interchangeable tiles of raw images
    Tile(tile::Arguments),
    /// Fit a model to a BTF
    Fit(fit::Arguments),
    /// Score a model on the crop it was fitted to
    Eval(eval::Arguments),
    /// Fit the models and write an HTML report on them
    Compare(compare::Arguments),
    /// Write one flat image, a texel a pixel
    Slice(slice::Arguments),
    /// Draw a material on a mesh, without a display
    Render(render::Arguments),
    /// Recover normals, heights and albedo
    Relief(relief::Arguments),
    /// Build a just-in-time texture from pictures of leaves, berries and the like
    #[command(
        override_usage = "roughcast umbrella <IMAGE>... --output <OUT.rough> [--palette <IMAGE>...] [OPTIONS]"
    )]
    Umbrella(umbrella::Arguments),
    /// Pack the textures of an OBJ or glTF scene into a tree of atlases
    Atlas(atlas::Arguments),
    /// Write a simulated city as OBJ, MTL and PNG files
    City(city::Arguments),
    /// Write a model for another engine: as a shader with its data, as a web page, or a pbr model as maps or glTF
    Export(export::Arguments),
    /// Time every fit and every shader in one run, and print the table
    Benchmark(benchmark::Arguments),
    /// Check every kind of shader on this graphics adapter, and print a report for a bug report
    Doctor,
    /// Print a script that completes commands and flags in a shell
    Completions { shell: clap_complete::Shell },
    /// Time the frames of one picture
    Bench(bench::Arguments),
}

/// What every command is given.
struct Context {
    terminal: Terminal,
    render: RenderSettings,
    fill_missing: bool,
    colour_space: Option<ColourSpace>,
    memory: Memory,
}

impl Context {
    fn progress(&self) -> &Progress {
        &self.terminal.progress
    }

    fn opener(&self) -> Opener<'_> {
        let settings = OpenSettings {
            fill_missing: self.fill_missing,
            colour_space: self.colour_space,
            ..OpenSettings::default()
        };
        Opener::new(settings, self.progress()).within(self.memory)
    }

    fn warn_of_unheeded_flags(&self) {
        if self.colour_space.is_some() {
            self.progress().warn_unless_heeded(COLOUR_SPACE, "pictures whose files name no colour space");
        }
        if self.fill_missing {
            self.progress()
                .warn_unless_heeded(Setting("fill_missing"), "sets of images that are named by their angles");
        }
    }
}

/// Runs the command line. Not part of the library's API.
pub fn main() -> ExitCode {
    Setting::spell_all_with(|field| format!("--{}", field.replace('_', "-")));
    let Arguments { command, json, fill_missing, colour_space, memory, render } = Arguments::parse();
    let context = Context { terminal: Terminal::new(json), render, fill_missing, colour_space, memory };
    match run(command.unwrap_or_else(|| Command::View(view::Arguments::default())), &context) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            context.terminal.error(&error);
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command, context: &Context) -> Result<()> {
    let outcome = match command {
        // The viewer may yet be given files that the flags apply to.
        Command::View(arguments) => return view::run(&arguments, context),
        Command::Info(arguments) => info::run(&arguments, context),
        Command::Simulate(arguments) => simulate::run(&arguments, context),
        Command::Convert(arguments) => convert::run(&arguments, context),
        Command::Tile(arguments) => tile::run(&arguments, context),
        Command::Compare(arguments) => compare::run(&arguments, context),
        Command::Fit(arguments) => fit::run(&arguments, context),
        Command::Eval(arguments) => eval::run(&arguments, context),
        Command::Slice(arguments) => slice::run(&arguments, context),
        Command::Render(arguments) => render::run(&arguments, context),
        Command::Relief(arguments) => relief::run(&arguments, context),
        Command::Umbrella(arguments) => umbrella::run(&arguments, context),
        Command::Atlas(arguments) => atlas::run(&arguments, context),
        Command::City(arguments) => city::run(&arguments, context),
        Command::Export(arguments) => export::run(&arguments, context),
        Command::Benchmark(arguments) => benchmark::run(&arguments, context),
        Command::Doctor => doctor::run(context),
        Command::Completions { shell } => print_completions(shell, context),
        Command::Bench(arguments) => bench::run(&arguments, context),
    };
    outcome.map(|()| context.warn_of_unheeded_flags())
}

fn print_completions(shell: clap_complete::Shell, context: &Context) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "roughcast", &mut script);
    context.terminal.print(String::from_utf8_lossy(&script).trim_end())
}

/// Takes an error that names no file as bad usage.
fn or_usage_error<T>(result: Result<T>) -> Result<T> {
    match result {
        Err(Error::Invalid(cause)) => usage_error(cause),
        other => other,
    }
}

/// Exits with status 2, as for any other bad usage.
fn usage_error(message: impl Display) -> ! {
    clap::Error::raw(ErrorKind::ArgumentConflict, format!("{message}\n")).exit()
}
