//! Which of a list of files a written name means. Names are written on other machines, so little of one can be trusted.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::is_image;
use crate::Result;
use crate::error::bail;

/// A file that a name was taken to mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Found<T> {
    pub file: T,
    pub is_renamed: bool,
    /// Whether it lies outside the folder that the name is written in, and only its own name agrees.
    pub is_stray: bool,
}

/// How well a file fits a name. Earlier fields count for more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    is_as_written: bool,
    is_placed: bool,
    has_extension: bool,
    /// How many of the folders at the end of the name it lies in.
    shared_folders: usize,
    /// Minus the folders that lie between it and the one that the name is written in.
    nearness: isize,
    is_spelled_alike: bool,
}

/// Files by their paths from one root, with `/` between folders.
pub struct Catalogue {
    paths: Vec<String>,
    by_stem: HashMap<String, Vec<usize>>,
    /// The folded names of the folders from the root to the file that names the others.
    home: Vec<String>,
}

/// A name without its letter case, and in one Unicode form: macOS stores "ç" as two characters.
pub fn folded(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}

/// The folders and the last part of a path, with either slash.
pub fn parts_of(path: &str) -> Vec<&str> {
    path.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")).collect()
}

fn stem_of(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

impl Catalogue {
    pub fn new(paths: Vec<String>, home: &str) -> Self {
        let mut by_stem = HashMap::<String, Vec<usize>>::new();
        for (index, path) in paths.iter().enumerate() {
            let name = folded(path.rsplit('/').next().unwrap_or_default());
            by_stem.entry(stem_of(&name).into()).or_default().push(index);
        }
        Self { paths, by_stem, home: parts_of(home).into_iter().map(folded).collect() }
    }

    pub fn path(&self, index: usize) -> &str {
        &self.paths[index]
    }

    pub fn paths(&self) -> &[String] {
        &self.paths
    }

    /// Where a relative name leads from the home folder.
    fn followed(&self, parts: &[String]) -> Vec<String> {
        let mut path = self.home.clone();
        for part in parts {
            if part != ".." || path.pop().is_none() {
                path.push(part.clone());
            }
        }
        path
    }

    /// The index of the file that fits best; an error if two fit equally. A picture may have been saved in another format.
    pub fn find(&self, name: &str) -> Result<Option<Found<usize>>> {
        let written = parts_of(name);
        let wanted: Vec<String> = written.iter().copied().map(folded).collect();
        let Some(wanted_name) = wanted.last() else { return Ok(None) };
        let followed = self.followed(&wanted);
        let fit = |index: usize| {
            let spelled = parts_of(&self.paths[index]);
            let parts: Vec<String> = spelled.iter().copied().map(folded).collect();
            let (own_name, folders) = parts.split_last()?;
            let has_extension = own_name == wanted_name;
            let is_converted = is_image(own_name) && could_name_picture(wanted_name);
            if !has_extension && !is_converted {
                return None;
            }
            let shared_folders =
                folders.iter().rev().zip(wanted.iter().rev().skip(1)).take_while(|(a, b)| a == b).count();
            let common = folders.iter().zip(&self.home).take_while(|(a, b)| a == b).count();
            Some(Fit {
                is_as_written: parts == followed,
                is_placed: common == self.home.len() || shared_folders > 0,
                has_extension,
                shared_folders,
                nearness: -((folders.len() + self.home.len() - 2 * common) as isize),
                is_spelled_alike: spelled
                    .iter()
                    .rev()
                    .zip(written.iter().rev())
                    .take(1 + shared_folders)
                    .all(|(a, b)| a == b),
            })
        };
        let candidates = self.by_stem.get(stem_of(wanted_name)).into_iter().flatten();
        let mut fits: Vec<(Fit, usize)> =
            candidates.filter_map(|&index| Some((fit(index)?, index))).collect();
        fits.sort_by_key(|&(fit, index)| (std::cmp::Reverse(fit), index));
        match fits[..] {
            [] => Ok(None),
            [(best, first), (next, second), ..] if best == next => {
                bail!("{name} could be {} or {}", self.paths[first], self.paths[second])
            }
            [(best, file), ..] => Ok(Some(Found {
                file,
                is_renamed: !best.has_extension,
                is_stray: !best.is_placed && !best.is_as_written,
            })),
        }
    }
}

/// Whether a name has no extension, or that of a picture that we read or that is often converted to one.
fn could_name_picture(name: &str) -> bool {
    const CONVERTED: [&str; 12] =
        ["", "arw", "cr2", "cr3", "dds", "dng", "heic", "nef", "orf", "ppm", "psd", "raf"];
    is_image(name) || CONVERTED.contains(&super::extension(name.as_ref()).as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_likeliest_file_is_chosen_and_a_tie_names_both() {
        let paths = [
            "m/a.png",
            "m/maps/a.png",
            "m/old/b.png",
            "m/new/b.png",
            "m/C.PNG",
            "m/d.jpg",
            "t/d.tif",
            "t/e.png",
            "m/c\u{327}.png",
        ];
        let catalogue = Catalogue::new(paths.map(String::from).into(), "m");
        for (name, path, is_stray) in [
            ("a.png", "m/a.png", false),
            ("E:\\scans\\Maps\\a.png", "m/maps/a.png", false),
            ("/home/new/b.png", "m/new/b.png", false),
            ("c.png", "m/C.PNG", false),
            ("d.tif", "m/d.jpg", false),
            ("../t/d.tif", "t/d.tif", false),
            ("e.png", "t/e.png", true),
            ("Ç.png", "m/c\u{327}.png", false),
        ] {
            let found = catalogue.find(name).unwrap().unwrap();
            assert_eq!((catalogue.path(found.file), found.is_stray), (path, is_stray), "{name}");
        }
        assert_eq!(
            catalogue.find("b.png").unwrap_err().to_string(),
            "b.png could be m/old/b.png or m/new/b.png"
        );
        assert_eq!(catalogue.find("a.mtl").unwrap(), None);
    }
}
