//! Finding a file that another file names.

use std::path::{Path, PathBuf};

/// The file that `name` means: relative to each folder in turn, then by its last part alone, and in
/// any letter case.
pub fn locate(name: &str, folders: &[&Path]) -> Option<PathBuf> {
    let name = name.trim_matches('"').replace('\\', "/");
    let as_written = Path::new(&name);
    if as_written.is_absolute() && as_written.is_file() {
        return Some(as_written.to_owned());
    }

    let last_part = name.rsplit('/').next().unwrap_or_default();
    for relative in [name.as_str(), last_part] {
        for folder in folders {
            let mut parts = relative.split('/').filter(|part| !part.is_empty());
            if let Some(path) =
                parts.try_fold(folder.to_path_buf(), |folder, part| entry_named(&folder, part))
                && path.is_file()
            {
                return Some(path);
            }
        }
    }
    None
}

/// The entry of a folder that has exactly this name, or else the first that has it in another letter case.
fn entry_named(folder: &Path, name: &str) -> Option<PathBuf> {
    let exact = folder.join(name);
    if exact.exists() {
        return Some(exact);
    }
    let is_alike = |entry: &PathBuf| {
        entry.file_name().is_some_and(|own| own.to_string_lossy().to_lowercase() == name.to_lowercase())
    };
    std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).filter(is_alike).min()
}
