//! The neural model: mean BRDF + a small network on quantised latents + low-rank terms; see `docs/neural.md`.

mod decoder;
mod factorise;
mod file;
mod fit;
mod gradient;
mod grid;
mod layers;
mod pattern;
mod rate;
pub mod speed;
mod targets;
mod terms;
#[cfg(test)]
mod tests;
mod train;
mod upload;

use std::sync::Arc;

use glam::{Vec2, Vec3};

use self::decoder::{Decoder, Pair};
use self::grid::{Grid, MAX_CHANNELS, Parallax, Taps, Texel};
use self::pattern::{Patch, Pattern};
use self::terms::Terms;
use super::Family;
use super::mean_brdf::MeanBrdf;
use crate::Result;
use crate::btf::{Domain, Light, View};
use crate::material::appearance::{Appearance, Query};
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::matrix::{add_scaled, dot, product, rows_of};
use crate::store::Container;

pub const FAMILY: Family = Family {
    kind: "neural",
    summary: "latent planes, a small network and low-rank terms: the most faithful for its size",
    options: &["steps", "seconds"],
    fit: fit::fit,
    read: file::read,
};

const SHADINGS: [&str; 2] = ["tiled", "endless"];
const ENDLESS: usize = 1;

#[derive(Clone)]
struct Neural {
    domain: Domain,
    mean: MeanBrdf,
    decoder: Decoder,
    /// What the decoder's weights are multiples of.
    weight_step: f32,
    /// From the finest level down to one texel a tile.
    levels: Vec<Grid>,
    terms: Terms,
    pattern: Pattern,
    /// Of each channel of the finest level, and of each term's coefficients.
    means: std::sync::OnceLock<(Texel, Vec<f32>)>,
}

impl Neural {
    fn is_silent(&self) -> bool {
        self.levels[0].amplitude == 0.0
    }

    fn means(&self) -> &(Texel, Vec<f32>) {
        self.means.get_or_init(|| {
            let share = (self.domain.layout.texels() as f32).recip();
            let (mut latents, mut coefficients) = ([0.0; MAX_CHANNELS], vec![0.0; self.terms.rank()]);
            self.levels[0]
                .values
                .chunks(self.levels[0].channels)
                .for_each(|texel| add_scaled(&mut latents, share, texel));
            self.terms
                .coefficients
                .chunks(self.terms.rank().max(1))
                .for_each(|texel| add_scaled(&mut coefficients, share, texel));
            (latents, coefficients)
        })
    }

    fn pair(&self, view: View, light: Light) -> Pair {
        let Domain { views, lights, .. } = &self.domain;
        self.decoder.pair(
            (View(views.clamp(view.0)), views.blend(view.0).iter()),
            (Light(lights.clamp(light.0)), lights.blend(light.0).iter()),
            self.mean.eval(&self.domain, view, light),
            self.levels[0].amplitude,
        )
    }

    fn parallax(&self, view: View) -> Parallax {
        Parallax::new(View(self.domain.views.clamp(view.0)), self.domain.layout, self.domain.layout)
    }

    /// The network's part at the centres of some texels, as `[light][texel]`; nothing if it is silent.
    fn decode_texels(&self, view: View, lights: &[Light], texels: &[usize]) -> Vec<Vec3> {
        if self.is_silent() {
            return Vec::new();
        }
        let (grid, parallax) = (&self.levels[0], self.parallax(view));
        let pairs: Vec<Pair> = lights.iter().map(|&light| self.pair(view, light)).collect();
        let seen = texels
            .iter()
            .map(|&texel| grid.centre(texel))
            .map(|(tile, centre)| grid.seen(tile, centre, parallax));
        self.decoder.decode(&pairs, &seen.collect::<Vec<_>>())
    }

