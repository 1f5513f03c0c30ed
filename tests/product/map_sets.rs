//! PBR map sets, baked by `simulate`.

use std::f32::consts::TAU;

use roughcast::image::{ImageFormat, Rgb32FImage, RgbImage};
use roughcast::{Btf, Direction, Encoded, Progress};

use crate::support::{Entries, Folder, encode, number};

const WIDTH: u32 = 64;
const HEIGHT: u32 = 32;
/// The planted relief, from its troughs to its crests, in widths of the maps.
const DEPTH: f32 = 0.06;

fn map(name: &str, pixel: impl Fn(f32, f32) -> [f32; 3]) -> (String, Vec<u8>) {
    let bytes = |x: u32, y: u32| {
        pixel(x as f32 + 0.5, y as f32 + 0.5).map(|value| (255.0 * value).round() as u8).into()
    };
    (name.into(), encode(&RgbImage::from_fn(WIDTH, HEIGHT, bytes), ImageFormat::Png))
}

/// Waves that run obliquely, from zero to one.
fn height(x: f32, y: f32) -> f32 {
    0.5 + 0.5 * (TAU * (2.0 * x / WIDTH as f32 + y / HEIGHT as f32)).sin()
}

fn heights() -> (String, Vec<u8>) {
    map("t_height.png", |x, y| [height(x, y); 3])
}

fn colours() -> (String, Vec<u8>) {
    map("t_color.png", |x, y| [0.6, 0.3 + 0.2 * height(x, y), 0.2])
}

/// `green` is 1 for OpenGL's convention, and −1 for DirectX's.
fn normals(name: &str, green: f32) -> (String, Vec<u8>) {
    map(name, |x, y| {
        let rise = |dx: f32, dy: f32| {
            (height(x + dx, y + dy) - height(x - dx, y - dy)) / 0.02 * DEPTH * WIDTH as f32
        };
        let normal = roughcast::glam::vec3(-rise(0.01, 0.0), green * rise(0.0, 0.01), 1.0).normalize();
        (0.5 + 0.5 * normal).into()
    })
}

impl Folder {
    fn write_set(&self, name: &str, entries: &[(String, Vec<u8>)]) {
        for (file, bytes) in entries {
            self.write(&format!("{name}/{file}"), bytes);
        }
    }

    fn baked(&self, arguments: &str) -> Btf {
        self.json(&format!("simulate {arguments} -o baked.rough"));
        Btf::open(self.path("baked.rough"), None, &Progress::default()).unwrap()
    }
}

fn image(btf: &Btf, view: [f32; 2], light: [f32; 2]) -> &[[u8; 3]] {
    let index = |[theta, phi]: [f32; 2]| {
        btf.views().iter().position(|&known| known == Direction::new(theta, phi)).unwrap()
    };
    btf.image(index(view), index(light))
}

fn light_of(btf: &Btf, texel: [u8; 3]) -> [f32; 3] {
    btf.linear(Encoded(texel.map(|byte| f32::from(byte) / 255.0).into())).0.into()
}

fn mean_difference(a: &[[u8; 3]], b: &[[u8; 3]]) -> f64 {
    assert_eq!(a.len(), b.len());
    let sum: f64 =
        a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum();
    sum / (3 * a.len()) as f64
}

