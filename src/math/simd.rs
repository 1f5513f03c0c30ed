//! Eight floats at a time, on the best instructions the processor has at run time.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Simd`], called through [`dispatch!`].
//! Whatever it calls must be inlined too, or it is compiled without the wide instructions; that is
//! why kernels use plain loops and no closures.

use std::f32::consts::{LN_2, LOG2_E};
use std::ops::{Add, AddAssign, Div, Mul, Sub};

use bytemuck::{cast_slice, cast_slice_mut};
pub use pulp::Simd;

pub const LANES: usize = 8;

/// The lanes of an [`F8`] at rest in memory.
pub type Lanes = [f32; LANES];

/// The processor's wide instruction set, if it has one.
#[cfg(target_arch = "x86_64")]
pub fn wide() -> Option<pulp::x86::V3> {
    pulp::x86::V3::try_new()
}

#[cfg(target_arch = "aarch64")]
pub fn wide() -> Option<pulp::aarch64::Neon> {
    pulp::aarch64::Neon::try_new()
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub fn wide() -> Option<pulp::Scalar> {
    None
}

/// Runs a kernel with the instruction set enabled.
///
/// The `FnOnce` bound matters. Without it a closure is inferred to be `Fn` and is called through a
/// shim that is not inlined, which makes a large kernel ten times slower.
#[inline(always)]
pub fn enter<S: Simd, R>(simd: S, kernel: impl FnOnce() -> R) -> R {
    simd.vectorize(kernel)
}

/// Calls a kernel with an instruction set as its first argument.
macro_rules! dispatch {
    ($kernel:ident($($argument:expr),* $(,)?)) => {
        match $crate::math::simd::wide() {
            Some(simd) => $crate::math::simd::enter(simd, #[inline(always)] || $kernel(simd, $($argument),*)),
            None => $kernel(pulp::Scalar::new(), $($argument),*),
        }
    };
}
pub(crate) use dispatch;

/// Eight floats, in as many registers as the instruction set `S` needs for them.
#[derive(Clone, Copy)]
pub struct F8<S> {
    simd: S,
    pub lanes: Lanes,
}

/// Evaluates an expression on each native register of its operands.
macro_rules! per_register {
    ($simd:expr, |$($operand:ident),*| $result:expr) => {{
        let mut lanes = [0.0; LANES];
        for i in 0..LANES.div_euclid(S::F32_LANES) {
            $(let $operand = cast_slice::<f32, S::f32s>(&$operand.lanes)[i];)*
            cast_slice_mut::<f32, S::f32s>(&mut lanes)[i] = $result;
        }
        F8 { simd: $simd, lanes }
    }};
}

/// Adding this, 1.5 · 2²³, pushes a float's fraction out of its mantissa, which rounds it to a whole number.
const ROUNDER: f32 = 12_582_912.0;

// The layout of an IEEE 754 single.
const MANTISSA_BITS: u32 = 23;
const MANTISSA_MASK: u32 = (1 << MANTISSA_BITS) - 1;
const EXPONENT_BIAS: f32 = 127.0;
/// Two to this power, or to its negative, is still a normal float.
const MAX_EXPONENT: f32 = 126.0;

impl<S: Simd> F8<S> {
    #[inline(always)]
    pub fn load(simd: S, lanes: &Lanes) -> Self {
        Self { simd, lanes: *lanes }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        let mut lanes = [0.0; LANES];
        cast_slice_mut::<f32, S::f32s>(&mut lanes).fill(simd.splat_f32s(value));
        Self { simd, lanes }
    }

    #[inline(always)]
    pub fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    /// `self · b + c`.
    #[inline(always)]
    pub fn mul_add(self, b: Self, c: Self) -> Self {
        let a = self;
        per_register!(self.simd, |a, b, c| self.simd.mul_add_e_f32s(a, b, c))
    }

    #[inline(always)]
    pub fn max(self, b: Self) -> Self {
        let a = self;
        per_register!(self.simd, |a, b| self.simd.max_f32s(a, b))
    }

    #[inline(always)]
    pub fn min(self, b: Self) -> Self {
        let a = self;
        per_register!(self.simd, |a, b| self.simd.min_f32s(a, b))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self { lanes: self.lanes.map(f32::sqrt), ..self }
    }

    /// `yes` in the lanes where `self > limit`, else `no`.
    #[inline(always)]
    pub fn above(self, limit: Self, yes: Self, no: Self) -> Self {
        let a = self;
        let simd = self.simd;
        per_register!(simd, |a, limit, yes, no| simd.select_f32s(simd.greater_than_f32s(a, limit), yes, no))
    }

    #[inline(always)]
    pub fn any_above(self, limit: f32) -> bool {
        let mut any = false;
        for lane in self.lanes {
            any |= lane > limit;
        }
        any
    }

    /// Bit `i` is set when lane `i` exceeds `limit`.
    #[inline(always)]
    pub fn bits_above(self, limit: f32) -> u8 {
        const BITS: Lanes = [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0];
        self.above(self.constant(limit), Self::load(self.simd, &BITS), self.constant(0.0)).sum() as u8
    }

    /// The nearest whole numbers, for magnitudes below 2²².
    #[inline(always)]
    pub fn round(self) -> Self {
        (self + ROUNDER) - ROUNDER
    }

    /// The whole numbers nearest to `self · factor`, for products below 2²².
    #[inline(always)]
    pub fn nearest_whole(self, factor: f32) -> Self {
        self.mul_add(self.constant(factor), self.constant(ROUNDER)) - ROUNDER
    }

    /// eˣ to a relative 4e-6, and exactly 0 below `cutoff`, which keeps slow denormals away.
    #[inline(always)]
    pub fn exp_above(self, cutoff: f32) -> Self {
        /// A polynomial for 2ᶠ with f in −½..½, from the fifth power down.
        const LEADING_COEFFICIENT: f32 = 0.001_333_355_8;
        const OTHER_COEFFICIENTS: [f32; 5] = [0.009_676_04, 0.055_504_11, 0.240_221_07, LN_2, 1.0];

        // Split the power of two into a whole number, which becomes the exponent's bits, and a fraction.
        let x = (self * LOG2_E).max(self.constant(-MAX_EXPONENT)).min(self.constant(MAX_EXPONENT));
        let fraction = x - x.round();
        let mut series = self.constant(LEADING_COEFFICIENT);
        for coefficient in OTHER_COEFFICIENTS {
            series = series.mul_add(fraction, self.constant(coefficient));
        }
        let mut power = x + (ROUNDER + EXPONENT_BIAS);
        for lane in &mut power.lanes {
            *lane = f32::from_bits(lane.to_bits() << MANTISSA_BITS);
        }
        self.above(self.constant(cutoff), series * power, self.constant(0.0))
    }

    /// The natural logarithm of positive, normal numbers, to about 1e-6.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // Split into a power of two and a mantissa between √½ and √2.
        const ROOT_HALF: u32 = 0x3f35_04f3;
        let mut exponent = self;
        let mut mantissa = self;
        for lane in 0..LANES {
            let shifted = self.lanes[lane].to_bits().wrapping_sub(ROOT_HALF);
            exponent.lanes[lane] = (shifted as i32 >> MANTISSA_BITS) as f32;
            mantissa.lanes[lane] = f32::from_bits((shifted & MANTISSA_MASK) + ROOT_HALF);
        }
        // ln m = 2 atanh s ≈ 2s + ⅔s³ + ⅖s⁵, with the last two coefficients adjusted for the terms left out.
        let s = (mantissa - 1.0) / (mantissa + 1.0);
        let series = (s * s)
            .mul_add(self.constant(0.412_88), self.constant(0.666_56))
            .mul_add(s * s, self.constant(2.0));
        exponent.mul_add(self.constant(LN_2), series * s)
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        let mut sum = 0.0;
        for &register in cast_slice::<f32, S::f32s>(&self.lanes) {
            sum += self.simd.reduce_sum_f32s(register);
        }
        sum
    }

    #[inline(always)]
    pub fn greatest(self) -> f32 {
        let mut greatest = f32::MIN;
        for &register in cast_slice::<f32, S::f32s>(&self.lanes) {
            greatest = greatest.max(self.simd.reduce_max_f32s(register));
        }
        greatest
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for F8<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, b: Self) -> Self {
                let a = self;
                per_register!(self.simd, |a, b| self.simd.$instruction(a, b))
            }
        }
        impl<S: Simd> $name<f32> for F8<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, b: f32) -> Self {
                self.$method(self.constant(b))
            }
        }
    };
}
operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

