//! A picture's set-up, by the names of its files. What is left out has its default; see `docs/scenes.md`.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use glam::Vec3;
use serde::{Deserialize, Serialize};

use super::file::{WrittenBackdrop, WrittenChoice};
use super::ranges;
use crate::environment::SHOWROOM;
use crate::error::{InFile, bail, ensure};
use crate::imaging::tone_map::ToneMap;
use crate::mesh::PartsBy;
use crate::mesh::formats::check_own_materials;
use crate::render::light::SceneLight;
use crate::render::view::{Attribute, Backdrop, EnvironmentSettings, Lens, MAX_LIGHTS, RefinementSettings};
use crate::{ColourSpace, Comparison, Direction, Result, Up, ViewSettings};

pub const DEFAULT_MESH: &str = "armrest";
/// In stops over the light meter: a catalogue's picture is bright.
const PRODUCT_EXPOSURE: f32 = 0.9;
/// From the front of a glTF model, a little above it and to one side.
const PRODUCT_CAMERA: Direction = Direction::new(76.0, 305.0);

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct SceneDescription {
    /// The scene file that it was read from.
    #[serde(skip)]
    pub file: Option<PathBuf>,
    pub mesh: Option<PathBuf>,
    pub up: Option<Up>,
    pub parts_by: Option<PartsBy>,
    /// That of the pictures whose files name none.
    pub colour_space: Option<ColourSpace>,
    pub scale: Option<f32>,
    pub exposure: Option<f32>,
    pub tone_map: Option<ToneMap>,
    pub fill: Option<f32>,
    /// By default there are shadows if there is an environment or a ground, or if `samples` asks for paths.
    pub shadows: Option<bool>,
    pub ground: Option<bool>,
    pub samples: Option<u32>,
    pub bounces: Option<u32>,
    /// Picks the paths.
    pub seed: Option<u64>,
    pub show: Option<Attribute>,
    pub camera: CameraDescription,
    pub comparison: ComparisonDescription,
    pub environment: Option<EnvironmentDescription>,
    /// The lights. By default there is one, or none if there is an environment.
    pub lights: Option<Vec<SceneLight>>,
    /// The parts that none of these is for keep the mesh's own materials.
    pub parts: Vec<PartDescription>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct CameraDescription {
    pub direction: Option<Direction>,
    /// The distance from the target. Without one, both are chosen so that the mesh fills the picture.
    pub distance: Option<f32>,
    pub target: Option<[f32; 3]>,
    /// The radius of the lens.
    pub aperture: Option<f32>,
    /// The distance that is sharp; by default, that of the target.
    pub focus: Option<f32>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ComparisonDescription {
    pub mode: Option<Comparison>,
    pub split: Option<f32>,
    pub gain: Option<f32>,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct EnvironmentDescription {
    /// A latitude-longitude picture, or the name of the built-in one.
    pub map: PathBuf,
    pub strength: Option<f32>,
    /// Its turn about the vertical, in degrees.
    pub turn: Option<f32>,
    pub backdrop: Option<WrittenBackdrop>,
    /// Whether a light meter exposes the picture, with `exposure` added; by default, if the scene gives neither
    /// that nor `strength`.
    pub auto_exposure: Option<bool>,
}

/// The materials of one part of the mesh.
#[derive(Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct PartDescription {
    /// The part's name. Without one, this is for every part that has no description of its own.
    pub name: Option<String>,
    pub scale: Option<f32>,
    pub material: AssetChoice,
    /// What the material is compared with.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub compare: Vec<AssetChoice>,
}

/// A file, and how it is evaluated.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(from = "WrittenChoice", into = "WrittenChoice")]
pub struct AssetChoice {
    pub file: PathBuf,
    /// The shading's name, since which shadings there are depends on the file.
    pub shading: Option<String>,
    /// The width and height at which a stochastic model is synthesised.
    pub synthesis: Option<[u32; 2]>,
    pub seed: Option<u64>,
    /// How wide its images are, in place of what the file says.
    pub size_mm: Option<f32>,
}

impl CameraDescription {
    fn check(&self) -> Result<()> {
        ensure!(
            self.distance.is_some() || self.target.is_none(),
            "a camera with a `target` needs a `distance`"
        );
        check_range("distance", self.distance, ranges::DISTANCE)?;
        check_range("aperture", self.aperture, ranges::APERTURE)?;
        check_range("focus", self.focus, ranges::DISTANCE)?;
        for coordinate in self.target.unwrap_or_default() {
            check_range("target", Some(coordinate), ranges::TARGET)?;
        }
        Ok(())
    }
}

impl PartDescription {
    /// The materials that its own is compared with, and then its own.
    pub fn choices(&self) -> impl Iterator<Item = &AssetChoice> {
        self.compare.iter().chain([&self.material])
    }
}

impl SceneDescription {
    /// A mesh in its own materials, lit as a glTF viewer would light it.
    pub fn of_product(mesh: &Path) -> Result<Self> {
        check_own_materials(mesh).in_file(mesh)?;
        let environment = EnvironmentDescription {
            map: SHOWROOM.into(),
            backdrop: Some(WrittenBackdrop::Named(Backdrop::Blurred)),
            auto_exposure: Some(true),
            ..EnvironmentDescription::default()
        };
        Ok(Self {
            exposure: Some(PRODUCT_EXPOSURE),
            mesh: Some(mesh.into()),
            environment: Some(environment),
            ground: Some(true),
            tone_map: Some(ToneMap::Neutral),
            camera: CameraDescription { direction: Some(PRODUCT_CAMERA), ..CameraDescription::default() },
            ..Self::default()
        })
    }

    pub fn mesh(&self) -> &Path {
        self.mesh.as_deref().unwrap_or(Path::new(DEFAULT_MESH))
    }

    /// Whether the camera is moved until the mesh fills the picture.
    pub fn is_framed(&self) -> bool {
        self.camera.distance.is_none()
    }

    /// Every file that drawing it reads.
    pub fn inputs(&self) -> Vec<&Path> {
        let mut inputs = vec![self.mesh()];
        for choice in self.parts.iter().flat_map(PartDescription::choices) {
            inputs.push(&choice.file);
        }
        if let Some(environment) = &self.environment {
            inputs.push(&environment.map);
        }
        if let Some(file) = &self.file {
            inputs.push(file);
        }
        inputs
    }

    /// The camera, the lights and all else that names no file, with the defaults filled in.
    pub fn view(&self) -> ViewSettings {
        let default = ViewSettings::default();
        let ground = self.ground.unwrap_or(default.ground);
        let needs_shadows =
            self.environment.is_some() || ground || self.samples.is_some_and(|samples| samples > 0);
        let mut view = ViewSettings {
            camera: self.camera.direction.unwrap_or(default.camera),
            distance: self.camera.distance.unwrap_or(default.distance),
            target: self.camera.target.map_or(default.target, Vec3::from),
            fill: self.fill.unwrap_or(default.fill),
            exposure: self.exposure.unwrap_or(default.exposure),
            texture_scale: self.scale.unwrap_or(default.texture_scale),
            comparison: self.comparison.mode.unwrap_or(default.comparison),
            split: self.comparison.split.unwrap_or(default.split),
            gain: self.comparison.gain.unwrap_or(default.gain),
            attribute: self.show,
            shadows: self.shadows.unwrap_or(needs_shadows),
            ground,
            refinement: RefinementSettings {
                samples: self.samples,
                bounces: self.bounces.unwrap_or(default.refinement.bounces),
                seed: self.seed.unwrap_or(default.refinement.seed),
            },
            lens: Lens {
                aperture: self.camera.aperture.unwrap_or(default.lens.aperture),
                focus: self.camera.focus,
            },
            tone_map: self.tone_map,
            ..default
        };
        if let Some(environment) = &self.environment {
            view.environment = EnvironmentSettings {
                strength: environment.strength.unwrap_or(default.environment.strength),
                turn_deg: environment.turn.unwrap_or(default.environment.turn_deg),
                backdrop: environment.backdrop.map_or(default.environment.backdrop, Backdrop::from),
                is_exposed_automatically: environment
                    .auto_exposure
                    .unwrap_or(self.exposure.is_none() && environment.strength.is_none()),
            };
            view.set_lights([]);
        }
        if let Some(lights) = &self.lights {
            view.set_lights(lights.iter().copied());
        }
        view
    }

    /// The inverse of [`view`](Self::view), which leaves nothing to a default but the framing, the focus and the samples.
    pub fn set_view(&mut self, view: &ViewSettings, is_framed: bool) {
        self.camera = CameraDescription {
            direction: Some(view.camera),
            distance: None,
            target: None,
            aperture: (view.lens.aperture > 0.0).then_some(view.lens.aperture),
            focus: view.lens.focus,
        };
        if !is_framed {
            self.camera.distance = Some(view.distance);
            self.camera.target = Some(view.target.into());
        }
        self.comparison = ComparisonDescription {
            mode: Some(view.comparison),
            split: Some(view.split),
            gain: Some(view.gain),
        };
        self.scale = Some(view.texture_scale);
        self.exposure = Some(view.exposure);
        self.tone_map = view.tone_map;
        self.fill = Some(view.fill);
        self.shadows = Some(view.shadows);
        self.ground = Some(view.ground);
        self.samples = view.refinement.samples;
        self.bounces = Some(view.refinement.bounces);
        self.seed = Some(view.refinement.seed);
        self.show = view.attribute;
        self.lights = Some(view.lights().collect());
        if let Some(environment) = &mut self.environment {
            environment.strength = Some(view.environment.strength);
            environment.turn = Some(view.environment.turn_deg);
            environment.backdrop = Some(WrittenBackdrop::Named(view.environment.backdrop));
            environment.auto_exposure = Some(view.environment.is_exposed_automatically);
        }
    }

    /// Refuses what is wrong whatever the files hold.
    pub fn check(&self) -> Result<()> {
        self.camera.check()?;
        check_range("fill", self.fill, ranges::FILL)?;
        check_range("exposure", self.exposure, ranges::EXPOSURE)?;
        check_range("scale", self.scale, ranges::SCALE)?;
        check_range("samples", self.samples, ranges::SAMPLES)?;
        check_range("bounces", self.bounces, ranges::BOUNCES)?;
        check_range("split", self.comparison.split, ranges::SPLIT)?;
        check_range("gain", self.comparison.gain, ranges::GAIN)?;
        if let Some(environment) = &self.environment {
            check_range("strength", environment.strength, ranges::ENVIRONMENT_STRENGTH)?;
            check_range("turn", environment.turn, ranges::ENVIRONMENT_TURN)?;
        }
        self.check_lights()?;
        self.check_parts()
    }

    fn check_lights(&self) -> Result<()> {
        let lights = self.lights.as_deref().unwrap_or_default();
        ensure!(
            lights.len() <= MAX_LIGHTS,
            "there are {} lights, but at most {MAX_LIGHTS} are allowed",
            lights.len()
        );
        lights.iter().try_for_each(SceneLight::check)
    }

    fn check_parts(&self) -> Result<()> {
        for (index, part) in self.parts.iter().enumerate() {
            check_range("scale", part.scale, ranges::SCALE)?;
            part.choices().try_for_each(|choice| check_range("size-mm", choice.size_mm, ranges::SIZE_MM))?;
            if self.parts[..index].iter().any(|earlier| earlier.name == part.name) {
                match &part.name {
                    Some(name) => bail!("two [[parts]] are for {name:?}"),
                    None => bail!("two [[parts]] are for the parts with no name"),
                }
            }
        }
        Ok(())
    }
}

/// Fails, naming its key, if a value is given and lies outside `range`.
fn check_range<T: PartialOrd + Display>(key: &str, value: Option<T>, range: RangeInclusive<T>) -> Result<()> {
    match value {
        Some(value) if !range.contains(&value) => {
            bail!("`{key}` is {value}, but must be from {} to {}", range.start(), range.end())
        }
        _ => Ok(()),
    }
}
