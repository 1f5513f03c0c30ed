//! Fits several models to one BTF and sets them side by side.

mod curve;
mod page;
mod plots;
mod split;
mod table;

use std::time::Instant;

use image::RgbImage;

use self::curve::CurvePoint;
pub use self::page::html;
pub use self::table::text_table;
use crate::btf::{Memory, Stream};
use crate::error::bail;
use crate::imaging::picture_error::PictureError;
use crate::scene::ResolvedScene;
use crate::{
    Comparison, Error, FitPlan, GpuMaterial, GpuMesh, Material, Progress, RenderSettings, Renderer, Result,
    Score, Subject, ViewSettings,
};

const PICTURE_SIZE: [u32; 2] = [560, 340];
const TIMED_SIZE: [u32; 2] = [800, 800];
const TIMED_FRAMES: usize = 5;

pub struct Request<'a> {
    pub plans: &'a [FitPlan],
    /// Gives the mesh and the view; the report brings the materials.
    pub scene: &'a ResolvedScene,
    pub render: RenderSettings,
    pub memory: Memory,
    /// Whether the models are also fitted at other sizes.
    pub has_curves: bool,
    /// Whether the page gets a live split.
    pub is_live: bool,
}

/// What it takes to draw a material, and how it looks. Without an adapter only the bytes are known.
#[derive(Default)]
pub struct Cost {
    pub gpu_bytes: u64,
    pub frame_ms: Option<f64>,
    pub picture: Option<RgbImage>,
    pub difference: Option<RgbImage>,
    /// Of `picture`, against that of the raw images.
    pub error: Option<PictureError>,
}

pub struct Fitted {
    pub material: Material,
    pub score: Score,
    pub seconds: f64,
    pub cost: Cost,
    /// Empty if none was asked for, or its kind has none.
    pub curve: Vec<CurvePoint>,
}

pub enum Outcome {
    Fitted(Box<Fitted>),
    /// The model cannot meet the request, as when it does not fit in the bytes allowed.
    Refused {
        kind: &'static str,
        cause: String,
    },
}

pub struct Report {
    pub raw: Material,
    pub raw_cost: Cost,
    pub models: Vec<Outcome>,
    pub adapter: Option<String>,
    pub mesh: String,
    pub gain: f32,
    /// The HTML of the live split.
    split: Option<String>,
}

impl Report {
    pub fn make(images: &Stream<'static>, request: &Request, progress: &Progress) -> Result<Self> {
        let (images, memory) = request.memory.random_access(images, progress)?;
        let mut models = Vec::new();
        for plan in request.plans {
            let start = Instant::now();
            models.push(match plan.fit_stream(&images, memory, None, progress) {
                Ok((material, score)) => {
                    let seconds = start.elapsed().as_secs_f64();
                    let curve = match score.psnr {
                        Some(psnr) if request.has_curves => curve::trace(
                            plan,
                            CurvePoint { bytes: material.bytes(), psnr },
                            &images,
                            memory,
                            progress,
                        )?,
                        _ => Vec::new(),
                    };
                    Outcome::Fitted(Box::new(Fitted {
                        material,
                        score,
                        seconds,
                        cost: Cost::default(),
                        curve,
                    }))
                }
                Err(Error::Invalid(cause)) => Outcome::Refused { kind: plan.model.kind().name(), cause },
                Err(other) => return Err(other),
            });
        }
        if let Some(Outcome::Refused { cause, .. }) = models.first()
            && models.iter().all(|outcome| matches!(outcome, Outcome::Refused { .. }))
        {
            bail!("no model could be fitted; {cause}");
        }

        let raw = crate::measured::of_stream(images);
        let studio = match Renderer::new(request.render) {
            Ok(renderer) => Some(Studio::new(renderer, &raw, request, progress)?),
            Err(error) => {
                progress.warn(format!("the report has no pictures or frame times, because {error}"));
                None
            }
        };
        let cost = |material: &Material| match &studio {
            Some(studio) => studio.cost(material, progress),
            None => Ok(Cost { gpu_bytes: material.gpu_bytes()?, ..Cost::default() }),
        };
        let raw_cost = cost(&raw)?;
        for outcome in &mut models {
            if let Outcome::Fitted(fitted) = outcome {
                fitted.cost = cost(&fitted.material)?;
            }
        }
        let mut report = Self {
            split: None,
            raw_cost,
            models,
            adapter: studio.as_ref().map(|studio| studio.renderer.adapter()),
            mesh: request.scene.mesh.name.clone(),
            gain: request.scene.view.gain,
            raw,
        };
        if request.is_live {
            match split::html(&report, request.scene, progress) {
                Ok(html) => report.split = html,
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(cause) => progress.warn(format!("the report has no live split, because {cause}")),
            }
        }
        Ok(report)
    }

    pub fn has_stochastic(&self) -> bool {
        self.fitted().any(|fit| fit.score.psnr.is_none())
    }

    /// The models that are meant to match texel for texel, and their PSNR.
    pub fn faithful(&self) -> impl Iterator<Item = (&Fitted, f64)> {
        self.fitted().filter_map(|fit| Some((fit, fit.score.psnr?)))
    }

    pub fn fitted(&self) -> impl Iterator<Item = &Fitted> + Clone {
        self.models
            .iter()
            .filter_map(|outcome| if let Outcome::Fitted(fitted) = outcome { Some(&**fitted) } else { None })
    }
}

/// The mesh and the raw images on the GPU, for every model to be drawn against.
struct Studio {
    renderer: Renderer,
    mesh: GpuMesh,
    raw: GpuMaterial,
    view: ViewSettings,
    is_framed: bool,
}

impl Studio {
    fn new(renderer: Renderer, raw: &Material, request: &Request, progress: &Progress) -> Result<Self> {
        let view = ViewSettings { comparison: Comparison::Difference, ..request.scene.view };
        Ok(Self {
            mesh: renderer.upload_mesh(&request.scene.mesh)?,
            raw: renderer.upload_material(raw, progress)?,
            renderer,
            view,
            is_framed: request.scene.description.is_framed(),
        })
    }

    fn cost(&self, material: &Material, progress: &Progress) -> Result<Cost> {
        let is_raw = material.is_raw();
        let uploaded =
            if is_raw { self.raw.clone() } else { self.renderer.upload_material(material, progress)? };
        let subject = Subject::new(&self.mesh, &uploaded);
        let view = |size| if self.is_framed { self.view.framing(subject, size) } else { self.view };
        let picture = |subject| self.renderer.picture(subject, &view(PICTURE_SIZE), PICTURE_SIZE);
        let timing =
            self.renderer.time(&subject.into(), &[view(TIMED_SIZE); TIMED_FRAMES], TIMED_SIZE, progress)?;
        let mut cost = Cost {
            // A model's is that on a GPU, as `eval` gives it, whatever adapter this is.
            gpu_bytes: if is_raw { uploaded.bytes() } else { material.gpu_bytes()? },
            frame_ms: Some(timing.median_ms),
            picture: Some(picture(subject)?),
            ..Cost::default()
        };
        if !is_raw && material.synthesis().is_none() {
            let pair = subject.against(Some(&self.raw));
            cost.difference = Some(picture(pair)?);
            cost.error =
                self.renderer.panel_error(&pair.into(), &view(PICTURE_SIZE), PICTURE_SIZE, progress)?;
        }
        Ok(cost)
    }
}
