//! The neural model: mean BRDF + a small network on quantised latents + low-rank terms; see `docs/neural.md`.

mod cost;
mod decoder;
mod evaluate;
mod factorise;
mod file;
mod fit;
mod gradient;
mod grid;
mod layers;
mod mips;
mod network;
mod pattern;
mod pool;
mod rate;
mod shape;
mod spectrum;
pub mod speed;
mod targets;
mod terms;
#[cfg(test)]
mod tests;
mod train;
mod upload;
mod upload_layers;
mod upload_terms;
mod views;

use std::sync::{Arc, OnceLock};

use glam::{Vec2, Vec3};

use self::decoder::{Decoder, PairInputs};
pub use self::file::read;
pub use self::fit::fit;
use self::grid::{Grid, MAX_CHANNELS, Parallax, Texel, scale_between};
pub(super) use self::pattern::Pattern;
use self::terms::Terms;
use super::mean_brdf::MeanBrdf;
use crate::btf::{Blend, Domain, Layout};
use crate::material::appearance::{Anatomy, Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::matrix::{add_scaled, product, rows_of};
use crate::store::Container;
use crate::{Light, Result, Shading, View};

/// Whole images are evaluated this many texels at a time, which stay in the cache.
const STRIP_TEXELS: usize = 528;

#[derive(Clone)]
struct Neural {
    domain: Domain,
    mean: MeanBrdf,
    decoder: Decoder,
    /// What the decoder's weights are multiples of.
    weight_step: f32,
    /// The latents' mip levels, from the finest down to one texel a tile. The finest may be coarser than the texels.
    levels: Vec<Grid>,
    terms: Arc<Terms>,
    pattern: Pattern,
    means: OnceLock<Means>,
}

/// Means over the whole tile, about which an endless surface blends its patches.
#[derive(Clone)]
struct Means {
    /// The mean of each channel of the finest level.
    latents: Texel,
    /// The mean of each term's coefficients.
    coefficients: Vec<f32>,
}

impl Neural {
    /// A model of terms alone still has a decoder and a grid, but their output is scaled by zero.
    fn has_network(&self) -> bool {
        self.levels[0].amplitude != 0.0
    }

    fn network_channels(&self) -> Option<usize> {
        self.has_network().then_some(self.levels[0].channels)
    }

    fn means(&self) -> &Means {
        self.means.get_or_init(|| {
            let share = |layout: Layout| (layout.texels() as f32).recip();
            let finest = &self.levels[0];
            let mut latents = [0.0; MAX_CHANNELS];
            for texel in finest.values.chunks(finest.channels) {
                add_scaled(&mut latents, share(finest.layout), texel);
            }
            let mut coefficients = vec![0.0; self.terms.rank];
            for texel in self.terms.coefficients.chunks(self.terms.rank.max(1)) {
                add_scaled(&mut coefficients, share(self.domain.layout), texel);
            }
            Means { latents, coefficients }
        })
    }

    fn pair(&self, view: View, light: Light) -> PairInputs {
        self.blended_pair(self.domain.views.blend(view.0), self.domain.lights.blend(light.0))
    }

    fn blended_pair(&self, views: Blend, lights: Blend) -> PairInputs {
        self.decoder.pair(
            View(self.domain.views.vector_of(views)),
            views.iter(),
            Light(self.domain.lights.vector_of(lights)),
            lights.iter(),
            self.mean.blended(&self.domain, views, lights),
            self.levels[0].amplitude,
        )
    }

    fn parallax(&self, view: View) -> Parallax {
        self.blended_parallax(self.domain.views.blend(view.0))
    }

    fn blended_parallax(&self, views: Blend) -> Parallax {
        Parallax::new(View(self.domain.views.vector_of(views)), &self.levels[0], self.domain.layout)
    }

    fn pairs(&self, view: View, lights: &[Light]) -> Vec<PairInputs> {
        lights.iter().map(|&light| self.pair(view, light)).collect()
    }

    /// The latents that a view sees at a place of a tile, in texels.
    fn seen(&self, tile: usize, place: Vec2, parallax: Parallax) -> Texel {
        let grid = &self.levels[0];
        grid.seen(tile, place * scale_between(self.domain.layout, grid.layout), parallax)
    }

    /// The network's part at the centres of some texels, as `[pair][texel]`. The pairs have that view.
    fn decode_texels(&self, view: View, pairs: &[PairInputs], texels: &[usize]) -> Vec<Vec3> {
        let parallax = self.parallax(view);
        let places = texels.iter().map(|&texel| self.domain.layout.centre_in_tile(texel));
        let seen: Vec<Texel> = places.map(|(tile, centre)| self.seen(tile, centre, parallax)).collect();
        self.decoder.decode(pairs, &seen)
    }

    /// The terms' colours, blended between the measured directions, as `[channel][term]`.
    fn basis(&self, view: View, light: Light) -> Vec<f32> {
        let mut basis = vec![0.0; 3 * self.terms.rank];
        for (pair, weight) in self.domain.blend(view.0, light.0) {
            add_scaled(&mut basis, weight, self.terms.basis_at(pair));
        }
        basis
    }

    /// The whole tile under each light, as `[light][texel][channel]`.
    fn tiled_images(&self, view: View, lights: &[Light]) -> Vec<f32> {
        let rank = self.terms.rank;
        let pairs = self.pairs(view, lights);
        let means: Vec<Vec3> =
            lights.iter().map(|&light| self.mean.eval(&self.domain, view, light)).collect();
        let basis: Vec<f32> = lights.iter().flat_map(|&light| self.basis(view, light)).collect();

        let all: Vec<usize> = (0..self.domain.layout.texels()).collect();
        let mut images = vec![[0.0; 3]; lights.len() * all.len()];
        for texels in all.chunks(STRIP_TEXELS) {
            let count = texels.len();
            let network = if self.has_network() {
                self.decode_texels(view, &pairs, texels)
            } else {
                vec![Vec3::ZERO; lights.len() * count]
            };
            let coefficients = &self.terms.coefficients[texels[0] * rank..][..count * rank];
            let terms = match rank {
                0 => vec![0.0; 3 * network.len()],
                _ => product(rows_of(&basis, rank), rows_of(coefficients, rank).transpose()),
            };
            for (light, (network, terms)) in network.chunks(count).zip(terms.chunks(3 * count)).enumerate() {
                for (at, out) in images[light * all.len() + texels[0]..][..count].iter_mut().enumerate() {
                    let of_terms = Vec3::new(terms[at], terms[count + at], terms[2 * count + at]);
                    *out = (means[light] + network[at] + of_terms).into();
                }
            }
        }
        images.into_flattened()
    }

    /// The first tile's worth of the endless surface under each light, as `[light][texel][channel]`.
    fn endless_images(&self, view: View, lights: &[Light]) -> Vec<f32> {
        let layout = self.domain.layout;
        let centres: Vec<Vec2> = (0..layout.texels()).map(|texel| layout.centre(texel)).collect();
        lights
            .iter()
            .flat_map(|&light| self.under_one_pair(view, light, Shading::Endless, &centres))
            .flat_map(|colour| colour.to_array())
            .collect()
    }
}

impl Appearance for Neural {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        &[Shading::Tiled, Shading::Endless]
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        let mut colour = [Vec3::ZERO];
        self.eval_many(&[*query], shading, &mut colour);
        colour[0]
    }

    fn eval_many(&self, queries: &[Query], shading: Shading, colours: &mut [Vec3]) {
        self.scattered(queries, shading, colours);
    }

    fn unrepeating(
        &self,
        view: View,
        light: Light,
        shading: Shading,
        positions: &[Vec2],
    ) -> Option<Vec<Vec3>> {
        (shading == Shading::Endless).then(|| self.under_one_pair(view, light, shading, positions))
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        match shading {
            Shading::Endless => self.endless_images(view, lights),
            _ => self.tiled_images(view, lights),
        }
    }

    fn encoded_means(&self) -> Option<Vec<Vec3>> {
        Some(self.mean.colours())
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        upload::shader(self, shading == Shading::Endless, capacity)
    }

    fn write(&self, file: &mut Container) {
        file::write(self, file);
    }

    fn anatomy(&self) -> Anatomy {
        let view_rank = self.terms.view_rank();
        let of_terms = if view_rank > 0 {
            cost::of_view_terms(view_rank)
        } else {
            cost::of_components(self.terms.components.len())
        };
        let finest = &self.levels[0];
        let latents = [finest.layout.width, finest.layout.height, self.decoder.latents];
        Anatomy {
            parts: file::write(self, &mut Container::default())
                .into_iter()
                .map(|(name, bytes)| (name.into(), bytes))
                .collect(),
            latents: self.has_network().then_some(latents),
            terms: Some(self.terms.rank),
            terms_a_view: (view_rank > 0).then_some(view_rank),
            cost: Some(cost::of_network(self.network_channels()) + of_terms),
        }
    }
}
