//! The flags that set up a picture: a front for a [`SceneDescription`], shared by `view`,
//! `render`, `bench`, `compare` and the Python package.
//!
//! Flags that cannot go together are an [`Error::Invalid`](crate::Error::Invalid), which the commands report as bad usage.

pub mod idle;

use std::path::{Path, PathBuf};

use glam::Vec3;

use super::input;
use crate::asset::Opener;
use crate::error::{bail, ensure};
use crate::imaging::tone_map::ToneMap;
use crate::mesh::PartsBy;
use crate::mesh::formats::{is_mesh_file, is_product_model};
use crate::render::light::{MAX_SIZE_DEG, SceneLight};
use crate::render::view::{Attribute, Backdrop, DEFAULT_SAMPLES};
use crate::scene::{
    AssetChoice, EnvironmentDescription, PartDescription, ResolvedScene, SceneDescription, WrittenBackdrop,
    panel_title, ranges,
};
use crate::tools::capture::RenderJob;
use crate::{Comparison, Direction, Progress, RenderSettings, Renderer, Result, SceneFile, Up, units};

/// The mesh, camera and light. A flag that is not given keeps the default, or what the scene file says.
#[derive(clap::Args, Default)]
#[command(allow_negative_numbers = true)]
pub struct ViewFlags {
    /// armrest (the default), sphere, cylinder, cloth, plane, console, interior, or an OBJ, glTF, PLY or STL file
    #[arg(long, value_name = "NAME|PATH")]
    pub mesh: Option<PathBuf>,
    /// The axis that points up in a mesh file
    #[arg(long, default_value = "auto", value_name = "AXIS")]
    up: Up,
    /// Towards the light, from +z
    #[arg(long, value_name = "THETA,PHI")]
    light: Option<Direction>,
    /// Towards the camera, and its distance in radii of the mesh (default: the mesh fills the picture)
    #[arg(long, value_name = "THETA,PHI,DISTANCE", value_parser = parse_camera)]
    camera: Option<CameraPlace>,
    /// The point that --camera looks at, in radii of the mesh from its centre (default 0,0,0)
    #[arg(long, value_name = "X,Y,Z", value_parser = parse_point)]
    #[arg(allow_hyphen_values = true, requires = "camera")]
    target: Option<Vec3>,
    /// The strength of a second light at the camera (default 0)
    #[arg(long, value_name = "F", value_parser = input::within(ranges::FILL))]
    fill: Option<f32>,
    /// Another light; with a distance in radii it is a point light. May be repeated
    #[arg(long, value_name = "THETA,PHI[,STRENGTH[,RRGGBB[,DISTANCE]]]")]
    add_light: Vec<SceneLight>,
    /// Let the mesh cast shadows (default: with an environment, a ground, or --samples above 0)
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    shadows: Option<bool>,
    /// What becomes of light that is too bright for the display (default: soft for HDR, else clip)
    #[arg(long, value_name = "CURVE")]
    tone_map: Option<ToneMap>,
    /// Brighten or darken, in stops (default: automatic with an environment, else 0)
    #[arg(long, value_name = "STOPS", value_parser = input::within(ranges::EXPOSURE))]
    #[arg(allow_negative_numbers = true)]
    exposure: Option<f32>,
    /// Enlarge the pattern by this factor
    #[arg(long, value_name = "F", value_parser = input::within(ranges::SCALE))]
    scale: Option<f32>,
    /// How to show two materials (default split)
    #[arg(long)]
    mode: Option<Comparison>,
    /// Where the split lies, from 0 to 1 (default 0.5)
    #[arg(long, value_name = "F", value_parser = input::within(ranges::SPLIT))]
    split: Option<f32>,
    /// Amplify the difference by this factor (default 4)
    #[arg(long, value_name = "F", value_parser = input::within(ranges::GAIN))]
    gain: Option<f32>,
}

/// What `--camera` gives.
#[derive(Clone, Copy)]
struct CameraPlace {
    direction: Direction,
    distance: f32,
}

impl ViewFlags {
    /// Overrides what `scene` says with the flags that are given.
    pub fn apply(&self, scene: &mut SceneDescription) -> Result<()> {
        if let Some(CameraPlace { direction, distance }) = self.camera {
            scene.camera.direction = Some(direction);
            scene.camera.distance = Some(distance);
            scene.camera.target = self.target.map(Vec3::into);
        }
        let mut lights: Vec<SceneLight> = scene.view().lights().collect();
        if let Some(direction) = self.light {
            lights[0].direction = direction;
        }
        lights.extend(&self.add_light);
        scene.lights = Some(lights);

        if let Some(mesh) = &self.mesh {
            scene.mesh = Some(mesh.clone());
        }
        if self.up != Up::Auto {
            scene.up = Some(self.up);
        }
        scene.fill = self.fill.or(scene.fill);
        scene.shadows = self.shadows.or(scene.shadows);
        if self.exposure.is_some()
            && let Some(environment) = &mut scene.environment
        {
            environment.auto_exposure = Some(false);
        }
        scene.exposure = self.exposure.or(scene.exposure);
        scene.tone_map = self.tone_map.or(scene.tone_map);
        scene.scale = self.scale.or(scene.scale);
        scene.comparison.mode = self.mode.or(scene.comparison.mode);
        scene.comparison.split = self.split.or(scene.comparison.split);
        scene.comparison.gain = self.gain.or(scene.comparison.gain);
        scene.check()
    }
}

