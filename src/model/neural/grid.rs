//! One mip level of latents, and the parallax that decides where a view reads it.

use glam::{Vec2, Vec4, vec2, vec4};

use super::decoder::MEAN_HEIGHT;
use crate::View;
use crate::btf::Layout;
use crate::math::pyramid::{Shrink, level_sizes};
use crate::store::coded::Writer;

/// The first channels are not latents. They give a depth that is linear in the view.
pub const DEPTH_CHANNELS: usize = 4;
pub const MAX_CHANNELS: usize = super::layers::UNITS;
/// The texels that a depth code of one step is worth, in a shallow relief.
pub const FINEST_DEPTH_UNIT: f32 = 1.0 / 8.0;
/// Parallax grows no further once the view's z is below this.
pub const LEAST_VIEW_HEIGHT: f32 = 0.3;
pub const LARGEST_CODE: f32 = 127.0;

/// The scale that turns a place in one layout into the same place in another.
pub fn scale_between(from: Layout, to: Layout) -> Vec2 {
    vec2(to.width as f32 / from.width as f32, to.height as f32 / from.height as f32)
}

/// The size of the latents at each mip level of a tile: that of the level, but no more than that of the finest.
pub fn level_sizes_within(tile: Layout, finest: Layout) -> Vec<[usize; 2]> {
    let within = |[width, height]: [usize; 2]| [width.min(finest.width), height.min(finest.height)];
    level_sizes(tile.size()).into_iter().map(within).collect()
}

pub type Texel = [f32; MAX_CHANNELS];

#[derive(Clone)]
pub struct Grid {
    pub layout: Layout,
    /// The channels of a texel, with those of the depth: a multiple of eight.
    pub channels: usize,
    /// The codes as `[texel][channel]`, in steps of the quantiser; whole numbers once trained.
    pub values: Vec<f32>,
    /// Multiplies what the network gives. Filtered images have less contrast.
    pub amplitude: f32,
    /// The texels of the images that a depth code of one step is worth.
    pub depth_unit: f32,
}

/// A bilinear look-up: the four texels around a place, left to right and then down, and how far it is
/// towards the last.
#[derive(Clone, Copy, Default)]
pub struct Taps {
    pub texels: [usize; 4],
    pub fraction: Vec2,
}

impl Taps {
    /// `place` is in texels within the tile, and wraps.
    #[inline]
    pub fn new(layout: Layout, tile: usize, place: Vec2) -> Self {
        let corner = (place - 0.5).floor();
        let wrapped = |at: f32, side: usize| {
            let first = if at >= 0.0 && at < side as f32 {
                at as usize
            } else {
                (at as i64).rem_euclid(side as i64) as usize
            };
            [first, if first + 1 == side { 0 } else { first + 1 }]
        };
        let [left, right] = wrapped(corner.x, layout.width);
        let [top, bottom] =
            wrapped(corner.y, layout.height).map(|y| (tile * layout.height + y) * layout.width);
        Self {
            texels: [top + left, top + right, bottom + left, bottom + right],
            fraction: place - 0.5 - corner,
        }
    }

    #[inline]
    pub fn weights(self) -> [f32; 4] {
        let Vec2 { x, y } = self.fraction;
        let rest = 1.0 - self.fraction;
        [rest.x * rest.y, x * rest.y, rest.x * y, x * y]
    }

    #[inline]
    pub fn nearest(self) -> usize {
        self.texels[usize::from(self.fraction.x > 0.5) + 2 * usize::from(self.fraction.y > 0.5)]
    }

    /// Interpolates rows of as many values as `sum` has, and adds them to it.
    #[inline]
    pub fn add_to(self, sum: &mut [f32], rows: &[f32], weight: f32) {
        let length = sum.len();
        let rows = self.texels.map(|texel| &rows[texel * length..][..length]);
        let shares = self.weights().map(|share| weight * share);
        // All four rows are read in one pass, so that the waits for memory overlap.
        for (index, sum) in sum.iter_mut().enumerate() {
            for (row, share) in rows.iter().zip(shares) {
                *sum += share * row[index];
            }
        }
    }
}

/// How depth codes move the place that one view reads.
#[derive(Clone, Copy)]
pub struct Parallax {
    /// The depth that one step of each code adds, for this view.
    pub depth_per_code: Vec4,
    /// The shift for a unit of depth, in texels of the level.
    pub shift_per_depth: Vec2,
}

