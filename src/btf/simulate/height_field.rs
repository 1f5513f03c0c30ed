//! Rays against a periodic height field. Lengths are in grid cells, and rows run down, against y.

use glam::{Vec2, Vec3, vec2, vec3};

use crate::math::{extent, smoothstep};

/// Cells that a ray advances at a time, sideways.
const STEP: f32 = 0.8;
/// Half the width of the light, as an angle in radians. It sets how soft shadows are.
const LIGHT_RADIUS_RAD: f32 = 0.06;
/// A penumbra is a range of slopes, which grows as 1 / cos² θ of the light. It stops growing at this cos² θ.
const LEAST_COSINE_SQUARED: f32 = 0.2;
/// A direction that leans less than this is taken as vertical.
const LEAST_LEAN: f32 = 1e-4;
/// Coordinates are shifted by at least this many of the longer side, so that they are positive and truncation rounds them
/// down. At 75°, a ray crosses a relief as deep as that side within it.
const WRAP_SIDES: usize = 4;

pub struct HeightField {
    size: [usize; 2],
    /// That shift for each axis, in whole periods.
    shifts: [f32; 2],
    /// The heights, which are zero on average: the images are registered at the mean height, as measured ones are.
    heights: Vec<f32>,
    top: f32,
}

impl HeightField {
    pub fn new(size: [usize; 2], mut heights: Vec<f32>) -> Self {
        let mean = (heights.iter().map(|&h| f64::from(h)).sum::<f64>() / heights.len() as f64) as f32;
        heights.iter_mut().for_each(|height| *height -= mean);
        let (bottom, top) = extent(heights.iter().copied());
        let longest = size[0].max(size[1]).max((top - bottom) as usize);
        let shifts = size.map(|side| (WRAP_SIDES * longest).next_multiple_of(side) as f32);
        Self { size, shifts, top: top.max(0.0), heights }
    }

    pub fn normal(&self, point: usize) -> Vec3 {
        let at = self.position(point);
        let rise = |step: Vec2| (self.height(at + step) - self.height(at - step)) / 2.0;
        vec3(-rise(Vec2::X), rise(Vec2::Y), 1.0).normalize()
    }

    /// The point seen along `view` through a cell of the mean plane: parallax and masking.
    pub fn seen_through(&self, column: usize, row: usize, view: Vec3) -> usize {
        let through = vec2(column as f32, row as f32);
        let Some((step, rise)) = stride(view) else { return self.nearest(through) };
        let mut steps = self.top / rise;
        let mut last_gap = None;
        loop {
            let gap = steps * rise - self.height(through + step * steps);
            if gap <= 0.0 {
                let overshoot = last_gap.map_or(0.0, |last: f32| gap / (gap - last));
                return self.nearest(through + step * (steps + overshoot));
            }
            last_gap = Some(gap);
            steps -= 1.0;
        }
    }

    /// How much of a light reaches a point, 0 to 1. The light has a width, so shadows are soft.
    pub fn unshadowed(&self, point: usize, light: Vec3) -> f32 {
        let penumbra = LIGHT_RADIUS_RAD / (light.z * light.z).max(LEAST_COSINE_SQUARED);
        let slopes = self.path(point, light).enumerate().map(|(i, (_, gap))| gap / ((i + 2) as f32 * STEP));
        let mut least = penumbra;
        for slope in slopes {
            least = least.min(slope);
            if least < -penumbra {
                break;
            }
        }
        smoothstep(-penumbra, penumbra, least)
    }

    /// The point that a ray from `point` meets, unless it escapes.
    pub fn hit(&self, point: usize, direction: Vec3) -> Option<usize> {
        self.path(point, direction).find(|&(_, gap)| gap < 0.0).map(|(at, _)| self.nearest(at))
    }

    /// Places along a ray, with its height above the surface at each, until it clears the relief.
    fn path(&self, point: usize, direction: Vec3) -> impl Iterator<Item = (Vec2, f32)> {
        let from = self.position(point);
        let height = self.heights[point];
        let (step, rise) = stride(direction).unwrap_or((Vec2::ZERO, f32::INFINITY));
        // The first step is skipped: so close, the slope is the cosine's business, not a shadow.
        (2..self.size[0].max(self.size[1]))
            .map(move |i| (from + step * i as f32, height + rise * i as f32))
            .take_while(|&(_, z)| z < self.top + 1.0)
            .map(|(at, z)| (at, z - self.height(at)))
    }

    fn position(&self, point: usize) -> Vec2 {
        vec2((point % self.size[0]) as f32, (point / self.size[0]) as f32)
    }

    /// The cell that holds a place along one axis, wrapped, and the fraction within it.
    fn split(&self, at: Vec2, axis: usize) -> (usize, f32) {
        let shifted = at[axis] + self.shifts[axis];
        let cell = shifted as u32;
        ((cell % self.size[axis] as u32) as usize, shifted - cell as f32)
    }

    fn nearest(&self, at: Vec2) -> usize {
        let (column, _) = self.split(at + 0.5, 0);
        let (row, _) = self.split(at + 0.5, 1);
        row * self.size[0] + column
    }

    fn height(&self, at: Vec2) -> f32 {
        let [width, height] = self.size;
        let (x, across) = self.split(at, 0);
        let (y, down) = self.split(at, 1);
        let next = |i: usize, side: usize| if i + 1 == side { 0 } else { i + 1 };
        let row = |y: usize| {
            let left = self.heights[y * width + x];
            let right = self.heights[y * width + next(x, width)];
            left + (right - left) * across
        };
        row(y) + (row(next(y, height)) - row(y)) * down
    }
}

/// One step along a direction on the grid, and the height it gains; none when it is vertical.
fn stride(direction: Vec3) -> Option<(Vec2, f32)> {
    let sideways = direction.truncate().length();
    (sideways > LEAST_LEAN)
        .then(|| (vec2(direction.x, -direction.y) * STEP / sideways, direction.z * STEP / sideways))
}
