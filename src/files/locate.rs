//! Finding a file that another file names.

use std::path::{Path, PathBuf};

/// The file that `name` means: relative to each folder in turn, then by its last part alone, and in
/// any letter case.
pub fn locate(name: &str, folders: &[&Path]) -> Option<PathBuf> {
    let name = name.trim_matches('"').replace('\\', "/");
    let step = |folder: PathBuf, part: &str| {
        let alike = |entry: &PathBuf| {
            entry.file_name().is_some_and(|own| own.to_string_lossy().to_lowercase() == part.to_lowercase())
        };
        Some(folder.join(part)).filter(|exact| exact.exists()).or_else(|| {
            std::fs::read_dir(&folder).ok()?.flatten().map(|entry| entry.path()).filter(alike).min()
        })
    };
    let tries = [name.as_str(), name.rsplit('/').next().unwrap_or_default()]
        .into_iter()
        .flat_map(|name| folders.iter().map(move |folder| (name, folder)));
    let walked = tries.filter_map(|(name, folder)| {
        name.split('/').filter(|part| !part.is_empty()).try_fold(folder.to_path_buf(), step)
    });
    Some(PathBuf::from(&name))
        .filter(|path| path.is_absolute())
        .into_iter()
        .chain(walked)
        .find(|path| path.is_file())
}
