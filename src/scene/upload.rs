//! From opened assets to what the renderer draws.

use super::ResolvedScene;
use crate::asset::{Drawable, Form};
use crate::render::{DrawList, GpuDrawable, GpuTexturedScene, Panel};
use crate::{Progress, Renderer, Result};

pub fn upload(drawable: &Drawable, renderer: &Renderer, progress: &Progress) -> Result<GpuDrawable> {
    Ok(match drawable.form() {
        Form::Material(material) => GpuDrawable::Material(renderer.upload_material(material, progress)?),
        Form::TexturedScene(scene) => {
            GpuDrawable::TexturedScene(GpuTexturedScene::new(renderer, scene.clone())?)
        }
    })
}

impl ResolvedScene {
    /// Uploads the mesh, the materials and the environment. What is shown in several places is uploaded once.
    pub fn draw_list(&self, renderer: &Renderer, progress: &Progress) -> Result<DrawList> {
        let mesh = renderer.upload_mesh(&self.mesh)?;
        let mut uploaded: Vec<(&Drawable, GpuDrawable)> = Vec::new();
        let mut panels = Vec::new();
        for drawables in self.panels() {
            let mut of_parts = Vec::new();
            for drawable in drawables {
                let on_gpu = match uploaded.iter().find(|(known, _)| known.is(drawable)) {
                    Some((_, on_gpu)) => on_gpu.clone(),
                    None => upload(drawable, renderer, progress)?,
                };
                uploaded.push((drawable, on_gpu.clone()));
                of_parts.push(on_gpu);
            }
            let scales = self.parts.iter().map(|part| part.scale);
            panels.push(Panel::new(&mesh, of_parts.iter().zip(scales)));
        }
        let environment =
            self.environment.clone().map(|environment| renderer.upload_environment(environment));
        Ok(DrawList { panels, environment })
    }
}
