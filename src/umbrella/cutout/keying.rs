//! Clears the background of a photograph, with the soft shadows on it.

use glam::Vec3;
use image::{RgbaImage, imageops};
use rayon::prelude::*;

use super::background::{Background, TOLERANCE, border, colour_of, is_shade_of, is_shadow_on};
use super::{flood_fill, pieces_of};
use crate::math::smoothstep;

/// The light's fall-off is refitted this many times to all the background that has been found, at this degree.
const PASSES: usize = 2;
const DEGREE: usize = 4;
/// A shadow's edge takes at least this share of the picture's longer side to go from white to black. An object's is sharper.
const SOFTEST_EDGE_SHARE: f32 = 0.05;
/// In any picture, a channel that changes by less than this a pixel is soft, and by more than that is an edge.
const SLOPES: std::ops::RangeInclusive<f32> = 3.0..=24.0;
/// The picture is blurred by this share of the longer side before its slope is taken, against noise.
const BLUR_SHARE: f32 = 1.0 / 1000.0;
/// What is left of a piece without its shadow must be this share of it, or it was a smooth grey object and no shadow.
const LEAST_LEFT_IF_COLOURED: f32 = 0.05;
const LEAST_LEFT_IF_GREY: f32 = 0.5;

/// The picture with the background that touches its border cleared; none if it has no plain one. The same colour inside an
/// object stays.
pub fn keyed(mut picture: RgbaImage) -> Option<RgbaImage> {
    let (width, height) = picture.dimensions();
    let mut background = Background::of_border(&picture)?;
    let reached = |background: &Background, limit: f32| {
        let distances: Vec<f32> =
            (0..width * height).into_par_iter().map(|index| background.distance(&picture, index)).collect();
        let is_near = |x: u32, y: u32| distances[(y * width + x) as usize] < limit;
        (flood_fill(border(&picture), width, &mut vec![false; distances.len()], is_near), distances)
    };
    let mut tolerance = TOLERANCE;
    for _ in 0..PASSES {
        let (paper, _) = reached(&background, tolerance);
        background = Background::fitted(&picture, &paper, DEGREE);
        tolerance = background.tolerance(&picture, &paper);
    }
    let (outside, distances) = reached(&background, 2.0 * tolerance);
    for &index in &outside {
        picture[(index % width, index / width)][3] =
            (255.0 * smoothstep(tolerance, 2.0 * tolerance, distances[index as usize])) as u8;
    }
    clear_shadows(&mut picture, &background, &outside, tolerance);

    // The outermost pixels are part background, and would show as a halo. So alpha is eroded by a pixel.
    let keyed = picture.clone();
    for (x, y, pixel) in picture.enumerate_pixels_mut() {
        pixel[3] = neighbours(x, y, &keyed).iter().map(|&at| keyed[at][3]).fold(pixel[3], u8::min);
    }
    Some(picture)
}

/// Left, right, above and below, within the picture.
fn neighbours(x: u32, y: u32, picture: &RgbaImage) -> [(u32, u32); 4] {
    let (width, height) = picture.dimensions();
    [
        (x.saturating_sub(1), y),
        ((x + 1).min(width - 1), y),
        (x, y.saturating_sub(1)),
        (x, (y + 1).min(height - 1)),
    ]
}

/// Clears what has the background's hue, and can be reached from `outside` without crossing an edge.
fn clear_shadows(picture: &mut RgbaImage, background: &Background, outside: &[u32], tolerance: f32) {
    let (width, height) = picture.dimensions();
    let longer_side = width.max(height) as f32;
    let blur = BLUR_SHARE * longer_side;
    let blurred = if blur >= 0.5 { imageops::fast_blur(picture, blur) } else { picture.clone() };
    let white = 255.0 * tolerance / TOLERANCE;
    let steepest = (white / (SOFTEST_EDGE_SHARE * longer_side)).clamp(*SLOPES.start(), *SLOPES.end());
    let is_soft = |x: u32, y: u32| {
        let [left, right, above, below] = neighbours(x, y, picture).map(|at| colour_of(blurred[at]));
        // A central difference would halve the slope of a sharp edge.
        let own = colour_of(blurred[(x, y)]);
        let slope = |before: Vec3, after: Vec3| (own - before).abs().max((after - own).abs()).max_element();
        slope(left, right).hypot(slope(above, below)) <= steepest
    };
    let colour = |index: u32| colour_of(picture[(index % width, index / width)]);
    let has_hue = |index: u32| is_shadow_on(colour(index), background.at(index), tolerance);
    let has_hue: Vec<bool> = (0..width * height).into_par_iter().map(has_hue).collect();
    let is_shadow = |x: u32, y: u32| has_hue[(y * width + x) as usize] && is_soft(x, y);
    let mut is_cleared = vec![false; has_hue.len()];
    let mut front = flood_fill(outside.iter().copied(), width, &mut is_cleared, is_shadow);

    // Right beside an object, the slope is that of its edge. The shadow goes on as far as its own colour does.
    for _ in 0..2 + (3.0 * blur) as usize {
        let mut next = Vec::new();
        for &from in &front {
            for index in neighbours(from % width, from / width, picture).map(|(x, y)| y * width + x) {
                if !is_cleared[index as usize]
                    && has_hue[index as usize]
                    && colour(index).distance(colour(from)) < tolerance
                {
                    is_cleared[index as usize] = true;
                    next.push(index);
                }
            }
        }
        front = next;
    }

    // An outline is several times as long as the root of its area. A piece with far less of one is a shadow on its own.
    let has_outline = |piece: &Vec<u32>| {
        let edges = piece.iter().filter(|&&index| !is_shadow(index % width, index / width)).count();
        edges.pow(2) > piece.len()
    };
    let pieces = pieces_of(picture);
    let is_any_outlined = pieces.iter().any(has_outline);
    let mut shadows = Vec::new();
    for piece in pieces {
        if is_any_outlined && !has_outline(&piece) {
            shadows.extend(piece);
            continue;
        }
        let (shadow, left): (Vec<u32>, Vec<u32>) =
            piece.iter().partition(|&&index| is_cleared[index as usize]);
        let coloured =
            left.iter().filter(|&&index| !is_shade_of(colour(index), background.at(index), tolerance));
        let least_left =
            if 2 * coloured.count() > left.len() { LEAST_LEFT_IF_COLOURED } else { LEAST_LEFT_IF_GREY };
        if left.len() as f32 >= least_left * piece.len() as f32 {
            shadows.extend(shadow);
        }
    }
    shadows.iter().for_each(|index| picture[(index % width, index / width)][3] = 0);
}
