//! Where each of a comparison's materials lies in the picture.

use glam::{UVec2, Vec2, uvec2};

use super::{Comparison, ViewSettings};
use crate::math::cheapest;

/// The gap that marks a split reaches one pixel to each side for this many pixels of the picture's width.
const WIDTH_PER_GAP_PIXEL: u32 = 640;
/// The shape of cell that a grid aims for, since most meshes are wider than tall.
const IDEAL_CELL: Vec2 = Vec2::new(1.4, 1.0);

/// A rectangle of pixels, counted from the top left. `end` is just outside it.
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

    /// The same pixels, counted from the corner of a rectangle that holds them.
    pub fn relative_to(self, outer: Self) -> Self {
        Self { start: self.start - outer.start, end: self.end - outer.start }
    }

    pub fn set_as_scissor(self, pass: &mut wgpu::RenderPass) {
        let Self { start, end } = self;
        pass.set_scissor_rect(start.x, start.y, end.x - start.x, end.y - start.y);
    }

    /// None if they share no pixel.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let start = self.start.max(other.start);
        let end = self.end.min(other.end);
        start.cmplt(end).all().then_some(Self { start, end })
    }
}

/// A rectangle in pixels that need not keep to them, nor to the picture.
#[derive(Clone, Copy)]
pub struct Region {
    pub start: Vec2,
    pub size: Vec2,
}

impl From<Rect> for Region {
    fn from(rect: Rect) -> Self {
        Self { start: rect.start.as_vec2(), size: rect.size() }
    }
}

/// The place of one panel in the picture.
#[derive(Clone, Copy)]
pub struct Cell {
    /// What the camera's picture is mapped to.
    pub viewport: Rect,
    /// What is drawn.
    pub scissor: Rect,
}

impl Cell {
    fn filling(rect: Rect) -> Self {
        Self { viewport: rect, scissor: rect }
    }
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
    let columns = |from: u32, to: u32| Rect { start: uvec2(from, 0), end: uvec2(to, height) };
    match (count, view.comparison) {
        (2, Comparison::Split) => {
            // The background shows through a gap, which marks the line.
            let line = (view.split.clamp(0.0, 1.0) * width as f32).round() as u32;
            let gap = width / WIDTH_PER_GAP_PIXEL;
            let left = columns(0, line.saturating_sub(gap));
            let right = columns((line + gap).min(width), width);
            vec![Cell { viewport: whole, scissor: left }, Cell { viewport: whole, scissor: right }]
        }
        (2, Comparison::SideBySide) => {
            vec![Cell::filling(columns(0, width.div_ceil(2))), Cell::filling(columns(width / 2, width))]
        }
        (2, comparison) if comparison.subtracts() => vec![Cell::filling(whole); 2],
        _ => grid(count as u32, size.into()),
    }
}

/// Equal cells in rows, centred, with the number of columns that shows a mesh largest.
fn grid(count: u32, size: UVec2) -> Vec<Cell> {
    let shapes = (1..=count).map(|columns| uvec2(columns, count.div_ceil(columns)));
    let mesh_size = |shape: &UVec2| (size.as_vec2() / shape.as_vec2() / IDEAL_CELL).min_element();
    let shape = cheapest(shapes, |shape| -mesh_size(shape)).unwrap_or(UVec2::ONE);
    let cell_size = (size / shape).max(UVec2::ONE);
    let margin = size.saturating_sub(cell_size * shape) / 2;
    let cell = |index: u32| {
        let start = margin + uvec2(index % shape.x, index / shape.x) * cell_size;
        Cell::filling(Rect { start, end: start + cell_size })
    };
    (0..count).map(cell).collect()
}
