//! Umbrella textures from the command line.

use roughcast::image::{ImageFormat, RgbImage};

use crate::support::*;

/// A red disc and a blue square on white.
fn two_objects() -> Vec<u8> {
    let colour = |x: u32, y: u32| match (x as f32 - 30.0).hypot(y as f32 - 30.0) < 24.0 {
        true => [220, 20, 20],
        false if (70..110).contains(&x) && (10..50).contains(&y) => [20, 20, 220],
        false => [255; 3],
    };
    encode(&RgbImage::from_fn(120, 60, |x, y| colour(x, y).into()), ImageFormat::Png)
}

#[test]
fn a_picture_of_two_objects_becomes_a_texture_that_every_command_opens() {
    let folder = Folder::new();
    folder.write("two.png", two_objects());
    let build = |flags: &str| {
        let built = folder.json(&format!(
            "umbrella two.png --grid 8 --variety 0 --density 0.5 --background 00ff00 {flags} -o u.rough"
        ));
        (built, folder.read("u.rough"))
    };
    let (_, other) = build("--seed 1");
    let (_, again) = build("");
    let (built, file) = build("");
    assert!(file == again && file != other);
    assert_eq!(
        (number(&built, "bases"), number(&built, "umbrellas"), number(&built, "bytes")),
        (2.0, 32.0, file.len() as f64)
    );
    // About 42 texels over 1.3 to 1.6 cells, on 8×8 cells, at four bytes each.
    assert!((150_000.0..300_000.0).contains(&number(&built, "equivalent_bytes")), "{built}");
    let info = folder.json("info u.rough");
    assert_eq!((&info["kind"], &info["equivalent_bytes"]), (&"umbrella".into(), &built["equivalent_bytes"]));

    let slice = |flags: &str| {
        folder.json(&format!("slice u.rough --size 128x128 {flags} -o s.png"));
        folder.picture("s.png")
    };
    let plain = slice("");
    let share = |channel: usize| {
        plain.pixels().filter(|pixel| (0..3).all(|c| (pixel[c] > 128) == (c == channel))).count() as f64
            / 16384.0
    };
    assert!(
        (0..3).all(|channel| share(channel) > 0.12)
            && plain.pixels().all(|pixel| pixel.0.iter().any(|&v| v < 200)),
        "no white may be left"
    );
    assert!(
        mean_difference(&plain, &slice("--gpu")) < 0.5
            && mean_difference(&plain, &slice("--gpu --shading baked")) < 3.0
    );
    for debug in ["cells", "outlines", "lod"] {
        assert!(mean_difference(&plain, &slice(&format!("--shading {debug}"))) > 5.0, "{debug}");
    }
    assert!(
        number(&folder.json("bench u.rough --compare u.rough --size 32x32 --frames 1"), "gpu_bytes") > 16e6
    );
}

#[test]
fn pictures_and_settings_that_make_no_texture_are_refused_by_name() {
    let folder = Folder::new();
    folder.write("blank.png", encode(&RgbImage::new(30, 30), ImageFormat::Png));
    folder.write(
        "scene.png",
        encode(&RgbImage::from_fn(30, 30, |x, y| [x as u8 * 8, y as u8 * 8, 0].into()), ImageFormat::Png),
    );
    folder.write("cut.png", &two_objects()[..100]);
    for (file, cause) in [
        ("blank.png", "no object"),
        ("scene.png", "no plain background"),
        ("cut.png", "cannot be decoded"),
        ("lost.png", "no such file"),
    ] {
        folder.refuses(&format!("umbrella {file} -o u.rough"), &[file, cause]);
    }
    for flags in ["--grid 12", "--density 0", "--size nan", "--grid 128 --density 16", "--background red"] {
        assert_eq!(
            folder.run(&format!("umbrella demo:leaves {flags} -o u.rough")).status.code(),
            Some(2),
            "{flags}"
        );
    }
    assert!(!folder.path("u.rough").exists());
}