#[test]
fn the_depth_and_the_sign_of_green_are_found_from_the_normals_with_or_without_heights() {
    let folder = Folder::new();
    let sets: [Entries; 6] = [
        vec![heights(), normals("t_NormalGL.png", 1.0), normals("t_NormalDX.png", -1.0)],
        vec![heights(), normals("t_nor_dx.png", -1.0)],
        vec![heights(), normals("t_normal.png", 1.0)],
        vec![heights(), normals("t_normal.png", -1.0)],
        vec![normals("t_normal.png", 1.0)],
        vec![normals("t_normal.png", -1.0)],
    ];
    let mut first = None;
    for (index, mut set) in sets.into_iter().enumerate() {
        set.push(colours());
        folder.write_zip("set.zip", &set);
        let report = folder.json("simulate set.zip --size 16 -o out.rough");
        assert_eq!([number(&report, "width"), number(&report, "height")], [16.0, 8.0]);
        assert!(report["simulated"] == true && report["depth_source"] == "normals");
        assert!((number(&report, "depth") / f64::from(DEPTH) - 1.0).abs() < 0.04, "{index}: {report}");

        let btf = Btf::open(folder.path("out.rough"), None, &Progress::default()).unwrap();
        let oblique = image(&btf, [45.0, 0.0], [60.0, 90.0]).to_vec();
        assert!(mean_difference(first.get_or_insert(oblique.clone()), &oblique) < 1.0, "{index}");
    }
}

#[test]
fn a_relief_shifts_with_the_view_and_casts_shadows_that_a_normal_map_alone_does_not() {
    let folder = Folder::new();
    let stripe = map("t_color.png", |x, _| [if (24.0..32.0).contains(&x) { 0.9 } else { 0.5 }; 3]);
    let wall = map("t_height.png", |x, _| [f32::from((24.0..32.0).contains(&x)); 3]);
    folder.write_set("wall", &[stripe, wall, map("t_normal.png", |_, _| [0.5, 0.5, 1.0])]);
    let flat = folder.baked("wall --size 32x16 --depth 0");
    let deep = folder.baked("wall --size 32x16 --depth 0.0625");

    // The wall is two texels high, so a light at 60° shadows 3.5 of them.
    let dark =
        |btf: &Btf| image(btf, [0.0, 0.0], [60.0, 0.0])[..32].iter().filter(|texel| texel[0] < 50).count();
    assert!(dark(&flat) == 0 && (2..=4).contains(&dark(&deep)), "{}", dark(&deep));
    let top = |btf: &Btf| {
        image(btf, [60.0, 0.0], [0.0, 0.0])[..32].iter().position(|texel| texel[0] > 200).unwrap()
    };
    assert_eq!(top(&flat) - top(&deep), 3);
}

#[test]
fn a_flat_set_reflects_as_its_roughness_and_metalness_say_however_they_are_stored() {
    let folder = Folder::new();
    let grey = || map("t_albedo.png", |_, _| [188.0 / 255.0; 3]);
    let even = |name: &str, value: f32| map(name, move |_, _| [value; 3]);
    folder.write_set("apart", &[grey(), even("t_rough.png", 0.4), even("t_metallic.png", 1.0)]);
    folder.write_set("gloss", &[grey(), even("t_gloss.png", 0.6), even("t_met.png", 1.0)]);
    folder.write_set("packed", &[grey(), map("t_arm.png", |_, _| [0.0, 0.4, 1.0])]);
    folder.write_set("plastic", &[grey(), even("t_rough.png", 0.4)]);
    // Lit and seen along the normal, GGX reflects F₀ / (4 α²), where α is the square of the roughness.
    let highlight = |reflectance: f32| reflectance / (4.0 * 0.4_f32.powi(4));
    for (set, expected) in [
        ("apart", highlight(0.503)),
        ("gloss", highlight(0.503)),
        ("packed", highlight(0.503)),
        ("plastic", 0.96 * 0.503 + highlight(0.04)),
    ] {
        let btf = folder.baked(&format!("{set} --size 4"));
        let [found, ..] = light_of(&btf, image(&btf, [0.0, 0.0], [0.0, 0.0])[0]);
        assert!((found / expected - 1.0).abs() < 0.03, "{set}: {found}, not {expected}");
    }
}

