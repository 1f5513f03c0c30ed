//! Lays out the factors of a Bonn `.btf` for `shaders/factors.wgsl`.
//!
//! Components go in chunks of eight. A chunk's coefficients are quantised into two RGBA planes, and its basis at one
//! pair and channel is a row of half floats. The shader adds up a partial sum for each chunk and channel.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::Vec3;
use half::f16;

use crate::Result;
use crate::btf::formats::bonn::{EPSILON, Factors, MAX_LOGARITHM};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Row, ShaderInputs};
use crate::math::extent;

const COMPONENTS_PER_PLANE: usize = 4;
const PLANES_PER_CHUNK: usize = 2;
const COMPONENTS_PER_CHUNK: usize = COMPONENTS_PER_PLANE * PLANES_PER_CHUNK;
/// The basis is clamped to this, a little under the largest half float.
const MAX_BASIS_VALUE: f32 = 6e4;
/// Keeps a component that is zero everywhere from being divided by zero.
const MIN_MAGNITUDE: f32 = 1e-20;
const ROTATION_STEPS: f32 = 127.0;

/// The range of one component's coefficients over all texels.
#[derive(Clone, Copy)]
struct CoefficientRange {
    least: f32,
    most: f32,
}

impl CoefficientRange {
    /// The coefficients are divided by this and the basis is multiplied by it, so that the basis suits half floats.
    fn magnitude(self) -> f32 {
        self.most.max(-self.least).max(MIN_MAGNITUDE)
    }

    fn quantise(self, coefficient: f32) -> u8 {
        (255.0 * (coefficient - self.least) / (self.most - self.least) + 0.5) as u8
    }
}

/// Consecutive components of one block. Those past the block's rank are zero.
struct Chunk {
    block: usize,
    first_component: usize,
    ranges: [CoefficientRange; COMPONENTS_PER_CHUNK],
}

/// The table rows that describe one chunk's share of one channel.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct PartialSum {
    /// One in the channel that it adds to, and zero in the others.
    channel_mask: [f32; 3],
    first_plane: f32,
    /// A scaled coefficient is `offset + scale · texel`, for a texel in 0..1.
    offsets: [f32; COMPONENTS_PER_CHUNK],
    scales: [f32; COMPONENTS_PER_CHUNK],
}

pub fn shader(factors: Arc<Factors>, capacity: Capacity) -> Result<ShaderInputs> {
    let mut inputs = ShaderInputs::new(include_str!("../../shaders/factors.wgsl"), &factors.domain);
    let chunks = chunks(&factors);
    let partial_sums = partial_sums(&factors, &chunks);
    inputs.section("BASIS", &basis_rows(&factors, &chunks));
    inputs.section("PARTIAL_SUMS", &partial_sums);
    inputs.constant("PARTIAL_SUM_COUNT", partial_sums.len());
    inputs.constant("PARTIAL_SUM_ROWS", size_of::<PartialSum>() / size_of::<Row>());

    let colours = &factors.colours;
    inputs.constant("EPSILON", EPSILON);
    inputs.constant("MAX_LOGARITHM", MAX_LOGARITHM);
    inputs.constant("LOGARITHMIC", <[bool; 3]>::from(colours.logarithmic));
    inputs.constant("RELATIVE_CHROMA", colours.relative_chroma);
    inputs.constant("RGB_FROM_CHANNELS", colours.matrix.to_cols_array_2d().to_vec());
    inputs.constant("RGB_OFFSET", colours.offset.to_array());
    inputs.constant("HAS_COSINE", factors.has_cosine);
    inputs.is_filtered_in_light = !colours.logarithmic.any();

    let layout = factors.domain.layout;
    // The heights and the rotations follow the coefficients, in a plane each.
    let height_plane = PLANES_PER_CHUNK * chunks.len();
    let surface = &factors.surface;
    inputs.parallax(&surface.heights, true, height_plane);
    inputs.constant("IS_Y_DOWN", surface.is_y_down);
    inputs.constant("HAS_ROTATIONS", !surface.rotations.is_empty());
    let plane_count =
        height_plane + if surface.is_flat() { 0 } else { 1 + usize::from(!surface.rotations.is_empty()) };
    let paint = move |plane: usize| match plane.checked_sub(height_plane) {
        None => coefficient_plane(&factors, &chunks, plane),
        Some(0) => factors.surface.heights.codes.iter().map(|&code| [code; 4]).collect(),
        Some(_) => {
            factors.surface.rotations.iter().map(|rotation| rotation.to_array().map(rotation_code)).collect()
        }
    };
    inputs.set_planes(Planes::new(layout, plane_count, capacity, paint)?);
    Ok(inputs)
}

