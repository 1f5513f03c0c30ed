//! Finds the objects in a picture, by its alpha or against a plain background.

use glam::{UVec2, Vec3, uvec2};
use image::{Rgba, RgbaImage};

use crate::Result;
use crate::error::ensure;
use crate::math::{median, smoothstep};

/// Colours this near the background's, in sRGB bytes, are background; twice as far, they are object.
const TOLERANCE: f32 = 20.0;
/// A piece smaller than this share of the largest is dust.
const LEAST_SHARE: f32 = 0.005;
/// A picture with less transparency than this was not cut out: it has a clear margin or a few stray pixels.
const LEAST_CLEAR: f64 = 0.1;
/// The solid pixels of such a picture fill at least this share of the rectangle around them.
const LEAST_FILL: f64 = 0.99;
/// A piece of fewer pixels is dust, however small the largest is.
const LEAST_PIXELS: usize = 16;
/// An alpha within this of 0 counts as clear, and one within this of 255 as solid.
const FAINT: u8 = 24;

/// The connected components of the picture, the largest first. Each is cropped, with all else transparent.
pub fn objects(mut picture: RgbaImage) -> Result<Vec<RgbaImage>> {
    if let Some(opaque) = nearly_opaque(&picture) {
        picture = opaque;
        key_out_background(&mut picture)?;
    }

    let (width, height) = picture.dimensions();
    let mut seen = vec![false; (width * height) as usize];
    let mut pieces: Vec<Vec<u32>> = (0..width * height)
        .map(|start| flood_fill([start], width, &mut seen, |x, y| picture[(x, y)][3] >= FAINT))
        .filter(|piece| piece.len() >= LEAST_PIXELS)
        .collect();
    ensure!(!pieces.is_empty(), "there is no object in it: the picture is all transparent or all background");
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));

    let crop = |piece: &Vec<u32>| {
        let places = || piece.iter().map(|i| uvec2(i % width, i / width));
        let (least, most) =
            places().fold((UVec2::MAX, UVec2::ZERO), |(least, most), at| (least.min(at), most.max(at)));
        let mut object = RgbaImage::new(most.x - least.x + 1, most.y - least.y + 1);
        for at in places() {
            object[(at - least).into()] = picture[at.into()];
        }
        object
    };
    Ok(pieces
        .iter()
        .take_while(|piece| piece.len() as f32 >= LEAST_SHARE * pieces[0].len() as f32)
        .map(crop)
        .collect())
}

/// The picture without its clear margin, if hardly any of it is transparent and the rest fills a rectangle.
fn nearly_opaque(picture: &RgbaImage) -> Option<RgbaImage> {
    let mut count = 0.0;
    let mut least = UVec2::MAX;
    let mut most = UVec2::ZERO;
    for (x, y, pixel) in picture.enumerate_pixels() {
        if pixel[3] > 255 - FAINT {
            count += 1.0;
            least = least.min(uvec2(x, y));
            most = most.max(uvec2(x, y));
        }
    }

    let size = most.saturating_sub(least) + 1;
    let whole = f64::from(picture.width()) * f64::from(picture.height());
    (count >= (1.0 - LEAST_CLEAR) * whole && count >= LEAST_FILL * size.as_dvec2().element_product())
        .then(|| image::imageops::crop_imm(picture, least.x, least.y, size.x, size.y).to_image())
}

/// An 8-connected flood fill: the pixels that can be reached from `starts` through unseen ones that are `inside`.
fn flood_fill(
    starts: impl IntoIterator<Item = u32>,
    width: u32,
    seen: &mut [bool],
    inside: impl Fn(u32, u32) -> bool,
) -> Vec<u32> {
    let height = seen.len() as u32 / width;
    let mut enter = |x: u32, y: u32| {
        if x >= width || y >= height || !inside(x, y) {
            return None;
        }
        let index = y * width + x;
        let was_seen = std::mem::replace(&mut seen[index as usize], true);
        (!was_seen).then_some(index)
    };
    let mut found: Vec<u32> = starts.into_iter().filter_map(|i| enter(i % width, i / width)).collect();
    let mut next = 0;
    while let Some(&i) = found.get(next) {
        found.extend(
            (0..9).filter_map(|n| {
                enter((i % width + n % 3).wrapping_sub(1), (i / width + n / 3).wrapping_sub(1))
            }),
        );
        next += 1;
    }
    found
}

