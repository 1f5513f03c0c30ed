//! The colour that plain paper has at each pixel under uneven light: a smooth surface fitted to the pixels that show it.

use faer::Mat;
use faer::linalg::solvers::Solve;
use glam::{Vec2, Vec3, vec2};
use image::{Rgba, RgbaImage};

use crate::math::median;

/// Colours this near the background's, in sRGB bytes, are background; twice as far, they are object.
pub const TOLERANCE: f32 = 20.0;
/// On dark paper all differences are smaller, so the tolerance falls to this share, if the noise allows.
const DARK_TOLERANCE_SHARE: f32 = 0.45;
/// Noise stays within this many times its median.
const NOISE_REACH: f32 = 3.0;
/// This share of the border must be background.
const PLAIN_SHARE: f32 = 0.75;
/// Light may dim paper to this share of its usual value.
const DIMMEST: f32 = 0.25;
/// A fit is repeated this many times, each without the pixels that disagreed with the last.
const REFITS: usize = 4;
/// A fit looks at about this many pixels.
const SAMPLES: usize = 4096;
/// This keeps the terms small that the pixels leave open, as under a large object. It is for each pixel.
const RIDGE: f64 = 1e-5;

/// A polynomial in x and y for each channel.
pub struct Background {
    size: Vec2,
    degree: usize,
    coefficients: Vec<Vec3>,
}

pub fn colour_of(pixel: Rgba<u8>) -> Vec3 {
    Vec3::new(pixel[0].into(), pixel[1].into(), pixel[2].into())
}

/// Whether `colour` is `paper` under more or less light, within `tolerance`.
pub fn is_shade_of(colour: Vec3, paper: Vec3, tolerance: f32) -> bool {
    let share = (colour.dot(paper) / paper.length_squared().max(1.0)).max(DIMMEST);
    colour.distance(share * paper) < tolerance
}

/// Whether `colour` is a shadow on `paper`. What fills a shadow is the sky or the room, whose colour is not the lamp's.
pub fn is_shadow_on(colour: Vec3, paper: Vec3, tolerance: f32) -> bool {
    /// The tint, as a share of the light that is lost.
    const TINT: f32 = 0.25;
    let lost = (paper.length() - colour.length()).max(0.0);
    colour.element_sum() <= paper.element_sum() + tolerance
        && is_shade_of(colour, paper, tolerance + TINT * lost)
}

/// The indices of the outermost pixels.
pub fn border(picture: &RgbaImage) -> impl Iterator<Item = u32> {
    let (width, height) = picture.dimensions();
    let rows = (0..width).flat_map(move |x| [x, (height - 1) * width + x]);
    rows.chain((1..height - 1).flat_map(move |y| [y * width, (y + 1) * width - 1]))
}

impl Background {
    /// From the picture's border alone; none if that is not mostly one colour under changing light.
    pub fn of_border(picture: &RgbaImage) -> Option<Self> {
        let border: Vec<u32> = border(picture).collect();
        let colour = |index: &u32| colour_of(picture[(index % picture.width(), index / picture.width())]);
        let usual =
            Vec3::from([0, 1, 2].map(|channel| median(border.iter().map(|index| colour(index)[channel]))));
        let is_enough = |count: usize| count as f32 >= PLAIN_SHARE * border.len() as f32;
        let shades: Vec<u32> =
            border.iter().copied().filter(|index| is_shade_of(colour(index), usual, TOLERANCE)).collect();
        if !is_enough(shades.len()) {
            return None;
        }
        let plain_count = |background: &Self| {
            border.iter().filter(|&&index| background.distance(picture, index) < TOLERANCE).count()
        };
        // An object that touches the border can bend a fit, and then one colour does better.
        let even = Self {
            size: vec2(picture.width() as f32, picture.height() as f32),
            degree: 0,
            coefficients: vec![usual],
        };
        let best = [Self::fitted(picture, &shades, 2), even].into_iter().max_by_key(plain_count)?;
        is_enough(plain_count(&best)).then_some(best)
    }

