//! Environments, refinement, the ground and linear output, through the command line.

use roughcast::image::{self, Rgb32FImage, Rgba, RgbaImage};

use crate::support::*;

const SMALL: &str = "--size 96x72";

/// A sky that is brighter towards +x, times `scale`.
fn sky(scale: f32) -> Rgb32FImage {
    Rgb32FImage::from_fn(64, 32, |x, y| [scale * if x / 8 == 4 && y < 16 { 6.0 } else { 0.3 }; 3].into())
}

impl Folder {
    fn small(&self, arguments: &str) -> image::RgbImage {
        self.json(&format!("render {arguments} {SMALL} -o small.png"));
        self.picture("small.png")
    }

    fn with_alpha(&self, arguments: &str) -> RgbaImage {
        self.json(&format!("render {arguments} {SMALL} --transparent -o clear.png"));
        image::open(self.path("clear.png")).unwrap().into_rgba8()
    }
}

#[test]
fn render_refines_where_there_is_an_environment_and_a_saved_scene_gives_the_same_picture() {
    let folder = Folder::new();
    let studio = "demo:wood.gm --environment studio";
    let by_default = folder.small(studio);
    assert!(by_default == folder.small(&format!("{studio} --samples 64 --bounces 4 --shadows")));
    assert!(by_default != folder.small(&format!("{studio} --samples 0")));
    assert!(folder.small("demo:wood.gm --shadows") == folder.small("demo:wood.gm --shadows --samples 0"));

    let flags = "--samples 3 --bounces 1 --seed 9 --ground --backdrop blurred --aperture 0.1 --focus 2 \
                 --light 30,30 --light-size 20 --tone-map neutral";
    let flagged = folder.small(&format!("{studio} {flags} --save-scene s.toml"));
    assert!(folder.small("s.toml") == flagged);
    assert!(folder.small("s.toml --seed 1") != flagged);
}

#[test]
fn an_environment_is_exposed_automatically_unless_an_exposure_is_given() {
    let folder = Folder::new();
    sky(0.001).save(folder.path("dim.exr")).unwrap();
    sky(4000.0).save(folder.path("bright.exr")).unwrap();
    let picture = |flags: &str| folder.small(&format!("demo:leather.gm --samples 0 --environment {flags}"));
    let dim = picture("dim.exr --backdrop plain");
    assert!(psnr(&dim, &picture("bright.exr --backdrop plain")) > 50.0);
    let metered =
        folder.json(&format!("render demo:leather.gm --samples 0 --environment dim.exr {SMALL} -o p.png"));
    let stops = number(&metered, "exposure");
    assert!(psnr(&dim, &picture(&format!("dim.exr --backdrop plain --exposure {stops}"))) > 55.0);
    let ([red, ..], _) = mean_and_contrast(&dim);
    let ([one_light, ..], _) = mean_and_contrast(&folder.small("demo:leather.gm"));
    assert!((0.7..1.3).contains(&(red / one_light)), "{red} and {one_light}");
    assert!(picture("dim.exr --exposure 0").iter().all(|&value| value < 30));

    // As scene files were written before there was a meter.
    folder.write(
        "old.toml",
        "exposure = 0.0\nshadows = false\n[environment]\nmap = \"bright.exr\"\nbackdrop = false\n\
         [[parts]]\nmaterial = \"demo:leather.gm\"\n",
    );
    let old = folder.small("old.toml --samples 1");
    assert!(old[(48, 36)].0 == [255; 3] && old[(0, 0)] == dim[(0, 0)]);
}

#[test]
fn texels_that_are_no_amount_of_light_are_mended_with_a_warning() {
    let folder = Folder::new();
    let mut damaged = sky(1.0);
    damaged.save(folder.path("whole.exr")).unwrap();
    for (x, value) in [(3, f32::NAN), (35, f32::INFINITY), (50, -5.0), (60, f32::NEG_INFINITY)] {
        damaged[(x, 10)] = [value; 3].into();
    }
    damaged.save(folder.path("damaged.exr")).unwrap();
    Rgb32FImage::from_pixel(2, 1, [f32::NAN; 3].into()).save(folder.path("void.exr")).unwrap();
    for samples in [0, 32] {
        let line = |map: &str| {
            format!(
                "render demo:wood.gm --environment {map}.exr --samples {samples} --ground {SMALL} -o {map}.png"
            )
        };
        assert_eq!(folder.warnings(&line("whole")), "");
        let warning = folder.warnings(&line("damaged"));
        assert!(warning.contains("damaged.exr") && warning.contains("4 of 2048"), "{warning}");
        assert!(psnr(&folder.picture("damaged.png"), &folder.picture("whole.png")) > 33.0);
        assert!(folder.warnings(&line("void")).contains("2 of 2"));
        assert!(folder.picture("void.png").iter().all(|&value| value == 0));
    }
}

