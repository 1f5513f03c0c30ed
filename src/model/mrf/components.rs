//! The subspaces as mixtures of a few images.
//!
//! All of them filter the same noise, so they are much alike. Their principal components are stationary too, and so are
//! found once, on a small synthesis, and hold for any size and seed. A synthesis then takes two planes, however many
//! subspaces it has.

use glam::{Mat3, Vec3, Vec4};
use half::f16;
use rayon::prelude::*;

use super::field::{Fields, finite_half};
use crate::Result;
use crate::imaging::colour::OPPONENT_FROM_RGB;
use crate::math::matrix::{product, rows_of, symmetric_eigen};
use crate::store::Container;

/// With the relief's two planes, these keep a synthesis of 512² under 8 MB on the GPU.
pub const PLANES: usize = 2;
const COUNT: usize = 4 * PLANES;
/// The side of the synthesis that they are found on.
const SAMPLE_SIDE: usize = 96;
/// Differences of colour count for this much more than those of brightness, or so few components would all be grey.
const CHROMA_WEIGHT: f32 = 2.0;
/// What is left of a channel is raised to its whole deviation, but by no more than this.
const MOST_GAIN: f32 = 2.0;
/// A component with under this share of the first one's variance is only rounding.
const LEAST_VARIANCE_SHARE: f32 = 1e-6;

/// For each plane, the weights of its four components in red, green and blue.
pub type Mixture = [[Vec4; 3]; PLANES];

/// Subspaces and components alike have a variance of one.
#[derive(Clone)]
pub struct Components {
    /// For each subspace, what its red, green and blue add to the components.
    projections: Vec<Mixture>,
    /// For each subspace, how it is made from them.
    pub mixtures: Vec<Mixture>,
}

/// Scales a subspace's synthesis to a variance of one.
fn standardised(mut values: Vec<f32>) -> Vec<f32> {
    let scale = crate::math::deviation(&values).max(1e-6).recip();
    values.iter_mut().for_each(|value| *value *= scale);
    values
}

impl Components {
    /// None if the subspaces take no more planes than their components would.
    pub fn of(fields: &Fields) -> Option<Self> {
        if fields.count() <= PLANES {
            return None;
        }
        let weighted_from_rgb =
            Mat3::from_diagonal(Vec3::new(1.0, CHROMA_WEIGHT, CHROMA_WEIGHT)) * OPPONENT_FROM_RGB;
        let subspaces = fields.synthesise([SAMPLE_SIDE; 2], 0, |_, values| standardised(values));
        let texels = SAMPLE_SIDE * SAMPLE_SIDE;
        let of_texel = |texel: usize| {
            let weighted =
                move |values: &Vec<f32>| weighted_from_rgb * Vec3::from_slice(&values[3 * texel..]);
            subspaces.iter().flat_map(move |values| weighted(values).to_array())
        };
        let values: Vec<f32> = (0..texels).flat_map(of_texel).collect();
        let depth = 3 * fields.count();
        let mut covariance = product(rows_of(&values, depth).transpose(), rows_of(&values, depth));
        covariance.iter_mut().for_each(|sum| *sum /= texels as f32);
        let eigen = symmetric_eigen(&covariance, depth);

        let least_variance = (LEAST_VARIANCE_SHARE * eigen.values[0]).max(f32::MIN_POSITIVE);
        let deviation = |component: usize| eigen.values[component].max(least_variance).sqrt();
        let axis = |subspace: usize, component: usize| {
            Vec3::from_slice(&eigen.vectors[component * depth + 3 * subspace..])
        };
        let mut components = Self { projections: Vec::new(), mixtures: Vec::new() };
        for subspace in 0..fields.count() {
            let weights = |component| axis(subspace, component) * deviation(component);
            let kept: Vec3 = (0..COUNT).map(|component| weights(component).powf(2.0)).sum();
            let whole =
                Vec3::from([0, 1, 2].map(|channel| covariance[(3 * subspace + channel) * (depth + 1)]));
            let gain = (whole / kept.max(Vec3::splat(least_variance))).powf(0.5).min(Vec3::splat(MOST_GAIN));
            components
                .mixtures
                .push(by_plane(|component| weighted_from_rgb.inverse() * (gain * weights(component))));
            components.projections.push(by_plane(|component| {
                weighted_from_rgb.transpose() * axis(subspace, component) / deviation(component)
            }));
        }
        Some(components)
    }

