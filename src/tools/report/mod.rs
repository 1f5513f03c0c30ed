//! Fits several models to one BTF and sets them side by side.

mod curve;
mod decoded;
mod page;
mod plots;
mod split;
mod table;

use std::time::Instant;

use image::RgbImage;

use self::curve::CurvePoint;
pub use self::decoded::DecodedFile;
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
    /// Other methods' results, which are taken to have had the plans' directions held out.
    pub decoded: &'a [DecodedFile],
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
    pub gpu_bytes: Option<u64>,
    pub frame_ms: Option<f64>,
    pub picture: Option<RgbImage>,
    pub difference: Option<RgbImage>,
    /// Of `picture`, against that of the raw images.
    pub error: Option<PictureError>,
}

/// Where a row's material came from.
pub enum Method {
    /// One of our models, and how long its fit took.
    Model { seconds: f64 },
    /// Another method's decoded images, and the size of what they were decoded from.
    Decoded { name: String, bytes: Option<u64> },
}

pub struct Fitted {
    pub material: Material,
    pub method: Method,
    pub score: Score,
    pub cost: Cost,
    /// Empty if none was asked for, or its kind has none.
    pub curve: Vec<CurvePoint>,
}

impl Fitted {
    /// A model's kind, or the user's own text.
    pub fn name(&self) -> &str {
        match &self.method {
            Method::Model { .. } => self.material.kind(),
            Method::Decoded { name, .. } => name,
        }
    }

    pub fn bytes(&self) -> Option<u64> {
        match self.method {
            Method::Model { .. } => Some(self.material.bytes()),
            Method::Decoded { bytes, .. } => bytes,
        }
    }

    /// The size of the raw images over its own.
    pub fn ratio(&self) -> Option<f64> {
        match self.method {
            Method::Model { .. } => Some(self.material.ratio()),
            Method::Decoded { bytes, .. } => Some(self.material.domain().raw_bytes() as f64 / bytes? as f64),
        }
    }

    pub fn seconds(&self) -> Option<f64> {
        match self.method {
            Method::Model { seconds } => Some(seconds),
            Method::Decoded { .. } => None,
        }
    }

    pub fn is_model(&self) -> bool {
        matches!(self.method, Method::Model { .. })
    }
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
        // These come before the fits, so that a bad file is named at once.
        let mut decoded = Vec::new();
        for file in request.decoded {
            let fitted_domain = match request.plans.first() {
                Some(plan) => plan.training_images(&images)?.domain,
                None => images.domain.clone(),
            };
            decoded.push(Outcome::Fitted(Box::new(file.scored(
                &images,
                &fitted_domain,
                memory,
                progress,
            )?)));
        }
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
                        method: Method::Model { seconds },
                        score,
                        cost: Cost::default(),
                        curve,
                    }))
                }
                Err(Error::Invalid(cause)) => Outcome::Refused { kind: plan.model.kind().name(), cause },
                Err(other) => return Err(other),
            });
        }
        models.extend(decoded);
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
        let raw_cost = match &studio {
            Some(studio) => studio.cost_of_raw(progress)?,
            None => Cost { gpu_bytes: Some(raw.gpu_bytes()?), ..Cost::default() },
        };
        for outcome in &mut models {
            let Outcome::Fitted(fitted) = outcome else { continue };
            if let Some(studio) = &studio {
                fitted.cost = studio.cost_of(fitted, progress)?;
            }
            // It is that on a GPU, as `eval` gives it, whatever adapter this is.
            if fitted.is_model() {
                fitted.cost.gpu_bytes = Some(fitted.material.gpu_bytes()?);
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

    fn view(&self, subject: Subject, size: [u32; 2]) -> ViewSettings {
        if self.is_framed { self.view.framing(subject, size) } else { self.view }
    }

    fn picture(&self, subject: Subject) -> Result<RgbImage> {
        self.renderer.picture(subject, &self.view(subject, PICTURE_SIZE), PICTURE_SIZE)
    }

    fn frame_ms(&self, subject: Subject, progress: &Progress) -> Result<f64> {
        let views = [self.view(subject, TIMED_SIZE); TIMED_FRAMES];
        Ok(self.renderer.time(&subject.into(), &views, TIMED_SIZE, progress)?.median_ms)
    }

    fn cost_of_raw(&self, progress: &Progress) -> Result<Cost> {
        let subject = Subject::new(&self.mesh, &self.raw);
        Ok(Cost {
            gpu_bytes: Some(self.raw.bytes()),
            frame_ms: Some(self.frame_ms(subject, progress)?),
            picture: Some(self.picture(subject)?),
            ..Cost::default()
        })
    }

    /// All but its bytes. Decoded images are drawn as raw ones are, so their time would say nothing of their method.
    fn cost_of(&self, fitted: &Fitted, progress: &Progress) -> Result<Cost> {
        let uploaded = self.renderer.upload_material(&fitted.material, progress)?;
        let subject = Subject::new(&self.mesh, &uploaded);
        let mut cost = Cost { picture: Some(self.picture(subject)?), ..Cost::default() };
        if fitted.is_model() {
            cost.frame_ms = Some(self.frame_ms(subject, progress)?);
        }
        if fitted.material.synthesis().is_none() {
            let view = self.view(subject, PICTURE_SIZE);
            let pair = subject.against(Some(&self.raw));
            cost.difference = Some(self.renderer.picture(pair, &view, PICTURE_SIZE)?);
            cost.error = self.renderer.panel_error(&pair.into(), &view, PICTURE_SIZE, progress)?;
        }
        Ok(cost)
    }
}
