//! One level of detail: umbrellas from front to back, and the grid that finds them. Lengths are in
//! cells of the finest grid, with y down.

use glam::{Vec2, Vec3};

use super::outline::Sectors;
use crate::Result;
use crate::error::{Setting, ensure};

/// Of all cells together. Lists have no fixed length, so a crowded cell drops nothing.
const MAX_ENTRIES: usize = 6_000_000;

#[derive(Clone, Copy)]
pub struct Vertex {
    /// Multiplies the length of the shape's spoke.
    pub stretch: f32,
    /// The same, at the end of the morph towards the next level.
    pub grown: f32,
    /// On the finest level, a tint of the texture in stops. On the others, the linear colour.
    pub colour: Vec3,
}

#[derive(Clone)]
pub struct Umbrella {
    pub centre: Vec2,
    /// The cosine and sine of its rotation.
    pub turn: Vec2,
    /// Cells to one unit of its shape.
    pub radius: f32,
    /// A base; or for a merged umbrella, one past the last, which is a regular polygon.
    pub shape: usize,
    /// With the first vertex repeated at the end.
    pub rim: Vec<Vertex>,
    /// As [`Vertex::colour`], at the centre.
    pub hub: Vec3,
    /// Of its semi-ellipsoid's base, and of the top above that.
    pub elevation: f32,
    pub dome: f32,
}

impl Umbrella {
    /// The vertices' offsets from the centre, at `morph` of the way to the next level.
    pub fn corners<'a>(&'a self, sectors: &'a Sectors, morph: f32) -> impl Iterator<Item = Vec2> + 'a {
        let corner = move |(spoke, vertex): (&Vec2, &Vertex)| {
            self.turn.rotate(*spoke)
                * self.radius
                * (vertex.stretch + (vertex.grown - vertex.stretch) * morph)
        };
        sectors.spokes.iter().zip(&self.rim).map(corner)
    }

    pub fn reach(&self, sectors: &Sectors, morph: f32) -> f32 {
        self.corners(sectors, morph).map(Vec2::length).fold(0.0, f32::max)
    }
}

/// An umbrella in a cell's list. Near an edge of the grid its centre is that of a wrapped copy.
#[derive(Clone, Copy)]
pub struct Entry {
    pub centre: Vec2,
    /// Nothing of it lies further from the centre, before any blur.
    pub reach: f32,
    pub umbrella: u32,
}

pub struct Grid {
    /// Cells along a side.
    pub side: usize,
    pub cell_size: f32,
    pub cells: Vec<Vec<Entry>>,
}

impl Grid {
    /// Lists each umbrella in every cell that comes within `margin` of its corners' hull.
    pub fn new(
        umbrellas: &[Umbrella],
        shapes: &[&Sectors],
        side: usize,
        cell_size: f32,
        morph: f32,
        margin: f32,
    ) -> Result<Self> {
        let mut cells = vec![Vec::new(); side * side];
        let mut entries = 0;
        for (umbrella, index) in umbrellas.iter().zip(0..) {
            let corners: Vec<Vec2> = umbrella.corners(shapes[umbrella.shape], morph).collect();
            let reach = umbrella.reach(shapes[umbrella.shape], morph);
            let (least, most) = corners.iter().fold((Vec2::ZERO, Vec2::ZERO), |(least, most), corner| {
                (least.min(*corner), most.max(*corner))
            });
            let [first, last] = [least - margin, most + margin]
                .map(|offset| ((umbrella.centre + offset) / cell_size).floor().as_ivec2());
            for cell in (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| glam::ivec2(x, y))) {
                let corner = cell.as_vec2() * cell_size;
                if umbrella.centre.clamp(corner, corner + cell_size).distance(umbrella.centre)
                    <= reach + margin
                {
                    let wrapped = cell.rem_euclid(glam::IVec2::splat(side as i32));
                    let centre = umbrella.centre + (wrapped - cell).as_vec2() * cell_size;
                    cells[wrapped.y as usize * side + wrapped.x as usize].push(Entry {
                        centre,
                        reach,
                        umbrella: index,
                    });
                    entries += 1;
                }
            }
            ensure!(
                entries <= MAX_ENTRIES,
                "the cells would list over {MAX_ENTRIES} umbrellas; lower {}, {} or {}",
                Setting("density"),
                Setting("size"),
                Setting("grid")
            );
        }
        Ok(Self { side, cell_size, cells })
    }

    /// `place` lies within the grid.
    pub fn at(&self, place: Vec2) -> &[Entry] {
        let cell = (place / self.cell_size).as_usizevec2().min(glam::USizeVec2::splat(self.side - 1));
        &self.cells[cell.y * self.side + cell.x]
    }
}