#[test]
fn a_crop_is_that_part_of_the_whole_with_the_shadows_that_fall_into_it() {
    let folder = Folder::new();
    folder.write_set("set", &[colours(), heights()]);
    let whole = folder.baked("set --size 32 --depth 0.04").crop("5,3,16,10".parse().unwrap()).unwrap();
    let part = folder.baked("set --size 16 --depth 0.04 --crop 10,6,32,20");
    for (view, light) in [([0.0, 0.0], [75.0, 0.0]), ([60.0, 180.0], [60.0, 90.0])] {
        let difference = mean_difference(image(&whole, view, light), image(&part, view, light));
        assert!(difference < 0.5, "{view:?} {light:?}: {difference}");
    }
}

#[test]
fn a_set_opens_wherever_a_btf_does_and_is_not_written_over() {
    let folder = Folder::new();
    folder.write_set("set", &[colours(), normals("t_normal.png", 1.0)]);
    let info = folder.json("info set");
    assert!(info["simulated"] == true && info["width"] == WIDTH && info["height"] == HEIGHT);
    folder.refuses("render set -o set/t_color.png", &["t_color.png"]);
}

#[test]
fn what_is_missing_doubled_guessed_or_left_out_is_named() {
    let folder = Folder::new();
    folder.write_set("bare", &[heights(), normals("t_normal.png", 1.0)]);
    for command in ["simulate bare -o o.zip", "info bare"] {
        folder.refuses(command, &["bare", "no colour map", "t_height.png", "t_normal.png"]);
    }
    folder.write_set("twice", &[colours(), heights(), map("t_disp.png", |_, _| [0.0; 3])]);
    folder.refuses("simulate twice -o o.zip", &["twice", "t_disp.png", "t_height.png", "height map"]);
    folder.write_set("broken", &[colours(), ("t_rough.png".into(), b"no picture".into())]);
    folder.refuses("simulate broken -o o.zip", &["broken", "t_rough.png"]);

    folder.write_set("set", &[colours(), heights(), map("t_opacity.png", |_, _| [1.0; 3])]);
    folder.refuses("simulate set --crop 60,0,8,8 -o o.zip", &["set", "64×32"]);
    folder.refuses("simulate set/t_color.png -o o.zip", &["folder"]);
    folder.refuses("simulate wool --depth 0.1 -o o.zip", &["--depth"]);
    let warnings = folder.warnings("simulate set --size 8x8 -o o.rough");
    assert!(
        ["t_opacity.png", "assumed", "stretched"].iter().all(|word| warnings.contains(word)),
        "{warnings}"
    );
}

#[test]
fn a_colour_of_one_pixel_leaves_the_size_to_the_other_maps_and_float_heights_keep_their_range() {
    let folder = Folder::new();
    let dot =
        ("t_color.png".to_string(), encode(&RgbImage::from_pixel(1, 1, [128; 3].into()), ImageFormat::Png));
    folder.write_set("set", &[dot, normals("t_normal.png", 1.0)]);
    let save = |height: &dyn Fn(u32, u32) -> f32| {
        let heights = Rgb32FImage::from_fn(WIDTH, HEIGHT, |x, y| [height(x, y); 3].into());
        heights.save(folder.path("set/t_height.exr")).unwrap();
    };
    save(&|x, y| 40.0 * height(x as f32 + 0.5, y as f32 + 0.5) - 20.0);
    let report = folder.json("simulate set --size 16 -o out.rough");
    assert_eq!([number(&report, "width"), number(&report, "height")], [16.0, 8.0]);
    assert!((number(&report, "depth") / f64::from(DEPTH) - 1.0).abs() < 0.04, "{report}");

    save(&|_, _| f32::NAN);
    folder.refuses("simulate set -o out.rough", &["t_height.exr", "NaN"]);
}

#[test]
fn photographs_beside_a_colour_checker_are_no_set() {
    let folder = Folder::new();
    folder.write_set(
        "shoot",
        &["IMG_1.png", "IMG_2.png", "color_checker.png"].map(|name| map(name, |_, _| [0.5; 3])),
    );
    folder.refuses("info shoot", &["shoot", ".lp"]);
}