    /// `[channel][term]`.
    fn basis(&self, view: View, light: Light) -> Vec<f32> {
        let (rank, lights) = (self.terms.rank(), self.domain.lights.blend(light.0));
        let mut basis = vec![0.0; 3 * rank];
        for (view, view_weight) in self.domain.views.blend(view.0).iter() {
            for ((light, weight), channel) in
                lights.iter().flat_map(|light| [0, 1, 2].map(|channel| (light, channel)))
            {
                add_scaled(
                    &mut basis[channel * rank..],
                    view_weight * weight,
                    self.terms.basis_at(self.domain.pair(view, light), channel),
                );
            }
        }
        basis
    }

    /// The colours at any places of the endless surface.
    fn colours(&self, view: View, light: Light, shading: usize, positions: &[Vec2]) -> Vec<Vec3> {
        let (layout, parallax, basis, rank) =
            (self.domain.layout, self.parallax(view), self.basis(view, light), self.terms.rank());
        let (mean, mut colours) = (self.mean.eval(&self.domain, view, light), Vec::new());
        let blend = |&position: &Vec2| {
            let (tile, place) = layout.place(position);
            let own = [Patch { tile, place, weight: 1.0 }];
            let patches = if shading == ENDLESS { &self.pattern.patches(layout, position)[..] } else { &own };
            let rest = 1.0 - patches.iter().map(|patch| patch.weight).sum::<f32>();
            let mut latents = self.means().0.map(|mean| mean * rest);
            let mut coefficients: Vec<f32> = self.means().1.iter().map(|mean| mean * rest).collect();
            for &Patch { tile, place, weight } in patches {
                add_scaled(&mut latents, weight, &self.levels[0].seen(tile, place, parallax));
                Taps::new(layout, tile, place).add_to(&mut coefficients, &self.terms.coefficients, weight);
            }
            colours.push(
                mean + Vec3::from(
                    [0, 1, 2].map(|channel| dot(&basis[channel * rank..][..rank], &coefficients)),
                ),
            );
            latents
        };
        let seen: Vec<Texel> = positions.iter().map(blend).collect();
        self.decoder
            .decode(&[self.pair(view, light)], &seen)
            .into_iter()
            .zip(colours)
            .map(|(network, rest)| network + rest)
            .collect()
    }
}

impl Appearance for Neural {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [&'static str] {
        &SHADINGS
    }

    fn eval(&self, query: &Query) -> Vec3 {
        self.colours(query.view, query.light, query.shading, &[query.position])[0]
    }

    fn unrepeating(&self, view: View, light: Light, shading: usize, positions: &[Vec2]) -> Option<Vec<Vec3>> {
        (shading == ENDLESS).then(|| self.colours(view, light, shading, positions))
    }

    fn images(&self, view: View, lights: &[Light], shading: usize) -> Vec<f32> {
        let (layout, rank) = (self.domain.layout, self.terms.rank());
        let all: Vec<usize> = (0..layout.texels()).collect();
        if shading == ENDLESS {
            let centres: Vec<Vec2> = all.iter().map(|&texel| layout.centre(texel)).collect();
            return lights
                .iter()
                .flat_map(|&light| self.colours(view, light, shading, &centres))
                .flat_map(|colour| colour.to_array())
                .collect();
        }
        let flat = |&light: &Light| {
            std::iter::repeat_n(self.mean.eval(&self.domain, view, light).to_array(), all.len())
        };
        let mut images: Vec<[f32; 3]> = lights.iter().flat_map(flat).collect();
        for (out, colour) in images.iter_mut().zip(self.decode_texels(view, lights, &all)) {
            *out = (Vec3::from(*out) + colour).into();
        }
        if rank > 0 {
            let basis: Vec<f32> = lights.iter().flat_map(|&light| self.basis(view, light)).collect();
            let linear = product(rows_of(&basis, rank), rows_of(&self.terms.coefficients, rank).transpose());
            for (row, values) in linear.chunks(all.len()).enumerate() {
                images[row / 3 * all.len()..]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(out, value)| out[row % 3] += value);
            }
        }
        images.into_flattened()
    }

    fn shader(self: Arc<Self>, shading: usize, capacity: Capacity) -> Result<ShaderInputs> {
        upload::shader(self, shading == ENDLESS, capacity)
    }

    fn write(&self, file: &mut Container) {
        file::write(self, file);
    }
}
