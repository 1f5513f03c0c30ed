//! A value for each texel, as it is rounded and stored: as it stands, or as cosine coefficients where that pays.

use super::Separable;
use crate::Result;
use crate::error::bail;
use crate::files::{Shelf, Shelved};
use crate::math::matrix::dot;
use crate::store::coded::LARGEST;

/// The quantiser has a dead zone: a value is rounded up only from this fraction of a step, since zeros cost few bits.
const ROUNDS_UP_FROM: f32 = 0.6;
/// Texels have neighbours and earlier planes to be predicted from, so cosines must be this much sparser to win.
const CLEAR_WIN: f32 = 0.9;
/// What any vector costs before its first code: its scale, and the coder's predictor.
const FIXED_BITS: f32 = 100.0;
/// Products are summed as singles over this many values, and as doubles beyond, which keeps long sums accurate.
const SUM_RUN: usize = 4096;
/// Bits are estimated for this many codes at a time, since their spread varies along a vector.
const ENTROPY_RUN: usize = 32;

pub struct Plane {
    pub is_transformed: bool,
    values: Shelved<f32>,
}

impl Plane {
    /// Keeps the values or their DCT, whichever is sparser. There are no `cosines` if the texels are not a rectangle.
    pub fn new(values: Vec<f32>, cosines: Option<&Separable>, shelf: &Shelf) -> Result<Self> {
        let l1_norm = |values: &[f32]| values.iter().map(|&v| f64::from(v.abs())).sum::<f64>() as f32;
        if let Some(cosines) = cosines {
            let transformed = cosines.forward(&values);
            if l1_norm(&transformed) < CLEAR_WIN * l1_norm(&values) {
                return Ok(Self { is_transformed: true, values: shelf.put(transformed)? });
            }
        }
        Ok(Self { is_transformed: false, values: shelf.put(values)? })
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
    if !is_transformed {
        return Ok(values);
    }
    match cosines {
        Some(cosines) => Ok(cosines.inverse(&values)),
        None => bail!("a cluster's texels cannot be cosine coefficients"),
    }
}

/// What one more bit would take off the squared error, if it were spent on finer steps instead.
///
/// It is the slope of the rate-distortion curve: the error is step² / 12, and each bit divides it by four.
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

        // The scale is the least-squares one, which is not quite the step.
        let mut codes_dot_values = 0.0;
        let mut codes_dot_codes = 0.0;
        for (codes, values) in codes.chunks(SUM_RUN).zip(values.chunks(SUM_RUN)) {
            let rounded: Vec<f32> = codes.iter().map(|&code| code as f32).collect();
            codes_dot_values += f64::from(dot(&rounded, values));
            codes_dot_codes += f64::from(dot(&rounded, &rounded));
        }
        let scale = codes_dot_values / codes_dot_codes.max(1.0);
        Self { codes, scale: scale as f32, kept: (codes_dot_values * scale) as f32 }
    }

    /// Estimates the coded size: the entropy of each short run, were its magnitudes geometric, and a bit for each sign.
    pub fn bits(&self) -> f32 {
        let of_run = |run: &[i32]| {
            let mean = run.iter().map(|code| code.abs()).sum::<i32>() as f32 / run.len() as f32;
            let entropy = (1.0 + mean) * (1.0 + mean).log2() - mean * mean.max(1e-9).log2();
            entropy * run.len() as f32 + run.iter().filter(|&&code| code != 0).count() as f32
        };
        FIXED_BITS + self.codes.chunks(ENTROPY_RUN).map(of_run).sum::<f32>()
    }
}