#[test]
fn an_exr_holds_the_linear_light_that_a_png_clips() {
    let folder = Folder::new();
    for flags in ["--exposure 3", "--exposure 3 --samples 4"] {
        let png =
            folder.small(&format!("demo:leather.gm --mesh plane --camera 0,0,1 {flags} --antialias false"));
        folder.json(&format!(
            "render demo:leather.gm --mesh plane --camera 0,0,1 {flags} --antialias false {SMALL} -o x.exr"
        ));
        let light = image::open(folder.path("x.exr")).unwrap().into_rgb32f();
        assert!(light.iter().any(|&value| value > 1.2));
        for (linear, encoded) in light.pixels().zip(png.pixels()) {
            let expected = roughcast::Linear(linear.0.into()).encode().to_bytes();
            assert!(
                expected.iter().zip(encoded.0).all(|(a, b)| a.abs_diff(b) <= 1),
                "{linear:?}, {encoded:?}"
            );
        }
    }
    folder.json(&format!("render demo:leather.gm {SMALL} --transparent -o clear.exr"));
    assert_eq!(image::open(folder.path("clear.exr")).unwrap().into_rgba32f()[(0, 0)], Rgba([0.0; 4]));
    folder.refuses("render demo:wood.gm --labels -o no.exr", &["no.exr", "labels"]);
    folder.refuses(
        "render demo:wood.gm --compare demo:wool.gm --mode difference -o no.exr",
        &["no.exr", "difference"],
    );
}

#[test]
fn a_ground_shows_as_black_shadow_in_a_clear_picture_under_every_kind_of_material() {
    let folder = Folder::new();
    let shadow =
        |picture: RgbaImage| picture.pixels().filter(|pixel| pixel[3] > 60 && pixel.0[..3] == [0; 3]).count();
    for material in ["demo:wood.gm", "demo:berries"] {
        let scene = format!("{material} --mesh sphere --camera 70,0,9");
        assert!(shadow(folder.with_alpha(&format!("{scene} --fill 0.3"))) < 10);
        for flags in
            ["", "--samples 4", "--environment studio --samples 0", "--environment studio --samples 16"]
        {
            let pixels = shadow(folder.with_alpha(&format!("{scene} --fill 0.05 --ground {flags}")));
            assert!(pixels > 60, "{material} {flags}: {pixels}");
        }
    }
}

#[test]
fn a_grounds_shadow_is_not_shown_as_an_error() {
    let folder = Folder::new();
    let scene = "demo:wood.gm --compare demo:wood --mode error-map --mesh sphere --camera 70,0,9 --shadows";
    assert!(folder.with_alpha(&format!("{scene} --ground")) == folder.with_alpha(scene));
}

#[test]
fn a_cut_out_of_a_textured_scene_or_its_atlas_shadows_only_where_it_is_solid() {
    let folder = Folder::new();
    let half_solid = RgbaImage::from_fn(32, 32, |x, _| Rgba([200, 0, 0, if x < 16 { 255 } else { 0 }]));
    half_solid.save(folder.path("leaf.png")).unwrap();
    folder.write("s.mtl", "newmtl floor\nKd 0.8 0.8 0.8\nnewmtl leaf\nKd 1 1 1\nmap_Kd leaf.png\n");
    folder.write(
        "s.obj",
        "mtllib s.mtl\nv -4 0 -4\nv -4 0 4\nv 4 0 4\nv 4 0 -4\nv -2 2 -3\nv -2 2 -1\nv 2 2 -1\nv 2 2 -3\n\
         vt 0 0\nvt 0 1\nvt 1 1\nvt 1 0\nusemtl floor\nf 1 2 3 4\nusemtl leaf\nf 5/1 6/2 7/3 8/4\n",
    );
    folder.json("atlas s.obj -o s.rough");
    let sun = Rgb32FImage::from_fn(512, 256, |x, y| [if (x, y) == (128, 85) { 3e4 } else { 0.05 }; 3].into());
    sun.save(folder.path("sun.exr")).unwrap();
    for file in ["s.obj", "s.rough"] {
        for flags in ["--light 60,90 --shadows", "--environment sun.exr"] {
            for samples in [0, 8] {
                let picture = folder.small(&format!("{file} --camera 0,0,3 {flags} --samples {samples}"));
                let [under_solid, under_hole, open] =
                    [(42, 45), (54, 45), (66, 45)].map(|pixel| picture[pixel][1]);
                let case = format!("{file} {flags} {samples}: {under_solid}, {under_hole}, {open}");
                assert!(under_solid + 25 < open && under_hole.abs_diff(open) < 20, "{case}");
            }
        }
    }
}

#[test]
fn flags_and_keys_of_refinement_that_cannot_be_met_are_refused() {
    let folder = Folder::new();
    for flags in
        ["--samples -1", "--bounces 99", "--aperture 2", "--focus 0", "--light-size 91", "--backdrop plain"]
    {
        assert_eq!(
            folder.run(&format!("render demo:wood.gm {flags} -o p.png")).status.code(),
            Some(2),
            "{flags}"
        );
    }
    folder.refuses("render demo:wood.gm --environment studoi -o p.png", &["studoi", "studio"]);
    assert_eq!(folder.run("bench demo:wood.gm --samples 4").status.code(), Some(2));
    let warning =
        folder.warnings(&format!("render demo:wood.gm --aperture 0.1 --samples 0 {SMALL} -o p.png"));
    assert!(warning.contains("--aperture has no effect"), "{warning}");
    for (keys, word) in [
        ("samples = 99999999", "samples"),
        ("[camera]\naperture = nan", "aperture"),
        ("[[lights]]\nsize = -1", "size"),
        ("[environment]\nmap = \"studio\"\nbackdrop = \"soft\"", "blurred"),
    ] {
        folder.write("s.toml", format!("{keys}\n[[parts]]\nmaterial = \"demo:wood.gm\"\n"));
        folder.refuses("render s.toml -o p.png", &["s.toml", word]);
    }
}
