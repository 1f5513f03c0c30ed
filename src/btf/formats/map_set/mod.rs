//! A PBR map set: a folder or a zip with a picture for each map.

mod names;

use std::path::{Path, PathBuf};

use glam::Vec3;
use image::{ColorType, ImageBuffer, Rgb};

pub use self::names::{Green, Role};
use super::listing::{is_hidden, is_image, is_lp};
use super::source::Source;
use crate::error::bail;
use crate::imaging::decode::decode_image;
use crate::{Encoded, Error, Progress, Result, files};

/// An error lists this many files at the most.
const LISTED_FILES: usize = 8;
/// More pictures than this are photographs, whatever words their names hold.
const MOST_PICTURES: usize = 40;

pub struct MapSet {
    source: Source,
    /// Each picture's index among the source's names, and what it holds.
    pictures: Vec<(usize, Option<Role>)>,
    pub path: PathBuf,
}

/// One picture of a set, with three channels from zero to one.
pub struct Map {
    pixels: ImageBuffer<Rgb<u16>, Vec<u16>>,
    is_float: bool,
}

impl Map {
    pub fn size(&self) -> [usize; 2] {
        <[u32; 2]>::from(self.pixels.dimensions()).map(|side| side as usize)
    }

    pub fn values(&self, x: usize, y: usize) -> Vec3 {
        Vec3::from(self.pixels[(x as u32, y as u32)].0.map(f32::from)) / f32::from(u16::MAX)
    }

    /// A pixel of a colour map in linear light, which floats are already.
    pub fn light(&self, x: usize, y: usize) -> Vec3 {
        if self.is_float { self.values(x, y) } else { Encoded(self.values(x, y)).decode().0 }
    }
}

impl MapSet {
    pub fn open(path: &Path) -> Result<Self> {
        if !path.is_dir() && is_image(path) {
            bail!("this is one picture; name the folder or the zip that holds all the maps");
        }
        Ok(Self::new(Source::open(path)?, path))
    }

    fn new(source: Source, path: &Path) -> Self {
        let names = source.names.iter().map(String::as_str).enumerate();
        let (entries, names): (Vec<usize>, Vec<&str>) =
            names.filter(|(_, name)| is_image(name) && !is_hidden(name)).unzip();
        let pictures = entries.into_iter().zip(names::roles(&names)).collect();
        Self { source, pictures, path: path.into() }
    }

    /// The set at `path`, if that is a folder or a zip of maps and not of photographs.
    pub fn recognised(path: &Path) -> Option<Self> {
        let source = Source::open(path).ok()?;
        let is_of_a_capture = |name: &String| is_lp(name) || super::names::parse(name).is_some();
        if source.names.iter().any(is_of_a_capture) {
            return None;
        }
        let set = Self::new(source, path);
        let has_a_map = set.pictures.iter().any(|(_, role)| role.is_some());
        (has_a_map && set.pictures.len() <= MOST_PICTURES).then_some(set)
    }

    /// The size on disk.
    pub fn bytes(&self) -> u64 {
        self.source.bytes
    }

    /// The pictures' files; none for a zip.
    pub fn files(&self) -> Vec<PathBuf> {
        self.pictures.iter().filter_map(|&(entry, _)| self.source.paths().get(entry).cloned()).collect()
    }

    pub fn name(&self) -> String {
        files::base_name(&self.path)
    }

    fn entries(&self, role: Option<Role>) -> Vec<usize> {
        self.pictures.iter().filter(|(_, own)| *own == role).map(|&(entry, _)| entry).collect()
    }

    fn listed(&self, entries: &[usize]) -> String {
        let names: Vec<&str> =
            entries.iter().take(LISTED_FILES).map(|&entry| self.source.names[entry].as_str()).collect();
        match entries.len() - names.len() {
            0 => names.join(", "),
            more => format!("{} and {more} more", names.join(", ")),
        }
    }

    /// Decodes the map with the first of these roles that the set has. `what` is what errors call it.
    pub fn read(&self, what: &str, roles: &[Role]) -> Result<Option<(Role, Map)>> {
        for &role in roles {
            match self.entries(Some(role))[..] {
                [] => {}
                [entry] => {
                    let picture = self.source.read(entry).and_then(|bytes| decode_image(&bytes));
                    let picture = picture
                        .map_err(|cause| Error::Invalid(format!("{}: {cause}", self.source.names[entry])))?;
                    let is_float = matches!(picture.color(), ColorType::Rgb32F | ColorType::Rgba32F);
                    return Ok(Some((role, Map { pixels: picture.into_rgb16(), is_float })));
                }
                ref several => {
                    bail!("each of {} could be the {what} map; keep only one", self.listed(several))
                }
            }
        }
        Ok(None)
    }

    pub fn colour(&self) -> Result<Map> {
        if let Some((_, map)) = self.read("colour", &[Role::Colour])? {
            return Ok(map);
        }
        let all: Vec<usize> = self.pictures.iter().map(|&(entry, _)| entry).collect();
        if all.is_empty() {
            bail!("there is no colour map, nor any other JPEG, PNG, TIFF or OpenEXR picture");
        }
        bail!(
            "there is no colour map among {}; its name must hold color, col, albedo, basecolor or diff",
            self.listed(&all)
        )
    }

    pub fn warn(&self, progress: &Progress, message: &str) {
        progress.warn(format!("{}: {message}", self.path.display()));
    }

    /// Names the pictures that a user may expect to count, and that do not.
    pub fn warn_of_unused(&self, progress: &Progress) {
        for (role, reason) in [
            (Some(Role::Unsupported), "such a map is not simulated"),
            (None, "the name does not say which map it is"),
        ] {
            let entries = self.entries(role);
            if !entries.is_empty() {
                self.warn(progress, &format!("skipped {}: {reason}", self.listed(&entries)));
            }
        }
    }
}
