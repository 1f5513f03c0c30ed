//! The flags that set up a picture, shared by `view`, `render` and `bench`.

use std::path::{Path, PathBuf};

use glam::Vec3;

use super::{Context, input, usage_error};
use crate::imaging::tone_map::ToneMap;
use crate::render::light::SceneLight;
use crate::render::view::{Attribute, MAX_LIGHTS};
use crate::staging::{Choice, Look, Prepared, Staging};
use crate::tools::capture::RenderJob;
use crate::{Comparison, Direction, RenderSettings, Renderer, Result, Up, units};

/// The mesh, camera and light. A flag that is not given keeps the default, or what the scene file says.
#[derive(clap::Args, Default)]
pub struct SceneFlags {
    /// armrest (the default), sphere, cylinder, cloth, plane, console, or an OBJ or glTF file
    #[arg(long, value_name = "NAME|PATH")]
    pub mesh: Option<PathBuf>,
    /// The axis that points up in the OBJ file
    #[arg(long, default_value = "auto", value_name = "AXIS")]
    pub up: Up,
    /// Towards the light, from +z
    #[arg(long, value_name = "THETA,PHI")]
    light: Option<Direction>,
    /// Towards the camera, and its distance in radii of the mesh (default: the mesh fills the picture)
    #[arg(long, value_name = "THETA,PHI,DISTANCE", value_parser = camera)]
    pub camera: Option<(Direction, f32)>,
    /// The point that --camera looks at, in radii of the mesh from its centre (default 0,0,0)
    #[arg(long, value_name = "X,Y,Z", value_parser = point, allow_hyphen_values = true, requires = "camera")]
    target: Option<Vec3>,
    /// The strength of a second light at the camera (default 0)
    #[arg(long, value_name = "F", value_parser = input::within(0.0, 4.0))]
    fill: Option<f32>,
    /// Another light; with a distance in radii it is a point light. May be repeated
    #[arg(long, value_name = "THETA,PHI[,STRENGTH[,RRGGBB[,DISTANCE]]]")]
    add_light: Vec<SceneLight>,
    /// Let the mesh cast shadows on itself
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    shadows: Option<bool>,
    /// What becomes of light that is too bright for the display (default: soft for HDR, else clip)
    #[arg(long, value_name = "CURVE")]
    tone_map: Option<ToneMap>,
    /// Brighten or darken, in stops
    #[arg(long, value_name = "STOPS", value_parser = input::within(-30.0, 30.0), allow_negative_numbers = true)]
    exposure: Option<f32>,
    /// Enlarge the pattern by this factor
    #[arg(long, value_name = "F", value_parser = input::within(0.01, 100.0))]
    scale: Option<f32>,
    /// How to show two materials (default split)
    #[arg(long)]
    mode: Option<Comparison>,
    /// Where the split lies, from 0 to 1 (default 0.5)
    #[arg(long, value_name = "F", value_parser = input::within(0.0, 1.0))]
    split: Option<f32>,
    /// Amplify the difference by this factor (default 4)
    #[arg(long, value_name = "F", value_parser = input::within(0.0, 1000.0))]
    gain: Option<f32>,
}

impl SceneFlags {
    pub fn apply(&self, mut staging: Staging) -> Staging {
        let scene = &mut staging.scene;
        if let Some((camera, distance)) = self.camera {
            scene.camera = camera;
            scene.distance = distance;
            scene.target = self.target.unwrap_or_default();
            staging.framed = false;
        }
        scene.light = self.light.unwrap_or(scene.light);
        let lamps: Vec<SceneLight> = scene.lights().chain(self.add_light.iter().copied()).collect();
        if lamps.len() > MAX_LIGHTS {
            usage_error(format!("there can be at most {MAX_LIGHTS} lights"));
        }
        scene.set_lights(lamps);
        scene.fill = self.fill.unwrap_or(scene.fill);
        scene.shadows = self.shadows.unwrap_or(scene.shadows);
        scene.exposure = self.exposure.unwrap_or(scene.exposure);
        scene.tone_map = self.tone_map.or(scene.tone_map);
        scene.texture_scale = self.scale.unwrap_or(scene.texture_scale);
        scene.comparison = self.mode.unwrap_or(scene.comparison);
        scene.split = self.split.unwrap_or(scene.split);
        scene.gain = self.gain.unwrap_or(scene.gain);
        staging.mesh = self.mesh.clone().unwrap_or(staging.mesh);
        staging.up = if self.up == Up::Auto { staging.up } else { self.up };
        staging
    }
}

