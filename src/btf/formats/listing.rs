//! Which image of a source was taken from which directions: by its name, by an `.lp` file, or, for a
//! lone photograph, by assumption.

use std::path::Path;

use super::lp::{LightFile, Matching};
use super::source::Source;
use super::{lp, names};
use crate::btf::direction_set::MAX_DIRECTIONS;
use crate::error::{bail, ensure};
use crate::imaging::is_hdr;
use crate::{Direction, Error, Progress, Result, files};

const IMAGE_EXTENSIONS: [&str; 5] = ["jpg", "jpeg", "png", "tif", "tiff"];

pub const OVERHEAD: Direction = Direction::new(0.0, 0.0);
/// Where a lone photograph's light is taken to be, unless the user says: to the top left.
pub const PHOTO_LIGHT: Direction = Direction::new(45.0, 135.0);

pub struct Photograph {
    pub view: Direction,
    pub light: Direction,
    /// Its index among the source's names.
    pub entry: usize,
}

pub struct Listing {
    pub source: Source,
    /// The source's photographs, sorted by view and then light.
    pub photographs: Vec<Photograph>,
}

pub fn is_image(path: impl AsRef<Path>) -> bool {
    IMAGE_EXTENSIONS.contains(&files::extension(path.as_ref()).as_str()) || is_hdr(path)
}

pub fn is_lp(path: impl AsRef<Path>) -> bool {
    files::extension(path.as_ref()) == "lp"
}

/// Hidden files, and the shadow copies that macOS adds to a zip, are not the user's.
pub fn is_hidden(name: &str) -> bool {
    name.split('/').any(|part| part == "__MACOSX" || (part.starts_with('.') && !matches!(part, "." | "..")))
}

/// Lists the zip, folder, `.lp` file or lone photograph at `path`.
pub fn list(path: &Path, progress: &Progress) -> Result<Listing> {
    if path.is_dir() || !(is_image(path) || is_lp(path)) {
        return list_set(Source::open(path)?, path, progress);
    }
    if is_image(path) {
        let photograph = Photograph { view: OVERHEAD, light: PHOTO_LIGHT, entry: 0 };
        return Ok(Listing {
            source: Source::of_files(vec![path.to_owned()])?,
            photographs: vec![photograph],
        });
    }
    let text = files::read_text(path)?;
    let source = Source::beside(path, |path| is_image(path))?;
    let found = by_light_positions(&text, &source, "", &warning_about(path, progress))?;
    Ok(Listing { source, photographs: sorted(found) })
}

/// Lists a zip or a folder, which is called `name`.
pub fn list_set(source: Source, name: &Path, progress: &Progress) -> Result<Listing> {
    let found = in_set(&source, &warning_about(name, progress))?;
    Ok(Listing { source, photographs: sorted(found) })
}

fn warning_about(name: &Path, progress: &Progress) -> impl Fn(String) {
    move |message| progress.warn(format!("{}: {message}", name.display()))
}

fn sorted(mut photographs: Vec<Photograph>) -> Vec<Photograph> {
    photographs.sort_by(|a, b| a.view.order(&b.view).then(a.light.order(&b.light)));
    photographs
}

fn visible(source: &Source) -> impl Iterator<Item = (usize, &str)> {
    source.names.iter().map(String::as_str).enumerate().filter(|(_, name)| !is_hidden(name))
}

fn in_set(source: &Source, warn: &dyn Fn(String)) -> Result<Vec<Photograph>> {
    let mut found = Vec::new();
    let mut unnamed = Vec::new();
    let mut unreadable = None;
    for (entry, name) in visible(source) {
        match (names::parse(name), is_image(name)) {
            (Some((view, light)), true) => found.push(Photograph { view, light, entry }),
            (Some(_), false) => unreadable = Some(name),
            (None, true) => unnamed.push(name),
            (None, false) => {}
        }
    }
    if !found.is_empty() {
        if let Some(name) = unnamed.first() {
            warn(format!("skipped {} image(s) whose names lack angles, such as {name}", unnamed.len()));
        }
        return Ok(found);
    }

    let light_files: Vec<(usize, &str)> = visible(source).filter(|(_, name)| is_lp(name)).collect();
    match (&light_files[..], unreadable) {
        (&[(entry, name)], _) => {
            let folder = &name[..name.rfind('/').map_or(0, |slash| slash + 1)];
            let text = source.read(entry).and_then(|bytes| files::text_of(&bytes));
            text.and_then(|text| by_light_positions(&text, source, folder, warn))
                .map_err(|cause| Error::Invalid(format!("{name}: {cause}")))
        }
        ([(_, first), (_, second), ..], _) => {
            bail!("there are several .lp files, such as {first} and {second}; name the one to open")
        }
        (_, Some(name)) => bail!(
            "{name} is not a JPEG, PNG, TIFF, Radiance or OpenEXR image, the only image formats that are read"
        ),
        _ => bail!(
            "there is no .lp file here, and no image named by its angles as in `tl015 pl060 tv030 pv000.jpg`"
        ),
    }
}

/// The photographs that an `.lp` file lists. `folder` is the prefix of the names that lie beside the `.lp` file.
fn by_light_positions(
    text: &str,
    source: &Source,
    folder: &str,
    warn: &dyn Fn(String),
) -> Result<Vec<Photograph>> {
    let LightFile { mut lines, declared } = lp::parse(text)?;
    ensure!(lines.len() <= MAX_DIRECTIONS, "{} lights are too many", lines.len());
    let beside = visible(source).filter_map(|(entry, name)| Some((entry, name.strip_prefix(folder)?)));
    let (entries, images): (Vec<usize>, Vec<&str>) =
        beside.filter(|(_, name)| is_image(name) && !name.contains('/')).unzip();
    lp::find_candidates(&mut lines, &images);
    let dropped = lp::drop_uncounted(&mut lines, declared);
    if let Some(name) = dropped.first() {
        warn(format!(
            "skipped {} light(s) that have no image and that the count line leaves out, such as {name}",
            dropped.len()
        ));
    }

    let Matching { chosen, by_order } = lp::matches(&lines, &images)?;
    if let Some(count) = declared
        && count != lines.len()
    {
        warn(format!("the count line says {count}, but {} lights are listed and read", lines.len()));
    }
    if by_order {
        warn(format!(
            "none of the listed names is here, so lights are matched to images in order, from {}",
            images[chosen[0]]
        ));
    }
    Ok(lines
        .iter()
        .zip(chosen)
        .map(|(line, image)| Photograph { view: OVERHEAD, light: line.light, entry: entries[image] })
        .collect())
}
