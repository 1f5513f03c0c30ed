//! An environment out of focus, as a backdrop.

use std::f32::consts::PI;

use glam::Vec3;

use crate::math::pyramid::Shrink;

/// The size of the blurred map. The blur spans several of its texels, so magnifying it shows no creases.
pub const SIZE: [usize; 2] = [256, 128];
/// The Gaussian's deviation: enough to lose the furniture, and keep where the light comes from.
const DEVIATION_DEG: f32 = 5.0;
/// The Gaussian is cut off this many deviations out. A sun is so bright that an earlier cut would show as a square.
const REACH: f32 = 6.0;

pub fn blurred(size: [usize; 2], radiance: &[Vec3]) -> Vec<Vec3> {
    gaussian(SIZE, &Shrink::new(size, SIZE).apply(radiance), DEVIATION_DEG)
}

/// A Gaussian blur on the sphere: down the columns, and then along the rows, which shorten towards the poles.
pub fn gaussian([width, height]: [usize; 2], radiance: &[Vec3], deviation_deg: f32) -> Vec<Vec3> {
    let deviation = deviation_deg / 180.0 * height as f32;
    let row_length = |y: usize| (PI * (y as f32 + 0.5) / height as f32).sin();

    let down = |texel: usize| {
        let [x, y] = [texel % width, texel / width];
        gaussian_mean(deviation, height, |offset| match y.checked_add_signed(offset) {
            Some(row) if row < height => (radiance[row * width + x], row_length(row)),
            _ => (Vec3::ZERO, 0.0),
        })
    };
    let columns: Vec<Vec3> = (0..width * height).map(down).collect();
    let along = |texel: usize| {
        let [x, y] = [texel % width, texel / width];
        gaussian_mean(deviation / row_length(y), width / 2, |offset| {
            (columns[y * width + (x + width).wrapping_add_signed(offset) % width], 1.0)
        })
    };
    (0..width * height).map(along).collect()
}

/// The weighted mean of `texel(offset)`, which gives a colour and its area.
fn gaussian_mean(deviation: f32, most_offset: usize, texel: impl Fn(isize) -> (Vec3, f32)) -> Vec3 {
    let reach = ((REACH * deviation) as usize).min(most_offset) as isize;
    let mut sum = Vec3::ZERO;
    let mut total = 0.0;
    for offset in -reach..=reach {
        let (colour, area) = texel(offset);
        let weight = area * (-0.5 * (offset as f32 / deviation).powi(2)).exp();
        sum += colour * weight;
        total += weight;
    }
    sum / total
}
