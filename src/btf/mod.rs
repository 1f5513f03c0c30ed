//! Measured data: thousands of images of one material, with the directions they were taken from.

mod array;
mod checksum;
pub(crate) mod direction_set;
pub(crate) mod formats;
mod image;
pub(crate) mod layout;
mod memory;
pub(crate) mod parallax;
pub(crate) mod relief;
pub(crate) mod runs;
pub(crate) mod simulate;
mod stream;
pub(crate) mod tiling;
pub(crate) mod triangulation;

use std::path::Path;

use glam::Vec3;

pub use self::array::Sample;
pub(crate) use self::checksum::Checksum;
pub(crate) use self::direction_set::DirectionSet;
pub(crate) use self::formats::Reading;
pub(crate) use self::image::Image;
pub use self::layout::Crop;
pub(crate) use self::layout::Layout;
pub(crate) use self::memory::Memory;
pub use self::relief::{Integration, Relief, ReliefSettings};
pub(crate) use self::stream::Stream;
pub use self::tiling::TileSettings;
pub(crate) use self::triangulation::Blend;
use crate::error::{InFile, Setting, bail, ensure};
use crate::imaging::colour::{Encoded, rgb_from_bytes};
use crate::imaging::curve::Curve;
use crate::math::direction::{Direction, Light, View};
use crate::{Linear, Progress, Result, units};

/// The most views times lights.
const MAX_PAIRS: usize = 1 << 20;

/// Where a BTF is sampled. A model keeps the domain of the data it was fitted to.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub layout: Layout,
    pub views: DirectionSet,
    pub lights: DirectionSet,
}

impl Domain {
    pub fn new(layout: Layout, views: DirectionSet, lights: DirectionSet) -> Result<Self> {
        Self::check_counts(views.len(), lights.len())?;
        Ok(Self { layout, views, lights })
    }

    pub fn check_counts(views: usize, lights: usize) -> Result<()> {
        let most = direction_set::MAX_DIRECTIONS;
        ensure!(
            views.max(lights) <= most && views * lights <= MAX_PAIRS,
            "{views} views × {lights} lights are over the limit of {most} each and {MAX_PAIRS} pairs"
        );
        Ok(())
    }

    pub fn pairs(&self) -> usize {
        self.views.len() * self.lights.len()
    }

    pub fn pair(&self, view: usize, light: usize) -> usize {
        view * self.lights.len() + light
    }

    /// The measured pairs around a view and a light, with their weights.
    pub fn blend(&self, view: Vec3, light: Vec3) -> impl Iterator<Item = (usize, f32)> {
        self.pairs_in(self.views.blend(view), self.lights.blend(light))
    }

    /// [`blend`](Self::blend), for a caller that has found the views and the lights already.
    pub fn pairs_in(&self, views: Blend, lights: Blend) -> impl Iterator<Item = (usize, f32)> {
        views.iter().flat_map(move |(view, share)| {
            lights.iter().map(move |(light, weight)| (self.pair(view, light), share * weight))
        })
    }

    /// Whether both have the same views and the same lights.
    pub fn has_directions_of(&self, other: &Self) -> bool {
        let is_same = |own: &DirectionSet, other: &DirectionSet| {
            own.len() == other.len() && !own.holds_each(other).contains(&false)
        };
        is_same(&self.views, &other.views) && is_same(&self.lights, &other.lights)
    }

    /// The pairs of one view.
    pub fn pairs_of(&self, view: usize) -> Vec<usize> {
        (self.pair(view, 0)..self.pair(view + 1, 0)).collect()
    }

    /// The size of the images at three bytes a texel: the numerator of a compression ratio.
    pub fn raw_bytes(&self) -> u64 {
        self.layout.texels() as u64 * self.pairs() as u64 * 3
    }

