//! Measured data: thousands of images of one material, with the directions they were taken from.

mod decode;
mod direction;
pub(crate) mod direction_set;
mod image_set;
pub(crate) mod layout;
pub(crate) mod listing;
mod lp;
mod names;
mod npy;
pub(crate) mod relief;
pub(crate) mod simulate;
mod source;
pub(crate) mod tiling;
pub(crate) mod triangulation;

use std::path::Path;

use glam::Vec3;
use rayon::prelude::*;

pub(crate) use self::decode::{decode_image, decode_upright};
pub use self::direction::{Direction, Light, View};
pub(crate) use self::direction_set::DirectionSet;
pub(crate) use self::image_set::ImageSet;
pub use self::layout::Crop;
pub(crate) use self::layout::Layout;
pub use self::relief::{Integration, Relief, ReliefSettings};
pub use self::tiling::TileSettings;
use crate::error::{InFile, bail};
use crate::math::colour::{Encoded, rgb_from_bytes};
use crate::store::{self, Container};
use crate::{Progress, Result, files};

/// The most decoded bytes held in memory.
const MAX_BYTES: u64 = 8 << 30;

/// Where a BTF is sampled. A model keeps the domain of the data it was fitted to.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub layout: Layout,
    pub views: DirectionSet,
    pub lights: DirectionSet,
}

impl Domain {
    pub fn pairs(&self) -> usize {
        self.views.len() * self.lights.len()
    }

    pub fn pair(&self, view: usize, light: usize) -> usize {
        view * self.lights.len() + light
    }

    /// The size of the images at three bytes a texel: the numerator of a compression ratio.
    pub fn raw_bytes(&self) -> u64 {
        self.layout.texels() as u64 * self.pairs() as u64 * 3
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
}

impl Origin {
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
    /// `[view][light][row][column]`, encoded.
    pub(crate) texels: Vec<[u8; 3]>,
}

impl Btf {
    /// Reads a Bonn zip or folder, an RTI capture (`.lp`), a single photograph or a `.rough` file of
    /// raw images, keeping only `crop` if given.
    pub fn open(path: impl AsRef<Path>, crop: Option<Crop>, progress: &Progress) -> Result<Self> {
        let path = path.as_ref();
        let open = || {
            if !store::is_container(path)? {
                return ImageSet::open(path, progress)?.decode(crop, progress);
            }
            let btf = Self::from_file(&Container::from_bytes(&files::read(path)?)?, path)?;
            match crop {
                Some(crop) => btf.crop(crop),
                None => Ok(btf),
            }
        };
        open().in_file(path)
    }

    /// Renders a built-in material at Bonn's 81×81 directions, `size` texels a side: `leather`,
    /// `corduroy`, `wool`, `wood` or `aluminium`.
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
        Self::from_images(domain, Origin { source: "unnamed".into(), ..Origin::default() }, |pair, image| {
            let view = View(views[pair / lights.len()].vector());
            let light = Light(lights[pair % lights.len()].vector());
            for (i, texel) in image.iter_mut().enumerate() {
                *texel = colour(view, light, i % width, i / width).to_bytes();
            }
            Ok(())
        })
    }

    /// Writes a Bonn `.zip` of PNGs, a float32 `.npy` or a `.rough`, as the extension says.
    pub fn save(&self, path: impl AsRef<Path>, progress: &Progress) -> Result<()> {
        let path = path.as_ref();
        match files::extension(path).as_str() {
            "zip" => files::write(path, |writer| image_set::write(self, writer, progress)),
            "npy" => files::write(path, |writer| npy::write(self, writer, progress)),
            "rough" => files::write(path, |writer| Container::of_btf(self).write(writer)),
            _ => Err(crate::Error::invalid("a BTF is saved as .zip, .npy or .rough")).in_file(path),
        }
    }

    /// The same rectangle of every image.
    pub fn crop(&self, crop: Crop) -> Result<Self> {
        let whole = self.domain.layout;
        let domain = Domain { layout: crop.apply(whole)?, ..self.domain.clone() };
        Self::from_images(domain, self.origin.clone().cropped(crop, whole), |pair, image| {
            crop.copy(self.pair_image(pair), whole.width, image);
            Ok(())
        })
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

    /// The encoded texels, row by row from the top, at indices into [`views`](Self::views) and
    /// [`lights`](Self::lights). Panics if either is out of range.
    pub fn image(&self, view: usize, light: usize) -> &[[u8; 3]] {
        assert!(light < self.domain.lights.len(), "light {light} is out of range");
        self.pair_image(self.domain.pair(view, light))
    }

    /// From here on the file at `path` is the source, and a crop is a crop of it.
    pub(crate) fn from_file(file: &Container, path: &Path) -> Result<Self> {
        let btf = file.read_btf()?;
        Ok(Self { origin: Origin { source: files::base_name(path), crop: None, ..btf.origin }, ..btf })
    }

    pub(crate) fn pair_image(&self, pair: usize) -> &[[u8; 3]] {
        let texels = self.domain.layout.texels();
        &self.texels[pair * texels..][..texels]
    }

    pub(crate) fn checksum(&self) -> u32 {
        crc32fast::hash(self.texels.as_flattened())
    }

    pub(crate) fn colour(&self, pair: usize, texel: usize) -> Vec3 {
        rgb_from_bytes(self.pair_image(pair)[texel])
    }

    /// A black BTF, or an error if it would not fit in memory.
    pub(crate) fn black(domain: Domain, origin: Origin) -> Result<Self> {
        let (bytes, gib) = (domain.raw_bytes(), f64::from(1 << 30));
        let texels = (bytes <= MAX_BYTES).then(|| bytemuck::try_zeroed_vec((bytes / 3) as usize).ok());
        let Some(texels) = texels.flatten() else {
            bail!(
                "the images need {:.1} GiB of memory, over what is free or the limit of {} GiB; choose a part with --crop",
                bytes as f64 / gib,
                MAX_BYTES >> 30
            );
        };
        Ok(Self { domain, origin, texels })
    }

    /// Fills the image of each pair, in parallel. An error is that of the first pair to have one.
    pub(crate) fn from_images(
        domain: Domain,
        origin: Origin,
        fill: impl Fn(usize, &mut [[u8; 3]]) -> Result<()> + Sync,
    ) -> Result<Self> {
        let mut btf = Self::black(domain, origin)?;
        let images = btf.texels.par_chunks_mut(btf.domain.layout.texels()).enumerate();
        images.find_map_first(|(pair, image)| fill(pair, image).err()).map_or(Ok(btf), Err)
    }
}
