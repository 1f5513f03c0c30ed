//! Pictures and animations of a scene, for `render` and the viewer alike.

mod labels;

use std::io::Write;
use std::path::Path;

use image::buffer::ConvertBuffer;
use image::codecs::gif::{GifEncoder, Repeat};
use image::{RgbImage, RgbaImage};
use serde::{Deserialize, Serialize};

use crate::render::Cast;
use crate::render::lamp::Lamp;
use crate::{Direction, Error, Progress, Renderer, Result, Scene, files, staging};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Motion {
    /// The mesh turns once under the camera and the lights
    Turntable,
    /// The main light goes once round; or the environment, if that light is out
    LightSweep,
}

impl Motion {
    pub fn advanced(self, mut scene: Scene, degrees: f32) -> Scene {
        if self == Self::Turntable {
            return scene.turned(degrees);
        }
        scene.light = Direction::new(scene.light.theta_deg, scene.light.phi_deg + degrees).canonical();
        if scene.lamps().next().is_some_and(|Lamp { strength, .. }| strength == 0.0) {
            scene.surroundings.turn_deg += degrees;
        }
        scene
    }
}

#[derive(Clone, Copy, Debug, PartialEq, clap::Args, Deserialize, Serialize)]
#[serde(default)]
pub struct Capture {
    /// Leave the background clear
    #[arg(long)]
    pub transparent: bool,
    /// Name the materials in the picture, and give false colours their legend
    #[arg(long)]
    pub labels: bool,
    /// Write a loop: an animated PNG, or a GIF
    #[arg(long, value_name = "MOTION")]
    pub animate: Option<Motion>,
    /// In the loop
    #[arg(long, default_value_t = Self::default().frames, value_name = "N", value_parser = clap::value_parser!(u16).range(2..=3600), requires = "animate")]
    pub frames: u16,
    /// Frames a second
    #[arg(long, default_value_t = Self::default().fps, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=50), requires = "animate")]
    pub fps: u16,
}

impl Default for Capture {
    fn default() -> Self {
        Self { transparent: false, labels: false, animate: None, frames: 48, fps: 16 }
    }
}

/// What is captured.
#[derive(Clone)]
pub struct Shot {
    pub cast: Cast,
    pub scene: Scene,
    /// Whether to move the camera until the mesh fills the picture.
    pub framed: bool,
    /// Of each panel.
    pub titles: Vec<String>,
    pub size: [u32; 2],
    pub samples: u32,
}

impl Capture {
    /// Writes a PNG, or a GIF if the name says so; returns the caption, which a PNG also holds.
    pub fn save(&self, shot: &Shot, renderer: &Renderer, path: &Path, progress: &Progress) -> Result<String> {
        let Shot { cast, titles, size, .. } = shot;
        let mut scene = Scene { is_transparent: self.transparent, ..shot.scene };
        if shot.framed {
            scene = if self.animate == Some(Motion::Turntable) {
                scene.framed_to_turn(cast, *size)
            } else {
                scene.framed(cast, *size)
            };
        }
        let count = self.animate.map_or(1, |_| self.frames.max(1));
        let caption = staging::caption(&scene, titles);
        let stage = progress.stage("drawing", count.into());
        let frames = (0..count).map(|index| {
            let scene = self
                .animate
                .map_or(scene, |motion| motion.advanced(scene, 360.0 * f32::from(index) / f32::from(count)));
            let mut picture = renderer.photograph(cast, &scene, *size, shot.samples, progress)?;
            if self.labels {
                labels::add(&mut picture, &scene, titles)?;
            }
            stage.step().map(|()| picture)
        });
        files::write(path, |writer| match files::extension(path).as_str() {
            "gif" => self.write_gif(frames, writer),
            _ => self.write_png(frames, *size, &caption, writer),
        })?;
        Ok(caption)
    }

    fn write_png(
        &self,
        frames: impl ExactSizeIterator<Item = Result<RgbaImage>>,
        [width, height]: [u32; 2],
        caption: &str,
        writer: impl Write,
    ) -> Result<()> {
        let mut encoder = png::Encoder::new(writer, width, height);
        encoder.set_color(if self.transparent { png::ColorType::Rgba } else { png::ColorType::Rgb });
        encoder.add_itxt_chunk("Description".into(), caption.into())?;
        if frames.len() > 1 {
            encoder.set_animated(frames.len() as u32, 0)?;
            encoder.set_frame_delay(1, self.fps)?;
        }
        let mut png = encoder.write_header()?;
        for frame in frames {
            let frame = frame?;
            png.write_image_data(&if self.transparent {
                frame.into_raw()
            } else {
                ConvertBuffer::<RgbImage>::convert(&frame).into_raw()
            })?;
        }
        Ok(png.finish()?)
    }

    fn write_gif(&self, frames: impl Iterator<Item = Result<RgbaImage>>, writer: impl Write) -> Result<()> {
        let mut gif = GifEncoder::new_with_speed(writer, 5);
        let delay = image::Delay::from_numer_denom_ms(1000, self.fps.max(1).into());
        gif.set_repeat(Repeat::Infinite).map_err(Error::invalid)?;
        for frame in frames {
            // A GIF's pixel is either there or not.
            let mut frame = frame?;
            frame.pixels_mut().for_each(|pixel| {
                *pixel =
                    if pixel[3] < 128 { [0; 4].into() } else { [pixel[0], pixel[1], pixel[2], 255].into() }
            });
            gif.encode_frame(image::Frame::from_parts(frame, 0, 0, delay)).map_err(Error::invalid)?;
        }
        Ok(())
    }
}
