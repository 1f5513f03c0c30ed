//! Fits principal components and draws them beside the raw images, with no window.
//!
//! `cargo run --release --example render [BTF.zip]`

use roughcast::{Btf, FitSettings, Mesh, Progress, RenderSettings, Renderer, Scene, Subject};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let progress = Progress::default();
    let btf = match std::env::args_os().nth(1) {
        Some(path) => Btf::open(path, None, &progress)?,
        None => Btf::simulate("corduroy", 32, &progress)?,
    };
    let (model, score) = roughcast::fit(&btf, "pca", &FitSettings::default(), &progress)?;
    println!("{} bytes, {:.1} dB", model.bytes(), score.psnr.unwrap_or_default());

    let renderer = Renderer::new(RenderSettings::default())?;
    let mesh = renderer.upload_mesh(&Mesh::built_in("armrest")?)?;
    let (model, raw) = (renderer.upload(&model, &progress)?, renderer.upload(&btf.into(), &progress)?);
    let (subject, size) = (Subject::new(&mesh, &model).against(Some(&raw)), [960, 540]);
    renderer
        .picture(subject, &Scene::default().framing(subject, size), size)?
        .save("roughcast-example.png")?;
    println!("wrote roughcast-example.png");
    Ok(())
}
