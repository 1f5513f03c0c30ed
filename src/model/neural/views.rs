//! Terms for each view, which bound the shader's work however many terms the file has.
//!
//! Terms that all views share are the cheapest to store, but any one view needs only a few dozen combinations of
//! them: the principal components of its own images. Those are worked out when the model is read, so they take no
//! bytes. They take memory on the GPU instead, since each view has its own coefficients.

use rayon::prelude::*;

use crate::btf::Domain;
use crate::math::matrix::{Eigen, product, rows_of, symmetric_eigen};

/// Reading takes an eigendecomposition for each view, of three rows for each light; this keeps it to seconds.
const MOST_DIRECTIONS: usize = 256;
/// The shader blends three views, so with no more than that they save nothing.
const LEAST_VIEWS: usize = 4;
/// The most coefficients in all views together. Each is a byte on the GPU.
const MOST_COEFFICIENTS: usize = 1 << 27;

/// One view's own terms.
pub struct ViewTerms {
    /// Their orthonormal colours, as `[own term][light][channel]`.
    pub basis: Vec<f32>,
    /// The weights that sum the shared coefficients into its own, as `[own term][shared term]`.
    pub mix: Vec<f32>,
}

/// The most terms that a view of this domain may have.
pub fn most_rank(domain: &Domain) -> usize {
    let views = domain.views.len();
    let lights = domain.lights.len();
    if !(LEAST_VIEWS..=MOST_DIRECTIONS).contains(&views) || lights > MOST_DIRECTIONS {
        return 0;
    }
    (MOST_COEFFICIENTS / views / domain.layout.texels()).min(3 * lights)
}

/// Shared terms, of which there is at least one.
pub struct Shared<'a> {
    pub rank: usize,
    /// The coefficients, as `[texel][term]`.
    pub coefficients: &'a [f32],
    /// The colours, as `[pair][channel][term]`.
    pub basis: &'a [f32],
}

impl Shared<'_> {
    /// What `take` makes of each view's basis, and of the eigenvectors of its images' covariance.
    fn for_each_view<T: Send>(&self, domain: &Domain, take: impl Fn(&[f32], Eigen) -> T + Sync) -> Vec<T> {
        let coefficients = rows_of(self.coefficients, self.rank);
        let gram = product(coefficients.transpose(), coefficients);
        let rows = 3 * domain.lights.len();
        let of_view = |basis: &[f32]| {
            let weighted = product(rows_of(basis, self.rank), rows_of(&gram, self.rank));
            let covariance = product(rows_of(&weighted, self.rank), rows_of(basis, self.rank).transpose());
            take(basis, symmetric_eigen(&covariance, rows))
        };
        self.basis.par_chunks(rows * self.rank).map(of_view).collect()
    }

    /// The mean squared error that is added by keeping each number of terms a view, from none up.
    pub fn losses(&self, domain: &Domain) -> Vec<f64> {
        let spectra = self.for_each_view(domain, |_, eigen| eigen.values);
        let beyond = |rank: usize| {
            let dropped =
                spectra.iter().flat_map(|values| &values[rank..]).map(|&value| f64::from(value.max(0.0)));
            dropped.sum::<f64>() / domain.raw_bytes() as f64
        };
        (0..=3 * domain.lights.len()).map(beyond).collect()
    }

    /// The first `rank` principal components of each view.
    pub fn by_view(&self, rank: usize, domain: &Domain) -> Vec<ViewTerms> {
        let rows = 3 * domain.lights.len();
        self.for_each_view(domain, |shared, eigen| {
            let basis = eigen.vectors[..rank * rows].to_vec();
            ViewTerms { mix: product(rows_of(&basis, rows), rows_of(shared, self.rank)), basis }
        })
    }
}

impl ViewTerms {
    /// The shared basis as far as these terms keep it, as `[light][channel][shared term]`.
    pub fn projected(&self, shared_rank: usize) -> Vec<f32> {
        let mix = rows_of(&self.mix, shared_rank);
        product(rows_of(&self.basis, self.basis.len() / mix.nrows()).transpose(), mix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::matrix::squared_distance;
    use crate::math::random::{RngExt, stream};
    use crate::{Btf, Direction, Encoded};

    #[test]
    fn the_predicted_loss_is_what_the_images_lose() {
        const RANK: usize = 20;
        let ring = Direction::rings(&[(30.0, 5)]);
        let domain = Btf::from_fn([7, 6], &ring, &ring, |_, _, _, _| Encoded::default()).unwrap().domain;
        let rng = &mut stream(0, 0);
        let mut random = |count: usize| (0..count).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f32>>();
        let shared = Shared { rank: RANK, coefficients: &random(42 * RANK), basis: &random(75 * RANK) };
        let images =
            |basis: &[f32]| product(rows_of(basis, RANK), rows_of(shared.coefficients, RANK).transpose());
        let losses = shared.losses(&domain);
        assert!(losses[4] > 0.5 && losses[15] == 0.0);
        for rank in [4, 9, 15] {
            let views = shared.by_view(rank, &domain);
            let projected: Vec<f32> = views.iter().flat_map(|view| view.projected(RANK)).collect();
            let lost = squared_distance(&images(&projected), &images(shared.basis)) / (75.0 * 42.0);
            assert!((f64::from(lost) - losses[rank]).abs() < 1e-3, "{rank}: {lost} and {}", losses[rank]);
        }
    }
}