impl<S: Simd> AddAssign for F8<S> {
    #[inline(always)]
    fn add_assign(&mut self, b: Self) {
        *self = *self + b;
    }
}

/// Groups values by eight, filling the last group with `padding`.
pub fn grouped(values: impl IntoIterator<Item = f32>, padding: f32) -> Vec<Lanes> {
    let mut values: Vec<f32> = values.into_iter().collect();
    values.resize(values.len().next_multiple_of(LANES), padding);
    values.as_chunks().0.to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[inline(always)]
    fn probe<S: Simd>(simd: S, x: &Lanes) -> (Lanes, u8, f32, f32) {
        let x = F8::load(simd, x);
        ((x.exp_above(-60.0) + 1e-30).ln().exp_above(-60.0).lanes, x.bits_above(0.0), x.sum(), x.greatest())
    }

    #[test]
    fn wide_and_scalar_lanes_agree_with_the_standard_library() {
        let x = [-70.0, -20.25, -1.0, 0.0, 0.375, -0.5, 3.5, 12.0];
        for (exp, bits, sum, greatest) in [dispatch!(probe(&x)), probe(pulp::Scalar::new(), &x)] {
            assert_eq!((exp[0], bits, sum, greatest), (0.0, 0b1101_0000, -75.875, 12.0));
            for lane in 1..LANES {
                assert!((exp[lane] / x[lane].exp() - 1.0).abs() < 1e-5, "exp({})", x[lane]);
            }
        }
    }
}
