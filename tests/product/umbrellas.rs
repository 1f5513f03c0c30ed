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

#[test]
fn a_palette_gives_the_copies_the_colours_of_other_pictures() {
    let folder = Folder::new();
    folder.write("two.png", two_objects());
    let disc = |x: u32, y: u32| {
        if (x as f32 - 20.0).hypot(y as f32 - 20.0) < 15.0 { [30, 200, 40] } else { [255; 3] }
    };
    folder.write("green.png", encode(&RgbImage::from_fn(40, 40, |x, y| disc(x, y).into()), ImageFormat::Png));
    let patch =
        |x: u32, y: u32| if (x / 5 + y / 5).is_multiple_of(2) { [240, 220, 30] } else { [30, 220, 240] };
    folder.write(
        "patches.png",
        encode(&RgbImage::from_fn(40, 40, |x, y| patch(x, y).into()), ImageFormat::Png),
    );
    let shares = |palette: &str, colours: &[[u8; 3]]| -> Vec<f64> {
        folder.json(&format!("umbrella two.png --grid 8 --variety 0 --density 0.5 --background 000000 -o u.rough --palette {palette}"));
        folder.json("slice u.rough --size 256x256 --light 0,0 -o s.png");
        let slice = folder.picture("s.png");
        let share = |colour: &[u8; 3]| {
            slice.pixels().filter(|pixel| (0..3).all(|c| pixel[c].abs_diff(colour[c]) < 12)).count()
        };
        colours.iter().map(|colour| share(colour) as f64 / 65536.0).collect()
    };
    let green = shares("green.png", &[[30, 200, 40], [220, 20, 20], [20, 20, 220]]);
    assert!(green[0] > 0.4 && green[1] + green[2] == 0.0, "{green:?}");
    let patches = shares("patches.png", &[[240, 220, 30], [30, 220, 240]]);
    assert!(patches.iter().all(|&share| share > 0.12), "{patches:?}");
    folder.warns(
        "umbrella two.png -o u.rough --palette green.png patches.png",
        &["patches.png", "whole picture"],
    );
    assert_eq!(number(&folder.json("info u.rough"), "swatches"), 17.0);

    roughcast::image::RgbaImage::new(9, 9).save(folder.path("clear.png")).unwrap();
    folder.write("cut.png", &two_objects()[..100]);
    for (file, cause) in
        [("clear.png", "no colours"), ("cut.png", "cannot be decoded"), ("lost.png", "no such file")]
    {
        folder.refuses(&format!("umbrella green.png -o bad.rough --palette {file}"), &[file, cause]);
    }
    assert!(!folder.path("bad.rough").exists());
}

#[test]
fn a_3d_silhouette_is_smooth_and_the_pile_is_whole_over_a_sharp_edge() {
    let folder = Folder::new();
    let alphas =
        |picture: &roughcast::image::RgbaImage| picture.pixels().map(|pixel| pixel[3]).collect::<Vec<u8>>();
    let ball =
        alphas(&folder.silhouetted("demo:berries --mesh sphere --scale 2 --camera 54,305,6 --size 200x200"));
    let outline = ball.windows(2).filter(|pair| (pair[0] == 0) != (pair[1] == 0)).count();
    let partial = ball.iter().filter(|&&alpha| alpha > 0 && alpha < 255).count();
    assert!(partial > outline / 2, "{partial} of {outline}");

    // A roof, seen along its ridge from above. Its ground is green, and the berries hide nearly all of it.
    folder.write(
        "roof.obj",
        "v -1 -1 0\nv 0 -1 1\nv 0 1 1\nv -1 1 0\nv 1 -1 0\nv 1 1 0\nf 1 2 3 4\nf 2 5 6 3\n",
    );
    folder.json("umbrella demo:berries --grid 8 --density 6 --height 1 --resolution 64 --background 00ff00 -o u.rough");
    let roof = folder.render("u.rough --mesh roof.obj --up z --camera 0,270,2 --light 0,0");
    let ridge = columns(&roof, 170, 60);
    let bare = ridge.pixels().filter(|pixel| pixel[1] / 2 > pixel[0].max(pixel[2])).count();
    assert!(bare < 60 * 300 / 50, "{bare}");
}
