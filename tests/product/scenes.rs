//! Scene files, and the ways to compare and capture a picture.

use roughcast::image::{self, AnimationDecoder, RgbImage};

use crate::samples::*;
use crate::support::*;

fn roof() -> Folder {
    let folder = Folder::new();
    folder.write("in/roof.obj", ROOF_OBJ);
    folder.write_zip("in/set.zip", &tiny_set());
    folder.write("in/a.toml", SCENE_TOML);
    folder
}

#[test]
fn a_scene_file_finds_its_files_beside_it_and_survives_saving_elsewhere() {
    let folder = roof();
    folder.write("a \"quoted\" = [folder]/keep", "");
    let picture = folder.render("in/a.toml --camera 10,270,3.5 --exposure 0.3");
    let saved = folder.path("a \"quoted\" = [folder]/b.toml");
    assert!(
        folder
            .command("render in/a.toml --camera 10,270,3.5 --exposure 0.3 -o p.png --save-scene")
            .arg(&saved)
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(std::fs::read_to_string(&saved).unwrap().contains(r#"mesh = "../in/roof.obj""#));
    std::fs::rename(saved.parent().unwrap(), folder.path("moved")).unwrap();
    assert!(folder.render("moved/b.toml") == picture);

    let lights = "--mesh in/roof.obj --camera 10,270,3.5 --exposure 0.3 --shadows --light 30,250";
    folder.write("in/plain.toml", SCENE_TOML.replace("colour = \"#ffe0c0\"", ""));
    let rows = |picture: &RgbImage, top: u32| image::imageops::crop_imm(picture, 0, top, 400, 110).to_image();
    let both = folder.render("in/plain.toml --camera 10,270,3.5 --exposure 0.3");
    let [front, back] = ["in/set.zip", "demo:wool.gm --shading all-components --scale 4"]
        .map(|own| folder.render(&format!("{own} {lights} --add-light 60,90,0.5,ffffff,1.5")));
    assert!(
        mean_difference(&rows(&both, 190), &rows(&front, 190)) < 0.01
            && mean_difference(&rows(&both, 0), &rows(&back, 0)) < 0.01
    );
    assert!(mean_difference(&rows(&front, 0), &rows(&back, 0)) > 5.0);
}

#[test]
fn a_faulty_scene_file_names_itself_and_the_cause() {
    let folder = roof();
    folder.write(
        "in/roof.obj",
        ROOF_OBJ
            .replace("vt 0 0\n", "vt 0 0\nvn 0 1 0\n")
            .replace("/1 ", "/1/1 ")
            .replace("/2 ", "/2/1 ")
            .replace("/3 ", "/3/1 ")
            .replace("/4\n", "/4/1\n"),
    );
    for (from, to, cause) in [
        ("shadows", "shadow", "line 3: unknown field `shadow`"),
        ("name = \"back\"", "name = \"lid\"", "its parts are front, back"),
        ("#ffe0c0", "warm", "not a colour"),
        ("material = \"set.zip\"", "material = \"\"", "given as \"\""),
        ("scale = 4", "scale = nan", "`scale`"),
        ("strength = 0.5", "strength = -1", "`strength`"),
        ("material = \"set.zip\"", "name = \"back\"\nmaterial = \"set.zip\"", "two [[parts]]"),
    ] {
        folder.write("in/bad.toml", SCENE_TOML.replace(from, to));
        folder.refuses("render in/bad.toml -o p.png", &["in/bad.toml", cause]);
    }
}

#[test]
fn a_grid_holds_each_picture_and_an_error_map_is_darkest_where_they_agree() {
    let folder = Folder::new();
    let camera = "--mesh sphere --camera 50,300,3.6 --antialias false";
    let names = ["demo:wood.gm", "demo:wool.gm", "demo:leather.gm", "demo:corduroy.gm"];
    folder.json(&format!("render {} {camera} --size 280x200 -o grid.png", names.join(" --compare ")));
    for (index, name) in (0..).zip(names) {
        folder.json(&format!("render {name} {camera} --size 140x100 -o one.png"));
        let cell = image::imageops::crop_imm(
            &folder.picture("grid.png"),
            index % 2 * 140,
            index / 2 * 100,
            140,
            100,
        )
        .to_image();
        assert!(mean_difference(&cell, &folder.picture("one.png")) < 0.1, "{name}");
    }
    let middle = |other: &str| {
        folder.render(&format!("demo:wood.gm --compare {other} --mode error-map --gain 64 {camera}"))
            [(200, 150)]
            .0
    };
    assert_eq!([middle("demo:wood.gm"), middle("demo:wool.gm")], [[15, 13, 56], [252, 252, 184]]);
}

#[test]
fn attributes_show_the_plane_s_axes_and_its_mip_level() {
    let folder = Folder::new();
    let middle = |flags: &str| {
        folder.render(&format!("demo:wool.gm --mesh plane --camera 0,0,2 {flags}"))[(200, 150)].0
    };
    let near = |found: [u8; 3], wanted: [u8; 3]| {
        assert!(found.iter().zip(wanted).all(|(a, b)| a.abs_diff(b) <= 1), "{found:?}")
    };
    near(middle("--show normal"), [128, 128, 255]);
    near(middle("--show tangent"), [255, 128, 128]);
    near(middle("--show mip --scale 4"), [15, 13, 56]);
    near(middle("--show mip --scale 0.05"), [252, 252, 184]);
    let uv = folder.render("demo:wool.gm --mesh plane --camera 0,0,2 --show uv --scale 50");
    assert!(uv[(300, 150)][0] > uv[(100, 150)][0] && uv[(200, 50)][1] > uv[(200, 250)][1]);
}

#[test]
fn an_environment_lights_from_where_it_is_bright_and_shows_behind() {
    let folder = Folder::new();
    let sky = image::Rgb32FImage::from_fn(64, 32, |x, y| {
        if x / 4 == 8 && (8..16).contains(&y) { [30.0, 30.0, 30.0] } else { [0.0, 0.0, 0.02] }.into()
    });
    sky.save(folder.path("sky.exr")).unwrap();
    let picture = folder
        .render("demo:wood --mesh sphere --camera 90,270,5 --environment sky.exr --exposure 0 --samples 0");
    assert!(picture[(270, 140)][0] > 100 && picture[(130, 140)][0] < 10, "+x is at the right");
    assert!(picture[(5, 5)][0] == 0 && picture[(5, 5)][2].abs_diff(39) <= 1);
    folder.write("square.png", encode(&RgbImage::new(8, 8), image::ImageFormat::Png));
    folder.refuses("render demo:wood.gm --environment square.png -o p.png", &["square.png", "twice as wide"]);
}

#[test]
fn pictures_can_be_clear_labelled_wider_than_a_tile_and_animated() {
    let folder = Folder::new();
    let plain = folder.render("demo:wood.gm");
    folder.render("demo:wood.gm --transparent");
    let clear = image::open(folder.path("render.png")).unwrap().into_rgba8();
    assert!(clear[(0, 0)][3] == 0 && clear.pixels().any(|pixel| (1..255).contains(&pixel[3])));
    assert!(clear.pixels().zip(plain.pixels()).all(|(a, b)| a[3] < 255 || a.0[..3] == b.0));
    let labelled = folder.render("demo:wood.gm --labels");
    assert!(
        labelled.rows().take(30).flatten().filter(|pixel| pixel[2] > 150).count() > 100
            && labelled.rows().skip(40).flatten().eq(plain.rows().skip(40).flatten())
    );

    folder.json("render demo:wood --mesh plane --camera 0,0,0.003 --size 4200x8 --scale 30 -o wide.png");
    let wide = folder.picture("wide.png");
    assert!((1..4200).all(|x| wide[(x, 4)][0].abs_diff(wide[(x - 1, 4)][0]) <= 4) && wide[(4199, 7)][0] > 60);

    let still = |flags: &str| folder.json(&format!("render demo:wood.gm --size 80x60 {flags}"));
    still("--camera 54,215,3.4 --light 42,150 -o turned.png");
    still("--camera 54,305,3.4 --light 42,330 -o swept.png");
    still("--camera 54,305,3.4 --animate turntable --frames 4 -o a.png");
    still("--camera 54,305,3.4 --animate light-sweep --frames 4 -o a.gif");
    let read = |name: &str| std::io::Cursor::new(folder.read(name));
    let apng = image::codecs::png::PngDecoder::new(read("a.png")).unwrap().apng().unwrap().into_frames();
    for (frames, second) in [
        (apng, "turned.png"),
        (image::codecs::gif::GifDecoder::new(read("a.gif")).unwrap().into_frames(), "swept.png"),
    ] {
        let frames: Vec<RgbImage> =
            frames.map(|frame| image::DynamicImage::from(frame.unwrap().into_buffer()).into_rgb8()).collect();
        assert!(
            frames.len() == 4
                && mean_difference(&frames[1], &folder.picture(second)) < 1.5
                && mean_difference(&frames[0], &frames[1]) > 2.0,
            "{second}"
        );
    }
}

#[test]
fn the_benchmark_reports_each_shader_against_raw_and_completions_name_the_commands() {
    let folder = Folder::new();
    folder.write_zip("set.zip", &tiny_set());
    let results = folder.json("benchmark set.zip --models pca --frames 1 --scaling");
    let frames = results["frames"].as_array().unwrap();
    assert!(frames.iter().map(|frame| frame["shader"].as_str().unwrap()).eq(["plain texture", "raw", "pca"]));
    assert!(frames.iter().all(|frame| {
        (number(frame, "ratio") * number(&frames[1], "median_ms") - number(frame, "median_ms")).abs() < 1e-6
    }));
    assert!(
        results["adapter"].is_string()
            && number(&results["fits"][0], "one_thread_seconds") > 0.0
            && number(&results["kernels"], "peak") > 0.0
    );
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            String::from_utf8(folder.run(&format!("completions {shell}")).stdout)
                .unwrap()
                .contains("max-bytes")
        );
    }
}
