//! Every fit and every shader, timed in one run so that their ratios mean something.

mod kernels;
mod lighting;
mod table;

use std::f64::consts::SQRT_2;
use std::time::Instant;

use glam::{DVec2, Vec3};
use image::DynamicImage;
use rayon::ThreadPoolBuilder;
use serde::Serialize;

use crate::asset::{Drawable, built_in};
use crate::atlas::Content;
use crate::atlas::source::{Source, Surface};
use crate::btf::{Memory, Stream};
use crate::mesh::scale::TEXELS_PER_UNIT;
use crate::mesh::shapes;
use crate::model::Kind;
use crate::render::timing::median;
use crate::render::{DrawList, Panel};
use crate::scene::upload;
use crate::{
    Direction, Error, FitPlan, Light, LpcaSettings, Material, Mesh, ModelSettings, Progress, RenderSettings,
    Renderer, Result, Shading, TexturedScene, View, ViewSettings, measured,
};

/// The size of every frame that is timed.
const SIZE: [u32; 2] = [800, 800];
/// The camera is near enough for the plane to fill the picture, and its view lies between measured ones.
const CAMERA: Direction = Direction::new(25.0, 290.0);
const CAMERA_DISTANCE: f32 = 1.3;
/// `lpca` gets as many components as `pca` has by default, so that their shaders can be compared.
const LPCA_COMPONENTS: usize = 16;
const PLAIN_TEXTURE: &str = "plain texture";
/// The row of the raw images, which the other frames are compared with. It follows the plain texture.
const RAW_ROW: usize = 1;

pub struct Plan {
    pub kinds: Vec<Kind>,
    /// Whether the shaders of umbrella textures are timed too.
    pub has_umbrellas: bool,
    /// How many frames of each shader are timed; at least one.
    pub frames: usize,
    /// Whether each model is fitted again on one thread.
    pub scaling: bool,
    /// Whether each shader is also timed under four lights and under an environment.
    pub lighting: bool,
    /// How long the images took to read, if they came from a file.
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
    /// Empty unless the plan asks for it.
    lighting: Vec<lighting::Costs>,
    kernels: kernels::Kernels,
}

#[derive(Serialize)]
struct Fit {
    kind: &'static str,
    bytes: u64,
    psnr: Option<f64>,
    /// The time of the fit, with its scoring.
    seconds: f64,
    one_thread_seconds: Option<f64>,
}

#[derive(Serialize)]
struct Frame {
    shader: String,
    gpu_bytes: u64,
    median_ms: f64,
    gpu_ms: Option<f64>,
    /// Its time over that of the raw images.
    ratio: f64,
}

/// What one row of frame times is drawn with.
struct Shader {
    name: String,
    drawable: Drawable,
}

impl Shader {
    fn of_material(name: String, material: Material) -> Self {
        Self { name, drawable: Drawable::Material(material) }
    }
}

/// A shader on the GPU, and the milliseconds of its frames so far.
struct ShaderTimes {
    name: String,
    draw_list: DrawList,
    wall_ms: Vec<f64>,
    /// Stays empty on an adapter that has no timestamps.
    gpu_ms: Vec<f64>,
}

/// Runs the whole benchmark. `images` allow random access, and `memory` is what is left beside them.
pub fn run(images: Stream<'static>, memory: Memory, plan: &Plan, progress: &Progress) -> Result<Results> {
    let renderer = Renderer::new(plan.render)?;
    let mut fits = Vec::new();
    let mut compressed = Vec::new();
    for &kind in &plan.kinds {
        let (model, fit) = timed_fit(&fit_plan(kind), &images, memory, plan.scaling, progress)?;
        fits.push(fit);
        compressed.extend(model_shaders(kind, &model));
    }
    if plan.has_umbrellas {
        compressed.extend(umbrella_shaders(progress)?);
    }
    let kernels = kernels::measure();

    let raw = measured::of_stream(images);
    let source = raw.origin.title();
    let mut shaders = vec![plain_texture(&raw)?, Shader::of_material("raw".into(), raw)];
    shaders.extend(compressed);
    Ok(Results {
        source,
        adapter: renderer.adapter(),
        threads: rayon::current_num_threads(),
        load_seconds: plan.load_seconds,
        fits,
        frames: timed_frames(&renderer, &shaders, plan.frames, progress)?,
        lighting: if plan.lighting {
            lighting::measure(&renderer, &shaders[RAW_ROW..], plan.frames, progress)?
        } else {
            Vec::new()
        },
        kernels,
    })
}

