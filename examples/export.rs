//! Writes a material as WGSL and plain data, for an engine that does not link this library. The example `bare_wgpu`
//! draws what it writes.
//!
//! `cargo run --release --example export [FILE]`

use roughcast::{Asset, ExportSettings, OpenSettings, Progress};

fn main() -> Result<(), roughcast::Error> {
    let progress = Progress::default();
    let path = std::env::args_os().nth(1).unwrap_or("demo:wool.gm".into());
    let material = Asset::open(path, OpenSettings::default(), &progress)?.into_material()?;
    let mut settings = ExportSettings::default();
    settings.prefix = "seat".into();
    for path in roughcast::export(&material, "exported", &settings, &progress)? {
        println!("wrote {}", path.display());
    }
    Ok(())
}
