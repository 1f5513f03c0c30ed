//! A PBR map set: a folder or a zip with a picture for each map.

mod map;
mod names;

use std::path::{Path, PathBuf};

pub use self::map::Map;
pub use self::names::{Green, Role};
use super::listing::{lists_lights, warning_about};
use super::source::Source;
use crate::error::bail;
use crate::imaging::decode::{decode_image, describe};
use crate::imaging::{Decoder, FORMATS, is_image};
use crate::{ColourSpace, Error, Progress, Result, files};

/// What describes the other files of an exported material.
pub const MANIFEST_FILE: &str = "material.json";
/// An error lists this many files at the most.
const LISTED_FILES: usize = 8;
/// More pictures than this are photographs, whatever words their names hold.
const MOST_PICTURES: usize = 40;

pub struct MapSet {
    source: Source,
    /// Each picture's index among the source's names, and what it holds.
    pictures: Vec<(usize, Option<Role>)>,
    path: PathBuf,
    colour_space: Option<ColourSpace>,
    progress: Progress,
}

impl MapSet {
    pub fn open(path: &Path, decoder: Decoder) -> Result<Self> {
        if !path.is_dir() && is_image(path) {
            bail!("this is one picture; name the folder or the zip that holds all the maps");
        }
        Ok(Self::new(Source::open(path)?, path, decoder))
    }

    fn new(source: Source, path: &Path, decoder: Decoder) -> Self {
        let (entries, names): (Vec<usize>, Vec<&str>) =
            source.visible().filter(|(_, name)| is_image(name)).unzip();
        let pictures = entries.into_iter().zip(names::roles(&names)).collect();
        Self {
            source,
            pictures,
            path: path.into(),
            colour_space: decoder.untagged,
            progress: decoder.progress.clone(),
        }
    }

    /// The set at `path`, if that is a folder or a zip of maps and not of photographs.
    pub fn recognised(path: &Path, decoder: Decoder) -> Option<Self> {
        let source = Source::open(path).ok()?;
        let is_of_a_capture = |name: &String| lists_lights(name) || super::names::parse(name).is_some();
        if source.names.iter().any(is_of_a_capture) {
            return None;
        }
        let set = Self::new(source, path, decoder);
        // A folder of photographs may hold one such name too, as of a colour checker.
        let maps = set.pictures.iter().filter(|(_, role)| role.is_some()).count();
        let is_mostly_maps = maps > 0 && 2 * maps >= set.pictures.len();
        (is_mostly_maps && set.pictures.len() <= MOST_PICTURES).then_some(set)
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

    /// Reads one picture's file, and has any error name it.
    fn with_bytes<T>(&self, entry: usize, read: impl Fn(&[u8]) -> Result<T>) -> Result<T> {
        let result = self.source.read(entry).and_then(|bytes| read(&bytes));
        result.map_err(|cause| Error::Invalid(format!("{}: {cause}", self.source.names[entry])))
    }

    /// The pixels of the largest map. A map of one value is often stored as a few pixels.
    pub fn size(&self) -> Result<[usize; 2]> {
        let mut largest = [1, 1];
        for &(entry, role) in &self.pictures {
            if !matches!(role, None | Some(Role::Occlusion | Role::Unsupported)) {
                let size @ [width, height] = self.with_bytes(entry, describe)?.size;
                if width * height > largest[0] * largest[1] {
                    largest = size;
                }
            }
        }
        Ok(largest)
    }

    /// Decodes the map with the first of these roles that the set has. `what` is what errors call it.
    pub fn read(&self, what: &str, roles: &[Role]) -> Result<Option<(Role, Map)>> {
        for &role in roles {
            match self.entries(Some(role))[..] {
                [] => {}
                [entry] => {
                    let name = &self.source.names[entry];
                    // The other maps hold data, whatever profile an editor has left in them.
                    let decode = |bytes: &[u8]| match role {
                        Role::Colour => {
                            self.decoder().colours(bytes, &|message| self.warn(format!("{name}: {message}")))
                        }
                        _ => decode_image(bytes),
                    };
                    let map = self.with_bytes(entry, |bytes| Map::new(decode(bytes)?, role))?;
                    if map.was_clipped {
                        self.warn(format!("{name} has values outside 0 to 1, which are clipped"));
                    }
                    return Ok(Some((role, map)));
                }
                ref several => {
                    bail!("each of {} could be the {what} map; keep only one", self.listed(several))
                }
            }
        }
        Ok(None)
    }

    fn decoder(&self) -> Decoder<'_> {
        Decoder { untagged: self.colour_space, progress: &self.progress }
    }

    /// What the values of the colour map are taken to be.
    pub fn colours(&self) -> Result<String> {
        let Some(&entry) = self.entries(Some(Role::Colour)).first() else { return Ok(String::new()) };
        Ok(self.decoder().conversion(&self.with_bytes(entry, describe)?, &|_| {}).description)
    }

    pub fn colour(&self) -> Result<Map> {
        if let Some((_, map)) = self.read("colour", &[Role::Colour])? {
            return Ok(map);
        }
        let all: Vec<usize> = self.pictures.iter().map(|&(entry, _)| entry).collect();
        if all.is_empty() {
            bail!("there is no colour map, nor any other {FORMATS} picture");
        }
        bail!(
            "there is no colour map among {}; its name must hold color, col, albedo, basecolor or diff",
            self.listed(&all)
        )
    }

    /// The depth of the heights as a share of the width, if these are maps that we exported.
    pub fn noted_depth(&self) -> Option<f32> {
        let is_manifest = |name: &String| files::base_name(Path::new(name)) == MANIFEST_FILE;
        let bytes = self.source.read(self.source.names.iter().position(is_manifest)?).ok()?;
        let manifest: serde_json::Value = serde_json::from_slice(&bytes).ok()?;
        Some(manifest["maps"]["depth"].as_f64()? as f32)
    }

    pub fn warn(&self, message: String) {
        warning_about(&self.path, &self.progress)(message);
    }

    /// Names the pictures that a user may expect to count, and that do not.
    pub fn warn_of_unused(&self) {
        for (role, reason) in [
            (Some(Role::Unsupported), "such a map is not simulated"),
            (None, "the name does not say which map it is"),
        ] {
            let entries = self.entries(role);
            if !entries.is_empty() {
                self.warn(format!("skipped {}: {reason}", self.listed(&entries)));
            }
        }
    }
}
