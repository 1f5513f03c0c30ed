//! Repeating images in the form in which they can be resampled: linear, and multiplied by alpha.
//!
//! Alpha is the share of a texel that is solid.

use std::sync::LazyLock;

use glam::{Vec3, Vec4, Vec4Swizzles};
use image::RgbaImage;

use super::CUT_OUT_ALPHA;
use crate::imaging::colour::{Encoded, byte_from_unit, rgb_from_bytes, srgb_from_linear};
use crate::math::pyramid::Shrink;

/// The steps of the table that encodes to sRGB. Even where the curve is steepest, one is under half a byte's.
const ENCODING_STEPS: usize = 8192;
/// Alpha is steepened this many times about the cut. A faint veil then counts as no cover, as it is drawn from close up, and
/// a smooth edge still lies between two texels.
const EDGE_SHARPENING: f32 = 4.0;
static DECODED: LazyLock<Vec<f32>> =
    LazyLock::new(|| (0..=255).map(|byte| Encoded(rgb_from_bytes([byte; 3])).decode().0.x).collect());
static ENCODED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    (0..=ENCODING_STEPS).map(|i| byte_from_unit(srgb_from_linear(i as f32 / ENCODING_STEPS as f32))).collect()
});

#[derive(Clone)]
pub struct Texels {
    pub size: [usize; 2],
    pub values: Vec<Vec4>,
}

/// One of the four texels that an interpolated one is made from.
#[derive(Clone, Copy)]
struct Tap {
    /// The index of its column, or of the start of its row.
    offset: usize,
    weight: f32,
}

impl Texels {
    pub fn of(image: &RgbaImage) -> Self {
        let curve = &*DECODED;
        let cover = |alpha: u8| {
            (EDGE_SHARPENING * (f32::from(alpha) - f32::from(CUT_OUT_ALPHA) + 0.5) / 255.0 + 0.5)
                .clamp(0.0, 1.0)
        };
        let convert = |&[r, g, b, a]: &[u8; 4]| {
            Vec3::from([r, g, b].map(|byte| curve[usize::from(byte)])).extend(1.0) * cover(a)
        };
        Self {
            size: [image.width() as usize, image.height() as usize],
            values: image.as_chunks().0.iter().map(convert).collect(),
        }
    }

    /// The texels as sRGB bytes, still multiplied by alpha.
    pub fn bytes(&self) -> Vec<[u8; 4]> {
        let curve = &*ENCODED;
        let convert = |texel: &Vec4| {
            let [r, g, b] = texel
                .xyz()
                .to_array()
                .map(|value| curve[((value * ENCODING_STEPS as f32 + 0.5) as usize).min(ENCODING_STEPS)]);
            [r, g, b, byte_from_unit(texel.w)]
        };
        self.values.iter().map(convert).collect()
    }

    /// Averages down along the axes that shrink, and interpolates along those that grow: by Catmull–Rom
    /// if `smooth`, or else linearly as the GPU would.
    pub fn resized(&self, size: [usize; 2], smooth: bool) -> Self {
        let smaller = [0, 1].map(|axis| size[axis].min(self.size[axis]));
        let mut out = if smaller == self.size {
            self.clone()
        } else {
            Self { size: smaller, values: Shrink::new(self.size, smaller).apply(&self.values) }
        };
        for axis in (0..2).filter(|&axis| size[axis] > smaller[axis]) {
            out = out.grown(axis, size[axis], smooth);
        }
        out
    }

    /// Interpolates up to `length` along one axis.
    fn grown(&self, axis: usize, length: usize, smooth: bool) -> Self {
        let taps = |i: usize| {
            let at = (i as f32 + 0.5) * self.size[axis] as f32 / length as f32 - 0.5;
            let t = at - at.floor();
            let catmull_rom = [
                t * (t * (2.0 - t) - 1.0),
                t * t * (3.0 * t - 5.0) + 2.0,
                t * (t * (4.0 - 3.0 * t) + 1.0),
                t * t * (t - 1.0),
            ]
            .map(|w| w / 2.0);
            let weights = if smooth { catmull_rom } else { [0.0, 1.0 - t, t, 0.0] };
            let stride = if axis == 0 { 1 } else { self.size[0] };
            [0, 1, 2, 3].map(|tap| {
                let line = (at.floor() as isize + tap as isize - 1).rem_euclid(self.size[axis] as isize);
                Tap { offset: line as usize * stride, weight: weights[tap] }
            })
        };
        let taps: Vec<_> = (0..length).map(taps).collect();

        let mut size = self.size;
        size[axis] = length;
        let mut values = Vec::with_capacity(size[0] * size[1]);
        for y in 0..size[1] {
            if axis == 0 {
                let row = &self.values[y * self.size[0]..];
                let term = |tap: &Tap| row[tap.offset] * tap.weight;
                values.extend(taps.iter().map(|[a, b, c, d]| term(a) + term(b) + term(c) + term(d)));
            } else {
                let rows = taps[y].map(|tap| &self.values[tap.offset..][..size[0]]);
                let weights = taps[y].map(|tap| tap.weight);
                let term = |tap: usize, x: usize| rows[tap][x] * weights[tap];
                values.extend((0..size[0]).map(|x| term(0, x) + term(1, x) + term(2, x) + term(3, x)));
            }
        }
        Self { size, values }
    }
}
