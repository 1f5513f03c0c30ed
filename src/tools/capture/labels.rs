//! Text and legends, drawn into a finished picture.

use ab_glyph::{Font, FontRef, ScaleFont};
use glam::{Vec2, vec2};
use image::{Pixel, Rgb, RgbaImage};

use crate::imaging::picture_error::PictureError;
use crate::render::layout;
use crate::render::legend::Legend;
use crate::{Comparison, Error, Result, ViewSettings, scene};

/// Text is as high as a panel's diagonal over this, and never lower than can be read.
const LINES_PER_DIAGONAL: f32 = 60.0;
const LEAST_TEXT_PIXELS: f32 = 14.0;
/// What lies behind text: black, and two thirds opaque.
const CARD_COLOUR: [u8; 4] = [0, 0, 0, 170];

// The legend's layout, in heights of its text. Its parts are placed down from its first line.
const LEGEND_CARD_SIZE: Vec2 = vec2(14.0, 4.0);
const LEGEND_BAR_SIZE: Vec2 = vec2(13.0, 0.7);
const LEGEND_BAR_TOP: f32 = 1.2;
const LEGEND_TICKS_TOP: f32 = 2.1;

#[derive(Clone, Copy)]
enum Align {
    Left,
    Right,
}

/// Draws on a picture. Places and sizes are in pixels, from the top left.
struct Painter<'a> {
    picture: &'a mut RgbaImage,
    font: FontRef<'static>,
}

impl Painter<'_> {
    /// Blends a colour into one pixel, if that is in the picture.
    fn blend(&mut self, at: Vec2, colour: [u8; 4]) {
        if at.min_element() >= 0.0
            && let Some(pixel) = self.picture.get_pixel_mut_checked(at.x as u32, at.y as u32)
        {
            pixel.blend(&colour.into());
        }
    }

    /// Fills a rectangle. `colour` is given how far across it a column lies, from 0 to 1.
    fn fill(&mut self, start: Vec2, size: Vec2, colour: impl Fn(f32) -> [u8; 4]) {
        for y in 0..size.y as u32 {
            for x in 0..size.x as u32 {
                self.blend(start + vec2(x as f32, y as f32), colour(x as f32 / size.x));
            }
        }
    }

    fn text_width(&self, text: &str, height: f32) -> f32 {
        text.chars().map(|letter| self.font.as_scaled(height).h_advance(self.font.glyph_id(letter))).sum()
    }

    /// Writes one line of white text.
    fn write(&mut self, text: &str, start: Vec2, height: f32) {
        let mut at = start + Vec2::Y * self.font.as_scaled(height).ascent().round();
        for letter in text.chars() {
            let id = self.font.glyph_id(letter);
            if let Some(glyph) = self.font.outline_glyph(id.with_scale_and_position(height, (at.x, at.y))) {
                let corner = vec2(glyph.px_bounds().min.x, glyph.px_bounds().min.y);
                glyph.draw(|x, y, coverage| {
                    // The root makes up for blending encoded values, which would thin the strokes.
                    let alpha = (255.0 * coverage.sqrt()) as u8;
                    self.blend(corner + vec2(x as f32, y as f32), [255, 255, 255, alpha]);
                });
            }
            at.x += self.font.as_scaled(height).h_advance(id);
        }
    }

    /// Writes text on a dark card, at the top of the `room` columns from `start`. The text is made smaller if
    /// it must be.
    fn card(&mut self, text: &str, start: Vec2, room: f32, align: Align, height: f32) {
        // There is a margin inside the card and one outside it, on both sides.
        let margin = height / 2.0;
        let height_that_fits = height * (room - 4.0 * margin) / self.text_width(text, height);
        let height = height.min(height_that_fits).max(1.0);
        let size = vec2(self.text_width(text, height) + 2.0 * margin, height + margin).round();
        let indent = match align {
            Align::Left => 0.0,
            Align::Right => room - size.x - 2.0 * margin,
        };
        let corner = (start + margin + Vec2::X * indent).round();
        self.fill(corner, size, |_| CARD_COLOUR);
        self.write(text, corner + vec2(margin, margin / 2.0).round(), height);
    }

    /// Draws a legend at the bottom right, with text of this height.
    fn legend(&mut self, Legend { title, ticks }: &Legend, height: f32) {
        let bar = LEGEND_BAR_SIZE * height;
        let card = LEGEND_CARD_SIZE * height;
        let picture_size = vec2(self.picture.width() as f32, self.picture.height() as f32);
        let start = (picture_size - card).round();
        self.fill(start - (height / 2.0).round(), card, |_| CARD_COLOUR);
        self.write(title, start - Vec2::Y * (height / 5.0).round(), height);
        let bar_start = start + Vec2::Y * (LEGEND_BAR_TOP * height).round();
        self.fill(bar_start, bar, |share| Rgb(Legend::colour(share)).to_rgba().0);
        for (tick, share) in ticks.iter().zip([0.0, 0.5, 1.0]) {
            let indent = share * (bar.x - self.text_width(tick, height));
            self.write(tick, (start + vec2(indent, LEGEND_TICKS_TOP * height)).round(), height);
        }
    }
}

/// Writes the title of each panel into the picture, and the legend and the `error` if it is in false colour.
pub fn add(
    picture: &mut RgbaImage,
    view: &ViewSettings,
    titles: &[String],
    error: Option<PictureError>,
) -> Result<()> {
    let size = [picture.width(), picture.height()];
    let font = FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).map_err(Error::invalid)?;
    let mut painter = Painter { picture, font };
    let cells = layout::cells(view, titles.len(), size);
    let height = (cells[0].viewport.size().length() / LINES_PER_DIAGONAL).max(LEAST_TEXT_PIXELS).round();
    let is_pair = titles.len() == 2;
    if is_pair && view.comparison.subtracts() {
        painter.card(&scene::caption(view, titles), Vec2::ZERO, size[0] as f32, Align::Left, height);
    } else {
        for (index, (title, cell)) in titles.iter().zip(&cells).enumerate() {
            let is_right_of_split = is_pair && index == 1 && view.comparison == Comparison::Split;
            let align = if is_right_of_split { Align::Right } else { Align::Left };
            painter.card(title, cell.scissor.start.as_vec2(), cell.scissor.size().x, align, height);
        }
    }
    if let Some(error) = error {
        // It goes under the caption's card, which is two lines high with its margin.
        painter.card(&error.to_string(), Vec2::Y * 2.0 * height, size[0] as f32, Align::Left, height);
    }
    if let Some(legend) = Legend::of(view, titles.len()) {
        painter.legend(&legend, height);
    }
    Ok(())
}
