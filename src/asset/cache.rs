//! The raw images of the larger built-in materials, which take seconds to simulate, kept in the user's cache folder.
//!
//! The cache only ever saves time: a file that cannot be written or read is simulated instead.

use std::cmp::Reverse;
use std::path::Path;

use crate::btf::simulate::simulate;
use crate::btf::{Origin, Stream};
use crate::{Btf, Direction, Progress, Result, files};

/// The newest of these many files are kept. Each has 322 MB.
const KEPT_FILES: usize = 3;
const SUFFIX: &str = ".simulated.rough";

/// A name that changes with the material and with the simulator, since it has the checksum of a small simulation.
fn file_name(name: &str, size: usize) -> Result<String> {
    let quiet = Progress::default();
    let sample = simulate(name, 16, Direction::rings(&[(0.0, 1), (60.0, 3)]), &quiet)?;
    Ok(format!("{name}.{size}.{:08x}{SUFFIX}", Stream::of(&sample).checksum(&quiet)?))
}

fn drop_old_files(folder: &Path) {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut ours: Vec<_> =
        entries.filter(|entry| entry.file_name().to_string_lossy().ends_with(SUFFIX)).collect();
    ours.sort_by_key(|entry| Reverse(entry.metadata().and_then(|file| file.modified()).ok()));
    for old in ours.iter().skip(KEPT_FILES) {
        std::fs::remove_file(old.path()).unwrap_or_default();
    }
}

/// The images of a built-in material, from the cache if they are there.
pub fn images(name: &str, size: usize, progress: &Progress) -> Result<Btf> {
    match files::cache_folder() {
        Some(folder) => images_in(&folder, name, size, progress),
        None => Btf::simulate(name, size, progress),
    }
}

fn images_in(folder: &Path, name: &str, size: usize, progress: &Progress) -> Result<Btf> {
    let path = folder.join(file_name(name, size)?);
    if let Ok(mut cached) = Btf::open(&path, None, progress) {
        cached.origin = Origin { source: name.into(), ..cached.origin };
        return Ok(cached);
    }
    let images = Btf::simulate(name, size, progress)?;
    match files::create_folder(folder).and_then(|()| Stream::of(&images).save(&path, progress)) {
        Ok(()) => drop_old_files(folder),
        Err(cause) => {
            progress.check()?;
            progress.warn(format!(
                "{name} will be simulated again next time, since it could not be cached: {cause}"
            ));
        }
    }
    Ok(images)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn images_are_simulated_once_and_again_if_their_file_is_damaged_and_old_files_go() {
        let folder = tempfile::tempdir().unwrap();
        let cached = |name: &str| {
            let (sender, stages) = std::sync::mpsc::channel();
            let progress = Progress::new(move |event| sender.send(event).unwrap());
            let images = images_in(folder.path(), name, 4, &progress).unwrap();
            let was_simulated = stages
                .try_iter()
                .any(|event| matches!(event, crate::Event::Step { stage: "simulating", .. }));
            (images, was_simulated)
        };
        let (first, was_simulated) = cached("suede");
        let (second, was_simulated_again) = cached("suede");
        assert!(
            was_simulated
                && !was_simulated_again
                && first.texels == second.texels
                && first.origin == second.origin
        );

        std::fs::write(folder.path().join(file_name("suede", 4).unwrap()), "damaged").unwrap();
        assert!(cached("suede").1);
        std::fs::write(folder.path().join("mine.rough"), "not the cache's").unwrap();
        for name in ["walnut", "seat-cloth", "carbon-twill"] {
            cached(name);
        }
        assert_eq!(folder.path().read_dir().unwrap().count(), KEPT_FILES + 1);
    }
}