    /// The size of a [`Btf`]. Deep images are held to both 8 and 16 bits.
    pub fn held_bytes(&self, is_deep: bool) -> u64 {
        self.raw_bytes() * if is_deep { 3 } else { 1 }
    }
}

/// Where data came from. It follows the data through every conversion and fit.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// A file's base name, or a built-in material's name.
    pub source: String,
    pub crop: Option<Crop>,
    pub simulated: bool,
    /// Whether the images are known to repeat without a seam.
    pub seamless: bool,
    /// Whether texels that are black in every image are outside the object.
    pub masked: bool,
    /// The transfer curve that its values are encoded by.
    pub curve: Curve,
    /// The width of a texel, if the material's physical size is known.
    pub mm_per_texel: Option<f32>,
}

impl Origin {
    /// A texel's width as a file gives it, unless no material could have that.
    pub fn checked_texel_size(mm_per_texel: Option<f32>) -> Result<Option<f32>> {
        match mm_per_texel {
            Some(size) if !(size.is_normal() && size > 0.0) => {
                bail!("`mm_per_texel` is {size}, but must be above zero")
            }
            size => Ok(size),
        }
    }

    /// The origin of something that is made, and so repeats without a seam.
    pub fn made(source: impl Into<String>, simulated: bool) -> Self {
        Self { source: source.into(), simulated, seamless: true, ..Self::default() }
    }

    pub fn title(&self) -> String {
        format!("{}{}", self.source, if self.simulated { " (simulated)" } else { "" })
    }

    fn cropped(mut self, crop: Crop, whole: Layout) -> Self {
        self.seamless &= crop.width == whole.width && crop.height == whole.rows();
        let (x, y) = self.crop.map_or((0, 0), |outer| (outer.x, outer.y));
        self.crop = Some(Crop { x: x.saturating_add(crop.x), y: y.saturating_add(crop.y), ..crop });
        self
    }
}

/// A bidirectional texture function: an image for every pair of a view and a light.
#[derive(Clone)]
pub struct Btf {
    pub(crate) domain: Domain,
    pub(crate) origin: Origin,
    /// The encoded texels to eight bits, as `[view][light][row][column]`.
    pub(crate) texels: Vec<[u8; 3]>,
    /// The texels to 16 bits, if the source has more than eight; else empty.
    pub(crate) words: Vec<[u16; 3]>,
}

impl Btf {
    /// Reads a Bonn zip or folder, an RTI capture (`.lp`), a single photograph, a Bonn `.btf`, a `.npy` or
    /// a `.rough` file of raw images into memory, keeping only `crop` if given.
    pub fn open(path: impl AsRef<Path>, crop: Option<Crop>, progress: &Progress) -> Result<Self> {
        formats::open_crop(path.as_ref(), crop, progress.into())?.load(progress).in_file(path)
    }

    /// Renders a built-in material at Bonn's 81×81 directions, `size` texels a side: `leather`,
    /// `corduroy`, `wool`, `wood`, `aluminium`, or a car's trim such as `tan-leather`. An unknown name's error lists them.
    pub fn simulate(name: &str, size: usize, progress: &Progress) -> Result<Self> {
        simulate::simulate(name, size, Direction::bonn(), progress)
    }

    /// Builds a BTF from `colour(view, light, column, row)`. Each list must be sorted by θ, then φ.
    pub fn from_fn(
        [width, height]: [usize; 2],
        views: &[Direction],
        lights: &[Direction],
        colour: impl Fn(View, Light, usize, usize) -> Encoded + Sync,
    ) -> Result<Self> {
        let domain = Domain {
            layout: Layout::new(width, height, 1)?,
            views: DirectionSet::new(views.to_vec())?,
            lights: DirectionSet::new(lights.to_vec())?,
        };
        let read = |pair: usize, _| {
            let view = View(views[pair / lights.len()].vector());
            let light = Light(lights[pair % lights.len()].vector());
            Ok(Image::Bytes(
                (0..width * height).map(|i| colour(view, light, i % width, i / width).to_bytes()).collect(),
            ))
        };
        Stream::new(domain, Origin { source: "unnamed".into(), ..Origin::default() }, false, read)
            .load(&Progress::default())
    }

