//! Fits compact models to bidirectional texture functions, and renders both with wgpu.
//!
//! Data flows one way: a [`Btf`] is read, simulated or made from an array; a [`FitPlan`] makes a [`Material`] of it; and
//! a [`Renderer`] draws that on a [`Mesh`].
//!
//! ```
//! use roughcast::{Btf, FitPlan, GmSettings, ModelSettings, Progress};
//!
//! let progress = Progress::default();
//! let btf = Btf::simulate("corduroy", 8, &progress)?;
//! let mut settings = GmSettings::default();
//! settings.components = Some(16);
//! settings.steps = Some(100);
//! let (model, score) = FitPlan::new(ModelSettings::Gm(settings)).fit(&btf, &progress)?;
//! assert!(model.ratio() > 40.0 && score.psnr > Some(25.0));
//! # Ok::<(), roughcast::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | Open a file or its bytes | [`Asset::open`], [`Material::from_bytes`] |
//! | Bring your own data | [`Btf::from_array`], [`Mesh::from_arrays`] |
//! | Evaluate on the CPU | [`Material::eval`], [`Material::eval_many`] |
//! | Draw a picture | [`Renderer::picture`] |
//! | Draw inside your own wgpu program | [`Renderer::on_device`], [`Renderer::record`] |
//! | Take a shader to another engine | [`export`] |

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod asset;
mod atlas;
#[doc(hidden)]
pub mod bindings;
mod btf;
#[doc(hidden)]
pub mod cli;
mod compat;
#[cfg(test)]
mod conformance;
mod environment;
mod error;
mod files;
mod imaging;
mod material;
mod math;
mod measured;
mod mesh;
mod model;
mod progress;
mod render;
mod scene;
mod store;
mod tools;
mod umbrella;
mod units;
#[cfg(feature = "viewer")]
mod viewer;

pub use {glam, image, wgpu};

pub use self::asset::{Asset, OpenSettings, SceneFile};
pub use self::atlas::{AtlasSettings, Metric, TexturedScene};
pub use self::btf::{Btf, Crop, Integration, Relief, ReliefSettings, Sample, TileSettings};
pub use self::cli::FitSettings;
pub use self::compat::{Scene, atlas, fit, umbrellas};
pub use self::environment::Environment;
pub use self::error::{Error, Result};
pub use self::imaging::colour::{Encoded, Linear};
pub use self::imaging::colour_space::ColourSpace;
pub use self::material::Material;
pub use self::material::appearance::{Query, Synthesis};
pub use self::material::language::Language;
pub use self::material::shader::Tables;
pub use self::material::shading::Shading;
pub use self::math::direction::{Direction, Light, View};
pub use self::mesh::{Mesh, Up};
pub use self::model::settings::{
    FitPlan, GmSettings, LmCSettings, LpcaSettings, ModelSettings, NeuralSettings, PcaSettings, PlmCSettings,
    PlmMrfSettings, PlmSettings, PtmSettings, RandomFieldSettings,
};
pub use self::model::{CountBy, Estimator, FieldKind, ReliefKind, Score, model_kinds, score};
pub use self::progress::{Event, Progress};
pub use self::render::{
    Camera, Comparison, GpuMaterial, GpuMesh, LightSource, Object, RenderSettings, Renderer, Subject, Target,
    ViewSettings,
};
pub use self::tools::export::{ExportSettings, export};
pub use self::umbrella::{UmbrellaSettings, UmbrellaTexture};
