//! The light at chosen pairs and texels, worked out from the factors a strip of texels at a time.

use glam::Vec3;

use super::{Block, Factors};
use crate::btf::runs::{self, Runs, runs_of};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch};

/// The coefficients of a strip stay in the second cache while every pair is worked out from them.
const STRIP_TEXELS: usize = 256;
/// Groups of lanes that are summed at once, which is enough to keep the adders busy.
const GROUPS: usize = 8;

impl Factors {
    /// What `finish` makes of the linear RGB, with the light's cosine, as `[pair][texel]`.
    pub(super) fn expand<T: Clone + Default>(
        &self,
        pairs: &[usize],
        runs: &Runs,
        finish: impl Fn(Vec3) -> T,
    ) -> Vec<T> {
        let texels: Vec<usize> = runs.iter().cloned().flatten().collect();
        let lights = self.domain.lights.directions();
        let cosines: Vec<f32> = pairs.iter().map(|pair| lights[pair % lights.len()].vector().z).collect();
        let mut out = vec![T::default(); pairs.len() * texels.len()];
        for (index, strip) in texels.chunks(STRIP_TEXELS).enumerate() {
            let padded = strip.len().next_multiple_of(GROUPS * LANES);
            let runs = runs_of(strip);
            let maps: Vec<Vec<f32>> =
                self.blocks.iter().map(|block| self.maps(block, &runs, padded)).collect();
            let mut stored = [(); 3].map(|()| vec![0.0; padded]);
            for (row, (&pair, &cosine)) in pairs.iter().zip(&cosines).enumerate() {
                for (Block { channels, rank, basis, .. }, maps) in self.blocks.iter().zip(&maps) {
                    for (place, channel) in channels.clone().enumerate() {
                        let weights = &basis[(pair * channels.len() + place) * rank..][..*rank];
                        dispatch!(combine(stored[channel].as_chunks_mut().0, weights, maps.as_chunks().0));
                    }
                }
                let own = &mut out[row * texels.len() + index * STRIP_TEXELS..][..strip.len()];
                for (out, light) in own.iter_mut().zip(self.light(&stored, cosine)) {
                    *out = finish(light);
                }
            }
        }
        out
    }

    /// A block's coefficients as `[component][texel]`, each row padded with zeros.
    fn maps(&self, block: &Block, runs: &Runs, padded: usize) -> Vec<f32> {
        let mut maps = Vec::with_capacity(block.rank * padded);
        for map in block.coefficients.chunks(self.domain.layout.texels()) {
            runs::pick(runs, map, 0, &mut maps);
            maps.resize(maps.len().next_multiple_of(padded), 0.0);
        }
        maps
    }
}

/// `out = Σ weights[k] · maps[k]`. A model records the checksum of these values, so they must round alike on
/// every processor: the sum runs in order, and no multiply is fused with its add.
#[inline(always)]
fn combine<S: Simd>(simd: S, out: &mut [Lanes], weights: &[f32], maps: &[Lanes]) {
    let stride = out.len();
    for (part, out) in out.as_chunks_mut::<GROUPS>().0.iter_mut().enumerate() {
        let mut sums = [F8::splat(simd, 0.0); GROUPS];
        for (component, &weight) in weights.iter().enumerate() {
            let map = &maps[component * stride + part * GROUPS..][..GROUPS];
            for group in 0..GROUPS {
                sums[group] += F8::load(simd, &map[group]) * weight;
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = sum.lanes;
        }
    }
}
