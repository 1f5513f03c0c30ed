//! Mip levels for parameters that cannot be blended, such as lobes and cluster indices.
//!
//! They live in the table, level after level. `shaders/texel_pyramid.wgsl` gives the indices and
//! weights of the four or eight texels around a sample, and the model blends their *results*.

use super::shader::ShaderInputs;
use crate::btf::Layout;
use crate::math::pyramid::{Shrink, level_sizes};

pub struct TexelPyramid {
    layout: Layout,
    chain: Vec<Shrink>,
}

impl TexelPyramid {
    /// Adds the levels' sizes and offsets to `inputs`.
    pub fn new(layout: Layout, inputs: &mut ShaderInputs) -> Self {
        let mut levels = Vec::new();
        let mut first_texel = 0;
        for [width, height] in level_sizes(layout.size()) {
            levels.push([width, height, first_texel, 0].map(|n| n as u32));
            first_texel += width * height * layout.tiles;
        }
        inputs.section("TEXEL_LEVELS", &levels);
        inputs.constant("LAST_TEXEL_LEVEL", levels.len() - 1);
        Self { layout, chain: Shrink::chain(layout.size()) }
    }

    pub fn second_level_texels(&self) -> usize {
        self.layout.width.div_ceil(2) * self.layout.height.div_ceil(2) * self.layout.tiles
    }

    /// The averages of one image at every level but the first, in the table's order.
    pub fn coarse(&self, image: &[f32]) -> Vec<f32> {
        let mut all = Vec::new();
        let mut start = 0;
        for (index, step) in self.chain.iter().enumerate() {
            let finer = if index == 0 { image } else { &all[start..] };
            let level: Vec<f32> =
                finer.chunks(finer.len() / self.layout.tiles).flat_map(|tile| step.apply(tile)).collect();
            start = all.len();
            all.extend(level);
        }
        all
    }
}
