//! A still picture that converges on the path-traced one: the mean of many jittered frames, kept on the GPU.

use std::time::Instant;

use super::display::{LinearPicture, Samples};
use super::frame::Frame;
use super::jitter::Jitter;
use super::program::FLOAT_BITS_FORMAT;
use super::submission::Submission;
use super::{Canvas, Pace, Renderer, Tile};
use crate::Result;

pub struct Refinement<'a> {
    renderer: &'a Renderer,
    /// It has one sample to a pixel.
    canvas: &'a Canvas,
    tile: Tile<'a>,
    /// For each of the tile's layers: the mean so far, and where the next is written.
    means: Vec<[wgpu::TextureView; 2]>,
    samples: u32,
    /// How long the last sample took.
    seconds: Option<f32>,
}

impl<'a> Refinement<'a> {
    pub fn new(renderer: &'a Renderer, canvas: &'a Canvas, tile: Tile<'a>) -> Self {
        let mean = || renderer.gpu.target(canvas.size, FLOAT_BITS_FORMAT);
        let means = tile.layers().iter().map(|_| [mean(), mean()]).collect();
        Self { renderer, canvas, tile, means, samples: 0, seconds: None }
    }

    /// Draws one more sample, and waits for it.
    pub fn add_sample(&mut self, pace: Pace) -> Result<()> {
        let Self { renderer, canvas, .. } = *self;
        let start = Instant::now();
        let jitter = Jitter::new(self.samples, self.tile.view.refinement.seed);
        let frame = Frame::new(renderer, canvas, Tile { jitter: Some(jitter), ..self.tile })?;
        let pace = self.seconds.map_or(pace, |seconds| pace.expecting(seconds));
        let mut submission = Submission::new(&renderer.gpu, canvas, pace);

        self.samples += 1;
        for (panels, means) in self.tile.layers().into_iter().zip(&mut self.means) {
            frame.draw(&mut submission, panels)?;
            let [mean, next] = &*means;
            let pass = submission.display_pass(next);
            renderer.display.record_mean(&renderer.gpu, pass, mean, &canvas.linear, self.samples)?;
            means.reverse();
        }
        submission.finish();
        renderer.gpu.finish()?;
        self.seconds = Some(start.elapsed().as_secs_f32());
        Ok(())
    }

    /// Submits the tone mapping of the mean so far, into the canvas's finished picture.
    pub fn show(&self, pace: Pace) -> Result<()> {
        let mut submission = Submission::new(&self.renderer.gpu, self.canvas, pace);
        self.renderer.finish_layers(&mut submission, self.canvas, self.tile, |_, layer| {
            Ok(LinearPicture { view: &self.means[layer][0], samples: Samples::Refined })
        })?;
        submission.finish();
        Ok(())
    }
}
