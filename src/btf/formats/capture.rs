//! The photographs of one view that a list of lights names, wherever they lie near it.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::listing::{Kind, Listing, OVERHEAD, Photograph};
use super::lp::{self, LightFile, Line};
use super::source::Source;
use crate::btf::direction_set::MAX_DIRECTIONS;
use crate::error::{bail, ensure};
use crate::files::{Catalogue, Finder, Found, unread};
use crate::imaging::is_image;
use crate::{Direction, Result, files};

/// Lights nearer than this are one light that was measured twice. No dome has two lamps so close.
const SAME_LIGHT_DEG: f32 = 0.05;

/// A list of lights, and the files around it.
pub struct Place {
    source: Source,
    /// The list's own entry.
    list: usize,
    search: Search,
}

enum Search {
    /// The source has the files beside the list, and gains others as they are found.
    Disk(Finder),
    /// The entries of a zip that are not hidden.
    Zip(Catalogue, Vec<usize>),
}

fn folder_of(name: &str) -> &str {
    name.rsplit_once('/').map_or("", |(folder, _)| folder)
}

impl Place {
    pub fn on_disk(list: &Path) -> Result<Self> {
        files::open(list)?;
        let mut source = Source::beside(list, |path| {
            is_image(path) || files::extension(path) == "txt" || path.file_name() == list.file_name()
        })?;
        Ok(Self { list: source.entry_of(list)?, source, search: Search::Disk(Finder::beside(list)) })
    }

    pub fn of_entry(source: Source, list: usize) -> Result<Self> {
        if let Some(path) = source.paths().get(list) {
            return Self::on_disk(path);
        }
        let (entries, names) = source.visible().map(|(entry, name)| (entry, name.to_owned())).unzip();
        let search = Search::Zip(Catalogue::new(names, folder_of(&source.names[list])), entries);
        Ok(Self { source, list, search })
    }

    pub fn list_name(&self) -> &str {
        self.name(self.list)
    }

    pub fn name(&self, entry: usize) -> &str {
        &self.source.names[entry]
    }

    pub fn list_text(&self) -> Result<String> {
        self.text(self.list)
    }

    pub fn text(&self, entry: usize) -> Result<String> {
        files::text_of(&self.source.read(entry)?)
    }

    /// The entries in the list's own folder, with their last names in lower case, in natural order.
    pub fn beside(&self) -> Vec<(usize, String)> {
        let folder = folder_of(self.list_name());
        let own = self.source.visible().filter(|(_, name)| folder_of(name) == folder);
        let mut named: Vec<(usize, String)> = own
            .map(|(entry, name)| (entry, name[folder.len()..].trim_start_matches('/').to_lowercase()))
            .collect();
        named.sort_by_key(|(_, name)| natural_key(name));
        named
    }

    fn find(&mut self, name: &str) -> Result<Option<Found<usize>>> {
        match &self.search {
            Search::Zip(catalogue, entries) => {
                Ok(catalogue.find(name)?.map(|found| Found { file: entries[found.file], ..found }))
            }
            Search::Disk(finder) => match finder.find(name)? {
                Some(Found { file, is_renamed, is_stray }) if file.is_file() => {
                    Ok(Some(Found { file: self.source.entry_of(&file)?, is_renamed, is_stray }))
                }
                _ => Ok(None),
            },
        }
    }

    /// The picture that a name means. For a raw file, that is one that was developed from it.
    fn find_picture(&mut self, name: &str) -> Result<Option<Found<usize>>> {
        let Some(refusal) = unread::by_name(name.as_ref()) else { return self.find(name) };
        let developed = self.find(&Path::new(name).with_extension("tif").to_string_lossy())?;
        if developed.is_none() && self.find(name)?.is_some() {
            bail!("{name}: {refusal}");
        }
        Ok(developed)
    }

