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
const CORRELATION_LENGTH: f64 = 0.6;
/// The disturbance of the covariance's diagonal, which parts equal eigenvalues.
const DIAGONAL_JITTER: f64 = 1e-3;
/// Texels take a DCT-II in blocks of this side.
const COSINE_BLOCK: usize = 64;

/// How the terms of one model are transformed, and the lines along which their codes are predicted.
pub struct Transforms {
    /// The DCT of the texels; none if the terms cover scattered ones.
    pub texels: Option<Separable>,
    /// The harmonics of the views and of the lights.
    pub pairs: Separable,
    /// The length of a line of texel codes.
    pub width: usize,
    /// The length of a line of pair codes.
    pub lights: usize,
}

impl Transforms {
    /// The transforms for terms that cover every texel and pair.
    pub fn of(domain: &Domain) -> Self {
        Self::with_views(domain, Blocks::harmonics(&domain.views))
    }

    /// The transforms for terms that cover one view.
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

/// A block-diagonal matrix.
struct Blocks(Vec<Block>);

/// A square matrix whose rows are basis vectors.
#[derive(Clone)]
struct Block {
    size: usize,
    entries: Vec<f32>,
}

impl Blocks {
    fn identity(length: usize) -> Self {
        Self(vec![Block { size: 1, entries: vec![1.0] }; length])
    }

    /// The orthonormal DCT-II of each block.
    fn cosines(length: usize) -> Self {
        let block = |size: usize| {
            let entry = |at: usize| {
                let frequency = at / size;
                let sample = at % size;
                let angle = std::f64::consts::PI * frequency as f64 * (sample as f64 + 0.5) / size as f64;
                let weight = if frequency == 0 { 1.0 } else { 2.0 };
                (angle.cos() * (weight / size as f64).sqrt()) as f32
            };
            Block { size, entries: (0..size * size).map(entry).collect() }
        };
        Self((0..length).step_by(COSINE_BLOCK).map(|first| block(COSINE_BLOCK.min(length - first))).collect())
    }

    /// The Karhunen-Loève transform of an exponential covariance. Its eigenvectors, smoothest first, are like
    /// spherical harmonics for any set of directions.
    ///
    /// A file depends on them, so they must come out alike everywhere. A small fixed disturbance of the
    /// diagonal parts the equal eigenvalues of symmetric sets, and another fixes each vector's sign.
    fn harmonics(set: &DirectionSet) -> Self {
        let n: usize = set.len();
        if n > MOST_DIRECTIONS {
            return Self::identity(n);
        }

        let vector = |direction: &Direction| {
            let theta = f64::from(direction.theta_deg).to_radians();
            let phi = f64::from(direction.phi_deg).to_radians();
            dvec3(theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos())
        };
        let vectors: Vec<DVec3> = set.directions().iter().map(vector).collect();
        let noise = |i: usize, salt: i32| f64::from(hash(i as i32 + 1, salt)) / f64::from(u32::MAX) - 0.5;
        let covariance = |i: usize, j: usize| {
            if i == j {
                1.0 + DIAGONAL_JITTER * noise(i, 1)
            } else {
                (-vectors[i].distance(vectors[j]) / CORRELATION_LENGTH).exp()
            }
        };
        let Ok(eigen) = Mat::from_fn(n, n, covariance).self_adjoint_eigen(Side::Lower) else {
            return Self::identity(n);
        };

        let u = eigen.U();
        let row = |k: usize| {
            let sign = (0..n).map(|i| u[(i, k)] * noise(i, 2)).sum::<f64>().signum();
            (0..n).map(move |i| (sign * u[(i, k)]) as f32)
        };
        Self(vec![Block { size: n, entries: (0..n).rev().flat_map(row).collect() }])
    }

    fn length(&self) -> usize {
        self.0.iter().map(|block| block.size).sum()
    }

    fn apply(&self, values: Matrix, inverse: bool) -> Vec<f32> {
        let mut out = Vec::with_capacity(values.nrows() * values.ncols());
        for Block { size, entries } in &self.0 {
            let forward = rows_of(entries, *size);
            let matrix = if inverse { forward.transpose() } else { forward };
            let first_row = out.len() / values.ncols();
            out.extend(product(matrix, values.subrows(first_row, *size)));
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
        let transposed = self.across.apply(rows_of(values, self.across.length()).transpose(), inverse);
        self.down.apply(rows_of(&transposed, self.down.length()).transpose(), inverse)
    }
}
