//! The flags that set up a picture, shared by `view`, `render` and `bench`.

use std::path::{Path, PathBuf};

use glam::Vec3;

use super::input;
use crate::error::InFile;
use crate::{
    Comparison, Direction, GpuMaterial, GpuMesh, RenderSettings, Renderer, Result, Scene, Subject, Up, units,
};

/// The mesh, camera and light. A flag that is not given keeps the default of [`Scene`].
#[derive(clap::Args, Default)]
pub struct SceneFlags {
    /// armrest (the default), sphere, cylinder, cloth, plane, or an OBJ file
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
    /// Brighten or darken, in stops
    #[arg(long, value_name = "STOPS", value_parser = input::within(-10.0, 10.0), allow_negative_numbers = true)]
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
    pub fn mesh(&self) -> &Path {
        self.mesh.as_deref().unwrap_or(Path::new("armrest"))
    }

    pub fn scene(&self) -> Scene {
        let default = Scene::default();
        let (camera, distance) = self.camera.unwrap_or((default.camera, default.distance));
        Scene {
            camera,
            distance,
            target: self.target.unwrap_or(default.target),
            light: self.light.unwrap_or(default.light),
            fill: self.fill.unwrap_or(default.fill),
            exposure: self.exposure.unwrap_or(default.exposure),
            texture_scale: self.scale.unwrap_or(default.texture_scale),
            comparison: self.mode.unwrap_or(default.comparison),
            split: self.split.unwrap_or(default.split),
            gain: self.gain.unwrap_or(default.gain),
        }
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
    /// A BTF, a model, a textured OBJ scene or its atlas
    file: PathBuf,
    /// A second BTF or model; raw images go on the left
    #[arg(long, value_name = "FILE")]
    compare: Option<PathBuf>,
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
    scene: SceneFlags,
}

/// Everything for a picture, on the GPU.
pub struct Shot {
    pub renderer: Renderer,
    pub scene: Scene,
    pub caption: String,
    mesh: GpuMesh,
    material: GpuMaterial,
    reference: Option<GpuMaterial>,
}

impl ShotFlags {
    pub fn inputs(&self) -> Vec<&Path> {
        [&*self.file, self.scene.mesh()].into_iter().chain(self.compare.as_deref()).collect()
    }

    pub fn prepare(&self, settings: RenderSettings, context: &super::Context) -> Result<Shot> {
        let progress = &context.terminal.progress;
        let scene = self.scene.scene();
        let mesh = crate::Mesh::named(self.scene.mesh(), self.scene.up, progress)?;
        let open = |path: &PathBuf| {
            input::synthesised(
                crate::Material::named(path, self.scene.up, context.reading())?,
                self.synthesis,
                self.seed,
            )
            .in_file(path)
        };
        let mut material = input::shaded(open(&self.file)?, self.shading.as_deref())?;
        let mut reference = self.compare.as_ref().map(open).transpose()?;
        if let Some(reference) = &mut reference {
            let shading = self.compare_shading.as_deref().or(reference.as_umbrellas().map(|_| "baked"));
            *reference = input::shaded(reference.clone(), shading)?;
            if material.is_reference() && !reference.is_reference() {
                std::mem::swap(&mut material, reference);
            }
            *reference = material.registered(reference, progress)?;
        }
        let caption = scene.caption(&material, reference.as_ref());
        let renderer = Renderer::new(settings)?;
        let mut shot = Shot {
            mesh: renderer.upload_mesh(&mesh)?,
            material: renderer.upload(&material, progress)?,
            reference: reference.map(|reference| renderer.upload(&reference, progress)).transpose()?,
            renderer,
            scene,
            caption,
        };
        if self.scene.camera.is_none() {
            shot.scene = scene.framing(shot.subject(), self.size);
        }
        Ok(shot)
    }
}

impl Shot {
    pub fn subject(&self) -> Subject<'_> {
        Subject::new(&self.mesh, &self.material).against(self.reference.as_ref())
    }

    pub fn gpu_bytes(&self) -> u64 {
        self.material.bytes() + self.reference.as_ref().map_or(0, GpuMaterial::bytes)
    }
}