/// The flags of the view, and those that a report's pictures lack.
#[derive(clap::Args, Default)]
pub struct SceneFlags {
    #[command(flatten)]
    pub view: ViewFlags,
    /// What makes a part of a mesh file (default auto)
    #[arg(long, value_name = "WHAT")]
    parts_by: Option<PartsBy>,
    /// Light by `studio` or `showroom`, or by a latitude-longitude picture such as an .hdr or .exr;
    /// the main light is then off unless --light is given
    #[arg(long, value_name = "NAME|PATH")]
    environment: Option<PathBuf>,
    /// What is drawn behind the mesh when there is an environment (default sharp)
    #[arg(long, value_name = "KIND")]
    backdrop: Option<Backdrop>,
    /// Put a ground under the mesh, which shows only the shadows that it catches
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    ground: Option<bool>,
    /// Refine with this many paths a pixel; 0 is the real-time picture
    /// (default: 64 with an environment, --aperture or --light-size, else 0)
    #[arg(long, value_name = "N", value_parser = input::within(ranges::SAMPLES))]
    pub samples: Option<u32>,
    /// How often light may pass from surface to surface when refining (default 4)
    #[arg(long, value_name = "N", value_parser = input::within(ranges::BOUNCES))]
    bounces: Option<u32>,
    /// How wide every light looks, which softens its shadows when refining (default 0)
    #[arg(long, value_name = "DEGREES", value_parser = input::within(0.0..=MAX_SIZE_DEG))]
    light_size: Option<f32>,
    /// The radius of the lens in radii of the mesh, for depth of field when refining; try 0.05 (default 0)
    #[arg(long, value_name = "F", value_parser = input::within(ranges::APERTURE))]
    aperture: Option<f32>,
    /// The distance from the camera that is sharp, in radii of the mesh (default: that of its target)
    #[arg(long, value_name = "DISTANCE", value_parser = input::within(ranges::DISTANCE))]
    focus: Option<f32>,
    /// Draw one of the mesh's own attributes in place of its materials
    #[arg(long, value_name = "WHAT")]
    show: Option<Attribute>,
}

impl SceneFlags {
    pub fn apply(&self, scene: &mut SceneDescription, opener: Opener) -> Result<()> {
        scene.colour_space = opener.reading.colour_space.or(scene.colour_space);
        if let Some(map) = &self.environment {
            // An environment puts the main light out, unless a scene file or a flag has lit it.
            if scene.file.is_some() || self.view.light.is_some() {
                scene.lights = Some(scene.view().lights().collect());
            }
            scene.environment.get_or_insert_with(EnvironmentDescription::default).map = map.clone();
        }
        if let Some(backdrop) = self.backdrop {
            let Some(environment) = &mut scene.environment else {
                bail!("--backdrop needs an environment; add one, such as --environment studio")
            };
            environment.backdrop = Some(WrittenBackdrop::Named(backdrop));
        }
        // A ground shows nothing but shadows, so it overrides a scene file that has none.
        if self.ground == Some(true) {
            scene.shadows = Some(true);
        }
        scene.ground = self.ground.or(scene.ground);
        let for_soft_light = self.light_size.is_some_and(|size| size > 0.0).then_some(DEFAULT_SAMPLES);
        scene.samples = self.samples.or(scene.samples).or(for_soft_light);
        scene.bounces = self.bounces.or(scene.bounces);
        scene.camera.aperture = self.aperture.or(scene.camera.aperture);
        scene.camera.focus = self.focus.or(scene.camera.focus);
        scene.parts_by = self.parts_by.or(scene.parts_by);
        scene.show = self.show.or(scene.show);
        self.view.apply(scene)?;
        if let Some(size) = self.light_size {
            for light in scene.lights.iter_mut().flatten() {
                light.size = size;
            }
        }
        Ok(())
    }
}

fn parse_point(text: &str) -> Result<Vec3, String> {
    match units::numbers::<f32, 3>(text, ',') {
        Some(point) if point.iter().all(|coordinate| ranges::TARGET.contains(coordinate)) => Ok(point.into()),
        _ => Err("expected X,Y,Z, such as 0.2,0,-0.1".into()),
    }
}

fn parse_camera(text: &str) -> Result<CameraPlace, String> {
    if let Some([theta, phi, distance]) = units::numbers::<f32, 3>(text, ',')
        && let Ok(direction) = format!("{theta},{phi}").parse()
        && ranges::DISTANCE.contains(&distance)
    {
        return Ok(CameraPlace { direction, distance });
    }
    Err("expected THETA,PHI,DISTANCE with THETA 0 to 180 and a distance above 0, such as 55,300,3".into())
}

