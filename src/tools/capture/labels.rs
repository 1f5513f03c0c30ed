//! Text and legends, drawn into a finished picture.

use ab_glyph::{Font, FontRef, ScaleFont};
use glam::{Vec2, vec2};
use image::{Pixel, RgbaImage};

use crate::render::layout;
use crate::render::legend::Legend;
use crate::{Comparison, Error, Result, ViewSettings, scene};

struct Pen<'a> {
    picture: &'a mut RgbaImage,
    font: FontRef<'static>,
}

impl Pen<'_> {
    fn dot(&mut self, at: Vec2, colour: [u8; 4]) {
        if let Some(pixel) =
            self.picture.get_pixel_mut_checked(at.x as u32, at.y as u32).filter(|_| at.min_element() >= 0.0)
        {
            pixel.blend(&colour.into());
        }
    }

    /// `colour` is given how far across a column lies.
    fn fill(&mut self, start: Vec2, size: Vec2, colour: impl Fn(f32) -> [u8; 4]) {
        for (x, y) in (0..size.y as u32).flat_map(|y| (0..size.x as u32).map(move |x| (x as f32, y as f32))) {
            self.dot(start + vec2(x, y), colour(x / size.x));
        }
    }

    fn width(&self, text: &str, height: f32) -> f32 {
        text.chars().map(|letter| self.font.as_scaled(height).h_advance(self.font.glyph_id(letter))).sum()
    }

    fn write(&mut self, text: &str, start: Vec2, height: f32) {
        let mut at = start + Vec2::Y * self.font.as_scaled(height).ascent().round();
        for id in text.chars().map(|letter| self.font.glyph_id(letter)).collect::<Vec<_>>() {
            if let Some(glyph) = self.font.outline_glyph(id.with_scale_and_position(height, (at.x, at.y))) {
                let corner = vec2(glyph.px_bounds().min.x, glyph.px_bounds().min.y);
                glyph.draw(|x, y, cover| {
                    self.dot(corner + vec2(x as f32, y as f32), [255, 255, 255, (255.0 * cover.sqrt()) as u8])
                });
            }
            at.x += self.font.as_scaled(height).h_advance(id);
        }
    }

    /// Text on a dark card at the top of a span of columns, made smaller if it must be. `align` is 0 for left and 1 for right.
    fn card(&mut self, text: &str, start: Vec2, room: f32, align: f32, height: f32) {
        let margin = height / 2.0;
        let height = height.min(height * (room - 4.0 * margin) / self.width(text, height)).max(1.0);
        let size = vec2(self.width(text, height) + 2.0 * margin, height + margin).round();
        let corner = (start + margin + Vec2::X * align * (room - size.x - 2.0 * margin)).round();
        self.fill(corner, size, |_| [0, 0, 0, 170]);
        self.write(text, corner + vec2(margin, margin / 2.0).round(), height);
    }
}

pub fn add(picture: &mut RgbaImage, view: &ViewSettings, titles: &[String]) -> Result<()> {
    let size = [picture.width(), picture.height()];
    let font = FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).map_err(Error::invalid)?;
    let mut pen = Pen { picture, font };
    let cells = layout::cells(view, titles.len(), size);
    let height = (cells[0].viewport.size().length() / 60.0).max(14.0).round();
    if titles.len() == 2 && view.comparison.subtracts() {
        pen.card(&scene::caption(view, titles), Vec2::ZERO, size[0] as f32, 0.0, height);
    } else {
        for (index, (title, cell)) in titles.iter().zip(&cells).enumerate() {
            let is_right = titles.len() == 2 && index == 1 && view.comparison == Comparison::Split;
            pen.card(title, cell.scissor.start.as_vec2(), cell.scissor.size().x, is_right.into(), height);
        }
    }

    if let Some(Legend { title, ticks }) = Legend::of(view, titles.len()) {
        let bar = vec2(13.0, 0.7) * height;
        let card = vec2(14.0, 4.0) * height;
        let start = (vec2(size[0] as f32, size[1] as f32) - card).round();
        pen.fill(start - (height / 2.0).round(), card, |_| [0, 0, 0, 170]);
        pen.write(title, start - Vec2::Y * (height / 5.0).round(), height);
        pen.fill(start + Vec2::Y * (1.2 * height).round(), bar, |share| {
            image::Rgb(Legend::colour(share)).to_rgba().0
        });
        for (tick, share) in ticks.iter().zip([0.0, 0.5, 1.0]) {
            pen.write(
                tick,
                (start + vec2(share * (bar.x - pen.width(tick, height)), 2.1 * height)).round(),
                height,
            );
        }
    }
    Ok(())
}
