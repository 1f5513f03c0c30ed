//! The error between the two panels of a comparison, as figures.

use image::{Pixel, Rgb, RgbImage, RgbaImage};

use super::tile::BACKGROUND;
use super::{Comparison, DrawList, Panel, Renderer, Tile, ViewSettings};
use crate::imaging::picture_error::PictureError;
use crate::{Encoded, Progress, Result};

/// A larger picture is scored at this many pixels along its longer side, since FLIP holds many floats for each.
const LONGEST_SIDE: u32 = 2048;

fn over_background(picture: &RgbaImage) -> RgbImage {
    let background = Rgb(Encoded(BACKGROUND.truncate()).to_bytes()).to_rgba();
    RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
        let mut pixel = background;
        pixel.blend(&picture[(x, y)]);
        pixel.to_rgb()
    })
}

impl Renderer {
    /// The error that a picture shows, if it is an error map.
    pub(crate) fn mapped_error(
        &self,
        draw_list: &DrawList,
        view: &ViewSettings,
        size: [u32; 2],
        progress: &Progress,
    ) -> Result<Option<PictureError>> {
        if view.comparison == Comparison::ErrorMap && view.attribute.is_none() {
            self.panel_error(draw_list, view, size, progress)
        } else {
            Ok(None)
        }
    }

    /// The second panel against the first, each in real time so that no noise counts, over the pixels that either covers.
    /// None unless there are two, with something in view.
    pub(crate) fn panel_error(
        &self,
        draw_list: &DrawList,
        view: &ViewSettings,
        size: [u32; 2],
        progress: &Progress,
    ) -> Result<Option<PictureError>> {
        let [reference, model] = &draw_list.panels[..] else { return Ok(None) };
        let shrink = size[0].max(size[1]).div_ceil(LONGEST_SIDE);
        let size = size.map(|side| side.div_ceil(shrink));
        // Left to itself, each would choose its own curve.
        let tone_map = Some(Tile::whole(draw_list, view, size).tone_map());
        let mut view = ViewSettings { is_transparent: true, ground: false, tone_map, ..*view };
        view.refinement.samples = Some(0);
        let alone = |panel: &Panel| {
            let alone = DrawList { panels: vec![panel.clone()], environment: draw_list.environment.clone() };
            self.render(&alone, &view, size, 1, progress)
        };
        let reference = alone(reference)?;
        let model = alone(model)?;
        let is_covered: Vec<bool> =
            reference.pixels().zip(model.pixels()).map(|(a, b)| a[3] > 0 || b[3] > 0).collect();
        PictureError::between(&over_background(&reference), &over_background(&model), &is_covered)
    }
}
