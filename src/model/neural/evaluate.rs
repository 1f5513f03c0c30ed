//! A neural model at any places of the endless surface, on the CPU.

use glam::{Vec2, Vec3};

use super::decoder::{BLOCK_QUERIES, PairInputs};
use super::grid::{Parallax, Taps, Texel};
use super::pattern::Patch;
use super::terms::MAX_TERMS;
use super::{Means, Neural};
use crate::math::matrix::add_scaled;
use crate::math::simd::{F8, LANES, Simd, dispatch};
use crate::{Light, Query, Shading, View};

impl Neural {
    /// Evaluates queries that have nothing in common. All that they need is on the stack, and the network takes a
    /// block at a time.
    pub(super) fn scattered(&self, queries: &[Query], shading: Shading, colours: &mut [Vec3]) {
        let mut coefficients = [0.0; MAX_TERMS];
        let coefficients = &mut coefficients[..self.terms.rank];
        for (queries, colours) in queries.chunks(BLOCK_QUERIES).zip(colours.chunks_mut(BLOCK_QUERIES)) {
            let mut pairs = [PairInputs::default(); BLOCK_QUERIES];
            let mut latents = [Texel::default(); BLOCK_QUERIES];
            for (index, &Query { position, view, light }) in queries.iter().enumerate() {
                let views = self.domain.views.blend(view.0);
                let lights = self.domain.lights.blend(light.0);
                latents[index] = self.gather(position, self.blended_parallax(views), shading, coefficients);
                let mut colour = Vec3::ZERO;
                for (pair, weight) in self.domain.pairs_in(views, lights) {
                    let of_terms = dispatch!(combined(self.terms.basis_at(pair), coefficients));
                    colour += weight * (self.mean.at(pair) + of_terms);
                }
                colours[index] = colour;
                if self.has_network() {
                    pairs[index] = self.blended_pair(views, lights);
                }
            }
            if self.has_network() {
                self.decoder.add_scattered(&pairs, &latents, colours);
            }
        }
    }

    /// Evaluates many places under one view and light. They share the blend of the terms' bases and the network's gates.
    pub(super) fn under_one_pair(
        &self,
        view: View,
        light: Light,
        shading: Shading,
        positions: &[Vec2],
    ) -> Vec<Vec3> {
        let parallax = self.parallax(view);
        let basis = self.basis(view, light);
        let mean = self.mean.eval(&self.domain, view, light);
        let mut coefficients = vec![0.0; self.terms.rank];
        let mut latents = Vec::with_capacity(positions.len());
        let mut colours = Vec::with_capacity(positions.len());
        for &position in positions {
            latents.push(self.gather(position, parallax, shading, &mut coefficients));
            colours.push(mean + dispatch!(combined(&basis, &coefficients)));
        }

        if self.has_network() {
            let network = self.decoder.decode(&[self.pair(view, light)], &latents);
            for (colour, of_network) in colours.iter_mut().zip(network) {
                *colour += of_network;
            }
        }
        colours
    }

    /// Returns the latents that a view sees at a place, and writes the terms' coefficients there.
    fn gather(
        &self,
        position: Vec2,
        parallax: Parallax,
        shading: Shading,
        coefficients: &mut [f32],
    ) -> Texel {
        let layout = self.domain.layout;
        let (tile, place) = layout.place(position);
        let patches: &[Patch] = match shading {
            Shading::Endless => &self.pattern.patches(layout, position),
            _ => &[Patch { tile, place, weight: 1.0 }],
        };

        // The patches' weights keep the variance, and so do not sum to one; the means make up the difference.
        let rest = 1.0 - patches.iter().map(|patch| patch.weight).sum::<f32>();
        let Means { latents: latent_means, coefficients: coefficient_means } = self.means();
        let mut latents = latent_means.map(|mean| mean * rest);
        for (coefficient, mean) in coefficients.iter_mut().zip(coefficient_means) {
            *coefficient = mean * rest;
        }
        for &Patch { tile, place, weight } in patches {
            if self.has_network() {
                add_scaled(&mut latents, weight, &self.seen(tile, place, parallax));
            }
            Taps::new(layout, tile, place).add_to(coefficients, &self.terms.coefficients, weight);
        }
        latents
    }
}

/// The sum of the terms, whose `basis` is `[channel][term]`.
#[inline(always)]
fn combined<S: Simd>(simd: S, basis: &[f32], coefficients: &[f32]) -> Vec3 {
    let rank = coefficients.len();
    let channels = [&basis[..rank], &basis[rank..2 * rank], &basis[2 * rank..]];
    let (groups, rest) = coefficients.as_chunks::<LANES>();
    let mut sums = [F8::splat(simd, 0.0); 3];
    for (group, coefficients) in groups.iter().enumerate() {
        let coefficients = F8::load(simd, coefficients);
        for channel in 0..3 {
            let values = F8::load(simd, &channels[channel].as_chunks().0[group]);
            sums[channel] = values.mul_add(coefficients, sums[channel]);
        }
    }
    let mut colour = Vec3::new(sums[0].sum(), sums[1].sum(), sums[2].sum());
    for term in rank - rest.len()..rank {
        colour += coefficients[term] * Vec3::new(channels[0][term], channels[1][term], channels[2][term]);
    }
    colour
}
