//! From opened assets to what the renderer draws.

use super::resolve::{ResolvedPart, ResolvedScene};
use crate::asset::{Drawable, Form};
use crate::render::{DrawList, Given, GpuDrawable, GpuTexturedScene, Panel};
use crate::{Progress, Renderer, Result};

/// It builds no pipeline. The first picture builds those that its lighting needs.
pub fn upload(drawable: &Drawable, renderer: &Renderer, progress: &Progress) -> Result<GpuDrawable> {
    Ok(match drawable.form() {
        Form::Material(material) => {
            GpuDrawable::Material(renderer.upload_cold(renderer.gpu.capacity(), material, progress)?)
        }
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
        let shown = self.panels();
        for &drawable in shown.iter().flatten().flatten() {
            if !uploaded.iter().any(|(known, _)| known.is(drawable)) {
                uploaded.push((drawable, upload(drawable, renderer, progress)?));
            }
        }
        let given = |(drawable, part): (&Option<&Drawable>, &ResolvedPart)| {
            let (_, on_gpu) =
                uploaded.iter().find(|(known, _)| drawable.is_some_and(|shown| known.is(shown)))?;
            Some(Given { drawable: on_gpu, scale: part.scale })
        };
        let panels: Vec<Vec<_>> =
            shown.iter().map(|parts| parts.iter().zip(&self.parts).map(given).collect()).collect();
        let panels = Panel::compared(&mesh, &panels);
        let environment =
            self.environment.clone().map(|environment| renderer.upload_environment(environment));
        Ok(DrawList { panels, environment })
    }
}
