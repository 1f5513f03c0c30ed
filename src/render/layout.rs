//! Where each of a comparison's materials lies in the picture.

use glam::{UVec2, Vec2, uvec2};

use super::{Comparison, ViewSettings};

/// Pixels, from the top left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rect {
    pub start: UVec2,
    pub end: UVec2,
}

impl Rect {
    pub fn of_size(size: [u32; 2]) -> Self {
        Self { start: UVec2::ZERO, end: size.into() }
    }

    pub fn size(self) -> Vec2 {
        (self.end - self.start).as_vec2()
    }

    /// None if they share no pixel.
    pub fn within(self, other: Self) -> Option<Self> {
        Some(Self { start: self.start.max(other.start), end: self.end.min(other.end) })
            .filter(|both| both.start.cmplt(both.end).all())
    }
}

#[derive(Clone, Copy)]
pub struct Cell {
    /// What the camera's picture is mapped to.
    pub viewport: Rect,
    /// What is drawn.
    pub scissor: Rect,
}

impl Comparison {
    /// Whether it draws two whole pictures, and then their difference.
    pub(crate) fn subtracts(self) -> bool {
        matches!(self, Self::Difference | Self::ErrorMap)
    }
}

/// A cell for each of `count` panels. More than two always make a grid.
pub fn cells(view: &ViewSettings, count: usize, size @ [width, height]: [u32; 2]) -> Vec<Cell> {
    let whole = Rect::of_size(size);
    let own = |rect| Cell { viewport: rect, scissor: rect };
    let band = |from: u32, to: u32| Rect { start: uvec2(from, 0), end: uvec2(to, height) };
    match (count as u32, view.comparison) {
        (2, Comparison::Split) => {
            // The background shows through a gap, which marks the line.
            let line = (view.split.clamp(0.0, 1.0) * width as f32).round() as u32;
            let gap = width / 640;
            [band(0, line.saturating_sub(gap)), band((line + gap).min(width), width)]
                .map(|scissor| Cell { viewport: whole, scissor })
                .into()
        }
        (2, Comparison::SideBySide) => vec![own(band(0, width.div_ceil(2))), own(band(width / 2, width))],
        (2, comparison) if comparison.subtracts() => vec![own(whole); 2],
        (count, _) => {
            let shape = |columns: u32| uvec2(columns, count.div_ceil(columns));
            // Most meshes are wider than tall.
            let room = |shape: &UVec2| -(whole.size() / shape.as_vec2() / Vec2::new(1.4, 1.0)).min_element();
            let shape = crate::math::cheapest((1..=count).map(shape), room).unwrap_or(UVec2::ONE);
            let cell = (whole.end / shape).max(UVec2::ONE);
            let start = |index: u32| {
                uvec2(index % shape.x, index / shape.x) * cell + whole.end.saturating_sub(cell * shape) / 2
            };
            (0..count).map(|index| own(Rect { start: start(index), end: start(index) + cell })).collect()
        }
    }
}
