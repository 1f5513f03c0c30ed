//! Fits a model by its own settings, and passes it through bytes, as an engine's archive or a network would.
//!
//! `cargo run --release --example bytes`

use roughcast::{Btf, FitPlan, Material, ModelSettings, PcaSettings, Progress};

fn main() -> Result<(), roughcast::Error> {
    let progress = Progress::default();
    let btf = Btf::simulate("corduroy", 32, &progress)?;
    let mut settings = PcaSettings::default();
    settings.components = Some(8);
    let (model, _) = FitPlan::new(ModelSettings::Pca(settings)).fit(&btf, &progress)?;

    let bytes: Vec<u8> = model.to_bytes()?;
    println!("{} bytes", bytes.len());

    // `Asset::from_bytes` does the same for bytes that may hold something other than a material.
    let opened = Material::from_bytes(bytes)?;
    let score = roughcast::score(&opened, &btf, &progress)?;
    println!("{} of {:?} texels, {:.1} dB", opened.kind(), opened.size(), score.psnr.unwrap_or_default());
    Ok(())
}
