//! Thousands of small repeating RGBA images, with their mip levels, packed into a few pages.
//!
//! WebGPU guarantees only 256 array layers and a BTF has 6,561 images of any size, so hardware
//! wrapping and mips are out. Instead each image gets a block holding its whole pyramid, every level
//! inside a wrapped one-texel border, and `shaders/planes.wgsl` blends two bilinear taps.

use glam::Vec4;
use rayon::prelude::*;

use super::shader::Capacity;
use crate::btf::Layout;
use crate::error::bail;
use crate::imaging::colour::{Encoded, Linear};
use crate::math::pyramid::{Shrink, level_sizes};
use crate::{Progress, Result};

/// Pages stay this small unless one block needs more, which keeps the unused end of the last short.
const PREFERRED_PAGE_SIDE: usize = 4096;
const MAX_PAGES: usize = 256;

pub struct Level {
    /// Of the border, within the block.
    pub corner: [usize; 2],
    pub size: [usize; 2],
}

/// Where every level of every image lies.
pub struct Grid {
    /// How many of the finest levels did not fit the adapter.
    pub dropped_levels: usize,
    pub levels: Vec<Level>,
    pub block: [usize; 2],
    pub columns: usize,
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
        let side = PREFERRED_PAGE_SIDE.min(capacity.texture_side);
        let candidates =
            (0..sizes.len()).flat_map(|dropped| [(dropped, side), (dropped, capacity.texture_side)]);
        match candidates.map(|(dropped, side)| Self::arrange(&sizes, dropped, images, side)).find(fits) {
            Some(grid) => Ok(grid),
            None => bail!("{images} images are more than this graphics adapter can hold"),
        }
    }

    /// The largest level goes on the left, the next beside it, the third under that, and the rest
    /// in a column beside the third.
    fn arrange(sizes: &[[usize; 2]], dropped_levels: usize, images: usize, page_side: usize) -> Self {
        let mut levels = Vec::new();
        let mut corner = [0, 0];
        let mut block = [0, 0];
        for (i, &size) in sizes[dropped_levels..].iter().enumerate() {
            levels.push(Level { corner, size });
            block = [0, 1].map(|axis| block[axis].max(corner[axis] + size[axis] + 2));
            let axis = usize::from(i != 0 && i != 2);
            corner[axis] += size[axis] + 2;
        }
        let columns = (page_side / block[0]).clamp(1, images.div_ceil(2));
        // At least two pages: OpenGL does not treat a single layer as an array.
        let pages = images.div_ceil(columns * (page_side / block[1]).max(1)).max(2);
        Self { dropped_levels, levels, block, columns, rows: images.div_ceil(columns * pages), pages }
    }

    pub fn page_size(&self) -> [usize; 2] {
        [self.columns * self.block[0], self.rows * self.block[1]]
    }

    pub fn page_bytes(&self) -> u64 {
        self.page_size().iter().map(|&side| side as u64).product::<u64>() * 4
    }

    pub fn bytes(&self) -> u64 {
        self.page_bytes() * self.pages as u64
    }

    /// How many more the texture could have.
    pub fn spare_pages(&self) -> usize {
        MAX_PAGES - self.pages
    }
}

/// Gives the texels of one plane at one level, tile after tile; none for the average of the level before.
type Painter = Box<dyn Fn(usize, usize) -> Result<Option<Vec<[u8; 4]>>> + Send + Sync>;

/// The pages are painted only when asked for, one at a time, so counting their bytes is free and
/// uploading them never holds a second copy of a large BTF.
pub struct Planes {
    pub grid: Grid,
    /// Whether the colours are sRGB, to be averaged and sampled in linear light.
    pub srgb: bool,
    layout: Layout,
    count: usize,
    painter: Painter,
    /// How many of the first planes have no level larger than this.
    smaller: (usize, [usize; 2]),
}

impl Planes {
    pub fn new(
        layout: Layout,
        count: usize,
        capacity: Capacity,
        painter: impl Fn(usize) -> Vec<[u8; 4]> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::with_levels(layout, count, capacity, move |plane, level| {
            Ok((level == 0).then(|| painter(plane)))
        })
    }

    /// For planes that bring coarse levels of their own, or may fail to be read.
    pub fn with_levels(
        layout: Layout,
        count: usize,
        capacity: Capacity,
        painter: impl Fn(usize, usize) -> Result<Option<Vec<[u8; 4]>>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let grid = Grid::new(layout.size(), (count * layout.tiles).max(1), capacity)?;
        Ok(Self { grid, srgb: false, layout, count, painter: Box::new(painter), smaller: (0, layout.size()) })
    }

