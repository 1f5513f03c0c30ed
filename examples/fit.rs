//! Loads a BTF, fits a neural model of at most 100 kB, and saves it.
//!
//! `cargo run --release --example fit [BTF.zip]`

use roughcast::{Btf, Event, FitSettings, Progress};

fn main() -> Result<(), roughcast::Error> {
    let progress = Progress::new(|event| match event {
        Event::Step { stage, done: 0, .. } => eprintln!("{stage}"),
        Event::Warning(message) => eprintln!("warning: {message}"),
        _ => {}
    });
    let btf = match std::env::args_os().nth(1) {
        Some(path) => Btf::open(path, None, &progress)?,
        None => Btf::simulate("corduroy", 32, &progress)?,
    };
    let mut settings = FitSettings::default();
    settings.max_bytes = Some(100_000);
    let (model, score) = roughcast::fit(&btf, "neural", &settings, &progress)?;
    model.save("example.neural.rough")?;
    println!("wrote example.neural.rough: {} bytes, {:.1} dB", model.bytes(), score.psnr.unwrap_or_default());
    Ok(())
}
