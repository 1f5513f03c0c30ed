//! How large each image needs to be: for the surface that it covers, and for the detail that it holds.

use glam::{Mat2, Vec2, Vec3, Vec4};
use image::RgbaImage;

use super::perception::Observer;
use super::source::Triangle;
use super::texels::Texels;

/// Keeps a length that is a whole number of texels from being rounded up for an error in its last digit.
const JUST_UNDER_ONE: f32 = 0.9999;
/// The sides that the search tries are multiples of this.
const SIDE_STEP: usize = 4;
/// A cut-out shows where its alpha is at least this.
const ALPHA_CUTOFF: f32 = 0.5;

/// How a shrunken image is compared with its original.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Metric {
    /// The share of pixels that Yee's model of vision tells apart
    #[default]
    Hvs,
    /// The root mean square error, from 0 to 1
    Rmse,
}

/// The lengths that one repeat of a triangle's image spans, along u and v; infinite if its UVs have no area.
pub fn extent(Triangle { positions: [a, b, c], uvs: [s, t, u], .. }: &Triangle) -> Vec2 {
    let uv_from_edges = Mat2::from_cols(*t - *s, *u - *s);
    let along = |weights: Vec2| -> Vec3 { (*b - *a) * weights.x + (*c - *a) * weights.y };
    let inverse = uv_from_edges.inverse();
    let extent = Vec2::new(along(inverse.x_axis).length(), along(inverse.y_axis).length());
    if extent.is_finite() { extent } else { Vec2::INFINITY }
}

/// A size that is at most `size`, and no finer than `texel_size` where a repeat spans `extent`.
pub fn for_texel_size(size: [usize; 2], extent: Vec2, texel_size: f32) -> [usize; 2] {
    [0, 1].map(|axis| ((extent[axis] / texel_size * JUST_UNDER_ONE).ceil() as usize).clamp(1, size[axis]))
}

/// The smallest size, up to `most`, from which `image` comes back within `tolerance`. Each axis is
/// bisected in turn, in both orders.
pub fn within_tolerance(image: &RgbaImage, most: [usize; 2], metric: Metric, tolerance: f32) -> [usize; 2] {
    if image.pixels().all(|pixel| *pixel == image[(0, 0)]) {
        return [1, 1];
    }
    if tolerance == 0.0 {
        return most;
    }

    let original = Texels::of(image).resized(most, true);
    let observer = (metric == Metric::Hvs).then(|| Observer::of(&original));
    let bytes = original.bytes();
    let is_close = |size: [usize; 2]| {
        let copy = original.resized(size, false).resized(most, false);
        let error = match &observer {
            Some(observer) => observer.error(&copy, tolerance),
            None => rmse(&copy.bytes(), &bytes),
        };
        // A cut-out's edge counts even where the colours on both sides agree.
        let is_cut = |texel: &Vec4| texel.w < ALPHA_CUTOFF;
        let flipped =
            copy.values.iter().zip(&original.values).filter(|(a, b)| is_cut(a) != is_cut(b)).count();
        error.max(flipped as f32 / bytes.len() as f32) <= tolerance
    };

    let shrunk = |mut size: [usize; 2], axis: usize| {
        let sides: Vec<usize> = (1..size[axis].div_ceil(SIDE_STEP)).map(|steps| SIDE_STEP * steps).collect();
        let with = |side: usize| if axis == 0 { [side, size[1]] } else { [size[0], side] };
        size[axis] =
            sides.get(sides.partition_point(|&side| !is_close(with(side)))).copied().unwrap_or(size[axis]);
        size
    };
    [shrunk(shrunk(most, 0), 1), shrunk(shrunk(most, 1), 0)]
        .into_iter()
        .min_by_key(|size| size[0] * size[1])
        .unwrap_or(most)
}

/// The root mean square difference of two images' colours, from 0 to 1.
fn rmse(a: &[[u8; 4]], b: &[[u8; 4]]) -> f32 {
    let squares = a.iter().zip(b).flat_map(|(a, b)| [0, 1, 2].map(|c| u64::from(a[c].abs_diff(b[c])).pow(2)));
    (squares.sum::<u64>() as f32 / (3 * b.len()) as f32).sqrt() / 255.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_axis_shrinks_only_as_far_as_its_detail_allows() {
        let stripes =
            RgbaImage::from_fn(64, 48, |x, _| if x % 2 == 0 { [230; 4] } else { [20, 20, 20, 230] }.into());
        for metric in [Metric::Hvs, Metric::Rmse] {
            assert_eq!(within_tolerance(&stripes, [64, 48], metric, 0.02), [64, 4]);
            assert_eq!(within_tolerance(&stripes, [64, 48], metric, 0.0), [64, 48]);
        }
    }

    #[test]
    fn the_size_follows_the_length_that_a_repeat_covers() {
        let positions = [Vec3::ZERO, Vec3::X * 6.0, Vec3::Z * 2.0];
        let triangle = Triangle {
            positions,
            uvs: [Vec2::ZERO, Vec2::X * 3.0, Vec2::Y * 4.0],
            ..bytemuck::Zeroable::zeroed()
        };
        assert_eq!(for_texel_size([100, 3], extent(&triangle), 0.1), [20, 3]);
    }
}