    /// A polynomial of this degree through most of these pixels.
    pub fn fitted(picture: &RgbaImage, pixels: &[u32], degree: usize) -> Self {
        let samples: Vec<u32> = pixels.iter().copied().step_by((pixels.len() / SAMPLES) | 1).collect();
        let mut background = Self {
            size: vec2(picture.width() as f32, picture.height() as f32),
            degree,
            coefficients: Vec::new(),
        };
        background.solve(picture, &samples);
        for _ in 0..REFITS {
            let distances: Vec<f32> =
                samples.iter().map(|&index| background.distance(picture, index)).collect();
            let limit = (NOISE_REACH * median(distances.iter().copied())).max(TOLERANCE / 4.0);
            let agreeing: Vec<u32> = samples
                .iter()
                .zip(distances)
                .filter(|(_, distance)| *distance <= limit)
                .map(|(&index, _)| index)
                .collect();
            background.solve(picture, &agreeing);
        }
        background
    }

    /// Each product of powers of a pixel's coordinates, which run from −1 to 1.
    fn terms(&self, index: u32) -> impl Iterator<Item = f32> {
        let width = self.size.x as u32;
        let at = (vec2((index % width) as f32, (index / width) as f32) + 0.5) / self.size * 2.0 - 1.0;
        let powers = |base: f32| std::iter::successors(Some(1.0), move |power: &f32| Some(power * base));
        let count = self.degree + 1;
        powers(at.y)
            .take(count)
            .enumerate()
            .flat_map(move |(of_y, y)| powers(at.x).take(count - of_y).map(move |x| x * y))
    }

    fn solve(&mut self, picture: &RgbaImage, pixels: &[u32]) {
        let count = self.terms(0).count();
        let ridge = RIDGE * pixels.len().max(1) as f64;
        let mut normal =
            Mat::<f64>::from_fn(count, count, |row, column| if row == column { ridge } else { 0.0 });
        let mut right = Mat::<f64>::zeros(count, 3);
        for &index in pixels {
            let terms: Vec<f64> = self.terms(index).map(f64::from).collect();
            let colour = colour_of(picture[(index % picture.width(), index / picture.width())]);
            for (row, term) in terms.iter().enumerate() {
                (0..count).for_each(|column| normal[(row, column)] += term * terms[column]);
                (0..3).for_each(|channel| right[(row, channel)] += term * f64::from(colour[channel]));
            }
        }
        let solution = normal.partial_piv_lu().solve(&right);
        self.coefficients = (0..count)
            .map(|row| Vec3::from([0, 1, 2].map(|channel| solution[(row, channel)] as f32)))
            .collect();
    }

    pub fn at(&self, index: u32) -> Vec3 {
        let sum: Vec3 =
            self.terms(index).zip(&self.coefficients).map(|(term, &coefficient)| term * coefficient).sum();
        sum.clamp(Vec3::ZERO, Vec3::splat(255.0))
    }

    /// The tolerance for this paper, judged by some pixels that show it.
    pub fn tolerance(&self, picture: &RgbaImage, pixels: &[u32]) -> f32 {
        let samples = || pixels.iter().copied().step_by((pixels.len() / SAMPLES) | 1);
        let noise = NOISE_REACH * median(samples().map(|index| self.distance(picture, index)));
        // Paper over mid grey has the whole tolerance.
        let share = median(samples().map(|index| self.at(index).max_element())) / 128.0;
        (TOLERANCE * share.max(DARK_TOLERANCE_SHARE)).max(noise).min(TOLERANCE)
    }

    /// How far a pixel is from the background, in sRGB bytes.
    pub fn distance(&self, picture: &RgbaImage, index: u32) -> f32 {
        colour_of(picture[(index % picture.width(), index / picture.width())]).distance(self.at(index))
    }
}
