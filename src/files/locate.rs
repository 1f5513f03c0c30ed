//! Finding on disk a file that another file names: as it is written, and then in the folders nearby.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::matching::{Catalogue, Found, folded, parts_of};
use crate::Result;
use crate::error::bail;

/// How many levels of subfolders are searched, of a file's own folder and of those beside it.
const OWN_DEPTH: usize = 4;
const SIBLING_DEPTH: usize = 1;
/// The search stops after this many entries, nearest first, since a file may lie beside a whole disk's worth.
const MOST_ENTRIES: usize = 50_000;

/// Finds the files that one file names.
pub struct Finder {
    referrer: PathBuf,
    /// Listed when a name is first not found as it is written.
    nearby: OnceLock<Nearby>,
}

struct Nearby {
    /// The folder above the referrer's.
    root: PathBuf,
    catalogue: Catalogue,
}

impl Finder {
    pub fn beside(referrer: &Path) -> Self {
        Self { referrer: referrer.into(), nearby: OnceLock::new() }
    }

    fn folder(&self) -> &Path {
        self.referrer.parent().unwrap_or(&self.referrer)
    }

    /// The file or folder that `name` means; an error if two fit equally.
    pub fn find(&self, name: &str) -> Result<Option<Found<PathBuf>>> {
        let name = name.trim_matches('"');
        if let Some(file) = as_written(name, self.folder())? {
            return Ok(Some(Found { file, is_renamed: false, is_stray: false }));
        }
        let Nearby { root, catalogue } = self.nearby.get_or_init(|| Nearby::of(&self.referrer));
        let on_disk = |Found { file, is_renamed, is_stray }| Found {
            file: root.join(catalogue.path(file)),
            is_renamed,
            is_stray,
        };
        Ok(catalogue.find(name)?.map(on_disk))
    }

    /// All that lies in the folders nearby.
    pub fn all_nearby(&self) -> Vec<PathBuf> {
        let Nearby { root, catalogue } = self.nearby.get_or_init(|| Nearby::of(&self.referrer));
        catalogue.paths().iter().map(|path| root.join(path)).collect()
    }

    /// The same as `find`, with a warning if the file is only a guess.
    pub fn find_or_guess(&self, name: &str, warn: &dyn Fn(String)) -> Result<Option<PathBuf>> {
        let Some(found) = self.find(name)? else { return Ok(None) };
        if found.is_renamed || found.is_stray {
            warn(format!("{name} is missing, so {} is read in its place", found.file.display()));
        }
        Ok(Some(found.file))
    }
}

/// Where a name leads from a folder, with either slash, in any letter case and in either Unicode form.
pub fn as_written(name: &str, folder: &Path) -> Result<Option<PathBuf>> {
    let exact = folder.join(name.replace('\\', "/"));
    if parts_of(name).is_empty() || exact.exists() {
        return Ok((!name.is_empty()).then_some(exact));
    }
    let mut path = folder.to_path_buf();
    for part in parts_of(name) {
        if path.join(part).exists() {
            path.push(part);
            continue;
        }
        let wanted = folded(part);
        let alike: Vec<String> =
            entries_of(&path).into_iter().filter(|entry| folded(entry) == wanted).collect();
        match &alike[..] {
            [] => return Ok(None),
            [only] => path.push(only),
            [first, second, ..] => {
                bail!("{name} could be {} or {}", path.join(first).display(), path.join(second).display())
            }
        }
    }
    Ok(Some(path))
}

/// The sorted names in a folder; none if it cannot be read.
fn entries_of(folder: &Path) -> Vec<String> {
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().take(MOST_ENTRIES);
    let mut names: Vec<String> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}

impl Nearby {
    fn of(referrer: &Path) -> Self {
        let folder = super::folder_of(referrer);
        // `..` leads up from where a link points.
        let home = super::base_name(&folder.canonicalize().unwrap_or_default());
        let root = match folder.parent() {
            Some(parent) if folder.ends_with(&home) && !folder.is_symlink() => parent.to_path_buf(),
            _ => folder.join(".."),
        };
        let mut paths = Vec::new();
        list(&root, &home, OWN_DEPTH, &mut paths);

        // A folder with a file of the referrer's kind holds another model or capture, whose files have the same names.
        let kind = super::extension(referrer);
        let is_of_another =
            |folder: &Path| entries_of(folder).iter().any(|name| super::extension(name.as_ref()) == kind);
        for name in entries_of(&root).into_iter().filter(|name| *name != home && !name.starts_with('.')) {
            if !root.join(&name).is_dir() {
                paths.push(name);
            } else if paths.len() < MOST_ENTRIES && !is_of_another(&root.join(&name)) {
                list(&root, &name, SIBLING_DEPTH, &mut paths);
            }
        }
        Self { root, catalogue: Catalogue::new(paths, &home) }
    }
}

/// Adds what lies in `root/folder` and in `depth` levels below it, breadth first, without hidden files.
fn list(root: &Path, folder: &str, depth: usize, paths: &mut Vec<String>) {
    let mut waiting = VecDeque::from([(folder.to_owned(), depth)]);
    while let Some((folder, depth)) = waiting.pop_front()
        && paths.len() < MOST_ENTRIES
    {
        for name in entries_of(&root.join(&folder))
            .into_iter()
            .filter(|name| !name.starts_with('.') && name != "__MACOSX")
        {
            let path = format!("{folder}/{name}");
            if depth > 0 && root.join(&path).is_dir() {
                waiting.push_back((path.clone(), depth - 1));
            }
            paths.push(path);
        }
    }
}
