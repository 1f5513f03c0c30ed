//! Orthonormal transforms that gather a low-rank term into few coefficients, and cost no bytes themselves.

use faer::{Mat, Side};
use glam::{DVec3, dvec3};

use crate::Direction;
use crate::btf::{DirectionSet, Domain, Layout};
use crate::math::matrix::{Matrix, product, rows_of};
use crate::math::random::hash;

/// Larger sets of directions are left as they are.
const MOST_DIRECTIONS: usize = 512;
/// The distance between unit vectors over which a BTF is taken to stay alike.
const LIKENESS_REACH: f64 = 0.6;
const COSINE_BLOCK: usize = 64;

/// How the terms of one model are transformed, and the lines along which their codes are predicted.
pub struct Transforms {
    /// None if the terms cover scattered texels.
    pub texels: Option<Separable>,
    pub pairs: Separable,
    pub width: usize,
    pub lights: usize,
}

impl Transforms {
    /// For terms that cover every texel and pair.
    pub fn of(domain: &Domain) -> Self {
        Self::with_views(domain, Blocks::harmonics(&domain.views))
    }

    /// For terms that cover one view.
    pub fn of_a_view(domain: &Domain) -> Self {
        Self::with_views(domain, Blocks::cosines(1))
    }

    fn with_views(domain: &Domain, views: Blocks) -> Self {
        Self {
            texels: Some(Separable::of_texels(domain.layout)),
            pairs: Separable { down: views, across: Blocks::harmonics(&domain.lights) },
            width: domain.layout.width,
            lights: domain.lights.len(),
        }
    }
}

/// Transforms the rows and the columns of a matrix.
pub struct Separable {
    down: Blocks,
    across: Blocks,
}

/// Square matrices along a diagonal, with their sizes; a row is a basis vector.
struct Blocks(Vec<(usize, Vec<f32>)>);

impl Blocks {
    fn cosines(length: usize) -> Self {
        let block = |n: usize| {
            let entry = |i: usize| {
                let angle = std::f64::consts::PI * (i / n) as f64 * ((i % n) as f64 + 0.5) / n as f64;
                (angle.cos() * (if i < n { 1.0 } else { 2.0 } / n as f64).sqrt()) as f32
            };
            (n, (0..n * n).map(entry).collect())
        };
        Self((0..length).step_by(COSINE_BLOCK).map(|first| block(COSINE_BLOCK.min(length - first))).collect())
    }

    /// The eigenvectors of a smooth covariance, which are like spherical harmonics for any set of directions.
    ///
    /// A file depends on them, so they must come out alike everywhere. A small fixed disturbance of the
    /// diagonal parts the equal eigenvalues of symmetric sets, and another fixes each vector's sign.
    fn harmonics(set: &DirectionSet) -> Self {
        let vector = |direction: &Direction| {
            let [theta, phi] =
                [direction.theta_deg, direction.phi_deg].map(|angle| f64::from(angle).to_radians());
            dvec3(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos())
        };
        let vectors: Vec<DVec3> = set.directions().iter().map(vector).collect();
        let n: usize = set.len();
        let noise = |i: usize, salt: i32| f64::from(hash(i as i32 + 1, salt)) / f64::from(u32::MAX) - 0.5;
        let covariance = |i: usize, j: usize| match i == j {
            true => 1.0 + 1e-3 * noise(i, 1),
            false => (-vectors[i].distance(vectors[j]) / LIKENESS_REACH).exp(),
        };
        let eigen = (n <= MOST_DIRECTIONS)
            .then(|| Mat::from_fn(n, n, covariance).self_adjoint_eigen(Side::Lower).ok());
        let Some(eigen) = eigen.flatten() else { return Self(vec![(1, vec![1.0]); n]) };
        let u = eigen.U();
        let row = |k: usize| {
            let sign = (0..n).map(|i| u[(i, k)] * noise(i, 2)).sum::<f64>().signum();
            (0..n).map(move |i| (sign * u[(i, k)]) as f32)
        };
        Self(vec![(n, (0..n).rev().flat_map(row).collect())])
    }

    fn length(&self) -> usize {
        self.0.iter().map(|block| block.0).sum()
    }

    fn apply(&self, values: Matrix, inverse: bool) -> Vec<f32> {
        let mut out = Vec::with_capacity(values.nrows() * values.ncols());
        for (size, block) in &self.0 {
            let block = if inverse { rows_of(block, *size).transpose() } else { rows_of(block, *size) };
            out.extend(product(block, values.subrows(out.len() / values.ncols(), *size)));
        }
        out
    }
}

impl Separable {
    pub fn of_texels(layout: Layout) -> Self {
        Self { down: Blocks::cosines(layout.rows()), across: Blocks::cosines(layout.width) }
    }

    pub fn len(&self) -> usize {
        self.down.length() * self.across.length()
    }

    pub fn forward(&self, values: &[f32]) -> Vec<f32> {
        self.apply(values, false)
    }

    pub fn inverse(&self, values: &[f32]) -> Vec<f32> {
        self.apply(values, true)
    }

    fn apply(&self, values: &[f32], inverse: bool) -> Vec<f32> {
        let turned = self.across.apply(rows_of(values, self.across.length()).transpose(), inverse);
        self.down.apply(rows_of(&turned, self.down.length()).transpose(), inverse)
    }
}
