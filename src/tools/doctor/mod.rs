//! Draws every kind of material on an adapter, against its CPU reference, and times it.

pub mod domes;
mod passes;
pub mod samples;

use std::time::Instant;

use glam::{Vec2, vec2};
use image::RgbImage;
use serde::Serialize;

use self::passes::Stage;
use self::samples::Sample;
use crate::error::{bail, ensure};
use crate::imaging::colour::unit_from_byte;
use crate::imaging::metrics::Errors;
use crate::material::shader::Weights;
use crate::{
    Asset, Direction, Error, Light, Material, Mesh, Progress, Renderer, Result, Shading, Subject, View,
    ViewSettings,
};

/// A shader must come this near its reference. lavapipe reaches 45 dB, and a GPU may filter with fewer bits.
const LEAST_PSNR: f64 = 40.0;
const SLICE_SIZE: [u32; 2] = [61, 43];
/// The magnified slice has this many texels to a pixel.
const MAGNIFIED: f32 = 0.6;
const FRAME_SIZE: [u32; 2] = [800, 800];
const FRAMES: usize = 3;
/// A frame of a sixteenth of those pixels comes first. If it takes longer than this, the whole frame's time is estimated from it.
const TRIAL_SIZE: [u32; 2] = [200, 200];
const LONGEST_TRIAL_MS: f64 = 100.0;
/// θ and φ of a view and a light: measured pairs, pairs between them, and pairs past the outermost ring.
const PAIRS: [[f32; 4]; 7] = [
    [0.0, 0.0, 0.0, 0.0],
    [50.0, 120.0, 75.0, 300.0],
    [25.0, 180.0, 50.0, 40.0],
    [11.0, 33.0, 38.0, 201.0],
    [63.0, 289.0, 17.0, 95.0],
    [84.0, 100.0, 44.0, 350.0],
    [31.0, 222.0, 81.0, 7.0],
];

#[derive(Serialize)]
pub struct Report {
    version: &'static str,
    system: String,
    adapter: String,
    backend: String,
    driver: String,
    tables: String,
    weights: &'static str,
    pub checks: Vec<Check>,
}

#[derive(Default, Serialize)]
pub struct Check {
    name: String,
    /// The least of all its slices.
    psnr: Option<f64>,
    /// From its upload to its first picture, which is mostly compiling.
    build_ms: Option<f64>,
    frame_ms: Option<f64>,
    /// What is wrong, if anything is.
    fault: Option<String>,
}

pub fn pairs() -> impl Iterator<Item = (View, Light)> {
    PAIRS
        .into_iter()
        .map(|[a, b, c, d]| (View(Direction::new(a, b).vector()), Light(Direction::new(c, d).vector())))
}

pub fn psnr(a: &RgbImage, b: &RgbImage) -> f64 {
    let [a, b] = [a, b].map(|image| image.iter().map(|&byte| unit_from_byte(byte)).collect::<Vec<_>>());
    Errors::between(&a, &b).psnr()
}

/// The least PSNR of a shader against the CPU, at each pair: at the texels' centres, and between them.
pub fn least_psnr(material: &Material, uploaded: &crate::GpuMaterial, renderer: &Renderer) -> Result<f64> {
    let [width, height] = SLICE_SIZE;
    let mut least = f64::INFINITY;
    for (view, light) in pairs() {
        let drawn = renderer.slice(uploaded, view, light, SLICE_SIZE)?;
        least = least.min(psnr(&drawn, &material.slice(view, light, SLICE_SIZE)));
        if material.has_texels() {
            let colour =
                |position: Vec2| material.eval(position * MAGNIFIED, view, light).encode().to_bytes();
            let magnified =
                RgbImage::from_fn(width, height, |x, y| colour(vec2(x as f32, y as f32) + 0.5).into());
            let texels = SLICE_SIZE.map(|side| side as f32 * MAGNIFIED);
            let drawn = renderer.flat(uploaded, view, light, SLICE_SIZE, texels, Default::default())?;
            least = least.min(psnr(&drawn, &magnified));
        }
    }
    Ok(least)
}

fn frame_ms(subject: Subject, renderer: &Renderer) -> Result<f64> {
    let view = ViewSettings::default().framing(subject, FRAME_SIZE);
    let time =
        |views: &[ViewSettings], size| renderer.time(&subject.into(), views, size, &Progress::default());
    let trial_ms = time(&[view], TRIAL_SIZE)?.median_ms;
    if trial_ms > LONGEST_TRIAL_MS {
        return Ok(trial_ms * f64::from(FRAME_SIZE[0] / TRIAL_SIZE[0]).powi(2));
    }
    Ok(time(&[view; FRAMES], FRAME_SIZE)?.median_ms)
}

