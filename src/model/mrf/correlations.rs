//! The number of subspaces from the images' correlation functions (section 6.2.2 of the thesis, after Suen and Healey).

use rayon::prelude::*;

use super::segmentation::rank_of;
use crate::btf::{Crop, Stream};
use crate::math::matrix::dot;
use crate::math::mean;
use crate::{Progress, Result};

/// Correlations are taken in the top left corner of each image, of at most this side.
const WINDOW: usize = 48;
/// The greatest shift along each axis, in texels. The fields reach as far.
const REACH: usize = 3;

pub fn dimensionality(images: &Stream, seed: u64, progress: &Progress) -> Result<usize> {
    let [width, height] = images.domain.layout.size().map(|side| side.min(WINDOW));
    let stage = progress.stage("correlating images", images.domain.pairs());
    let of_pair = |pair: usize| {
        stage.step()?;
        let window = images.window(pair, Crop { x: 0, y: 0, width, height })?;
        Ok(correlations([0, 1, 2].map(|channel| window.channel(channel)), width))
    };
    let rows: Vec<Vec<f32>> =
        (0..images.domain.pairs()).into_par_iter().map(of_pair).collect::<Result<_>>()?;
    rank_of(rows.len(), rows[0].len(), |pair| rows[pair].iter().copied(), seed, progress)
}

/// The mean product of each channel with each other, less their means, at every shift down and to either side.
fn correlations(mut channels: [Vec<f32>; 3], width: usize) -> Vec<f32> {
    for channel in &mut channels {
        let centre = mean(channel);
        channel.iter_mut().for_each(|value| *value -= centre);
    }
    let height = channels[0].len() / width;
    let reach_across = REACH.min(width - 1) as isize;
    let mut all = Vec::new();
    for down in 0..=REACH.min(height - 1) {
        for across in -reach_across..=reach_across {
            let length = width - across.unsigned_abs();
            let [first_column, second_column] = [-across, across].map(|shift| shift.max(0) as usize);
            for (first, second) in (0..9).map(|pair| (&channels[pair / 3], &channels[pair % 3])) {
                let of_row = |row: usize| {
                    let first = &first[row * width + first_column..][..length];
                    dot(first, &second[(row + down) * width + second_column..][..length])
                };
                all.push((0..height - down).map(of_row).sum::<f32>() / (length * (height - down)) as f32);
            }
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use glam::{Vec3, vec2};

    use super::*;
    use crate::{Btf, Direction, Encoded, Light, View};

    #[test]
    fn three_planted_waves_are_counted_however_the_views_shift_them() {
        let ring = Direction::rings(&[(10.0, 4), (30.0, 4), (60.0, 4)]);
        let colour = |View(view), Light(light), x: usize, y: usize| {
            let waves = [vec2(1.6, 0.0), vec2(0.0, 1.6), vec2(2.4, 2.4)];
            let wave = waves[usize::from(light.z > 0.6) + usize::from(light.z > 0.9)];
            Encoded(Vec3::splat(0.5 + 0.2 * wave.dot(vec2(x as f32, y as f32) + 3.0 * view.truncate()).sin()))
        };
        let btf = Btf::from_fn([30, 30], &ring, &ring, colour).unwrap();
        assert_eq!(dimensionality(&Stream::of(&btf), 0, &Progress::default()).unwrap(), 3);
    }
}
