//! The finest levels of raw images that are too large for the GPU, cut into bricks: a virtual texture.
//!
//! A picture uses only a little of each image, and of most images nothing. So the coarse levels of all stay on the
//! GPU, and the renderer keeps the bricks in use in a few more pages. Block compression would hold more at once, but a
//! reference must be exact.

use glam::{Vec2, Vec4};

use super::averaging::Averaging;
use super::planes::{BORDER, Grid};
use super::shader::ShaderInputs;
use crate::Result;
use crate::btf::{Domain, Stream};
use crate::math::pyramid::{Shrink, level_sizes};

/// Texels along a brick's side. A pair covers a patch of about this size on a curved surface seen close up.
const SIDE: usize = 64;
/// Texels along the side of a slot, which holds a brick and its border.
pub const SLOT_SIDE: usize = SIDE + 2 * BORDER;
/// The limit on bricks, since each takes a word in the table.
const MOST_BRICKS: usize = 1 << 23;

struct Level {
    size: [usize; 2],
    /// Its first brick's number within a tile.
    first: usize,
    columns: usize,
}

/// The bricks of raw images, and the slots for them on the GPU. A brick is known by its number:
/// `[pair][tile][level][row][column]`.
pub struct Bricks {
    images: Stream<'static>,
    averaging: Averaging,
    levels: Vec<Level>,
    bricks_in_tile: usize,
    /// The first page after the planes' own. Each from here on is a grid of slots.
    first_page: usize,
    pub pages: usize,
    slot_columns: usize,
    slots_in_page: usize,
    /// Where the table has a word for each brick: one more than its slot, or zero.
    pub first_row: usize,
}

impl Bricks {
    /// Bricks for the levels that `grid` has dropped, in about `bytes` of the GPU; none if there would be too many, or no
    /// slots. Adds what `shaders/raw_bricks.wgsl` reads to `inputs`.
    pub fn new(images: Stream<'static>, grid: &Grid, bytes: u64, inputs: &mut ShaderInputs) -> Option<Self> {
        let layout = images.domain.layout;
        let mut levels = Vec::new();
        let mut bricks_in_tile = 0;
        for &size in &level_sizes(layout.size())[..grid.dropped_levels] {
            let [columns, rows] = size.map(|side| side.div_ceil(SIDE));
            levels.push(Level { size, first: bricks_in_tile, columns });
            bricks_in_tile += columns * rows;
        }
        let count = images.domain.pairs() * layout.tiles * bricks_in_tile;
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
        inputs.constant("SLOT_BORDER", BORDER);
        inputs.constant("BRICKS_IN_TILE", bricks_in_tile);
        inputs.constant("FIRST_BRICK_PAGE", grid.pages);
        inputs.constant("SLOT_COLUMNS", slot_columns);
        inputs.constant("SLOTS_IN_PAGE", slots_in_page);
        Some(Self {
            averaging: Averaging::in_light(images.origin.curve),
            images,
            levels,
            bricks_in_tile,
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

    /// How many mip levels are in bricks, from the finest.
    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    /// The number of bricks in the image of one pair.
    pub fn in_pair(&self) -> usize {
        self.bricks_in_tile * self.domain().layout.tiles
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
        tile * self.bricks_in_tile + first + row * columns + column
    }

    /// The slots' texels for some bricks of one pair.
    pub fn paint(&self, bricks: &[usize]) -> Result<Vec<Vec<[u8; 4]>>> {
        let layout = self.domain().layout;
        let image = self.images.image(bricks[0] / self.in_pair())?;
        let image = image.bytes();
        let chain = Shrink::chain(layout.size());
        let tile_texels = layout.width * layout.height;
        let mut painted = Vec::new();
        for of_tile in bricks.chunk_by(|a, b| a / self.bricks_in_tile == b / self.bricks_in_tile) {
            let tile = of_tile[0] / self.bricks_in_tile % layout.tiles;
            self.paint_tile(&image[tile * tile_texels..][..tile_texels], of_tile, &chain, &mut painted);
        }
        Ok(painted)
    }

    /// Appends the slots' texels for some bricks of one tile.
    fn paint_tile(
        &self,
        tile: &[[u8; 3]],
        bricks: &[usize],
        chain: &[Shrink],
        painted: &mut Vec<Vec<[u8; 4]>>,
    ) {
        let opaque = |[r, g, b]: [u8; 3]| [r, g, b, 255];
        // The mip levels from the second on, which are made only as far as a brick asks for them.
        let mut averages: Vec<Vec<Vec4>> = Vec::new();
        for brick in bricks {
            let number = brick % self.bricks_in_tile;
            let index = self.levels.partition_point(|level| level.first <= number) - 1;
            while averages.len() < index {
                let step = &chain[averages.len()];
                let coarser = match averages.last() {
                    Some(finer) => step.apply(finer),
                    None => {
                        let finest: Vec<Vec4> =
                            tile.iter().map(|&rgb| self.averaging.decode(opaque(rgb))).collect();
                        step.apply(&finest)
                    }
                };
                averages.push(coarser);
            }

            let level = &self.levels[index];
            painted.push(if index == 0 {
                cut(level, number, |texel| opaque(tile[texel]))
            } else {
                self.averaging.encode_all(&cut(level, number, |texel| averages[index - 1][texel]))
            });
        }
    }
}

/// One brick of a level with its border, which wraps.
fn cut<T>(level: &Level, number: usize, texel: impl Fn(usize) -> T) -> Vec<T> {
    let [width, height] = level.size;
    let in_level = number - level.first;
    let lines = |first: usize, side: usize| {
        (0..SLOT_SIDE).map(|at| (first + at + side - BORDER) % side).collect::<Vec<_>>()
    };
    let columns = lines(in_level % level.columns * SIDE, width);
    let rows = lines(in_level / level.columns * SIDE, height);
    rows.iter().flat_map(|row| columns.iter().map(move |column| row * width + column)).map(texel).collect()
}
