//! `roughcast benchmark`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;

use super::{Context, fit};
use crate::btf::Stream;
use crate::model::Kind;
use crate::tools::benchmark::{self, Plan};
use crate::{Btf, Result};

#[derive(clap::Args)]
pub struct Arguments {
    /// The BTF to fit and draw (default: simulated leather, 64 texels a side)
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    /// The models to time (default: all, and the umbrella textures)
    #[arg(long, value_name = "KIND,...", value_delimiter = ',', value_parser = fit::kinds())]
    models: Vec<Kind>,
    /// Frames to time of each shader, after one to warm up
    #[arg(long, default_value_t = 5, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    frames: u16,
    /// Fit each model again on one thread
    #[arg(long)]
    scaling: bool,
    /// Also time each shader under four lights and under an environment
    #[arg(long)]
    lighting: bool,
}

pub fn run(
    Arguments { input, models, frames, scaling, lighting }: &Arguments,
    context: &Context,
) -> Result<()> {
    let progress = context.progress();
    let start = Instant::now();
    let images = match input {
        Some(path) => context.opener().images(path, None)?,
        None => Stream::of(Arc::new(Btf::simulate("leather", 64, progress)?)),
    };
    let (images, memory) = context.memory.random_access(&images, progress)?;
    let plan = Plan {
        kinds: fit::chosen_or_all(models),
        has_umbrellas: models.is_empty(),
        frames: (*frames).into(),
        scaling: *scaling,
        lighting: *lighting,
        load_seconds: if input.is_some() { Some(start.elapsed().as_secs_f64()) } else { None },
        render: context.render,
    };
    let results = benchmark::run(images, memory, &plan, progress)?;
    context.terminal.report(&json!(results), &results.markdown())
}