fn fit_plan(kind: Kind) -> FitPlan {
    FitPlan::new(match kind {
        Kind::Lpca => {
            ModelSettings::Lpca(LpcaSettings { components: Some(LPCA_COMPONENTS), ..LpcaSettings::default() })
        }
        _ => ModelSettings::of(kind),
    })
}

/// The model's default shading, and those of its others that cost more.
fn model_shaders(kind: Kind, model: &Material) -> Vec<Shader> {
    let mut shaders = vec![Shader::of_material(kind.to_string(), model.clone())];
    for shading in [Shading::Endless, Shading::AllComponents] {
        if let Ok(other) = model.shaded(shading) {
            shaders.push(Shader::of_material(format!("{kind}, {shading}"), other));
        }
    }
    shaders
}

fn umbrella_shaders(progress: &Progress) -> Result<Vec<Shader>> {
    let leaves = built_in::drawable("leaves", progress)?;
    let mut shaders = Vec::new();
    for shading in [Shading::Umbrellas2d, Shading::Umbrellas3d] {
        let drawable = leaves.shaded_by_name(shading.name())?;
        shaders.push(Shader { name: format!("umbrellas, {shading}"), drawable });
    }
    Ok(shaders)
}

/// Fits a model, and says how that went. With `scaling`, it is fitted again on one thread.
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
        let pool = ThreadPoolBuilder::new().num_threads(1).build().map_err(Error::invalid)?;
        let start = Instant::now();
        pool.install(|| plan.fit_stream(images, memory, None, progress))?;
        one_thread_seconds = Some(start.elapsed().as_secs_f64());
    }
    let fit = Fit { kind: model.kind(), bytes: model.bytes(), psnr: score.psnr, seconds, one_thread_seconds };
    Ok((model, fit))
}

/// Times `count` frames of each shader. They take turns, so that a busy moment slows them all alike.
fn timed_frames(
    renderer: &Renderer,
    shaders: &[Shader],
    count: usize,
    progress: &Progress,
) -> Result<Vec<Frame>> {
    let mesh = renderer.upload_mesh(&Mesh::built_in("plane")?)?;
    let mut rows = Vec::new();
    for Shader { name, drawable } in shaders {
        let panel = Panel::new(&mesh, &upload(drawable, renderer, progress)?, 1.0);
        let draw_list = DrawList { panels: vec![panel], environment: None };
        rows.push(ShaderTimes { name: name.clone(), draw_list, wall_ms: Vec::new(), gpu_ms: Vec::new() });
    }

    let view = ViewSettings { camera: CAMERA, distance: CAMERA_DISTANCE, ..ViewSettings::default() };
    for _ in 0..count {
        for row in &mut rows {
            let timing = renderer.time(&row.draw_list, &[view], SIZE, progress)?;
            row.wall_ms.push(timing.median_ms);
            row.gpu_ms.extend(timing.gpu_ms);
        }
    }

    let raw_ms = median(&mut rows[RAW_ROW].wall_ms);
    let summary = |mut row: ShaderTimes| {
        let median_ms = median(&mut row.wall_ms);
        Frame {
            shader: row.name,
            gpu_bytes: row.draw_list.gpu_bytes(),
            median_ms,
            gpu_ms: if row.gpu_ms.is_empty() { None } else { Some(median(&mut row.gpu_ms)) },
            ratio: median_ms / raw_ms,
        }
    };
    Ok(rows.into_iter().map(summary).collect())
}

/// One of the images on the plane, with the hardware's own mips and wrapping, at the scale of a BTF.
fn plain_texture(raw: &Material) -> Result<Shader> {
    let size = raw.size().map(|side| side as u32);
    let picture = DynamicImage::from(raw.slice(View(Vec3::Z), Light(Vec3::Z), size)).into_rgba8();
    // A square of radius one is √2 a side.
    let repeats = f64::from(TEXELS_PER_UNIT) * SQRT_2 / DVec2::from(size.map(f64::from));
    let surface = Surface {
        name: PLAIN_TEXTURE.into(),
        colour: Vec3::ONE,
        image: Some(0),
        offset: DVec2::ZERO,
        scale: repeats,
    };
    let source = Source::new(shapes::plane(), &[0, 0], &[surface], vec![picture])?;
    let scene = TexturedScene::new(Content::Direct(source), raw.origin.clone());
    Ok(Shader { name: PLAIN_TEXTURE.into(), drawable: Drawable::TexturedScene(scene) })
}