    /// The first `count` planes, which must bring all their levels, are no larger than `size` at any.
    pub fn with_smaller(self, count: usize, size: [usize; 2]) -> Self {
        Self { smaller: (count, size), ..self }
    }

    pub fn in_srgb(self) -> Self {
        Self { srgb: true, ..self }
    }

    /// Hands over each page in turn, with its number.
    pub fn paint_all(
        &self,
        progress: &Progress,
        mut take: impl FnMut(usize, &[[u8; 4]]) -> Result<()>,
    ) -> Result<()> {
        let mut page = vec![[0; 4]; self.grid.page_size().iter().product()];
        let stage = progress.stage("packing images", self.grid.pages);
        (0..self.grid.pages).try_for_each(|index| {
            self.paint(index, &mut page)?;
            take(index, &page)?;
            stage.step()
        })
    }

    fn paint(&self, index: usize, page: &mut [[u8; 4]]) -> Result<()> {
        let Self { grid, layout, .. } = self;
        let page_width = grid.page_size()[0];
        let chain = Shrink::chain(layout.size());
        page.par_chunks_mut(page_width * grid.block[1]).enumerate().try_for_each(|(row, strip)| {
            let first = (index * grid.rows + row) * grid.columns;
            let mut plane = (usize::MAX, Vec::new());
            for image in first..(first + grid.columns).min(self.count * layout.tiles) {
                if plane.0 != image / layout.tiles {
                    let levels = (0..=chain.len())
                        .map_while(|level| (self.painter)(image / layout.tiles, level).transpose());
                    plane = (image / layout.tiles, levels.collect::<Result<Vec<_>>>()?);
                }
                let given: Vec<&[[u8; 4]]> = plane
                    .1
                    .iter()
                    .filter_map(|level| level.chunks(level.len() / layout.tiles).nth(image % layout.tiles))
                    .collect();
                let largest =
                    if image / layout.tiles < self.smaller.0 { self.smaller.1 } else { layout.size() };
                let block = &mut strip[(image - first) * grid.block[0]..];
                self.paint_block(&given, largest, &chain, block, page_width);
            }
            Ok(())
        })
    }

    fn decode(&self, texel: [u8; 4]) -> Vec4 {
        let values = Vec4::from(texel.map(f32::from));
        if self.srgb { (Encoded(values.truncate() / 255.0).decode().0).extend(values.w) } else { values }
    }

    fn encode(&self, values: Vec4) -> [u8; 4] {
        let values =
            if self.srgb { (Linear(values.truncate()).encode().0 * 255.0).extend(values.w) } else { values };
        (values + 0.5).to_array().map(|value| value as u8)
    }

    fn paint_block(
        &self,
        given: &[&[[u8; 4]]],
        largest: [usize; 2],
        chain: &[Shrink],
        block: &mut [[u8; 4]],
        stride: usize,
    ) {
        let level = |index: usize| self.grid.levels.get(index.wrapping_sub(self.grid.dropped_levels));
        for (index, image) in given.iter().enumerate() {
            if let Some(&Level { corner, size }) = level(index) {
                let size = [0, 1].map(|axis| size[axis].min(largest[axis]));
                put_bordered(image, &Level { corner, size }, block, stride);
            }
        }
        let mut exact: Vec<Vec4> = given[given.len() - 1].iter().map(|&texel| self.decode(texel)).collect();
        for (index, step) in chain.iter().enumerate().skip(given.len() - 1) {
            exact = step.apply(&exact);
            if let Some(level) = level(index + 1) {
                let rounded: Vec<[u8; 4]> = exact.iter().map(|&texel| self.encode(texel)).collect();
                put_bordered(&rounded, level, block, stride);
            }
        }
    }
}

fn put_bordered(image: &[[u8; 4]], level: &Level, block: &mut [[u8; 4]], stride: usize) {
    let [width, height] = level.size;
    for y in 0..height + 2 {
        let source = &image[(y + height - 1) % height * width..][..width];
        let target = &mut block[(level.corner[1] + y) * stride + level.corner[0]..][..width + 2];
        target[1..=width].copy_from_slice(source);
        target[0] = source[width - 1];
        target[width + 1] = source[0];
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
            Capacity { texture_side: 8192, plane_bytes: 1 << 30, brick_bytes: 0 },
        )
        .unwrap();
        assert_eq!((grid.dropped_levels, grid.levels[0].size), (1, [128, 128]));
        assert!(grid.bytes() <= 1 << 30 && grid.columns * grid.rows * grid.pages >= 6561);
    }
}
