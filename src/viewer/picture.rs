//! The rendered scene as an egui texture. It is redrawn only when what it shows has changed, and on
//! a slow adapter at a lower resolution while that goes on.

use std::time::{Duration, Instant};

use crate::render::Canvas;
use crate::{Renderer, Result, Scene, Subject};

/// Moving frames are shrunk until they take about this long.
const MOVING_MS: f32 = 30.0;
const SHRINKS: [f32; 6] = [1.0, 1.5, 2.0, 3.0, 4.0, 6.0];
/// How long the scene must be still before it is drawn in full.
const REST: Duration = Duration::from_millis(180);

/// Everything that decides the pixels.
#[derive(Clone, Copy, PartialEq)]
pub struct Key {
    pub scene: Scene,
    pub size: [u32; 2],
    pub revision: u64,
    pub solo: Option<super::app::Side>,
}

#[derive(Default)]
pub struct Picture {
    canvas: Option<(Canvas, egui::TextureId)>,
    key: Option<Key>,
    /// When a shrunken frame should be replaced.
    refine_at: Option<Instant>,
    /// Of the last frame at full resolution.
    pub frame_ms: Option<f32>,
}

impl Picture {
    pub fn texture(&self) -> Option<egui::TextureId> {
        self.canvas.as_ref().map(|canvas| canvas.1)
    }

    pub fn update(
        &mut self,
        key: Key,
        subject: Subject,
        renderer: &Renderer,
        painter: &mut egui_wgpu::Renderer,
        context: &egui::Context,
    ) -> Result<()> {
        let last = self.key.replace(key);
        let rested = self.refine_at.is_some_and(|at| at <= Instant::now());
        if last != Some(key) || rested {
            let moving = last
                .is_some_and(|last| last != key && (last.revision, last.solo) == (key.revision, key.solo));
            let fast_enough =
                |shrink: &f32| !moving || self.frame_ms.unwrap_or(0.0) / (shrink * shrink) <= MOVING_MS;
            let shrink = SHRINKS.into_iter().find(fast_enough).unwrap_or(SHRINKS[SHRINKS.len() - 1]);
            self.refine_at = None;
            let canvas =
                self.canvas(key.size.map(|side| ((side as f32 / shrink) as u32).max(1)), renderer, painter)?;
            let start = Instant::now();
            renderer.draw(canvas, subject, &key.scene)?;
            let ms = start.elapsed().as_secs_f32() * 1e3;
            if shrink == 1.0 {
                self.frame_ms = Some(ms);
            } else {
                self.refine_at = Some(Instant::now() + REST);
            }
        }
        if let Some(at) = self.refine_at {
            context.request_repaint_after(at.saturating_duration_since(Instant::now()));
        }
        Ok(())
    }

    fn canvas(
        &mut self,
        size: [u32; 2],
        renderer: &Renderer,
        painter: &mut egui_wgpu::Renderer,
    ) -> Result<&Canvas> {
        if let Some((_, stale)) = self.canvas.take_if(|(canvas, _)| canvas.size != size) {
            painter.free_texture(&stale);
        }
        let current = match self.canvas.take() {
            Some(current) => current,
            None => {
                let canvas = renderer.canvas(size)?;
                let id = painter.register_native_texture(
                    &renderer.gpu.device,
                    &canvas.view,
                    wgpu::FilterMode::Linear,
                );
                (canvas, id)
            }
        };
        Ok(&self.canvas.insert(current).0)
    }
}
