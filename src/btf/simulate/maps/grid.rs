//! Maps of any size, resampled to one grid.

use glam::{USizeVec2, Vec2, Vec3};
use rayon::prelude::*;

/// Cells over a rectangle of the maps, whose own sides are one long. It may reach past them.
#[derive(Clone, Copy)]
pub struct Grid {
    pub start: Vec2,
    pub extent: Vec2,
    pub size: [usize; 2],
    /// Whether the maps repeat past their edges. If not, the edges are drawn out.
    pub wraps: bool,
    /// Whether cells that are smaller than a pixel interpolate, and do not just repeat it.
    pub interpolates: bool,
}

pub fn as_vec2(size: [usize; 2]) -> Vec2 {
    USizeVec2::from(size).as_vec2()
}

/// A size in the same proportions, with at most `longest` along a side.
pub fn within(size: [usize; 2], longest: usize) -> [usize; 2] {
    scaled_to(size, longest.min(size[0].max(size[1])))
}

pub fn scaled_to(size: [usize; 2], longest: usize) -> [usize; 2] {
    let scale = longest as f32 / size[0].max(size[1]) as f32;
    size.map(|side| ((side as f32 * scale).round() as usize).max(1))
}

impl Grid {
    pub fn whole(size: [usize; 2], wraps: bool) -> Self {
        Self { start: Vec2::ZERO, extent: Vec2::ONE, size, wraps, interpolates: false }
    }

    pub fn cells(self) -> usize {
        self.size[0] * self.size[1]
    }

    /// For each cell along an axis, the pixels under it and their weights. A box as wide as a pixel interpolates linearly.
    fn taps(self, axis: usize, pixels: usize) -> Vec<Vec<(usize, f32)>> {
        let step = f64::from(self.extent[axis]) * pixels as f64 / self.size[axis] as f64;
        let width = if self.interpolates { step.max(1.0) } else { step };
        let pixel = |index: i64| if self.wraps { index.rem_euclid(pixels as i64) } else { index.clamp(0, pixels as i64 - 1) } as usize;
        let of_cell = |cell: usize| {
            let start =
                f64::from(self.start[axis]) * pixels as f64 + (cell as f64 + 0.5) * step - width / 2.0;
            let end = start + width;
            let share = |index: i64| ((end.min(index as f64 + 1.0) - start.max(index as f64)) / width) as f32;
            (start.floor() as i64..end.ceil() as i64).map(|index| (pixel(index), share(index))).collect()
        };
        (0..self.size[axis]).map(of_cell).collect()
    }

    /// The mean over each cell of a picture of this size.
    pub fn resample(
        self,
        [width, height]: [usize; 2],
        pixel: impl Fn(usize, usize) -> Vec3 + Sync,
    ) -> Vec<Vec3> {
        let columns = self.taps(0, width);
        let rows = self.taps(1, height);
        let mean = |cell: usize| {
            let mut sum = Vec3::ZERO;
            for &(y, row_share) in &rows[cell / columns.len()] {
                for &(x, share) in &columns[cell % columns.len()] {
                    sum += pixel(x, y) * (row_share * share);
                }
            }
            sum
        };
        (0..self.cells()).into_par_iter().map(mean).collect()
    }
}
