//! Thousands of small repeating RGBA images, with their mip levels, packed into a few pages.
//!
//! WebGPU guarantees only 256 array layers and a BTF has 6,561 images of any size, so hardware
//! wrapping and mips are out. Instead each image gets a block holding its whole pyramid, every level
//! inside a wrapped one-texel border, and `shaders/planes.wgsl` blends bilinear taps.

use glam::Vec4;
use rayon::prelude::*;

use super::averaging::{Averaging, Rgba};
use super::shader::Capacity;
use crate::btf::Layout;
use crate::error::bail;
use crate::imaging::curve::Curve;
use crate::math::pyramid::{Shrink, level_sizes};
use crate::{Progress, Result};

/// Pages stay this small unless one block needs more, which keeps the unused end of the last short.
const PREFERRED_PAGE_SIDE: usize = 4096;
/// The array layers that WebGPU guarantees.
const MAX_PAGES: usize = 256;
/// OpenGL does not treat a single layer as an array.
const MIN_PAGES: usize = 2;
/// The texels around an image that repeat its opposite edge, so that bilinear filtering wraps.
pub const BORDER: usize = 1;

/// Where one mip level lies in a block.
#[derive(Clone, Copy)]
pub struct Level {
    /// The top left corner of its border, within the block.
    pub corner: [usize; 2],
    /// Its columns and rows, without the border.
    pub size: [usize; 2],
}

/// Where every level of every image lies.
pub struct Grid {
    /// How many of the finest levels did not fit the adapter.
    pub dropped_levels: usize,
    /// The levels that are kept, from the finest.
    pub levels: Vec<Level>,
    /// The size in texels of a block, which holds all the levels of one image.
    pub block: [usize; 2],
    /// The number of blocks across a page.
    pub columns: usize,
    /// The number of blocks down a page.
    pub rows: usize,
    pub pages: usize,
}

impl Grid {
    /// The grid with the most detail that fits.
    fn new(size: [usize; 2], images: usize, capacity: Capacity) -> Result<Self> {
        let sizes = level_sizes(size);
        let fits = |grid: &Self| {
            grid.page_size().iter().all(|&side| side <= capacity.texture_side)
                && grid.pages <= MAX_PAGES
                && grid.bytes() <= capacity.plane_bytes
        };
        let preferred_side = PREFERRED_PAGE_SIDE.min(capacity.texture_side);
        for dropped_levels in 0..sizes.len() {
            for page_side in [preferred_side, capacity.texture_side] {
                let grid = Self::arrange(&sizes, dropped_levels, images, page_side);
                if fits(&grid) {
                    return Ok(grid);
                }
            }
        }
        bail!("{images} images are more than this graphics adapter can hold")
    }

    /// The largest level goes on the left, the next beside it, the third under that, and the rest
    /// in a column beside the third.
    fn arrange(sizes: &[[usize; 2]], dropped_levels: usize, images: usize, page_side: usize) -> Self {
        let mut levels = Vec::new();
        let mut corner = [0, 0];
        let mut block = [0, 0];
        for (i, &size) in sizes[dropped_levels..].iter().enumerate() {
            levels.push(Level { corner, size });
            let bordered = size.map(|side| side + 2 * BORDER);
            block = [0, 1].map(|axis| block[axis].max(corner[axis] + bordered[axis]));
            let next_is_beside = i == 0 || i == 2;
            let axis = if next_is_beside { 0 } else { 1 };
            corner[axis] += bordered[axis];
        }

        let [block_width, block_height] = block;
        let columns = (page_side / block_width).clamp(1, images.div_ceil(MIN_PAGES));
        let most_rows = (page_side / block_height).max(1);
        let pages = images.div_ceil(columns * most_rows).max(MIN_PAGES);
        let rows = images.div_ceil(columns * pages);
        Self { dropped_levels, levels, block, columns, rows, pages }
    }

    /// Where a level of the full pyramid lies; none if it was dropped.
    fn kept_level(&self, index: usize) -> Option<Level> {
        self.levels.get(index.checked_sub(self.dropped_levels)?).copied()
    }

    pub fn page_size(&self) -> [usize; 2] {
        [self.columns * self.block[0], self.rows * self.block[1]]
    }

    pub fn page_bytes(&self) -> u64 {
        self.page_size().iter().map(|&side| side as u64).product::<u64>() * size_of::<Rgba>() as u64
    }

