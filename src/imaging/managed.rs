//! The colour-managed decoder, which every picture of colours goes through.

use image::{DynamicImage, RgbaImage};

use super::colour::{Linear, byte_from_unit};
use super::colour_space::ColourSpace;
use super::conversion::Conversion;
use super::decode::{Header, decode_colours, describe, holds_floats};
use crate::error::Setting;
use crate::{Progress, Result};

pub const COLOUR_SPACE: Setting = Setting("colour_space");

#[derive(Clone, Copy)]
pub struct Decoder<'a> {
    /// The space of pictures whose files name none.
    pub untagged: Option<ColourSpace>,
    pub progress: &'a Progress,
}

impl<'a> From<&'a Progress> for Decoder<'a> {
    fn from(progress: &'a Progress) -> Self {
        Self { untagged: None, progress }
    }
}

impl Decoder<'_> {
    /// How a picture with this header is converted. `warn` is told of a profile that cannot be applied.
    pub fn conversion(self, header: &Header, warn: &dyn Fn(String)) -> Conversion {
        let conversion = Conversion::new(&header.tag, header.colour, self.untagged);
        if conversion.is_untagged {
            self.progress.heed(COLOUR_SPACE);
        }
        header.caveat.iter().chain(&conversion.fault).cloned().for_each(warn);
        conversion
    }

    /// Whole numbers in sRGB, or floats of linear light in its primaries; not turned.
    pub fn colours(self, bytes: &[u8], warn: &dyn Fn(String)) -> Result<DynamicImage> {
        let conversion = self.conversion(&describe(bytes)?, warn);
        conversion.apply(decode_colours(bytes, conversion.has_effect())?)
    }

    /// Eight-bit sRGB with straight alpha.
    pub fn texture(self, bytes: &[u8], warn: &dyn Fn(String)) -> Result<RgbaImage> {
        let picture = self.colours(bytes, warn)?;
        let mut texture = if holds_floats(&picture) { encoded(picture, warn) } else { picture.into_rgba8() };
        let has_colour = || texture.pixels().any(|texel| texel.0[..3] != [0; 3]);
        // Many writers of 32-bit TGA and BMP files leave the fourth byte zero.
        if texture.pixels().all(|texel| texel[3] == 0) && has_colour() {
            warn("its alpha is zero everywhere, so it is taken as opaque".into());
            texture.pixels_mut().for_each(|texel| texel[3] = u8::MAX);
        }
        Ok(texture)
    }
}

/// Light as bytes. OpenEXR's colours are multiplied by their alpha.
fn encoded(picture: DynamicImage, warn: &dyn Fn(String)) -> RgbaImage {
    /// Filters and changes of primaries overshoot white by less than this.
    const NOTICEABLY_BRIGHT: f32 = 1.1;
    let light = picture.into_rgba32f();
    if light.iter().any(|&value| value > NOTICEABLY_BRIGHT) {
        warn("its values over white are clipped".into());
    }
    RgbaImage::from_fn(light.width(), light.height(), |x, y| {
        let [red, green, blue, alpha] = light[(x, y)].0;
        let straight = glam::vec3(red, green, blue) / if alpha > 0.0 { alpha } else { 1.0 };
        let [red, green, blue] = Linear(straight).encode().to_bytes();
        [red, green, blue, byte_from_unit(alpha)].into()
    })
}
