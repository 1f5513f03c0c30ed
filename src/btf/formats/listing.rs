//! Which image of a source was taken from which directions: by its name, by a list of lights, or, for a
//! lone photograph, by assumption.

use std::path::Path;

use glam::Vec3;

use super::capture::{self, Place};
use super::source::Source;
use super::{names, stereo_set};
use crate::error::bail;
use crate::files::unread;
use crate::imaging::{FORMATS, is_image};
use crate::{Direction, Error, Progress, Result, files};

pub const OVERHEAD: Direction = Direction::new(0.0, 0.0);
/// Where a lone photograph's light is taken to be, unless the user says: to the top left.
pub const PHOTO_LIGHT: Direction = Direction::new(45.0, 135.0);

pub struct Photograph {
    pub view: Direction,
    pub light: Direction,
    /// Its index among the source's names.
    pub entry: usize,
    /// The strength of its light in each channel, which it is divided by.
    pub intensity: Vec3,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Lone,
    NamedByAngles,
    /// With an `.lp` file.
    Rti,
    /// A photometric stereo set, with the entry of its mask if it has one.
    Stereo {
        mask: Option<usize>,
    },
}

pub struct Listing {
    pub source: Source,
    /// The source's photographs, sorted by view and then light.
    pub photographs: Vec<Photograph>,
    pub kind: Kind,
}

impl Photograph {
    pub fn new(view: Direction, light: Direction, entry: usize) -> Self {
        Self { view, light, entry, intensity: Vec3::ONE }
    }
}

impl Listing {
    pub fn new(source: Source, mut photographs: Vec<Photograph>, kind: Kind) -> Self {
        photographs.sort_by(|a, b| a.view.order(&b.view).then(a.light.order(&b.light)));
        Self { source, photographs, kind }
    }
}

fn is_lp(path: impl AsRef<Path>) -> bool {
    files::extension(path.as_ref()) == "lp"
}

/// Whether a file lists the lights of the photographs near it.
pub fn lists_lights(path: impl AsRef<Path>) -> bool {
    is_lp(&path) || stereo_set::is_directions_file(path.as_ref())
}

/// Hidden files, and the shadow copies that macOS adds to a zip, are not the user's.
pub fn is_hidden(name: &str) -> bool {
    name.split('/').any(|part| part == "__MACOSX" || (part.starts_with('.') && !matches!(part, "." | "..")))
}

/// Lists the zip, folder, list of lights or lone photograph at `path`.
pub fn list(path: &Path, progress: &Progress) -> Result<Listing> {
    if path.is_dir() || !(is_image(path) || lists_lights(path)) {
        return list_set(Source::open(path)?, path, progress);
    }
    if is_image(path) {
        let photographs = vec![Photograph::new(OVERHEAD, PHOTO_LIGHT, 0)];
        return Ok(Listing::new(Source::of_files(vec![path.to_owned()])?, photographs, Kind::Lone));
    }
    by_listed_lights(Place::on_disk(path)?, &warning_about(path, progress))
}

/// Lists a zip or a folder, which is called `name`.
pub fn list_set(source: Source, name: &Path, progress: &Progress) -> Result<Listing> {
    let warn = warning_about(name, progress);
    let mut found = Vec::new();
    let mut unnamed = Vec::new();
    let mut unreadable = None;
    for (entry, name) in source.visible() {
        match (names::parse(name), is_image(name)) {
            (Some((view, light)), true) => found.push(Photograph::new(view, light, entry)),
            (Some(_), false) => unreadable = Some(name),
            (None, true) => unnamed.push(name),
            (None, false) => {}
        }
    }
    if !found.is_empty() {
        if let Some(name) = unnamed.first() {
            warn(format!("skipped {} image(s) whose names lack angles, such as {name}", unnamed.len()));
        }
        return Ok(Listing::new(source, found, Kind::NamedByAngles));
    }

    // A stereo set may have been given an .lp file too, which lacks its intensities.
    let mut lists: Vec<(usize, &str)> = source.visible().filter(|(_, name)| lists_lights(name)).collect();
    if !lists.iter().all(|(_, name)| is_lp(name)) {
        lists.retain(|(_, name)| !is_lp(name));
    }
    let inner_zip = source.visible().find(|(_, name)| files::extension(name.as_ref()) == "zip");
    match (&lists[..], unreadable) {
        (&[(entry, name)], _) => {
            let name = name.to_owned();
            let listed = Place::of_entry(source, entry).and_then(|place| by_listed_lights(place, &warn));
            listed.map_err(|cause| Error::Invalid(format!("{name}: {cause}")))
        }
        ([(_, first), (_, second), ..], _) if is_lp(first) => {
            bail!("there are several .lp files, such as {first} and {second}; name the one to open")
        }
        ([(_, first), (_, second), ..], _) => {
            bail!("there are several sets, such as {first} and {second}; name the folder of the one to open")
        }
        (_, Some(name)) => match unread::by_name(name.as_ref()) {
            Some(refusal) => bail!("{name}: {refusal}"),
            None => bail!("{name} is not a {FORMATS} image, the only image formats that are read"),
        },
        _ if let Some((_, name)) = inner_zip => {
            bail!("it holds no set of images, but another zip: open {name} itself")
        }
        _ => bail!(
            "there is no .lp file here, no light_directions.txt, and no image named by its angles as in `tl015 pl060 tv030 pv000.jpg`"
        ),
    }
}

fn by_listed_lights(place: Place, warn: &dyn Fn(String)) -> Result<Listing> {
    if is_lp(place.list_name()) { capture::list_lp(place, warn) } else { stereo_set::list(place, warn) }
}

pub fn warning_about(name: &Path, progress: &Progress) -> impl Fn(String) {
    move |message| progress.warn(format!("{}: {message}", name.display()))
}