    /// The pictures of the one folder nearby that has exactly this many; none if there is no such folder.
    fn folder_with(&mut self, count: usize) -> Result<Vec<usize>> {
        let names: Vec<String> = match &self.search {
            Search::Zip(catalogue, _) => catalogue.paths().to_vec(),
            Search::Disk(finder) => {
                finder.all_nearby().iter().map(|path| path.to_string_lossy().replace('\\', "/")).collect()
            }
        };
        let mut by_folder = BTreeMap::<&str, Vec<usize>>::new();
        for (index, name) in names.iter().enumerate().filter(|(_, name)| is_image(name)) {
            by_folder.entry(folder_of(name)).or_default().push(index);
        }
        let mut fitting = by_folder.into_iter().filter(|(_, pictures)| pictures.len() == count);
        let Some((first, pictures)) = fitting.next() else { return Ok(Vec::new()) };
        if let Some((second, _)) = fitting.next() {
            bail!(
                "none of its names is an image nearby, and its {count} images could be those in {first} or in {second}"
            );
        }
        let entry = |index: usize| match &self.search {
            Search::Zip(_, entries) => Ok(entries[index]),
            Search::Disk(_) => self.source.entry_of(names[index].as_ref()),
        };
        pictures.into_iter().map(entry).collect()
    }

    /// The picture for each line, if it has one.
    fn named_pictures(
        &mut self,
        lines: &[Line],
        unlisted: &[usize],
        warn: &dyn Fn(String),
    ) -> Result<Vec<Option<usize>>> {
        // Pictures beside the list come before those of a folder that it does not name, such as one of thumbnails.
        let stem_of = |name: &str| files::folded(&Path::new(name).with_extension("").to_string_lossy());
        let mut beside = HashMap::<String, Vec<usize>>::new();
        for &entry in unlisted {
            beside.entry(stem_of(&files::base_name(self.name(entry).as_ref()))).or_default().push(entry);
        }
        let only_beside = |line: &Line| match beside.get(&stem_of(&line.name))?[..] {
            [entry] => Some(entry),
            _ => None,
        };
        let entries: Vec<Option<usize>> = lines.iter().map(only_beside).collect();
        if entries.iter().all(Option::is_some) {
            return Ok(entries);
        }

        let mut found: Vec<Option<Found<usize>>> =
            lines.iter().map(|line| self.find_picture(&line.name)).collect::<Result<_>>()?;
        // A file of the same name in another folder is from another capture, unless this one has none of its own.
        if unlisted.len() == lines.len() || found.iter().flatten().any(|found| !found.is_stray) {
            for found in &mut found {
                found.take_if(|found| found.is_stray);
            }
        }
        if let Some(stray) = found.iter().flatten().find(|found| found.is_stray) {
            warn(format!(
                "its images are not where it says, so those nearby are read, such as {}",
                self.name(stray.file)
            ));
        }
        Ok(found.into_iter().map(|found| Some(found?.file)).collect())
    }

