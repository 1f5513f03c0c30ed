//! A Bonn `.btf` as a material, drawn straight from its factors. Directions and texels are blended before
//! the colour model is applied, since that takes one sum over the components rather than thirty-six.

use std::sync::Arc;

use glam::{Mat4, Vec3};
use half::f16;

use crate::btf::formats::bonn::{Block, EPSILON, Factors};
use crate::btf::{Domain, Stream};
use crate::material::appearance::{Appearance, Query};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::extent;
use crate::{Light, Linear, Progress, Result, Shading, View};

/// Components that share a row of the table, and two planes.
const BUNDLE: usize = 8;

impl Factors {
    /// With their weights. Places that are left over weigh nothing.
    fn pairs_around(&self, view: View, light: Light) -> [(usize, f32); 9] {
        let mut around = self.domain.blend(view.0, light.0);
        std::array::from_fn(|_| around.next().unwrap_or((0, 0.0)))
    }

    /// What encodes the stored channels under this light.
    fn encoding(&self, light: Light) -> impl Fn(Vec3) -> Vec3 {
        let cosine = self.domain.lights.clamp(light.0).z;
        move |stored| self.origin.curve.encode(Linear(self.light(stored, cosine))).0
    }
}

impl Appearance for Factors {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn eval(&self, query: &Query, _shading: Shading) -> Vec3 {
        let taps = self.domain.layout.bilinear(query.position);
        self.encoding(query.light)(self.stored_at(&self.pairs_around(query.view, query.light), &taps))
    }

    fn images(&self, view: View, lights: &[Light], _shading: Shading) -> Vec<f32> {
        let image = |&light: &Light| {
            self.stored_image(&self.pairs_around(view, light)).into_iter().map(self.encoding(light))
        };
        lights.iter().flat_map(image).flat_map(|rgb| rgb.to_array()).collect()
    }

    fn measured(self: Arc<Self>) -> Option<Stream<'static>> {
        Some(self.stream(&Progress::default()))
    }

    fn shader(self: Arc<Self>, _shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../shaders/factors.wgsl"), &self.domain);
        let layout = self.domain.layout;
        // For each channel of each plane: its block, its component, and its range.
        let mut maps = Vec::new();
        let mut bundles = Vec::new();
        let mut columns = Vec::new();
        for (index, block @ Block { channels, rank, .. }) in self.blocks.iter().enumerate() {
            for first in (0..*rank).step_by(BUNDLE) {
                let range = |component: usize| extent(block.map(component, layout.texels()));
                let ranges: [(f32, f32); BUNDLE] = std::array::from_fn(|i| range(first + i));
                // Each component is scaled to reach one, so that its basis suits half floats.
                let reaches = ranges.map(|(least, most)| most.max(-least).max(1e-20));
                let [starts, spans] = [0, 1].map(|part| {
                    std::array::from_fn::<f32, BUNDLE, _>(|i| {
                        [ranges[i].0, ranges[i].1 - ranges[i].0][part] / reaches[i]
                    })
                });
                for (place, channel) in channels.clone().enumerate() {
                    bundles.extend(
                        [
                            &Vec3::AXES[channel].extend((maps.len() / 4) as f32).to_array()[..],
                            &starts,
                            &spans,
                        ]
                        .concat(),
                    );
                    columns.push((block, place, first, reaches));
                }
                maps.extend((0..BUNDLE).map(|i| (index, first + i, ranges[i])));
            }
        }
        let row = |pair: usize| {
            columns.iter().map(move |&(block, place, first, reaches)| {
                let own =
                    &block.basis[(pair * block.channels.len() + place) * block.rank..][first..block.rank];
                std::array::from_fn::<f16, BUNDLE, _>(|i| {
                    f16::from_f32(own.get(i).map_or(0.0, |value| (value * reaches[i]).clamp(-6e4, 6e4)))
                })
            })
        };
        inputs.section("BASIS", &(0..self.domain.pairs()).flat_map(row).collect::<Vec<_>>());
        inputs.section("BUNDLE_ROWS", &bundles);
        inputs.constant("BUNDLES", columns.len());
        inputs.constant("EPSILON", EPSILON);
        inputs.constant("LOGARITHMIC", <[bool; 3]>::from(self.colours.logarithmic));
        inputs.constant("RELATIVE_CHROMA", self.colours.relative_chroma);
        inputs.constant(
            "RGB_FROM_CHANNELS",
            Mat4::from_mat3_translation(self.colours.matrix, self.colours.offset),
        );
        inputs.constant("HAS_COSINE", self.has_cosine);
        inputs.set_planes(Planes::new(layout, maps.len() / 4, capacity, move |plane| {
            let mut texels = vec![[0; 4]; layout.texels()];
            for (channel, &(block, component, (least, most))) in maps[4 * plane..][..4].iter().enumerate() {
                let map = self.blocks[block].map(component, layout.texels());
                texels.iter_mut().zip(map).for_each(|(texel, value)| {
                    texel[channel] = (255.0 * (value - least) / (most - least) + 0.5) as u8
                });
            }
            texels
        })?);
        Ok(inputs)
    }
}
