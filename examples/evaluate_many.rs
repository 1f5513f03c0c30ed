//! Evaluates a million scattered queries on all cores, as an offline renderer's wavefront would, and times that.
//!
//! `cargo run --release --example evaluate_many [FILE]`

use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use roughcast::glam::{Vec3, vec2};
use roughcast::{Asset, Direction, Light, OpenSettings, Progress, Query, View};

const QUERIES: usize = 1_000_000;

fn main() -> Result<(), roughcast::Error> {
    let path = std::env::args_os().nth(1).unwrap_or("demo:wool.gm".into());
    let material = Asset::open(path, OpenSettings::default(), &Progress::default())?.into_material()?;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let queries: Vec<Query> = (0..QUERIES).map(|_| scattered(&mut random)).collect();

    let start = Instant::now();
    let colours = material.eval_many(&queries);
    let seconds = start.elapsed().as_secs_f64();

    let mean = colours.iter().map(|colour| colour.0).sum::<Vec3>() / QUERIES as f32;
    println!("{QUERIES} queries of {} in {seconds:.3} s; their mean is {mean:.3}", material.kind());
    Ok(())
}

fn scattered(random: &mut ChaCha8Rng) -> Query {
    let position = vec2(random.random_range(0.0..1000.0), random.random_range(0.0..1000.0));
    let mut direction =
        || Direction::new(random.random_range(0.0..80.0), random.random_range(0.0..360.0)).vector();
    Query { position, view: View(direction()), light: Light(direction()) }
}