/// Clears the background that touches the border. The same colour inside an object stays.
fn key_out_background(picture: &mut RgbaImage) -> Result<()> {
    let (width, height) = picture.dimensions();
    let colour = |pixel: Rgba<u8>| Vec3::new(pixel[0].into(), pixel[1].into(), pixel[2].into());
    let border: Vec<u32> = (0..width * height)
        .filter(|i| [0, width - 1].contains(&(i % width)) || [0, height - 1].contains(&(i / width)))
        .collect();
    let on_border = || border.iter().map(|i| colour(picture[(i % width, i / width)]));
    let background = Vec3::from([0, 1, 2].map(|channel| median(on_border().map(|colour| colour[channel]))));
    let plain = on_border().filter(|colour| colour.distance(background) < TOLERANCE).count();
    // Three quarters of the border must have the one colour.
    ensure!(
        plain * 4 >= border.len() * 3,
        "it has no transparency and no plain background, so no object can be cut out of it"
    );

    let distance = |pixel: Rgba<u8>| colour(pixel).distance(background);
    let outside =
        flood_fill(border.iter().copied(), width, &mut vec![false; (width * height) as usize], |x, y| {
            distance(picture[(x, y)]) < 2.0 * TOLERANCE
        });
    for i in outside {
        let pixel = &mut picture[(i % width, i / width)];
        pixel[3] = (255.0 * smoothstep(TOLERANCE, 2.0 * TOLERANCE, distance(*pixel))) as u8;
    }

    // The outermost pixels are part background, and would show as a halo. So alpha is eroded by a pixel.
    let keyed = picture.clone();
    for (x, y, pixel) in picture.enumerate_pixels_mut() {
        let near = [
            (x.saturating_sub(1), y),
            ((x + 1).min(width - 1), y),
            (x, y.saturating_sub(1)),
            (x, (y + 1).min(height - 1)),
        ];
        pixel[3] = near.iter().map(|&at| keyed[at][3]).fold(pixel[3], u8::min);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A ring with a white middle, a smaller disc and a speck, on `background`.
    fn picture(background: [u8; 4]) -> RgbaImage {
        RgbaImage::from_fn(90, 50, |x, y| {
            let from = |cx: f32, cy: f32| (x as f32 - cx).hypot(y as f32 - cy);
            match (from(25.0, 25.0), from(70.0, 20.0), from(60.0, 45.0)) {
                (..6.0, ..) => Rgba([255; 4]),
                (..20.0, ..) => Rgba([200, 30, 30, 255]),
                (_, ..10.0, _) | (_, _, ..1.5) => Rgba([20, 120, 20, 255]),
                _ => Rgba(background),
            }
        })
    }

    #[test]
    fn several_objects_come_apart_by_alpha_or_by_a_plain_background() {
        for background in [[0; 4], [255; 4]] {
            let found = objects(picture(background)).unwrap();
            assert_eq!(found.len(), 2);
            assert!(found[0].width().abs_diff(38) <= 1 && found[1].width().abs_diff(18) <= 1);
            assert_eq!((found[0][(19, 19)].0, found[0][(0, 0)][3]), ([255; 4], 0));
        }
    }

    #[test]
    fn a_clear_margin_does_not_make_a_picture_a_cut_out() {
        let mut framed = RgbaImage::new(92, 52);
        image::imageops::replace(&mut framed, &picture([255; 4]), 1, 1);
        assert_eq!(objects(framed).unwrap(), objects(picture([255; 4])).unwrap());
    }

    #[test]
    fn pictures_with_nothing_to_cut_out_say_so() {
        let refusal = |picture| objects(picture).unwrap_err().to_string();
        assert!(refusal(RgbaImage::new(20, 20)).contains("no object"));
        assert!(refusal(RgbaImage::from_pixel(20, 20, Rgba([9, 9, 9, 255]))).contains("no object"));
        assert!(
            refusal(RgbaImage::from_fn(20, 20, |x, y| Rgba([x as u8 * 12, y as u8 * 12, 0, 255])))
                .contains("no plain background")
        );
    }
}