    /// Writes a Bonn `.zip` of PNGs, a float32 `.npy` or a `.rough`, as the extension says.
    pub fn save(&self, path: impl AsRef<Path>, progress: &Progress) -> Result<()> {
        Stream::of(self).save(path.as_ref(), progress)
    }

    /// The same rectangle of every image.
    pub fn crop(&self, crop: Crop) -> Result<Self> {
        Stream::of(self).cropped(Some(crop))?.load(&Progress::default())
    }

    /// The light that an encoded value of this BTF stands for. The curve is sRGB, unless the source is HDR.
    pub fn linear(&self, encoded: Encoded) -> Linear {
        self.origin.curve.decode(encoded)
    }

    /// Columns and rows of each image. The tiles of a set lie one below the other.
    pub fn size(&self) -> [usize; 2] {
        [self.domain.layout.width, self.domain.layout.rows()]
    }

    /// The measured views, sorted by θ, then φ.
    pub fn views(&self) -> &[Direction] {
        self.domain.views.directions()
    }

    /// The measured lights, sorted by θ, then φ.
    pub fn lights(&self) -> &[Direction] {
        self.domain.lights.directions()
    }

    /// The encoded texels to eight bits, row by row from the top, at indices into [`views`](Self::views) and
    /// [`lights`](Self::lights). Panics if either is out of range.
    pub fn image(&self, view: usize, light: usize) -> &[[u8; 3]] {
        assert!(light < self.domain.lights.len(), "light {light} is out of range");
        self.pair_image(self.domain.pair(view, light))
    }

    pub(crate) fn is_deep(&self) -> bool {
        !self.words.is_empty()
    }

    fn gather(&self, pairs: &[usize], runs: &runs::Runs) -> Image {
        fn gather<T: Copy>(images: &[T], texels: usize, pairs: &[usize], runs: &runs::Runs) -> Vec<T> {
            let mut out = Vec::with_capacity(pairs.len() * runs::count(runs));
            for pair in pairs {
                runs::pick(runs, &images[pair * texels..], 0, &mut out);
            }
            out
        }
        let texels = self.domain.layout.texels();
        if self.is_deep() {
            Image::Words(gather(&self.words, texels, pairs, runs))
        } else {
            Image::Bytes(gather(&self.texels, texels, pairs, runs))
        }
    }

    #[inline]
    pub(crate) fn pair_image(&self, pair: usize) -> &[[u8; 3]] {
        let texels = self.domain.layout.texels();
        &self.texels[pair * texels..][..texels]
    }

    #[inline]
    pub(crate) fn colour(&self, pair: usize, texel: usize) -> Vec3 {
        let at = pair * self.domain.layout.texels() + texel;
        match self.words.get(at) {
            Some(words) => Vec3::from(words.map(f32::from)) / 65535.0,
            None => rgb_from_bytes(self.texels[at]),
        }
    }

    /// A black BTF, or an error if it would not fit in memory.
    pub(crate) fn black(domain: Domain, origin: Origin, is_deep: bool) -> Result<Self> {
        let bytes = domain.held_bytes(is_deep);
        let allocate = || {
            let count = usize::try_from(domain.raw_bytes() / 3).ok()?;
            let texels = bytemuck::try_zeroed_vec(count).ok()?;
            let words = bytemuck::try_zeroed_vec(if is_deep { count } else { 0 }).ok()?;
            Some((texels, words))
        };
        let Some((texels, words)) = allocate() else {
            bail!(
                "the images need {}, which is more memory than is free; choose a part with {}",
                units::bytes(bytes),
                Setting("crop")
            );
        };
        Ok(Self { domain, origin, texels, words })
    }
}
