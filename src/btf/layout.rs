//! How a material's texels cover the plane: one repeating tile, or a set of interchangeable ones.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use glam::{Vec2, vec2};

use crate::error::ensure;
use crate::math::random::hash;
use crate::math::sampling::lattice_point;
use crate::{Result, units};

/// The longest side of an image, in texels. A camera of 150 megapixels gives 14,204.
pub const MAX_SIDE: usize = 16_384;
pub const MAX_TILES: usize = 10;

/// The size and number of a material's tiles. They are stored one below the other, so to a fit they are one
/// tall image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub width: usize,
    pub height: usize,
    pub tiles: usize,
}

impl Layout {
    pub fn new(width: usize, height: usize, tiles: usize) -> Result<Self> {
        ensure!(
            [width, height].iter().all(|side| (1..=MAX_SIDE).contains(side)),
            "the images are {width}×{height}; each side must be 1 to {MAX_SIDE} texels"
        );
        ensure!((1..=MAX_TILES).contains(&tiles), "{tiles} tiles; 1 to {MAX_TILES} are allowed");
        Ok(Self { width, height, tiles })
    }

    pub fn size(self) -> [usize; 2] {
        [self.width, self.height]
    }

    /// Rows of all the tiles together.
    pub fn rows(self) -> usize {
        self.height * self.tiles
    }

    pub fn texels(self) -> usize {
        self.width * self.rows()
    }

    /// All the tiles, as one rectangle.
    pub fn whole(self) -> Crop {
        Crop { x: 0, y: 0, width: self.width, height: self.rows() }
    }

    /// The centre of a texel, in the stack of tiles.
    pub fn centre(self, texel: usize) -> Vec2 {
        vec2((texel % self.width) as f32, (texel / self.width) as f32) + 0.5
    }

    /// The centres of `count` texels that are spread evenly over the endless surface, or of all if it has no more.
    pub fn spread_texels(self, count: usize) -> Vec<Vec2> {
        if self.texels() <= count {
            return (0..self.texels()).map(|texel| self.centre(texel)).collect();
        }
        let size = vec2(self.width as f32, self.rows() as f32);
        (0..count).map(|index| (lattice_point(index, count) * size).floor() + 0.5).collect()
    }

    /// The tile that a texel is in, and its centre there.
    #[inline]
    pub fn centre_in_tile(self, texel: usize) -> (usize, Vec2) {
        let row = texel as u32 / self.width as u32;
        let column = texel as u32 % self.width as u32;
        let tile = row / self.height as u32;
        (tile as usize, vec2(column as f32, (row % self.height as u32) as f32) + 0.5)
    }

    /// The tile that lies at `position` on the endless surface, and the position within it.
    pub fn place(self, position: Vec2) -> (usize, Vec2) {
        let size = vec2(self.width as f32, self.height as f32);
        let cell = (position / size).floor();
        (hash(cell.x as i32, cell.y as i32) as usize % self.tiles, position - cell * size)
    }

    /// The texel shown at a whole position on the endless surface.
    pub fn texel_at(self, x: usize, y: usize) -> usize {
        let (tile, _) = self.place(vec2(x as f32, y as f32) + 0.5);
        (tile * self.height + y % self.height) * self.width + x % self.width
    }

    /// The four texels around `position` and their weights. All tiles of a set have the same rim, so
    /// wrapping within one is the same as reading its neighbour.
    pub fn bilinear(self, position: Vec2) -> [(usize, f32); 4] {
        let (tile, local) = self.place(position);
        self.bilinear_in(tile, local)
    }

    /// The same for a position within one tile.
    #[inline]
    pub fn bilinear_in(self, tile: usize, local: Vec2) -> [(usize, f32); 4] {
        let corner = (local - 0.5).floor();
        let t = local - 0.5 - corner;
        [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(dx, dy)| {
            let x = (corner.x as isize + dx).rem_euclid(self.width as isize) as usize;
            let y = (corner.y as isize + dy).rem_euclid(self.height as isize) as usize;
            let weight_x = if dx == 0 { 1.0 - t.x } else { t.x };
            let weight_y = if dy == 0 { 1.0 - t.y } else { t.y };
            ((tile * self.height + y) * self.width + x, weight_x * weight_y)
        })
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.tiles > 1 {
            write!(f, "{} tiles of ", self.tiles)?;
        }
        write!(f, "{}×{}", self.width, self.height)
    }
}

/// A rectangle of texels, measured from the top left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crop {
    /// The first column.
    pub x: usize,
    /// The first row.
    pub y: usize,
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
}

impl Crop {
    /// The layout that cropping `source` leaves.
    pub(crate) fn apply(self, source: Layout) -> Result<Layout> {
        self.check_within([source.width, source.rows()], "images")?;
        Layout::new(self.width, self.height, 1)
    }

    /// `what` is what the error calls the pictures of this size.
    pub(crate) fn check_within(self, [width, height]: [usize; 2], what: &str) -> Result<()> {
        ensure!(
            self.x.saturating_add(self.width) <= width && self.y.saturating_add(self.height) <= height,
            "the crop {self} reaches outside the {width}×{height} {what}"
        );
        Ok(())
    }

    pub(crate) fn texels(self) -> usize {
        self.width * self.height
    }

    /// Its texels in an image of this width.
    pub(crate) fn runs(self, image_width: usize) -> Vec<Range<usize>> {
        self.outer_runs(std::slice::from_ref(&(0..self.texels())), image_width)
    }

    /// Runs of its own texels, as runs of the image that it is cut from.
    pub(crate) fn outer_runs(self, runs: &[Range<usize>], image_width: usize) -> Vec<Range<usize>> {
        let mut outer = Vec::new();
        for run in runs {
            for row in run.start / self.width..run.end.div_ceil(self.width) {
                let own_first = row * self.width;
                let first = (self.y + row) * image_width + self.x;
                let start = first + run.start.saturating_sub(own_first);
                let end = first + self.width.min(run.end - own_first);
                outer.push(start..end);
            }
        }
        outer
    }

    /// Its part of an image.
    pub(crate) fn of<T: Copy>(self, image: &[T], image_width: usize) -> Vec<T> {
        (self.y..self.y + self.height)
            .map(|row| &image[row * image_width + self.x..][..self.width])
            .collect::<Vec<_>>()
            .concat()
    }
}

impl fmt::Display for Crop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{},{},{}", self.x, self.y, self.width, self.height)
    }
}

impl FromStr for Crop {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match units::numbers(text, ',') {
            Some([x, y, width, height]) if width > 0 && height > 0 => Ok(Self { x, y, width, height }),
            _ => Err("expected X,Y,WIDTH,HEIGHT in texels with a size above zero, such as 0,0,32,32".into()),
        }
    }
}