    /// The planes of the components, from those of the subspaces. Both are signed bytes with 128 added, on one scale.
    pub fn planes(&self, subspaces: &[Vec<[u8; 4]>]) -> Vec<Vec<[u8; 4]>> {
        let at = |plane: usize, texel: usize| {
            let mut sum = Vec4::splat(128.5);
            for (subspace, projection) in subspaces.iter().zip(&self.projections) {
                for (&code, weights) in subspace[texel].iter().zip(projection[plane]) {
                    sum += weights * (f32::from(code) - 128.0);
                }
            }
            sum.to_array().map(|code| code as u8)
        };
        (0..PLANES)
            .map(|plane| (0..subspaces[0].len()).into_par_iter().map(|texel| at(plane, texel)).collect())
            .collect()
    }

    pub fn write(&self, file: &mut Container) {
        let vectors = self.projections.iter().chain(&self.mixtures).flatten().flatten();
        let values: Vec<f16> = vectors.flat_map(|weights| weights.to_array().map(finite_half)).collect();
        file.put("components", &[2, self.mixtures.len(), PLANES, 3, 4], &values);
        // This tells the container which version the file needs, since `gm` has a tensor of the same name.
        file.set("mixed_subspaces", true);
    }

    /// None if the file keeps its subspaces whole.
    pub fn read(file: &Container, subspaces: usize) -> Result<Option<Self>> {
        if !file.has("components") {
            return Ok(None);
        }
        let values = file.get::<f16>("components", &[2, subspaces, PLANES, 3, 4])?;
        let vectors: Vec<Vec4> =
            values.as_chunks().0.iter().map(|halves| halves.map(f16::to_f32).into()).collect();
        let (projections, mixtures) = vectors.as_chunks::<3>().0.as_chunks::<PLANES>().0.split_at(subspaces);
        Ok(Some(Self { projections: projections.to_vec(), mixtures: mixtures.to_vec() }))
    }
}

/// Arranges a colour for each component as a [`Mixture`].
fn by_plane(colour: impl Fn(usize) -> Vec3) -> Mixture {
    std::array::from_fn(|plane| {
        [0, 1, 2].map(|channel| Vec4::from([0, 1, 2, 3].map(|lane| colour(4 * plane + lane)[channel])))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Progress;
    use crate::math::laplacian::Raster;
    use crate::math::random::unit_hash;
    use crate::math::{correlation, deviation};
    use crate::model::mrf::field::{Estimator, FieldKind, Plan};
    use crate::model::mrf::surface::subspace_plane;

    #[test]
    fn on_another_synthesis_the_mixtures_follow_the_subspaces_with_their_contrast() {
        // Noise that is smeared by a different amount, and along a different axis, for each subspace.
        let image = |subspace: usize| {
            let noise = |i: usize, channel: usize| unit_hash(i as i32, channel as i32) - 0.5;
            let smeared = |i: usize, channel| {
                noise(i, channel) + 0.1 * subspace as f32 * noise(i + [1, 64][subspace % 2], channel)
            };
            let values = (0..64 * 64 * 3).map(|i| smeared(i / 3, 3) + 0.3 * smeared(i / 3, i % 3)).collect();
            Ok(Raster { size: [64; 2], depth: 3, values })
        };
        let plan = Plan { kind: FieldKind::Car3d, estimator: Estimator::default(), levels: 2, neighbours: 6 };
        let fields = Fields::estimate(plan, 10, image, &Progress::default()).unwrap();
        let components = Components::of(&fields).unwrap();
        let subspaces = fields.synthesise([70, 50], 9, |_, values| subspace_plane(&values));
        let planes = components.planes(&subspaces);
        for (subspace, mixture) in subspaces.iter().zip(&components.mixtures) {
            let whole: Vec<f32> = subspace.iter().map(|texel| f32::from(texel[0]) - 128.0).collect();
            let red = |texel: usize| -> f32 {
                (0..PLANES)
                    .map(|plane| {
                        mixture[plane][0].dot(Vec4::from(planes[plane][texel].map(f32::from)) - 128.0)
                    })
                    .sum()
            };
            let mixed: Vec<f32> = (0..whole.len()).map(red).collect();
            assert!(correlation(&whole, &mixed) > 0.9, "{}", correlation(&whole, &mixed));
            assert!((deviation(&mixed) / deviation(&whole) - 1.0).abs() < 0.08);
        }
    }
}
