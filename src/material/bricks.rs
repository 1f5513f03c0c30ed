//! The finest levels of raw images that are too large for the GPU, cut into bricks: a virtual texture.
//!
//! A picture uses only a little of each image, and of most images nothing. So the coarse levels of all stay on the
//! GPU, and the renderer keeps the bricks in use in a few more pages. Block compression would hold more at once, but a
//! reference must be exact.

use glam::{Vec2, Vec4};

use super::planes::Grid;
use super::shader::ShaderInputs;
use crate::Result;
use crate::btf::{Domain, Stream};
use crate::math::pyramid::{Shrink, level_sizes};

/// Texels along a brick's side. A pair covers a patch of about this size on a curved surface seen close up.
const SIDE: usize = 64;
/// With a wrapped border of one texel, for bilinear filtering.
pub const SLOT_SIDE: usize = SIDE + 2;
/// Each has a word in the table.
const MOST_BRICKS: usize = 1 << 23;

struct Level {
    size: [usize; 2],
    /// Its first brick's number within a tile.
    first: usize,
    columns: usize,
}

/// A brick is known by its number: `[pair][tile][level][row][column]`.
pub struct Bricks {
    images: Stream<'static>,
    levels: Vec<Level>,
    in_tile: usize,
    /// The pages after the planes' own, each a grid of slots.
    first_page: usize,
    pub pages: usize,
    slot_columns: usize,
    slots_in_page: usize,
    /// Where the table has a word for each brick: one more than its slot, or zero.
    pub first_row: usize,
}

impl Bricks {
    /// For the levels that `grid` has dropped, in about `bytes` of the GPU; none if they cannot be had. Adds what
    /// `shaders/raw_bricks.wgsl` reads to `inputs`.
    pub fn new(images: Stream<'static>, grid: &Grid, bytes: u64, inputs: &mut ShaderInputs) -> Option<Self> {
        let layout = images.domain.layout;
        let mut levels = Vec::new();
        let mut in_tile = 0;
        for &size in &level_sizes(layout.size())[..grid.dropped_levels] {
            let [columns, rows] = size.map(|side| side.div_ceil(SIDE));
            levels.push(Level { size, first: in_tile, columns });
            in_tile += columns * rows;
        }
        let count = images.domain.pairs() * layout.tiles * in_tile;
        let [slot_columns, slot_rows] = grid.page_size().map(|side| side / SLOT_SIDE);
        let slots_in_page = slot_columns * slot_rows;
        let pages = (bytes.div_ceil(grid.page_bytes()) as usize).min(grid.spare_pages());
        if !(1..=MOST_BRICKS).contains(&count) || slots_in_page * pages == 0 {
            return None;
        }

        let rows: Vec<[u32; 4]> = (levels.iter())
            .map(|level| [level.size[0], level.size[1], level.first, level.columns].map(|n| n as u32))
            .collect();
        inputs.section("BRICK_LEVELS", &rows);
        let first_row = inputs.table.len();
        inputs.section("BRICK_SLOTS", &vec![0_u32; count]);
        inputs.constant("BRICK_SIDE", SIDE);
        inputs.constant("SLOT_SIDE", SLOT_SIDE);
        inputs.constant("BRICKS_IN_TILE", in_tile);
        inputs.constant("FIRST_BRICK_PAGE", grid.pages);
        inputs.constant("SLOT_COLUMNS", slot_columns);
        inputs.constant("SLOTS_IN_PAGE", slots_in_page);
        Some(Self {
            images,
            levels,
            in_tile,
            first_page: grid.pages,
            pages,
            slot_columns,
            slots_in_page,
            first_row,
        })
    }

    pub fn domain(&self) -> &Domain {
        &self.images.domain
    }

    /// The mip levels that are in bricks, from the finest.
    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    pub fn in_pair(&self) -> usize {
        self.in_tile * self.domain().layout.tiles
    }

    pub fn slots(&self) -> usize {
        self.slots_in_page * self.pages
    }

    /// The column, row and page of a slot's corner.
    pub fn corner_of(&self, slot: usize) -> [usize; 3] {
        let within = slot % self.slots_in_page;
        let page = self.first_page + slot / self.slots_in_page;
        [within % self.slot_columns * SLOT_SIDE, within / self.slot_columns * SLOT_SIDE, page]
    }

    /// The number within its pair of the brick under a position on the endless surface.
    pub fn under(&self, position: Vec2, level: usize) -> usize {
        let layout = self.domain().layout;
        let Level { size, first, columns } = self.levels[level];
        let (tile, within) = layout.place(position);
        let [column, row] = [0, 1].map(|axis| {
            let texel = within[axis] / layout.size()[axis] as f32 * size[axis] as f32;
            (texel as usize).min(size[axis] - 1) / SIDE
        });
        tile * self.in_tile + first + row * columns + column
    }

    /// The slots' texels for some bricks of one pair.
    pub fn paint(&self, bricks: &[usize]) -> Result<Vec<Vec<[u8; 4]>>> {
        let layout = self.domain().layout;
        let image = self.images.image(bricks[0] / self.in_pair())?;
        let image = image.bytes();
        let chain = Shrink::chain(layout.size());
        let mut painted = Vec::new();
        for of_tile in bricks.chunk_by(|a, b| a / self.in_tile == b / self.in_tile) {
            let tile_texels = layout.width * layout.height;
            let tile = &image[of_tile[0] / self.in_tile % layout.tiles * tile_texels..][..tile_texels];
            let opaque = |[r, g, b]: [u8; 3]| [r, g, b, 255];
            // Averages are made only as far as a brick asks for them.
            let mut averages: Vec<Vec<Vec4>> = Vec::new();
            for number in of_tile.iter().map(|brick| brick % self.in_tile) {
                let index = self.levels.partition_point(|level| level.first <= number) - 1;
                for step in &chain[averages.len().min(index)..index] {
                    let finest =
                        || tile.iter().map(|&rgb| Vec4::from(opaque(rgb).map(f32::from))).collect::<Vec<_>>();
                    let next =
                        averages.last().map_or_else(|| step.apply(&finest()), |finer| step.apply(finer));
                    averages.push(next);
                }
                let level = &self.levels[index];
                painted.push(match index {
                    0 => cut(level, number, |texel| opaque(tile[texel])),
                    _ => cut(level, number, |texel| {
                        (averages[index - 1][texel] + 0.5).to_array().map(|v| v as u8)
                    }),
                });
            }
        }
        Ok(painted)
    }
}

/// One brick of a level with its border, which wraps.
fn cut(level: &Level, number: usize, texel: impl Fn(usize) -> [u8; 4]) -> Vec<[u8; 4]> {
    let [width, height] = level.size;
    let own = number - level.first;
    let lines = |first: usize, side: usize| {
        (0..SLOT_SIDE).map(|at| (first + at + side - 1) % side).collect::<Vec<_>>()
    };
    let columns = lines(own % level.columns * SIDE, width);
    let rows = lines(own / level.columns * SIDE, height);
    rows.iter().flat_map(|row| columns.iter().map(move |column| row * width + column)).map(texel).collect()
}
