//! A value for each texel, as it is rounded and stored: as it stands, or as cosine coefficients where that pays.

use super::Separable;
use crate::Result;
use crate::error::bail;
use crate::files::{Shelf, Shelved};
use crate::math::matrix::dot;
use crate::store::coded::LARGEST;

/// A value is rounded up from this fraction of a step: zeros cost few bits.
const ROUNDS_UP_FROM: f32 = 0.6;
/// Texels have neighbours and earlier planes to be predicted from, so cosines must be this much sparser to win.
const CLEAR_WIN: f32 = 0.9;
/// What any vector costs before its first code: its scale, and the coder's predictor.
const FIXED_BITS: f32 = 100.0;

pub struct Plane {
    pub is_transformed: bool,
    values: Shelved<f32>,
}

impl Plane {
    /// With no `cosines`, the texels are not a rectangle.
    pub fn new(values: Vec<f32>, cosines: Option<&Separable>, shelf: &Shelf) -> Result<Self> {
        let spread = |values: &[f32]| values.iter().map(|&v| f64::from(v.abs())).sum::<f64>() as f32;
        let transformed = cosines.map(|cosines| cosines.forward(&values));
        match transformed.filter(|transformed| spread(transformed) < CLEAR_WIN * spread(&values)) {
            Some(transformed) => Ok(Self { is_transformed: true, values: shelf.put(transformed)? }),
            None => Ok(Self { is_transformed: false, values: shelf.put(values)? }),
        }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn rounded(&self, step: f32) -> Result<Rounded> {
        Ok(Rounded::new(&self.values.all()?, step))
    }
}

/// The texels that a plane's codes stand for, in units of its scale.
pub fn decoded(codes: &[i32], is_transformed: bool, cosines: Option<&Separable>) -> Result<Vec<f32>> {
    let values: Vec<f32> = codes.iter().map(|&code| code as f32).collect();
    match cosines {
        _ if !is_transformed => Ok(values),
        Some(cosines) => Ok(cosines.inverse(&values)),
        None => bail!("a cluster's texels cannot be cosine coefficients"),
    }
}

/// What one more bit would take off the squared error, if it were spent on finer steps instead.
pub fn worth_of_a_bit(step: f32) -> f32 {
    std::f32::consts::LN_2 / 6.0 * step * step
}

/// `scale × codes` stands for a vector, and keeps `kept` of the sum of its squares.
pub struct Rounded {
    pub codes: Vec<i32>,
    pub scale: f32,
    pub kept: f32,
}

impl Rounded {
    pub fn new(values: &[f32], step: f32) -> Self {
        let per_step = step.recip().min(LARGEST as f32);
        let round = |v: &f32| (v * per_step + (1.0 - ROUNDS_UP_FROM).copysign(*v)) as i32;
        let codes: Vec<i32> = values.iter().map(|v| round(v).clamp(-LARGEST, LARGEST)).collect();
        let mut along = 0.0;
        let mut length = 0.0;
        for (codes, values) in codes.chunks(4096).zip(values.chunks(4096)) {
            let rounded: Vec<f32> = codes.iter().map(|&code| code as f32).collect();
            along += f64::from(dot(&rounded, values));
            length += f64::from(dot(&rounded, &rounded));
        }
        let scale = along / length.max(1.0);
        Self { codes, scale: scale as f32, kept: (along * scale) as f32 }
    }

    /// An estimate: the entropy of each short run, were its codes geometric.
    pub fn bits(&self) -> f32 {
        let of_run = |run: &[i32]| {
            let mean = run.iter().map(|code| code.abs()).sum::<i32>() as f32 / run.len() as f32;
            let entropy = (1.0 + mean) * (1.0 + mean).log2() - mean * mean.max(1e-9).log2();
            entropy * run.len() as f32 + run.iter().filter(|&&code| code != 0).count() as f32
        };
        FIXED_BITS + self.codes.chunks(32).map(of_run).sum::<f32>()
    }
}