impl Parallax {
    pub fn new(View(view): View, grid: &Grid, tile: Layout) -> Self {
        Self {
            depth_per_code: grid.depth_unit * vec4(1.0, view.x, view.y, view.z - MEAN_HEIGHT),
            shift_per_depth: scale_between(tile, grid.layout) * vec2(view.x, -view.y)
                / view.z.max(LEAST_VIEW_HEIGHT),
        }
    }

    #[inline]
    pub fn shift(self, codes: &[f32]) -> Vec2 {
        self.shift_per_depth * self.depth_per_code.dot(Vec4::from_slice(codes))
    }
}

impl Grid {
    pub fn zeros(layout: Layout, channels: usize) -> Self {
        Self {
            layout,
            channels,
            values: vec![0.0; layout.texels() * channels],
            amplitude: 0.0,
            depth_unit: FINEST_DEPTH_UNIT,
        }
    }

    #[inline]
    pub fn at(&self, texel: usize) -> &[f32] {
        &self.values[texel * self.channels..][..self.channels]
    }

    /// The mip levels for a tile: this grid as the finest, and its averages as the others.
    pub fn pyramid(self, tile: Layout) -> Vec<Self> {
        let average = |&size: &[usize; 2]| Self { amplitude: self.amplitude, ..self.averaged(size) };
        let coarse: Vec<Self> = level_sizes_within(tile, self.layout)[1..].iter().map(average).collect();
        std::iter::once(self).chain(coarse).collect()
    }

    /// What a view sees at a place of a tile, in its own cells.
    pub fn seen(&self, tile: usize, place: Vec2, parallax: Parallax) -> Texel {
        let read = |place: Vec2| {
            let mut texel = [0.0; MAX_CHANNELS];
            Taps::new(self.layout, tile, place).add_to(&mut texel[..self.channels], &self.values, 1.0);
            texel
        };
        read(place + parallax.shift(&read(place)))
    }

    pub fn channel(&self, channel: usize) -> impl Iterator<Item = f32> {
        self.values[channel..].iter().step_by(self.channels).copied()
    }

    pub fn set_channel(&mut self, channel: usize, values: impl IntoIterator<Item = f32>) {
        for (out, value) in self.values[channel..].iter_mut().step_by(self.channels).zip(values) {
            *out = value;
        }
    }

    /// The rounded area averages at another size, from which a coarse level starts and is predicted.
    pub fn averaged(&self, size: [usize; 2]) -> Self {
        let layout = Layout { width: size[0], height: size[1], ..self.layout };
        let mut coarse = Self::zeros(layout, self.channels);
        let shrink = Shrink::new(self.layout.size(), size);
        for channel in 0..self.channels {
            let plane: Vec<f32> = self.channel(channel).collect();
            let tiles = plane.chunks(plane.len() / layout.tiles);
            coarse.set_channel(channel, tiles.flat_map(|tile| shrink.apply(tile)).map(f32::round));
        }
        Self { depth_unit: self.depth_unit, ..coarse }
    }

    /// Upsamples the grid bilinearly to the cells of a finer layout.
    pub fn enlarged(&self, layout: Layout) -> Self {
        let scale = scale_between(layout, self.layout);
        let mut values = vec![0.0; layout.texels() * self.channels];
        for (cell, out) in values.chunks_mut(self.channels).enumerate() {
            let (tile, centre) = layout.centre_in_tile(cell);
            Taps::new(self.layout, tile, centre * scale).add_to(out, &self.values, 1.0);
        }
        Self { layout, values, ..*self }
    }

    /// Writes the rounded difference from `base`, of the rows for which `keeps` holds.
    pub fn encode(&self, base: &Self, writer: &mut Writer, keeps: impl Fn(usize) -> bool) {
        let width = self.layout.width;
        for channel in 0..self.channels {
            let rows = (0..self.layout.rows()).filter(|&row| keeps(row));
            let places = rows
                .flat_map(|row| row * width..(row + 1) * width)
                .map(|texel| texel * self.channels + channel);
            writer.push(places.map(|at| (self.values[at] - base.values[at]).round() as i32), width);
        }
    }
}
