//! A material on a mesh as one web page, which loads nothing.

use std::io::Write;
use std::path::Path;

use image::RgbImage;

use super::{LiveMaterial, LiveView, document};
use crate::{
    Light, Material, Mesh, Progress, RenderSettings, Renderer, Result, Subject, View, ViewSettings, files,
};

const STILL_SIZE: [u32; 2] = [720, 450];
/// The picture fills the window.
const STYLE: &str = "body { margin: 0; } body > .live { position: fixed; inset: 0; }\n";

pub struct Page<'a> {
    pub material: &'a Material,
    /// What is shown on the left of a split.
    pub reference: Option<&'a Material>,
    pub mesh: &'a Mesh,
    pub view: ViewSettings,
    /// What the page and the material are called, in place of the material's kind and source.
    pub title: Option<&'a str>,
}

impl Page<'_> {
    /// The page's first picture; or, with no adapter, a flat one.
    fn still(&self, settings: RenderSettings, progress: &Progress) -> Result<RgbImage> {
        let Ok(renderer) = Renderer::new(settings.for_stills()) else {
            progress.warn("the page's still picture is a flat one, since there is no graphics adapter");
            return Ok(self.material.slice(View(glam::Vec3::Z), Light(self.view.light.vector()), STILL_SIZE));
        };
        let mesh = renderer.upload_mesh(self.mesh)?;
        let material = renderer.upload_material(self.material, progress)?;
        let subject = Subject::new(&mesh, &material);
        renderer.picture(subject, &self.view.framing(subject, STILL_SIZE), STILL_SIZE)
    }

    pub fn write(&self, path: &Path, settings: RenderSettings, progress: &Progress) -> Result<()> {
        let name_of = |material: &Material| LiveMaterial::name_with_size(&material.title(), material);
        let mut materials = Vec::new();
        if let Some(reference) = self.reference {
            materials.push(LiveMaterial::new(reference, &name_of(reference), progress)?);
        }
        let name = self.title.map_or_else(|| name_of(self.material), str::to_owned);
        materials.push(LiveMaterial::new(self.material, &name, progress)?);
        let still = self.still(settings, progress)?;
        let live = LiveView { mesh: self.mesh, view: &self.view, materials: &materials, still: &still };
        let html = document(self.title.unwrap_or(&self.material.title()), STYLE, &live.html()?);
        files::write(path, |writer| Ok(writer.write_all(html.as_bytes())?))
    }
}