impl Check {
    /// What `work` fills in. Its failure is this check's fault, and the others go on.
    fn of(name: &str, work: impl FnOnce(&mut Self) -> Result<()>) -> Self {
        let mut check = Self { name: name.into(), ..Self::default() };
        if let Err(cause) = work(&mut check) {
            check.fault = Some(cause.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
        }
        check
    }

    fn row(&self) -> String {
        let Self { name, psnr, build_ms, frame_ms, fault } = self;
        let [psnr, build_ms, frame_ms] = [(psnr, 1), (build_ms, 0), (frame_ms, 1)]
            .map(|(figure, decimals)| figure.map_or(String::new(), |figure| format!("{figure:.decimals$}")));
        let verdict = fault.as_ref().map_or("ok".into(), |fault| format!("FAILED: {fault}"));
        format!("{name:<31} {psnr:>8} {build_ms:>9} {frame_ms:>9}  {verdict}")
    }
}

/// `tell` gets the report's text a line or a few at a time, so that a driver's crash leaves all that came before it.
pub fn examine(
    renderer: &Renderer,
    progress: &Progress,
    tell: &dyn Fn(&str) -> Result<()>,
) -> Result<Report> {
    let mut report = Report::of(renderer);
    tell(&report.heading())?;
    let mut samples = samples::of_every_kind(progress)?;
    // The other shadings add little code, and would double the report.
    samples.retain(|Sample { material, .. }| {
        [material.available_shadings()[0], Shading::Endless].contains(&material.current_shading())
    });
    let mesh = renderer.upload_mesh(&Mesh::built_in("sphere")?)?;
    let quiet = &Progress::default();
    let mut add = |check: Check| {
        tell(&check.row())?;
        report.checks.push(check);
        progress.check()
    };
    for Sample { name, material } in &samples {
        add(Check::of(name, |check| {
            let start = Instant::now();
            let uploaded = renderer.upload_material(material, quiet)?;
            check.build_ms = Some(start.elapsed().as_secs_f64() * 1e3);
            let psnr = *check.psnr.insert(least_psnr(material, &uploaded, renderer)?);
            check.frame_ms = Some(frame_ms(Subject::new(&mesh, &uploaded), renderer)?);
            ensure!(psnr >= LEAST_PSNR, "under {LEAST_PSNR} dB");
            Ok(())
        }))?;
    }
    add(Check::of("umbrellas, in perspective", |check| {
        let Asset::Umbrellas(berries) = Asset::open("demo:berries", Default::default(), quiet)? else {
            bail!("demo:berries is not an umbrella texture")
        };
        let psnr = *check.psnr.insert(domes::least_psnr(&berries, renderer)?);
        ensure!(psnr >= LEAST_PSNR, "under {LEAST_PSNR} dB");
        Ok(())
    }))?;
    let stage = Stage::new(renderer, &samples[0].material, quiet);
    for (name, holds) in passes::CHECKS {
        add(Check::of(name, |_| holds(stage.as_ref().map_err(Error::invalid)?)))?;
    }
    Ok(report)
}

impl Report {
    fn of(renderer: &Renderer) -> Self {
        let gpu = &renderer.gpu;
        let info = gpu.adapter.get_info();
        Self {
            version: env!("CARGO_PKG_VERSION"),
            system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            adapter: format!("{} ({:?})", info.name, info.device_type),
            backend: format!("{:?}", info.backend),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            tables: format!("{:?}", gpu.tables).to_lowercase(),
            weights: match gpu.weights {
                Weights::Folded => "constants",
                Weights::Loaded => "table, f32",
                Weights::LoadedForHalves => "table, f16",
            },
            checks: Vec::new(),
        }
    }

    pub fn faults(&self) -> usize {
        self.checks.iter().filter(|check| check.fault.is_some()).count()
    }

    fn heading(&self) -> String {
        let Self { version, system, adapter, backend, driver, tables, weights, .. } = self;
        let [width, height] = FRAME_SIZE;
        let lines = [
            format!("Roughcast {version} on {system}"),
            format!("adapter  {adapter}"),
            format!("driver   {backend}, {driver}"),
            format!("tables   {tables}"),
            format!("weights  {weights}"),
            format!("\nPSNR is the worst slice against the CPU. A frame is a sphere at {width}×{height}.\n"),
            format!("{:<31} {:>8} {:>9} {:>9}", "", "PSNR, dB", "build, ms", "frame, ms"),
        ];
        lines.join("\n")
    }
}
