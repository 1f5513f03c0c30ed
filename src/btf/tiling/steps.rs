//! The steps between neighbouring texels, which say how much a tile's edge stands out.

use rayon::prelude::*;

use super::texel_map::TexelMap;
use crate::btf::Stream;
use crate::btf::image::Channel;
use crate::math::{cheapest, mean};
use crate::{Progress, Result};

/// No image keeps a steeper step than this across an edge, against the steps inside it.
const GENTLE_STEP: f32 = 1.12;
/// A tenth of a level is added to every step, which keeps flat images from dividing by zero.
const STEP_FLOOR: f32 = 0.1;
/// Steps are raised to this power before they are summed over images, so that the worst image all but decides.
const WORST_CASE_POWER: i32 = 16;

/// For each column, and each row, of a repeating image: the mean step into it from the one before,
/// over the mean of those steps inside the image.
fn relative_steps<T: Channel>(image: &[[T; 3]], [width, height]: [usize; 2]) -> [Vec<f32>; 2] {
    let step = |a: [T; 3], b: [T; 3]| (0..3).map(|c| u32::abs_diff(a[c].into(), b[c].into())).sum::<u32>();
    let mut columns = vec![0; width];
    let mut rows = vec![0; height];
    for (y, row) in image.chunks(width).enumerate() {
        let above = &image[(y + height - 1) % height * width..];
        for (x, &texel) in row.iter().enumerate() {
            columns[x] += step(texel, row[if x == 0 { width } else { x } - 1]);
            rows[y] += step(texel, above[x]);
        }
    }
    [(columns, height), (rows, width)].map(|(sums, length)| {
        let steps: Vec<f32> = sums.iter().map(|&sum| sum as f32 / (3 * length) as f32 + STEP_FLOOR).collect();
        let inside = mean(&steps[usize::from(steps.len() > 1)..]);
        steps.iter().map(|step| step / inside).collect()
    })
}

/// The step across the first tile's edge over the step inside it, on the worse axis.
pub struct EdgeSteps {
    /// The mean over all images.
    pub mean: f32,
    /// The value in the worst image.
    pub worst: f32,
}

pub fn edge_steps(images: &Stream) -> Result<EdgeSteps> {
    let size = images.domain.layout.size();
    let of_pair = |pair: usize| {
        let [columns, rows] = relative_steps(&images.image(pair)?.bytes()[..size[0] * size[1]], size);
        Ok((columns[0], rows[0]))
    };
    let (across, down): (Vec<f32>, Vec<f32>) =
        (0..images.domain.pairs()).into_par_iter().map(of_pair).collect::<Result<_>>()?;
    Ok(EdgeSteps {
        mean: mean(&across).max(mean(&down)),
        worst: across.iter().chain(&down).copied().fold(0.0, f32::max),
    })
}

/// The column and row at which a repeating tile has its gentlest steps, whatever the image. Tiles of a
/// set are fitted apart and so differ slightly at their edges; those are best put where little changes.
pub fn calmest_corner(images: &Stream, tile: &TexelMap, progress: &Progress) -> Result<[usize; 2]> {
    let steps = images.map_images(("placing the edges", progress), |_, image| {
        Ok(relative_steps(&tile.apply(&image.bytes()).collect::<Vec<_>>(), tile.size()))
    })?;
    Ok([0, 1].map(|axis| {
        cheapest(0..tile.size()[axis], |&line| {
            steps.iter().map(|image| image[axis][line].powi(WORST_CASE_POWER)).sum()
        })
        .unwrap_or(0)
    }))
}

/// In the few images where a shadow or highlight happens to end on the tiles' edge, draws the two
/// lines that meet there together until their step is like any other. The rims stay equal.
pub fn soften_edges<T: Channel>(tiles: &mut [[T; 3]], size @ [width, height]: [usize; 2]) {
    for axis in 0..2 {
        let step = relative_steps(&tiles[..width * height], size)[axis][0];
        let pull = (1.0 - GENTLE_STEP / step) / 2.0;
        if pull > 0.0 {
            for tile in tiles.chunks_mut(width * height) {
                for i in 0..size[1 - axis] {
                    let first = if axis == 0 { i * width } else { i };
                    let last = first + if axis == 0 { width - 1 } else { (height - 1) * width };
                    (tile[first], tile[last]) = pulled_together(tile[first], tile[last], pull);
                }
            }
        }
    }
}

/// Moves each of two texels towards the other by the share `pull` of their difference.
fn pulled_together<T: Channel>(mut first: [T; 3], mut last: [T; 3], pull: f32) -> ([T; 3], [T; 3]) {
    for channel in 0..3 {
        let a: f32 = first[channel].into();
        let b: f32 = last[channel].into();
        // One end rounds each way, so that a step of a single level can close too.
        let gap = ((b - a) * (1.0 - 2.0 * pull)).trunc();
        let moved = ((a + b - gap) / 2.0).floor();
        first[channel] = T::from_f32(moved);
        last[channel] = T::from_f32(moved + gap);
    }
    (first, last)
}

/// Whether the step across the edges is no greater than those inside, or than those right beside it.
pub fn edges_blend_in(images: &Stream, progress: &Progress) -> Result<bool> {
    /// About this many images are looked at, an odd number of pairs apart.
    const PAIRS: usize = 200;
    let size = images.domain.layout.size();
    let pairs: Vec<usize> = (0..images.domain.pairs()).step_by((images.domain.pairs() / PAIRS) | 1).collect();
    let stage = progress.stage("looking for seams", pairs.len());
    let of_pair = |&pair: &usize| {
        stage.step()?;
        Ok(relative_steps(&images.image(pair)?.bytes()[..size[0] * size[1]], size))
    };
    let steps: Vec<_> = pairs.par_iter().map(of_pair).collect::<Result<_>>()?;
    Ok((0..2).all(|axis| {
        let at =
            |line: usize| mean(&steps.iter().map(|image| image[axis][line % size[axis]]).collect::<Vec<_>>());
        at(0) <= GENTLE_STEP * at(1).midpoint(at(size[axis] - 1)).max(1.0)
    }))
}
