//! One level of detail: umbrellas from front to back, and the grid that finds them. Lengths are in
//! cells of the finest grid, with y down.

use glam::{IVec2, USizeVec2, Vec2, Vec3, ivec2};

use super::outline::Sectors;
use crate::Result;
use crate::error::{Setting, ensure};

/// The most entries in all cells together. Lists have no fixed length, so a crowded cell drops nothing.
const MAX_ENTRIES: usize = 6_000_000;

pub struct Layer {
    pub umbrellas: Vec<Umbrella>,
    pub grid: Grid,
}

#[derive(Clone, Copy)]
pub struct Vertex {
    /// Multiplies the length of the shape's spoke.
    pub stretch: f32,
    /// The stretch at the end of the morph towards the next level.
    pub grown: f32,
    /// On the finest level, a tint of the texture in stops. On the others, the linear colour.
    pub colour: Vec3,
}

#[derive(Clone)]
pub struct Umbrella {
    pub centre: Vec2,
    /// The cosine and sine of its rotation.
    pub rotation: Vec2,
    /// Cells to one unit of its shape.
    pub radius: f32,
    /// The index of its base. A merged umbrella has one past the last, which means a regular polygon.
    pub shape: usize,
    /// The vertices of its outline, with the first repeated at the end.
    pub rim: Vec<Vertex>,
    /// The tint or colour at the centre, in the sense of [`Vertex::colour`].
    pub centre_colour: Vec3,
    /// The height of its semi-ellipsoid's base above the ground.
    pub elevation: f32,
    /// The height of its semi-ellipsoid's top above that base.
    pub dome: f32,
}

impl Umbrella {
    /// The vertices' offsets from the centre, at `morph` of the way to the next level.
    pub fn corners<'a>(&'a self, sectors: &'a Sectors, morph: f32) -> impl Iterator<Item = Vec2> + 'a {
        let corner = move |(spoke, vertex): (&Vec2, &Vertex)| {
            self.rotation.rotate(*spoke)
                * self.radius
                * (vertex.stretch + (vertex.grown - vertex.stretch) * morph)
        };
        sectors.spokes.iter().zip(&self.rim).map(corner)
    }

    /// The distance from the centre to the furthest vertex.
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

/// A uniform grid that wraps. Each cell lists the umbrellas that reach it, from front to back.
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

            for cell in (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| ivec2(x, y))) {
                let corner = cell.as_vec2() * cell_size;
                let nearest = umbrella.centre.clamp(corner, corner + cell_size);
                if nearest.distance(umbrella.centre) <= reach + margin {
                    let wrapped = cell.rem_euclid(IVec2::splat(side as i32));
                    let centre = umbrella.centre + (wrapped - cell).as_vec2() * cell_size;
                    let entry = Entry { centre, reach, umbrella: index };
                    cells[wrapped.y as usize * side + wrapped.x as usize].push(entry);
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

    /// The list of the cell under `place`, which lies within the grid.
    pub fn at(&self, place: Vec2) -> &[Entry] {
        let cell = (place / self.cell_size).as_usizevec2().min(USizeVec2::splat(self.side - 1));
        &self.cells[cell.y * self.side + cell.x]
    }
}