    pub fn bytes(&self) -> u64 {
        self.page_bytes() * self.pages as u64
    }

    /// How many more pages the texture could have.
    pub fn spare_pages(&self) -> usize {
        MAX_PAGES - self.pages
    }
}

/// `painter(plane, level)` gives the texels of that mip level, tile after tile. From the first level for which it gives
/// none, each is averaged from the one before.
type Painter = Box<dyn Fn(usize, usize) -> Result<Option<Vec<Rgba>>> + Send + Sync>;

/// A material's RGBA images. A plane has one image for each tile of the layout.
///
/// The pages are painted only when asked for, one at a time, so counting their bytes is free and
/// uploading them never holds a second copy of a large BTF.
pub struct Planes {
    pub grid: Grid,
    /// Whether the colours are sRGB, and the sampler decodes them.
    pub srgb: bool,
    averaging: Averaging,
    layout: Layout,
    count: usize,
    painter: Painter,
    /// How many of the first planes have no level larger than `small_size`.
    small_planes: usize,
    small_size: [usize; 2],
}

impl Planes {
    /// Planes whose finest level is `painter(plane)`, and whose others are averaged from that.
    pub fn new(
        layout: Layout,
        count: usize,
        capacity: Capacity,
        painter: impl Fn(usize) -> Vec<Rgba> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::with_levels(layout, count, capacity, move |plane, level| {
            Ok((level == 0).then(|| painter(plane)))
        })
    }

    /// Planes that bring coarse levels of their own, or may fail to be read; see [`Painter`].
    pub fn with_levels(
        layout: Layout,
        count: usize,
        capacity: Capacity,
        painter: impl Fn(usize, usize) -> Result<Option<Vec<Rgba>>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let grid = Grid::new(layout.size(), (count * layout.tiles).max(1), capacity)?;
        Ok(Self {
            grid,
            srgb: false,
            averaging: Averaging::Plain,
            layout,
            count,
            painter: Box::new(painter),
            small_planes: 0,
            small_size: layout.size(),
        })
    }

    /// The first `count` planes, which must bring all their levels, are no larger than `size` at any.
    pub fn with_smaller(self, count: usize, size: [usize; 2]) -> Self {
        Self { small_planes: count, small_size: size, ..self }
    }

    pub fn in_srgb(self) -> Self {
        Self { srgb: true, ..self.averaged_in_light(Curve::SRGB) }
    }

    /// For colours that are encoded by `curve`, and that the shader decodes.
    pub fn averaged_in_light(self, curve: Curve) -> Self {
        Self { averaging: Averaging::in_light(curve), ..self }
    }

    pub fn is_averaged_in_light(&self) -> bool {
        matches!(self.averaging, Averaging::Light { .. })
    }

    /// Hands over each page in turn, with its number.
    pub fn paint_all(
        &self,
        progress: &Progress,
        mut take: impl FnMut(usize, &[Rgba]) -> Result<()>,
    ) -> Result<()> {
        let mut page = vec![[0; 4]; self.grid.page_size().iter().product()];
        let stage = progress.stage("packing images", self.grid.pages);
        for index in 0..self.grid.pages {
            self.paint_page(index, &mut page)?;
            take(index, &page)?;
            stage.step()?;
        }
        Ok(())
    }

    /// The last level of each image on a painted page, which is its mean. Blocks that hold no image come last of all.
    pub fn means_on(&self, page: &[Rgba]) -> impl Iterator<Item = Rgba> {
        let Grid { levels, block, columns, rows, .. } = &self.grid;
        let [left, top] = levels[levels.len() - 1].corner.map(|at| at + BORDER);
        let [page_width, _] = self.grid.page_size();
        (0..columns * rows).map(move |slot| {
            page[(slot / columns * block[1] + top) * page_width + slot % columns * block[0] + left]
        })
    }

    fn paint_page(&self, index: usize, page: &mut [Rgba]) -> Result<()> {
        let grid = &self.grid;
        let [page_width, _] = grid.page_size();
        let [_, block_height] = grid.block;
        let chain = Shrink::chain(self.layout.size());
        page.par_chunks_mut(page_width * block_height).enumerate().try_for_each(|(row, strip)| {
            let first_image = (index * grid.rows + row) * grid.columns;
            self.paint_row(first_image, &chain, strip)
        })
    }

