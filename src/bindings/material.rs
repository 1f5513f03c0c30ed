//! A material as Python holds it.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use glam::Vec3;
use image::RgbImage;
use rayon::prelude::*;

use crate::asset::Drawable;
use crate::error::{Setting, bail, ensure};
use crate::material::light_sampler::LightSampler;
use crate::{
    Asset, Btf, Direction, Encoded, Light, Linear, Material, Progress, Query, Result, Sample, Synthesis,
    View, files, measured,
};

/// So many queries take about a second at most, in memory and from a scratch file.
const QUERIES_AT_ONCE: usize = 1 << 20;
const QUERIES_AT_ONCE_ON_DISK: usize = 1 << 14;
/// A flat picture is seen from above, and lit from its top left.
const SLICE_LIGHT: Direction = Direction::new(45.0, 135.0);

/// Clones share their data.
#[derive(Clone)]
pub struct HeldMaterial {
    pub material: Material,
    /// The same material, as it is drawn.
    pub(super) drawable: Drawable,
    sampler: Arc<OnceLock<LightSampler>>,
}

impl From<Material> for HeldMaterial {
    fn from(material: Material) -> Self {
        Self { drawable: Drawable::Material(material.clone()), material, sampler: Arc::default() }
    }
}

pub fn from_array<T: Sample>(
    size: [usize; 2],
    views: &[Direction],
    lights: &[Direction],
    values: &[T],
    progress: &Progress,
) -> Result<HeldMaterial> {
    let btf = Btf::from_named_array(size, views, lights, (Setting("images"), values), progress)?;
    Ok(Material::from(btf).into())
}

impl HeldMaterial {
    pub(super) fn of(drawable: Drawable) -> Result<Self> {
        let material = Asset::from(drawable.clone()).into_material()?;
        Ok(Self { material, drawable, sampler: Arc::default() })
    }

    /// From the bytes of its file, and the choices that the file does not hold.
    pub fn restored(bytes: Vec<u8>, shading: &str, synthesis: Option<Synthesis>) -> Result<Self> {
        let mut material = Material::from_bytes(bytes)?.shaded_by_name(shading)?;
        if let Some(synthesis) = synthesis {
            material = material.resynthesised(synthesis)?;
        }
        Ok(material.into())
    }

    pub fn title(&self) -> String {
        self.material.title()
    }

    pub fn mm_per_texel(&self) -> Option<f32> {
        self.material.origin.mm_per_texel
    }

    pub fn views(&self) -> Vec<Vec3> {
        self.material.domain().views.vectors().collect()
    }

    pub fn lights(&self) -> Vec<Vec3> {
        self.material.domain().lights.vectors().collect()
    }

    /// Writes it as it is to a `.rough` file, or its images to a `.zip` or a `.npy`.
    pub fn save(&self, path: &Path, progress: &Progress) -> Result<()> {
        match files::extension(path).as_str() {
            "rough" if !self.material.is_raw() => self.material.save(path),
            "rough" | "zip" | "npy" => self.material.measured_images()?.save(path, progress),
            _ => bail!("{}: the name must end in .rough, .zip or .npy", path.display()),
        }
    }

    /// The light at every texel's centre, row by row.
    pub fn image(&self, view: View, light: Light) -> Result<Vec<Vec3>> {
        self.require_cpu_form()?;
        let values = self.material.images(view, &[light]);
        self.material.checked()?;
        let curve = self.material.origin.curve;
        Ok(values.par_chunks(3).map(|rgb| curve.decode(Encoded(Vec3::from_slice(rgb))).0).collect())
    }

    /// How many queries to evaluate between two looks at Ctrl-C.
    pub fn queries_at_once(&self) -> usize {
        if measured::is_on_disk(&self.material) { QUERIES_AT_ONCE_ON_DISK } else { QUERIES_AT_ONCE }
    }

    pub fn eval(&self, queries: &[Query]) -> Result<Vec<Linear>> {
        self.require_cpu_form()?;
        let colours = self.material.eval_many(queries);
        self.material.checked()?;
        Ok(colours)
    }

    pub(super) fn require_cpu_form(&self) -> Result<()> {
        ensure!(
            self.material.has_cpu_form(),
            "the shading {} needs a graphics adapter, so only `render` can show it",
            self.material.current_shading().name()
        );
        Ok(())
    }

    /// Its importance sampler, which is made when it is first asked for.
    pub fn sampler(&self) -> Result<&LightSampler> {
        if let Some(sampler) = self.sampler.get() {
            return Ok(sampler);
        }
        self.require_cpu_form()?;
        // Not within `get_or_init`: a thread that waits for parallel work takes up other calls, which would wait for it.
        let sampler = LightSampler::of(&self.material);
        self.material.checked()?;
        Ok(self.sampler.get_or_init(|| sampler))
    }

    /// A picture of the flat surface, which needs no graphics adapter.
    pub fn flat_picture(&self, side: u32) -> Result<RgbImage> {
        let picture = self.material.slice(View(Vec3::Z), Light(SLICE_LIGHT.vector()), [side; 2]);
        self.material.checked()?;
        Ok(picture)
    }
}
