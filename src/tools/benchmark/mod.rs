//! Every fit and every shader, timed in one run so that their ratios mean something.

mod kernels;
mod table;

use std::time::Instant;

use glam::{DVec2, Vec3};
use serde::Serialize;

use crate::asset::{Drawable, built_in};
use crate::atlas::Content;
use crate::atlas::source::{Source, Surface};
use crate::btf::{Memory, Stream};
use crate::model::Kind;
use crate::render::timing::median;
use crate::render::uniforms::TEXELS_PER_UNIT;
use crate::render::{DrawList, Panel};
use crate::scene::upload;
use crate::{
    Direction, Error, FitPlan, Light, LpcaSettings, Material, Mesh, ModelSettings, Progress, RenderSettings,
    Renderer, Result, Shading, TexturedScene, View, ViewSettings,
};

const SIZE: [u32; 2] = [800, 800];
const TEXTURE: &str = "plain texture";

pub struct Plan {
    pub kinds: Vec<Kind>,
    pub has_umbrellas: bool,
    pub frames: usize,
    pub scaling: bool,
    pub load_seconds: Option<f64>,
    pub render: RenderSettings,
}

#[derive(Serialize)]
pub struct Results {
    source: String,
    adapter: String,
    threads: usize,
    load_seconds: Option<f64>,
    fits: Vec<Fit>,
    frames: Vec<Frame>,
    kernels: kernels::Kernels,
}

#[derive(Serialize)]
struct Fit {
    kind: &'static str,
    bytes: u64,
    psnr: Option<f64>,
    /// With the scoring.
    seconds: f64,
    one_thread_seconds: Option<f64>,
}

#[derive(Serialize)]
struct Frame {
    shader: String,
    gpu_bytes: u64,
    median_ms: f64,
    gpu_ms: Option<f64>,
    /// Of the time of the raw images.
    ratio: f64,
}

/// `images` have random access, and leave `memory`.
pub fn run(images: Stream<'static>, memory: Memory, plan: &Plan, progress: &Progress) -> Result<Results> {
    let renderer = Renderer::new(plan.render)?;
    let mut fits = Vec::new();
    let mut shaders = Vec::new();
    for &kind in &plan.kinds {
        let fit_plan = FitPlan::new(match kind {
            // As many terms as `pca` has, so that their shaders can be compared.
            Kind::Lpca => {
                ModelSettings::Lpca(LpcaSettings { components: Some(16), ..LpcaSettings::default() })
            }
            _ => ModelSettings::of(kind),
        });
        let (model, fit) = timed_fit(&fit_plan, &images, memory, plan.scaling, progress)?;
        fits.push(fit);
        shaders.push((kind.to_string(), Drawable::Material(model.clone())));
        for shading in [Shading::Endless, Shading::AllComponents] {
            if let Ok(other) = model.shaded(shading) {
                shaders.push((format!("{kind}, {shading}"), Drawable::Material(other)));
            }
        }
    }
    if plan.has_umbrellas {
        let leaves = built_in::drawable("leaves", progress)?;
        for shading in [Shading::Umbrellas2d, Shading::Umbrellas3d] {
            shaders.push((format!("umbrellas, {shading}"), leaves.shaded_by_name(shading.name())?));
        }
    }
    let raw = crate::measured::of_stream(images);
    let source = raw.origin.title();
    let kernels = kernels::measure();
    shaders.splice(..0, [(TEXTURE.into(), plain_texture(&raw)?), ("raw".into(), Drawable::Material(raw))]);
    let adapter = renderer.adapter();
    let threads = rayon::current_num_threads();
    Ok(Results {
        source,
        adapter,
        threads,
        load_seconds: plan.load_seconds,
        fits,
        frames: frames(&renderer, shaders, plan.frames, progress)?,
        kernels,
    })
}

/// With `scaling`, the model is fitted again on one thread.
fn timed_fit(
    plan: &FitPlan,
    images: &Stream,
    memory: Memory,
    scaling: bool,
    progress: &Progress,
) -> Result<(Material, Fit)> {
    let start = Instant::now();
    let (model, score) = plan.fit_stream(images, memory, None, progress)?;
    let seconds = start.elapsed().as_secs_f64();

    let mut one_thread_seconds = None;
    if scaling {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(Error::invalid)?;
        let start = Instant::now();
        pool.install(|| plan.fit_stream(images, memory, None, progress))?;
        one_thread_seconds = Some(start.elapsed().as_secs_f64());
    }
    let fit = Fit { kind: model.kind(), bytes: model.bytes(), psnr: score.psnr, seconds, one_thread_seconds };
    Ok((model, fit))
}

/// The shaders take turns, so that a busy moment slows them all alike. The second is the raw images.
fn frames(
    renderer: &Renderer,
    shaders: Vec<(String, Drawable)>,
    count: usize,
    progress: &Progress,
) -> Result<Vec<Frame>> {
    // The plane fills the picture, and is tilted so that the view lies between measured ones.
    let mesh = renderer.upload_mesh(&Mesh::built_in("plane")?)?;
    let view = ViewSettings { camera: Direction::new(25.0, 290.0), distance: 1.3, ..ViewSettings::default() };
    let draw_lists = shaders
        .iter()
        .map(|(_, drawable)| {
            Ok(DrawList {
                panels: vec![Panel::new(&mesh, [(&upload(drawable, renderer, progress)?, 1.0)])],
                environment: None,
            })
        })
        .collect::<Result<Vec<DrawList>>>()?;
    let mut times = vec![(Vec::new(), Vec::new()); draw_lists.len()];
    for _ in 0..count {
        for (draw_list, (wall, stamped)) in draw_lists.iter().zip(&mut times) {
            let timing = renderer.time(draw_list, &[view], SIZE, progress)?;
            wall.push(timing.median_ms);
            stamped.extend(timing.gpu_ms);
        }
    }
    let raw_ms = median(&mut times[1].0);
    let frame = |index: usize| {
        let (wall, stamped) = &mut times[index];
        let median_ms = median(wall);
        let gpu_ms = (!stamped.is_empty()).then(|| median(stamped));
        Frame {
            shader: shaders[index].0.clone(),
            gpu_bytes: draw_lists[index].gpu_bytes(),
            median_ms,
            gpu_ms,
            ratio: median_ms / raw_ms,
        }
    };
    Ok((0..draw_lists.len()).map(frame).collect())
}

/// One of the images on the plane, with the hardware's own mips and wrapping, at the scale of a BTF.
fn plain_texture(raw: &Material) -> Result<Drawable> {
    let size = raw.size().map(|side| side as u32);
    let plane = crate::mesh::shapes::plane();
    let picture = image::DynamicImage::from(raw.slice(View(Vec3::Z), Light(Vec3::Z), size)).into_rgba8();
    let scale = f64::from(TEXELS_PER_UNIT) * std::f64::consts::SQRT_2 / DVec2::from(size.map(f64::from));
    let surface =
        Surface { name: TEXTURE.into(), colour: Vec3::ONE, image: Some(0), offset: DVec2::ZERO, scale };
    let source = Source::new(plane, &[0, 0], &[surface], vec![picture])?;
    Ok(Drawable::TexturedScene(TexturedScene::new(Content::Direct(source), raw.origin.clone())))
}
