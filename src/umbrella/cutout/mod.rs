//! Finds the objects in a picture, by its alpha or against a plain background.

mod background;
mod keying;

use glam::{UVec2, uvec2};
use image::RgbaImage;

use crate::Result;
use crate::error::{bail, ensure};

/// A frame lies within this share of the picture's shorter side from its edge, or within this many pixels.
const FRAME_SHARE: f32 = 0.06;
const FRAME_PIXELS: u32 = 4;
/// A piece is a framed picture if this share of a line just within its bounds is solid, all the way round.
const FRAMED_OUTLINE: f32 = 0.75;
/// A piece along one edge is a frame if it runs this share of the side. A shorter one may be a twig.
const WHOLE_SIDE: f32 = 0.85;
/// A margin, a line and the picture are as many layers as a frame has.
const MOST_FRAMES: usize = 3;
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
        picture = keyed_within_frames(opaque)?;
    }
    let width = picture.width();
    let mut pieces = pieces_of(&picture);
    ensure!(!pieces.is_empty(), "there is no object in it: the picture is all transparent or all background");
    let is_frame = |piece: &Vec<u32>| {
        let (least, most) = bounds(piece, width);
        let reach = (most + 1 - least).as_vec2() / UVec2::from(picture.dimensions()).as_vec2();
        let is_long = reach.min_element() > 0.5 || reach.max_element() >= WHOLE_SIDE;
        is_long && piece.iter().all(|index| is_near_edge(uvec2(index % width, index / width), &picture))
    };
    if !pieces.iter().all(is_frame) {
        pieces.retain(|piece| !is_frame(piece));
    }

    let crop = |piece: &Vec<u32>| {
        let (least, most) = bounds(piece, width);
        let mut object = RgbaImage::new(most.x - least.x + 1, most.y - least.y + 1);
        for at in piece.iter().map(|index| uvec2(index % width, index / width)) {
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

/// The pixels of each connected piece that is not clear, the largest first.
fn pieces_of(picture: &RgbaImage) -> Vec<Vec<u32>> {
    let (width, height) = picture.dimensions();
    let mut seen = vec![false; (width * height) as usize];
    let mut pieces: Vec<Vec<u32>> = (0..width * height)
        .map(|start| flood_fill([start], width, &mut seen, |x, y| picture[(x, y)][3] >= FAINT))
        .filter(|piece| piece.len() >= LEAST_PIXELS)
        .collect();
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
    pieces
}

/// The first and the last corner of the rectangle around a piece.
fn bounds(piece: &[u32], width: u32) -> (UVec2, UVec2) {
    let places = piece.iter().map(|index| uvec2(index % width, index / width));
    places.fold((UVec2::MAX, UVec2::ZERO), |(least, most), at| (least.min(at), most.max(at)))
}

fn frame_width(picture: &RgbaImage) -> u32 {
    ((picture.width().min(picture.height()) as f32 * FRAME_SHARE) as u32).max(FRAME_PIXELS)
}

fn is_near_edge(at: UVec2, picture: &RgbaImage) -> bool {
    at.min(UVec2::from(picture.dimensions()) - 1 - at).min_element() <= frame_width(picture)
}

/// What lies between two corners, less this many pixels all round; none if nothing does.
fn inset(picture: &RgbaImage, (least, most): (UVec2, UVec2), by: u32) -> Option<RgbaImage> {
    let size = (most + 1 - least).saturating_sub(UVec2::splat(2 * by));
    (size.min_element() > 0)
        .then(|| image::imageops::crop_imm(picture, least.x + by, least.y + by, size.x, size.y).to_image())
}

/// The bounds of the largest piece, if that is a rectangle that nearly fills the picture. The background was then its frame.
fn framed_part(keyed: &RgbaImage) -> Option<(UVec2, UVec2)> {
    let corners @ (least, most) = bounds(pieces_of(keyed).first()?, keyed.width());
    let last = UVec2::from(keyed.dimensions()) - 1;
    if least.max(last - most).max_element() > frame_width(keyed) {
        return None;
    }
    let is_solid_round = |corners: &(UVec2, UVec2)| {
        let Some(within) = inset(keyed, *corners, 0) else { return false };
        let outline: Vec<u32> = background::border(&within).collect();
        let is_solid = |index: &&u32| within[(*index % within.width(), *index / within.width())][3] >= FAINT;
        outline.iter().filter(is_solid).count() as f32 >= FRAMED_OUTLINE * outline.len() as f32
    };
    // A sheet that lies askew leaves wedges of the table, and is whole only further in.
    let margin = UVec2::splat(frame_width(keyed));
    [corners, (margin, last.saturating_sub(margin))].into_iter().find(is_solid_round)
}

/// The picture with its background cleared, and without any thin frame.
fn keyed_within_frames(mut picture: RgbaImage) -> Result<RgbaImage> {
    for _ in 0..=MOST_FRAMES {
        let whole = (UVec2::ZERO, UVec2::from(picture.dimensions()) - 1);
        // A frame along only some of the edges spoils the border, so that is looked for further in too.
        let depths = [0, frame_width(&picture) / 3, frame_width(&picture)];
        let Some(keyed) = depths.into_iter().find_map(|depth| keying::keyed(inset(&picture, whole, depth)?))
        else {
            break;
        };
        let Some(corners) = framed_part(&keyed) else { return Ok(keyed) };
        // The edge of a frame is blurred over a pixel or two.
        let Some(within) = inset(&keyed, corners, 1 + frame_width(&keyed) / 8) else { break };
        picture = within;
        picture.pixels_mut().for_each(|pixel| pixel[3] = u8::MAX);
    }
    bail!("it has no transparency and no plain background, so no object can be cut out of it")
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

#[cfg(test)]
mod tests {
    use image::Rgba;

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

    /// A noisy photograph of a disc whose radius is a quarter of `side`, with `light` on the paper at each place in 0..1.
    fn photograph(side: u32, colour: [f32; 3], light: impl Fn(f32, f32) -> f32) -> RgbaImage {
        RgbaImage::from_fn(side, side, |x, y| {
            let [u, v] = [x, y].map(|pixel| (pixel as f32 + 0.5) / side as f32);
            let cover = ((0.25 - (u - 0.5).hypot(v - 0.5)) * side as f32 + 0.5).clamp(0.0, 1.0);
            let noise = (crate::math::random::hash(x as i32, y as i32) % 7) as f32 - 3.0;
            let paper = [245.0, 238.0, 225.0];
            let [red, green, blue] =
                [0, 1, 2].map(|c| (cover * colour[c] + (1.0 - cover) * paper[c] * light(u, v) + noise) as u8);
            Rgba([red, green, blue, 255])
        })
    }

    fn assert_is_the_disc(picture: RgbaImage, case: &str) {
        let area = std::f32::consts::PI * (picture.width() as f32 / 4.0).powi(2);
        let found = objects(picture).unwrap();
        let solid = found[0].pixels().filter(|pixel| pixel[3] > 127).count() as f32;
        assert!(
            found.len() == 1 && (0.92..1.01).contains(&(solid / area)),
            "{case}: {} objects, {}",
            found.len(),
            solid / area
        );
    }

    #[test]
    fn uneven_light_and_soft_shadows_are_background_and_a_grey_object_is_not() {
        let shadow =
            |u: f32, v: f32| 0.55 + 0.45 * crate::math::smoothstep(0.2, 0.31, (u - 0.57).hypot(v - 0.56));
        let vignette = |u: f32, v: f32| 1.0 - 0.8 * (u - 0.4).hypot(v - 0.45).powi(2);
        for side in [160, 900] {
            for colour in [[40.0, 120.0, 30.0], [62.0, 60.0, 57.0]] {
                let case = |name: &str| format!("{name}, {side} pixels, {colour:?}");
                assert_is_the_disc(photograph(side, colour, |u, _| 1.0 - 0.4 * u), &case("a gradient"));
                assert_is_the_disc(photograph(side, colour, shadow), &case("a shadow"));
                assert_is_the_disc(
                    photograph(side, colour, |u, v| shadow(u, v) * vignette(u, v)),
                    &case("a shadow and a vignette"),
                );
            }
        }
    }

    #[test]
    fn a_tinted_shadow_a_stray_one_and_a_table_are_background_and_a_dark_object_on_dark_paper_is_not() {
        use crate::math::smoothstep;
        let green = [40.0, 120.0, 30.0];
        let changed = |mut picture: RgbaImage, gains: &dyn Fn(f32, f32) -> [f32; 3]| {
            let side = picture.width() as f32;
            for (x, y, pixel) in picture.enumerate_pixels_mut() {
                let gains = gains(x as f32 / side, y as f32 / side);
                (0..3).for_each(|c| pixel[c] = (f32::from(pixel[c]) * gains[c]) as u8);
            }
            picture
        };
        let disc = || photograph(400, green, |_, _| 1.0);
        let blue = |u: f32, v: f32| {
            let shade = 1.0 - smoothstep(0.2, 0.31, (u - 0.57).hypot(v - 0.56));
            [0.5, 0.42, 0.3].map(|loss| 1.0 - loss * shade)
        };
        assert_is_the_disc(changed(disc(), &blue), "a shadow that the sky fills");
        let phone = |u: f32, v: f32| [0.6 + 0.4 * smoothstep(0.03, 0.14, (u - 0.86).hypot(v - 0.86)); 3];
        assert_is_the_disc(changed(disc(), &phone), "the camera's own shadow");
        let askew = |u: f32, v: f32| {
            let [across, down] = [(u - 0.5) + 0.05 * (v - 0.5), (v - 0.5) - 0.05 * (u - 0.5)];
            if across.abs().max(down.abs()) > 0.47 { [0.4, 0.25, 0.1] } else { [1.0; 3] }
        };
        assert_is_the_disc(changed(disc(), &askew), "a sheet that lies askew");
        assert_is_the_disc(photograph(400, [28.0, 58.0, 22.0], |_, _| 0.16), "dark paper");
    }

    #[test]
    fn a_thin_frame_is_ignored_and_what_it_holds_may_still_have_no_background() {
        let framed = |mut picture: RgbaImage, is_frame: fn(u32, u32) -> bool, grey: u8| {
            picture
                .enumerate_pixels_mut()
                .filter(|(x, y, _)| is_frame(*x, *y))
                .for_each(|(_, _, pixel)| *pixel = Rgba([grey, grey, grey, 255]));
            picture
        };
        fn depth(x: u32, y: u32) -> u32 {
            x.min(y).min(159 - x).min(159 - y)
        }
        let disc = || photograph(160, [40.0, 120.0, 30.0], |_, _| 1.0);
        assert_is_the_disc(framed(disc(), |x, y| depth(x, y) < 2, 0), "a black frame");
        assert_is_the_disc(framed(disc(), |x, y| (4..6).contains(&depth(x, y)), 0), "a line within a margin");
        assert_is_the_disc(framed(disc(), |x, _| x < 3, 20), "one dark edge");
        assert_is_the_disc(framed(disc(), |x, y| x < 3 || y < 3, 20), "two dark edges");
        let busy =
            RgbaImage::from_fn(160, 160, |x, y| Rgba([(x * 5) as u8, (y * 7) as u8, (x * y / 9) as u8, 255]));
        assert!(
            objects(framed(busy, |x, y| depth(x, y) < 2, 255))
                .unwrap_err()
                .to_string()
                .contains("no plain background")
        );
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