/// The flags of the scene, with its materials and its size: all that `render` and `bench` need.
#[derive(clap::Args)]
pub struct JobFlags {
    /// A BTF, a model, a scene file such as demo:console, a glTF model, a textured OBJ scene or its atlas
    file: PathBuf,
    /// Put FILE on this part of the mesh alone, and let the others keep their own materials; `info` lists them. May be repeated
    #[arg(long, value_name = "NAME")]
    part: Vec<String>,
    #[command(flatten)]
    physical: input::PhysicalSize,
    /// A second BTF or model; raw images go on the left. Given more than once, they make a grid
    #[arg(long, value_name = "FILE")]
    compare: Vec<PathBuf>,
    /// In pixels
    #[arg(long, default_value = "800x800", value_name = "WxH", value_parser = input::size)]
    pub size: [u32; 2],
    /// Another way to evaluate FILE; `info` lists them
    #[arg(long, value_name = "NAME")]
    shading: Option<String>,
    /// Another way to evaluate the second file; for an umbrella texture the default is baked
    #[arg(long, value_name = "NAME", requires = "compare")]
    compare_shading: Option<String>,
    /// The size at which a stochastic model is synthesised (default 512x512; plm-mrf 128x128)
    #[arg(long, value_name = "WxH", value_parser = input::size)]
    synthesis: Option<[u32; 2]>,
    /// Picks the paths of a refined picture, and the surface that a stochastic model makes (default 0)
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    pub scene: SceneFlags,
}

impl JobFlags {
    /// The scene that FILE holds or is the material of, with the flags applied.
    pub fn description(&self, opener: Opener) -> Result<SceneDescription> {
        let mut description = if SceneFile::is_named_by(&self.file) {
            ensure!(
                !self.describes_material(),
                "a scene file names its own materials, \
                 so --compare, --shading, --synthesis, --part and --size-mm do not apply"
            );
            SceneDescription::open(&self.file, opener.progress())?
        } else if !self.describes_material() && self.scene.view.mesh.is_none() && is_product_model(&self.file)
        {
            SceneDescription::of_product(&self.file)?
        } else if is_mesh_file(&self.file) && (!self.part.is_empty() || self.physical.size_mm.is_some()) {
            bail!("--part and --size-mm are for a material; give that as FILE, and the mesh as --mesh")
        } else if self.part.is_empty() {
            SceneDescription { parts: vec![self.whole_mesh()], ..SceneDescription::default() }
        } else {
            let named = |name: &String| PartDescription { name: Some(name.clone()), ..self.whole_mesh() };
            SceneDescription { parts: self.part.iter().map(named).collect(), ..SceneDescription::default() }
        };
        description.seed = self.seed.or(description.seed);
        self.scene.apply(&mut description, opener)?;
        Ok(description)
    }

    /// Whether any flag is given that says how FILE is drawn as a material.
    fn describes_material(&self) -> bool {
        let is_evaluated_otherwise =
            self.shading.is_some() || self.synthesis.is_some() || self.physical.size_mm.is_some();
        is_evaluated_otherwise || !self.compare.is_empty() || !self.part.is_empty()
    }

    /// FILE and what it is compared with, as the materials of every part.
    fn whole_mesh(&self) -> PartDescription {
        let choice = |file: &Path, shading: &Option<String>| AssetChoice {
            file: file.into(),
            shading: shading.clone(),
            synthesis: self.synthesis,
            seed: self.seed,
            size_mm: self.physical.size_mm,
        };
        let mut compare: Vec<AssetChoice> =
            self.compare.iter().map(|file| choice(file, &self.compare_shading)).collect();
        let mut material = choice(&self.file, &self.shading);
        if compare.len() > 1 {
            // A grid is in the order given, and a part's own material is shown last.
            compare.insert(0, material);
            material = compare.remove(compare.len() - 1);
        }
        PartDescription { name: None, scale: None, material, compare }
    }

    /// Opens the adapter and uploads the scene. Its files have been read already, so a bad one is named even without an adapter.
    pub fn prepare(
        &self,
        scene: &ResolvedScene,
        settings: RenderSettings,
        progress: &Progress,
    ) -> Result<(Renderer, RenderJob)> {
        self.warn_of_idle_flags(scene, progress);
        let renderer = Renderer::new(settings)?;
        let job = RenderJob {
            draw_list: scene.draw_list(&renderer, progress)?,
            view: scene.view,
            is_framed: scene.description.is_framed(),
            titles: scene.panels().into_iter().map(panel_title).collect(),
            size: self.size,
            multisamples: renderer.gpu.samples,
        };
        self.scene.warn_of_idle_flags(&job, progress);
        Ok((renderer, job))
    }
}
