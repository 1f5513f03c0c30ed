//! Pictures and animations of a scene, for `render` and the viewer alike.

mod labels;

use std::io::{Cursor, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use image::buffer::ConvertBuffer;
use image::codecs::gif::{GifEncoder, Repeat};
use image::{Delay, DynamicImage, Frame, ImageFormat, RgbImage, Rgba, Rgba32FImage, RgbaImage};
use serde::{Deserialize, Serialize};

use crate::error::{InFile, ensure};
use crate::imaging::picture_error::PictureError;
use crate::render::DrawList;
use crate::render::emptiness::why_empty;
use crate::{Direction, Error, Progress, Renderer, Result, ViewSettings, files, scene};

/// The most pixels along a side of a picture that a user may ask for.
pub const MAX_SIDE: u32 = 16_384;
pub const FRAME_COUNTS: RangeInclusive<i64> = 2..=3600;
/// Frames a second. Browsers slow down a GIF that asks for more.
pub const FRAME_RATES: RangeInclusive<i64> = 1..=50;
/// How a GIF's palette is chosen, from 1 for the best to 30 for the fastest.
const GIF_PALETTE_SPEED: i32 = 5;
/// A GIF's pixel is either there or not: it is there from this alpha on.
const GIF_LEAST_ALPHA: u8 = 128;
/// The number of plays that makes an animated PNG loop for ever.
const PNG_ENDLESS_PLAYS: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Motion {
    /// The mesh turns once under the camera and the lights
    Turntable,
    /// The main light goes once round; or the environment, if that light is out
    LightSweep,
}

impl Motion {
    /// The view once the motion has gone this far round.
    pub fn advanced(self, mut view: ViewSettings, degrees: f32) -> ViewSettings {
        if self == Self::Turntable {
            return view.turned(degrees);
        }
        view.light = Direction::new(view.light.theta_deg, view.light.phi_deg + degrees).canonical();
        if view.main_light.strength == 0.0 {
            view.environment.turn_deg += degrees;
        }
        view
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
    /// Frames in the loop
    #[arg(long, default_value_t = Self::default().frames, value_name = "N", requires = "animate")]
    #[arg(value_parser = clap::value_parser!(u16).range(FRAME_COUNTS))]
    pub frames: u16,
    /// Frames a second
    #[arg(long, default_value_t = Self::default().fps, value_name = "N", requires = "animate")]
    #[arg(value_parser = clap::value_parser!(u16).range(FRAME_RATES))]
    pub fps: u16,
}

impl Default for Capture {
    fn default() -> Self {
        Self { transparent: false, labels: false, animate: None, frames: 48, fps: 16 }
    }
}

/// What is captured.
#[derive(Clone)]
pub struct RenderJob {
    pub draw_list: DrawList,
    pub view: ViewSettings,
    /// Whether to move the camera until the mesh fills the picture.
    pub is_framed: bool,
    /// The title of each panel.
    pub titles: Vec<String>,
    pub size: [u32; 2],
    /// The samples to a pixel of a real-time picture.
    pub multisamples: u32,
}

/// What there is to say of a picture that was written.
pub struct Saved {
    /// A PNG also holds it.
    pub caption: String,
    /// The figures of a still error map.
    pub error: Option<PictureError>,
}

impl Capture {
    /// Writes a PNG, or a GIF or an EXR if the name says so.
    pub fn save(
        &self,
        job: &RenderJob,
        renderer: &Renderer,
        path: &Path,
        progress: &Progress,
    ) -> Result<Saved> {
        let RenderJob { draw_list, titles, size, .. } = job;
        let mut first_view = self.first_view(job);
        // A GIF's pixel is either there or not, so a shadow with nothing under it would be a black blot.
        if self.transparent && files::extension(path) == "gif" {
            first_view.ground = false;
        }
        let count = if self.animate.is_some() { self.frames.max(1) } else { 1 };
        let caption = scene::caption(&first_view, titles);
        if count == 1
            && let Some(reason) = why_empty(draw_list, &first_view, *size)
        {
            progress.warn(format!("{}: the picture shows nothing, since {reason}", path.display()));
        }
        if files::extension(path) == "exr" {
            ensure!(
                self.animate.is_none() && !self.labels,
                "{}: an EXR holds one picture's light, with no animation and no labels; write a PNG",
                path.display()
            );
            let light = renderer
                .render_linear(draw_list, &first_view, *size, job.multisamples, progress)
                .in_file(path)?;
            files::write(path, |writer| self.write_exr(light, writer))?;
            return Ok(Saved { caption, error: None });
        }
        let error =
            if count == 1 { renderer.mapped_error(draw_list, &first_view, *size, progress)? } else { None };
        // The frames of an animation count its progress, and a still picture's samples count its own.
        let of_frame = if count > 1 { &progress.without_steps() } else { progress };
        let stage = progress.stage("drawing", count.into());
        let frames = (0..count).map(|index| {
            let view = match self.animate {
                Some(motion) => motion.advanced(first_view, 360.0 * f32::from(index) / f32::from(count)),
                None => first_view,
            };
            let mut picture = renderer.render(draw_list, &view, *size, job.multisamples, of_frame)?;
            if self.labels {
                labels::add(&mut picture, &view, titles, error)?;
            }
            stage.step()?;
            Ok(picture)
        });
        files::write(path, |writer| match files::extension(path).as_str() {
            "gif" => self.write_gif(frames, writer),
            _ => self.write_png(frames, *size, &caption, writer),
        })?;
        Ok(Saved { caption, error })
    }

    /// The job's view, with the background and the framing that this capture needs.
    pub fn first_view(&self, job: &RenderJob) -> ViewSettings {
        let view = ViewSettings { is_transparent: self.transparent, ..job.view };
        if !job.is_framed {
            view
        } else if self.animate == Some(Motion::Turntable) {
            view.framed_to_turn(&job.draw_list, job.size)
        } else {
            view.framed(&job.draw_list, job.size)
        }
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
            encoder.set_animated(frames.len() as u32, PNG_ENDLESS_PLAYS)?;
            encoder.set_frame_delay(1, self.fps)?;
        }
        let mut png = encoder.write_header()?;
        for frame in frames {
            let frame = frame?;
            if self.transparent {
                png.write_image_data(&frame)?;
            } else {
                let opaque: RgbImage = frame.convert();
                png.write_image_data(&opaque)?;
            }
        }
        Ok(png.finish()?)
    }

    /// The colours are multiplied by their alpha, as OpenEXR has them.
    fn write_exr(&self, light: Rgba32FImage, mut writer: impl Write) -> Result<()> {
        let mut picture = DynamicImage::from(light);
        if !self.transparent {
            picture = picture.into_rgb32f().into();
        }
        // The encoder seeks.
        let mut bytes = Cursor::new(Vec::new());
        picture.write_to(&mut bytes, ImageFormat::OpenExr).map_err(Error::invalid)?;
        Ok(writer.write_all(bytes.get_ref())?)
    }

    fn write_gif(&self, frames: impl Iterator<Item = Result<RgbaImage>>, writer: impl Write) -> Result<()> {
        let mut gif = GifEncoder::new_with_speed(writer, GIF_PALETTE_SPEED);
        let delay = Delay::from_numer_denom_ms(1000, self.fps.max(1).into());
        gif.set_repeat(Repeat::Infinite).map_err(Error::invalid)?;
        for frame in frames {
            let mut frame = frame?;
            for pixel in frame.pixels_mut() {
                let Rgba([red, green, blue, alpha]) = *pixel;
                *pixel = if alpha < GIF_LEAST_ALPHA { Rgba([0; 4]) } else { Rgba([red, green, blue, 255]) };
            }
            gif.encode_frame(Frame::from_parts(frame, 0, 0, delay)).map_err(Error::invalid)?;
        }
        Ok(())
    }
}