/// With those that a report's pictures lack.
#[derive(clap::Args, Default)]
pub struct StageFlags {
    #[command(flatten)]
    pub scene: SceneFlags,
    /// Light by `studio`, or by a latitude-longitude .hdr or .exr; the main light is then out unless --light is given
    #[arg(long, value_name = "NAME|PATH")]
    environment: Option<PathBuf>,
    /// Draw one of the mesh's own attributes in place of its materials
    #[arg(long, value_name = "WHAT")]
    show: Option<Attribute>,
}

impl StageFlags {
    pub fn apply(&self, staging: Staging) -> Staging {
        let mut staging = self.scene.apply(staging);
        if self.environment.is_some() && self.scene.light.is_none() && staging.file.is_none() {
            staging.scene.main_light.strength = 0.0;
        }
        staging.scene.attribute = self.show.or(staging.scene.attribute);
        Staging { environment: self.environment.clone().or(staging.environment), ..staging }
    }
}

fn point(text: &str) -> Result<Vec3, String> {
    let point = units::numbers::<f32, 3>(text, ',').map(Vec3::from).filter(|point| point.length() <= 1e4);
    point.ok_or_else(|| "expected X,Y,Z, such as 0.2,0,-0.1".into())
}

fn camera(text: &str) -> Result<(Direction, f32), String> {
    let parsed = units::numbers::<f32, 3>(text, ',').and_then(|[theta, phi, distance]| {
        Some((format!("{theta},{phi}").parse().ok()?, Some(distance).filter(|d| (1e-3..=1e4).contains(d))?))
    });
    parsed.ok_or_else(|| {
        "expected THETA,PHI,DISTANCE with THETA 0 to 180 and a distance above 0, such as 55,300,3".into()
    })
}

#[derive(clap::Args)]
pub struct ShotFlags {
    /// A BTF, a model, a scene file such as demo:console, a textured OBJ scene or its atlas
    file: PathBuf,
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
    /// Picks the surface that a stochastic model makes (default 0)
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    stage: StageFlags,
}

impl ShotFlags {
    pub fn staging(&self) -> Result<Staging> {
        if Staging::is_file(&self.file) {
            if !self.compare.is_empty()
                || self.shading.is_some()
                || self.synthesis.is_some()
                || self.seed.is_some()
            {
                usage_error(
                    "a scene file names its own materials, so --compare, --shading, --synthesis and --seed do not apply",
                );
            }
            return Ok(self.stage.apply(Staging::open(&self.file)?));
        }
        let choice = |file: &Path, shading: &Option<String>| Choice {
            file: file.into(),
            shading: shading.clone(),
            synthesis: self.synthesis,
            seed: self.seed,
        };
        let mut compare: Vec<Choice> =
            self.compare.iter().map(|file| choice(file, &self.compare_shading)).collect();
        let mut material = choice(&self.file, &self.shading);
        if compare.len() > 1 {
            // A grid is in the order given.
            compare.insert(0, material);
            material = compare.remove(compare.len() - 1);
        }
        Ok(self.stage.apply(Staging {
            looks: vec![Look { part: None, material, compare, scale: 1.0 }],
            ..Staging::default()
        }))
    }

    pub fn prepare(
        &self,
        staging: &Staging,
        settings: RenderSettings,
        context: &Context,
    ) -> Result<(Renderer, RenderJob)> {
        let Prepared { renderer, draw_list, titles } = staging.prepare(settings, context.reading())?;
        let shot = RenderJob {
            draw_list,
            view: staging.scene,
            framed: staging.framed,
            titles,
            size: self.size,
            samples: renderer.gpu.samples,
        };
        Ok((renderer, shot))
    }
}