    /// That is the natural order of their names, unless the camera's counter went from 9999 back to 0001 among them.
    fn put_in_shooting_order(&self, pictures: &mut [usize]) {
        const LAST_COUNT: u32 = 9999;
        pictures.sort_by_key(|&entry| natural_key(&self.name(entry).to_lowercase()));
        let count_of = |entry: usize| {
            let stem = self.name(entry).rsplit_once('.')?.0;
            stem.rsplit(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok()
        };
        let Some(counts) = pictures.iter().map(|&entry| count_of(entry)).collect::<Option<Vec<u32>>>() else {
            return;
        };
        let gap =
            counts.array_windows().position(|&[before, after]| after.saturating_sub(before) > LAST_COUNT / 2);
        if let Some(gap) = gap
            && counts[0] <= 1
            && counts.last() == Some(&LAST_COUNT)
        {
            pictures.rotate_left(gap + 1);
        }
    }

    /// A picture for each line in turn, whatever its name: `unlisted`, or else those of a folder nearby.
    fn pictures_in_order(
        &mut self,
        lines: &[Line],
        unlisted: &[usize],
        warn: &dyn Fn(String),
    ) -> Result<Vec<usize>> {
        let (lights, images) = (lines.len(), unlisted.len());
        let has_names = lines.iter().any(|line| !line.name.is_empty());
        let cause = if has_names {
            "none of its names is an image in its folder or nearby"
        } else {
            "it names no images"
        };
        let mut pictures = if images == 0 { self.folder_with(lights)? } else { unlisted.to_vec() };
        if pictures.len() != lights {
            let range = match unlisted {
                [first, .., last] => format!(", from {} to {}", self.name(*first), self.name(*last)),
                _ => String::new(),
            };
            bail!("{cause}, and {lights} lights cannot be matched in order to {images} images{range}");
        }
        self.put_in_shooting_order(&mut pictures);
        warn(format!("{cause}, so lights are matched to images in order, from {}", self.name(pictures[0])));
        Ok(pictures)
    }

    /// Gives each line its photograph. If no name matches, pictures are taken in order: a dome's list is often reused.
    pub fn photographs(
        &mut self,
        LightFile { lines, declared, .. }: LightFile,
        unlisted: &[usize],
        warn: &dyn Fn(String),
    ) -> Result<Vec<Photograph>> {
        ensure!(
            lines.len() <= MAX_DIRECTIONS,
            "{} lights are over the limit of {MAX_DIRECTIONS}",
            lines.len()
        );
        let mut entries = self.named_pictures(&lines, unlisted, warn)?;
        let present = entries.iter().flatten().count();
        if present == 0 {
            entries = self.pictures_in_order(&lines, unlisted, warn)?.into_iter().map(Some).collect();
        }
        if let Some((Line { name, .. }, _)) = lines.iter().zip(&entries).find(|(_, entry)| entry.is_none()) {
            ensure!(
                declared == Some(present),
                "there is no image {name:?} beside it, or in the folders nearby"
            );
            let skipped = lines.len() - present;
            warn(format!(
                "skipped {skipped} light(s) that have no image and that the count line leaves out, such as {name}"
            ));
        } else if let Some(count) = declared.filter(|&count| count != lines.len()) {
            warn(format!("the count line says {count}, but {} lights are listed and read", lines.len()));
        }

        let mut photographs: Vec<Photograph> = Vec::new();
        let mut light_of_entry = HashMap::new();
        for (line, entry) in lines.iter().zip(entries) {
            let Some(entry) = entry else { continue };
            let light = photographs
                .iter()
                .map(|known| known.light)
                .find(|&known| is_same(known, line.light))
                .unwrap_or(line.light);
            match light_of_entry.insert(entry, light) {
                None => photographs.push(Photograph {
                    intensity: line.intensity,
                    ..Photograph::new(OVERHEAD, light, entry)
                }),
                Some(earlier) => {
                    ensure!(earlier == light, "it lists {} twice, under different lights", self.name(entry));
                }
            }
        }
        Ok(photographs)
    }

    pub fn into_listing(self, photographs: Vec<Photograph>, kind: Kind) -> Listing {
        Listing::new(self.source, photographs, kind)
    }
}

fn is_same(first: Direction, second: Direction) -> bool {
    (first.theta_deg - second.theta_deg).abs() < SAME_LIGHT_DEG
        && first.vector().distance(second.vector()) < SAME_LIGHT_DEG.to_radians()
}

pub fn list_lp(mut place: Place, warn: &dyn Fn(String)) -> Result<Listing> {
    let lights = lp::parse(&place.list_text()?)?;
    if lights.has_idle_columns {
        warn("the numbers after each line's x, y and z are all alike, and are ignored".into());
    }
    let images: Vec<usize> =
        place.beside().into_iter().filter(|(_, name)| is_image(name)).map(|(entry, _)| entry).collect();
    let photographs = place.photographs(lights, &images, warn)?;
    Ok(place.into_listing(photographs, Kind::Rti))
}

/// The key of a natural sort, which puts `img2` before `img10`.
fn natural_key(name: &str) -> String {
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(String::from_utf8_lossy);
    runs.map(|run| {
        if run.starts_with(|c: char| c.is_ascii_digit()) { format!("{run:0>20}") } else { run.into_owned() }
    })
    .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names of the images in the order of their lights, and the warnings.
    fn listed(text: &str) -> Result<(Vec<String>, String)> {
        // The folders beside a list are searched too, so it must not lie among other people's.
        let parent = tempfile::tempdir().unwrap();
        let folder = tempfile::tempdir_in(&parent).unwrap();
        for name in ["shot 10.JPG", "shot 2.JPG", "shot 1.JPG"] {
            std::fs::write(folder.path().join(name), "x").unwrap();
        }
        std::fs::write(folder.path().join("a.lp"), text).unwrap();
        let warnings = std::cell::RefCell::new(String::new());
        let listing =
            list_lp(Place::on_disk(&folder.path().join("a.lp"))?, &|text| *warnings.borrow_mut() += &text)?;
        let lights: Vec<Direction> = listing.photographs.iter().map(|own| own.light).collect();
        assert_eq!(
            lights,
            [Direction::new(0.0, 0.0), Direction::new(45.0, 0.0), Direction::new(45.0, 270.0)]
        );
        Ok((
            listing.photographs.iter().map(|own| listing.source.names[own.entry].clone()).collect(),
            warnings.take(),
        ))
    }

    #[test]
    fn every_form_gives_the_same_lights_and_images() {
        for (text, by_order) in [
            ("3\nshot 1.JPG 0 0 1\nshot 2.JPG 0.5 0 0.5\nshot 10.JPG 0 -0.5 0.5\n", false),
            (
                "C:\\My Dome\\shot 1.jpg\t0\t0\t7\n\n\"/media/shot 2.tif\"\t2,5\t0\t2,5\nSHOT 10.jpg;0;-1e0;1;",
                false,
            ),
            ("shot 1 0 0 1\nshot 2 1 0 1\nshot 10 0 -1 1", false),
            ("shot 1.NEF 0 0 1 1.0\nshot 2.NEF 1 0 1 1.0\nshot 10.NEF 0 -1 1 1.0", false),
            ("99\na.jpg 0 0 1\nb.jpg 1 0 1\nc.jpg 0 -1 1", true),
            ("0 0 1\n1 0 1\n0 -1 1", true),
        ] {
            let (names, warnings) = listed(text).unwrap();
            assert_eq!(names, ["shot 1.JPG", "shot 2.JPG", "shot 10.JPG"], "{text}");
            assert_eq!(warnings.contains("in order"), by_order, "{text}");
        }
    }

    #[test]
    fn faults_and_ambiguities_are_named() {
        for (text, message) in [
            ("1\na.jpg 0 1", "line 2: expected `name x y z`"),
            ("a.jpg 0 0 nan", "line 1: expected"),
            ("a.jpg 0 0 0", "line 1: the light's vector is zero"),
            ("a.jpg 0 1 -1", "line 1: the light is below"),
            ("a.jpg 1 0 0 1\nb.jpg 2 1 0 2", "line 1: expected `name x y z`, but there are 4 numbers"),
            ("0.1 0.2 0.9 1\n0.3 0.2 0.9 2", "line 1: expected `name x y z`, but there are 4 numbers"),
            ("4\n", "it lists no lights"),
            ("shot 1.jpg 0 0 1\nlost.jpg 1 0 1", "there is no image \"lost.jpg\""),
            ("shot 1.jpg 0 0 1\nshot 1.jpg 1 0 1", "it lists shot 1.JPG twice"),
            ("a.jpg 0 0 1", "none of its names"),
        ] {
            let error = listed(text).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
