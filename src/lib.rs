//! Fits compact models to bidirectional texture functions, and renders both with wgpu.
//!
//! Data flows one way: a [`Btf`] is read or simulated, [`fit`] makes a [`Material`] of it, and a
//! [`Renderer`] draws that on a [`Mesh`].
//!
//! ```
//! use roughcast::{Btf, FitSettings, Progress};
//!
//! let progress = Progress::default();
//! let btf = Btf::simulate("corduroy", 8, &progress)?;
//! let mut settings = FitSettings::default();
//! settings.components = Some(16);
//! settings.steps = Some(100);
//! let (model, score) = roughcast::fit(&btf, "gm", &settings, &progress)?;
//! assert!(model.ratio() > 40.0 && score.psnr > Some(25.0));
//! # Ok::<(), roughcast::Error>(())
//! ```

#![warn(missing_docs)]
#![forbid(unsafe_code)]

mod asset;
mod atlas;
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
pub use self::material::Material;
pub use self::material::appearance::{Query, Synthesis};
pub use self::material::shader::Tables;
pub use self::material::shading::Shading;
pub use self::math::direction::{Direction, Light, View};
pub use self::mesh::{Mesh, Up};
pub use self::model::settings::{
    FitPlan, GmSettings, LpcaSettings, ModelSettings, NeuralSettings, PcaSettings, PlmCSettings,
    PlmMrfSettings, PlmSettings, PtmSettings, RandomFieldSettings,
};
pub use self::model::{FieldKind, Score, model_kinds, score};
pub use self::progress::{Event, Progress};
pub use self::render::{
    Camera, Comparison, GpuMaterial, GpuMesh, LightSource, Object, RenderSettings, Renderer, Subject, Target,
    ViewSettings,
};
pub use self::tools::export::{ExportSettings, export};
pub use self::umbrella::{UmbrellaSettings, UmbrellaTexture};