/// A component of a unit quaternion, as a signed byte with 128 added.
fn rotation_code(component: f32) -> u8 {
    ((component * ROTATION_STEPS).round() + 128.0) as u8
}

fn chunks(factors: &Factors) -> Vec<Chunk> {
    let texels = factors.domain.layout.texels();
    let mut chunks = Vec::new();
    for (index, block) in factors.blocks.iter().enumerate() {
        for first_component in (0..block.rank).step_by(COMPONENTS_PER_CHUNK) {
            let ranges = std::array::from_fn(|i| {
                let (least, most) = extent(block.coefficient_map(first_component + i, texels));
                CoefficientRange { least, most }
            });
            chunks.push(Chunk { block: index, first_component, ranges });
        }
    }
    chunks
}

/// The partial sums as `[chunk][channel of its block]`.
fn partial_sums(factors: &Factors, chunks: &[Chunk]) -> Vec<PartialSum> {
    let mut sums = Vec::new();
    for (index, chunk) in chunks.iter().enumerate() {
        for channel in factors.blocks[chunk.block].channels.clone() {
            sums.push(PartialSum {
                channel_mask: Vec3::AXES[channel].to_array(),
                first_plane: (index * PLANES_PER_CHUNK) as f32,
                offsets: chunk.ranges.map(|range| range.least / range.magnitude()),
                scales: chunk.ranges.map(|range| (range.most - range.least) / range.magnitude()),
            });
        }
    }
    sums
}

/// The scaled basis as `[pair][partial sum]`.
fn basis_rows(factors: &Factors, chunks: &[Chunk]) -> Vec<[f16; COMPONENTS_PER_CHUNK]> {
    let mut rows = Vec::new();
    for pair in 0..factors.domain.pairs() {
        for chunk in chunks {
            let block = &factors.blocks[chunk.block];
            for block_channel in 0..block.channels.len() {
                let basis = &block.basis_at(pair, block_channel)[chunk.first_component..];
                let mut row = [f16::ZERO; COMPONENTS_PER_CHUNK];
                for ((half, value), range) in row.iter_mut().zip(basis).zip(chunk.ranges) {
                    *half =
                        f16::from_f32((value * range.magnitude()).clamp(-MAX_BASIS_VALUE, MAX_BASIS_VALUE));
                }
                rows.push(row);
            }
        }
    }
    rows
}

/// The quantised coefficients of four components at every texel.
fn coefficient_plane(factors: &Factors, chunks: &[Chunk], plane: usize) -> Vec<[u8; COMPONENTS_PER_PLANE]> {
    let chunk = &chunks[plane / PLANES_PER_CHUNK];
    let block = &factors.blocks[chunk.block];
    let first_in_chunk = plane % PLANES_PER_CHUNK * COMPONENTS_PER_PLANE;
    let mut texels = vec![[0; COMPONENTS_PER_PLANE]; factors.domain.layout.texels()];
    for channel in 0..COMPONENTS_PER_PLANE {
        let in_chunk = first_in_chunk + channel;
        let range = chunk.ranges[in_chunk];
        let coefficients = block.coefficient_map(chunk.first_component + in_chunk, texels.len());
        for (texel, coefficient) in texels.iter_mut().zip(coefficients) {
            texel[channel] = range.quantise(coefficient);
        }
    }
    texels
}
