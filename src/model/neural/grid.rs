//! One mip level of latents, and the parallax that decides where a view reads it.

use glam::{Vec2, Vec4, vec2, vec4};

use super::decoder::MEAN_HEIGHT;
use crate::btf::{Layout, View};
use crate::math::pyramid::Shrink;
use crate::store::coded::Writer;

/// The first channels are not latents. They give a depth that is linear in the view.
pub const DEPTH_CHANNELS: usize = 4;
pub const MAX_CHANNELS: usize = super::layers::UNITS;
/// Texels of the finest level for a depth code of one step.
pub const DEPTH_UNIT: f32 = 1.0 / 8.0;
/// Parallax grows no further below this.
pub const LEAST_VIEW_HEIGHT: f32 = 0.3;
pub const LARGEST_CODE: f32 = 127.0;

pub type Texel = [f32; MAX_CHANNELS];

#[derive(Clone)]
pub struct Grid {
    pub layout: Layout,
    /// A multiple of eight.
    pub channels: usize,
    /// `[texel][channel]`, in steps of the quantiser; whole numbers once trained.
    pub values: Vec<f32>,
    /// Multiplies what the network gives. Filtered images have less contrast.
    pub amplitude: f32,
}

/// The four texels around a place, left to right and then down, and how far it is towards the last.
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
        let (Vec2 { x, y }, rest) = (self.fraction, 1.0 - self.fraction);
        [rest.x * rest.y, x * rest.y, rest.x * y, x * y]
    }

    /// Interpolates rows of as many values as `sum` has, and adds them to it.
    #[inline]
    pub fn add_to(self, sum: &mut [f32], rows: &[f32], weight: f32) {
        for (texel, share) in self.texels.into_iter().zip(self.weights()) {
            crate::math::matrix::add_scaled(sum, weight * share, &rows[texel * sum.len()..]);
        }
    }
}

/// How depth codes move the place that one view reads.
#[derive(Clone, Copy)]
pub struct Parallax {
    pub depth_per_code: Vec4,
    /// In texels of the level.
    pub shift_per_depth: Vec2,
}

impl Parallax {
    pub fn new(View(view): View, level: Layout, finest: Layout) -> Self {
        let scale =
            vec2(level.width as f32 / finest.width as f32, level.height as f32 / finest.height as f32);
        Self {
            depth_per_code: DEPTH_UNIT * vec4(1.0, view.x, view.y, view.z - MEAN_HEIGHT),
            shift_per_depth: scale * vec2(view.x, -view.y) / view.z.max(LEAST_VIEW_HEIGHT),
        }
    }

    #[inline]
    pub fn shift(self, codes: &[f32]) -> Vec2 {
        self.shift_per_depth * self.depth_per_code.dot(Vec4::from_slice(codes))
    }
}

impl Grid {
    pub fn zeros(layout: Layout, channels: usize) -> Self {
        Self { layout, channels, values: vec![0.0; layout.texels() * channels], amplitude: 0.0 }
    }

    #[inline]
    pub fn at(&self, texel: usize) -> &[f32] {
        &self.values[texel * self.channels..][..self.channels]
    }

    /// The tile that a texel is in, and its centre there.
    #[inline]
    pub fn centre(&self, texel: usize) -> (usize, Vec2) {
        let Layout { width, height, .. } = self.layout;
        let (row, column) = (texel as u32 / width as u32, texel as u32 % width as u32);
        ((row / height as u32) as usize, vec2(column as f32, (row % height as u32) as f32) + 0.5)
    }

    /// What a view sees at a place of a tile.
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
        self.values[channel..]
            .iter_mut()
            .step_by(self.channels)
            .zip(values)
            .for_each(|(out, value)| *out = value);
    }

    /// The rounded area averages at another size, from which a coarse level starts and is predicted.
    pub fn averaged(&self, size: [usize; 2]) -> Self {
        let layout = Layout { width: size[0], height: size[1], ..self.layout };
        let (mut coarse, shrink) =
            (Self::zeros(layout, self.channels), Shrink::new(self.layout.size(), size));
        for channel in 0..self.channels {
            let plane: Vec<f32> = self.channel(channel).collect();
            let tiles = plane.chunks(plane.len() / layout.tiles);
            coarse.set_channel(channel, tiles.flat_map(|tile| shrink.apply(tile)).map(f32::round));
        }
        coarse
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