    /// Paints one row of blocks into its strip of the page. Images are numbered `[plane][tile]`.
    fn paint_row(&self, first_image: usize, chain: &[Shrink], strip: &mut [Rgba]) -> Result<()> {
        let tiles = self.layout.tiles;
        let [block_width, _] = self.grid.block;
        let end = (first_image + self.grid.columns).min(self.count * tiles);
        let mut plane_levels = Vec::new();
        for image in first_image..end {
            let plane = image / tiles;
            let tile = image % tiles;
            // The painter gives all the tiles of a plane at once.
            if image == first_image || tile == 0 {
                plane_levels = self.given_levels(plane, chain.len() + 1)?;
            }
            let tile_levels: Vec<&[Rgba]> =
                plane_levels.iter().filter_map(|level| level.chunks(level.len() / tiles).nth(tile)).collect();
            let largest = if plane < self.small_planes { self.small_size } else { self.layout.size() };
            let block = &mut strip[(image - first_image) * block_width..];
            self.paint_block(&tile_levels, largest, chain, block);
        }
        Ok(())
    }

    /// The levels of a plane that the painter gives, from the finest.
    fn given_levels(&self, plane: usize, level_count: usize) -> Result<Vec<Vec<Rgba>>> {
        (0..level_count).map_while(|level| (self.painter)(plane, level).transpose()).collect()
    }

    /// Copies the `given` levels of one image into its block, and averages the others down from the last of those.
    /// `block` is the rest of the page from the block's corner.
    fn paint_block(&self, given: &[&[Rgba]], largest: [usize; 2], chain: &[Shrink], block: &mut [Rgba]) {
        let [page_width, _] = self.grid.page_size();
        for (index, image) in given.iter().enumerate() {
            if let Some(Level { corner, size }) = self.grid.kept_level(index) {
                let size = [0, 1].map(|axis| size[axis].min(largest[axis]));
                put_bordered(image, Level { corner, size }, block, page_width);
            }
        }

        let last_given = given.len() - 1;
        let mut exact: Vec<Vec4> =
            given[last_given].iter().map(|&texel| self.averaging.decode(texel)).collect();
        for (finer, step) in chain.iter().enumerate().skip(last_given) {
            exact = step.apply(&exact);
            if let Some(level) = self.grid.kept_level(finer + 1) {
                put_bordered(&self.averaging.encode_all(&exact), level, block, page_width);
            }
        }
    }
}

/// Copies an image into its place in a block, inside a border that wraps.
fn put_bordered(image: &[Rgba], level: Level, block: &mut [Rgba], page_width: usize) {
    let Level { corner: [left, top], size: [width, height] } = level;
    for y in 0..height + 2 * BORDER {
        let source = &image[(y + height - BORDER) % height * width..][..width];
        let target = &mut block[(top + y) * page_width + left..][..width + 2 * BORDER];
        target[..BORDER].copy_from_slice(&source[width - BORDER..]);
        target[BORDER..][..width].copy_from_slice(source);
        target[BORDER + width..].copy_from_slice(&source[..BORDER]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_never_overlap_within_a_block() {
        for size in [[1, 1], [64, 64], [21, 26], [200, 3], [3, 200]] {
            let grid = Grid::new(size, 10, Capacity::AMPLE).unwrap();
            let mut used = vec![false; grid.block[0] * grid.block[1]];
            for Level { corner, size } in &grid.levels {
                for (x, y) in (0..size[0] + 2).flat_map(|x| (0..size[1] + 2).map(move |y| (x, y))) {
                    assert!(corner[0] + x < grid.block[0]);
                    assert!(!std::mem::replace(
                        &mut used[(corner[1] + y) * grid.block[0] + corner[0] + x],
                        true
                    ));
                }
            }
        }
    }

    #[test]
    fn images_too_large_for_the_adapter_lose_their_finest_levels() {
        let grid = Grid::new(
            [256, 256],
            6561,
            Capacity { texture_side: 8192, plane_bytes: 1 << 30, ..Capacity::AMPLE },
        )
        .unwrap();
        assert_eq!((grid.dropped_levels, grid.levels[0].size), (1, [128, 128]));
        assert!(grid.bytes() <= 1 << 30 && grid.columns * grid.rows * grid.pages >= 6561);
    }
}
