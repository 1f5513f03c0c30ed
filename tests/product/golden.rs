//! Files of every kind, saved by earlier versions, must go on decoding to the same values.
//!
//! Never replace one. A new kind or format adds a file, and the two slices that it gave when it was saved.

use std::path::Path;

use roughcast::glam::Vec3;
use roughcast::{Direction, Light, Material, Progress, View, image};

pub const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");

pub fn files() -> Vec<std::path::PathBuf> {
    let mut paths: Vec<_> =
        Path::new(FOLDER).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().unwrap() == "rough");
    paths.sort();
    paths
}

#[test]
fn a_saved_file_of_every_kind_gives_the_slices_that_it_always_did() {
    let mut kinds = Vec::new();
    for path in files() {
        let material = Material::open(&path, &Progress::default()).unwrap();
        for (name, [view, light]) in
            [("above.png", [[0.0, 0.0], [0.0, 0.0]]), ("oblique.png", [[37.0, 100.0], [52.0, 200.0]])]
        {
            let [view, light] = [view, light].map(|[theta, phi]| Direction::new(theta, phi).vector());
            let expected = image::open(path.with_extension(name)).unwrap().into_rgb8();
            let size = expected.dimensions().into();
            let synthesis =
                roughcast::Synthesis { size: <[u32; 2]>::map(size, |side| side as usize), seed: 0 };
            let slice = material.resynthesised(synthesis).unwrap().slice(View(view), Light(light), size);
            assert!(
                slice.iter().zip(expected.iter()).all(|(a, b)| a.abs_diff(*b) <= 1),
                "{}: {name}",
                path.display()
            );
        }
        let folder = tempfile::tempdir().unwrap();
        let again = folder.path().join("again.rough");
        material.save(&again).unwrap();
        let [before, after] = [&material, &Material::open(&again, &Progress::default()).unwrap()]
            .map(|material| material.slice(View(Vec3::Z), Light(Vec3::Z), [16, 16]));
        assert!(before == after, "{}, saved again", path.display());
        kinds.push(material.kind());
    }
    assert!(
        roughcast::model_kinds().chain(["raw", "umbrella", "atlas"]).all(|kind| kinds.contains(&kind)),
        "{kinds:?}"
    );
}
