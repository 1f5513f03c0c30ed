//! Nothing that affects how a scene looks is dropped in silence.

use roughcast::image::{self, DynamicImage, ImageFormat, RgbImage, RgbaImage};

use crate::support::*;

const SQUARE: &str = "mtllib s.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nvn 0 0 1\nusemtl a\nf 1/1/1 2/2/1 3/3/1 4/4/1\n";
const FROM_ABOVE: &str = "--camera 0,270,3";

fn red() -> Vec<u8> {
    encode(&RgbImage::from_pixel(4, 4, [200, 30, 30].into()), ImageFormat::Png)
}

/// A folder with `model/s.obj`, whose one material has these statements.
fn scene(statements: &str) -> Folder {
    let folder = Folder::new();
    folder.write("model/s.obj", SQUARE);
    folder.write("model/s.mtl", format!("newmtl a\n{statements}\n"));
    folder
}

fn is_red([red, green, blue]: [u8; 3]) -> bool {
    red > 150 && green < 60 && blue < 60
}

fn middle(folder: &Folder, input: &str) -> [u8; 3] {
    folder.render(&format!("{input} {FROM_ABOVE}"))[(200, 150)].0
}

#[test]
fn a_texture_is_found_by_the_tail_of_its_path_nearby_and_in_either_unicode_form() {
    for (written, stored) in [
        ("E:\\MY SCANS\\maps\\t.png", "model/maps/t.png"),
        ("t.png # the wall", "model/Textures/T.PNG"),
        ("/home/x/textures/t.png", "textures/t.png"),
        ("fa\u{e7}ade.png", "model/fac\u{327}ade.png"),
        ("fac\u{327}ade/t.png", "model/fa\u{e7}ade/t.png"),
    ] {
        let folder = scene(&format!("map_Kd {written}"));
        folder.write(stored, red());
        folder.write("model/old/far/t.png", "not this one");
        assert!(is_red(middle(&folder, "model/s.obj")), "{written}");
        assert_eq!(folder.warnings("render model/s.obj --size 40x40 -o p.png"), "", "{written}");
    }

    let folder = scene("map_Kd t.dds");
    folder.write("another/s.obj", SQUARE);
    folder.write("another/t.dds", red());
    folder.warns("render model/s.obj --size 40x40 -o p.png", &["t.dds is missing, and has a placeholder"]);
    folder.write("model/a/t.png", red());
    folder.warns("render model/s.obj --size 40x40 -o p.png", &["a/t.png is read in its place"]);
    folder.write("model/b/t.png", red());
    folder.warns("render model/s.obj --size 40x40 -o p.png", &["could be", "a/t.png", "b/t.png"]);
}

#[test]
fn scene_files_and_gltf_files_find_theirs_in_the_same_way() {
    let folder = Folder::new();
    let (mut document, buffer) = crate::samples::roof_gltf();
    document["buffers"][0]["uri"] = "C:/Exports/Data/roof.bin".into();
    folder.write("job/meshes/roof.gltf", document.to_string());
    folder.write("job/meshes/data/Roof.bin", buffer);
    folder.write("job/materials/red.png", red());
    folder.write("job/s.toml", "mesh = 'D:\\job\\meshes\\ROOF.gltf'\n[[parts]]\nmaterial = 'red.png'\n");
    let [red, green, _] = folder.render("job/s.toml --camera 20,270,3")[(200, 170)].0;
    assert!(red > 3 * green);
    folder.write("job/others/red.png", self::red());
    folder.refuses("render job/s.toml -o p.png", &["s.toml", "materials/red.png", "others/red.png"]);
}

#[test]
fn what_exporters_write_for_solid_things_is_drawn_with_a_warning() {
    for (statements, alpha, cause) in [
        ("Tr 1.0", 255, "`Tr 1`"),
        ("d 0", 255, "`d 0`"),
        ("d 0.3", 255, "drawn opaque"),
        ("", 0, "alpha is zero"),
        ("", 90, "under half opaque"),
    ] {
        let folder = scene(&format!("{statements}\nmap_Kd t.tga"));
        DynamicImage::from(RgbaImage::from_pixel(4, 4, [200, 30, 30, alpha].into()))
            .save(folder.path("model/t.tga"))
            .unwrap();
        assert!(is_red(middle(&folder, "model/s.obj")), "{statements} with alpha {alpha}");
        folder.warns("render model/s.obj --size 40x40 -o p.png", &["s.obj", cause]);
    }
}

#[test]
fn udim_tiles_and_xyz_colours_are_drawn_and_what_is_not_is_named() {
    let folder = scene("map_Kd -s 2 2 t.<UDIM>.png");
    for (tile, colour) in [(1001, [200, 0, 0]), (1002, [0, 200, 0]), (1012, [0, 0, 200])] {
        let side = tile % 7 + 4;
        folder.write(
            &format!("model/t.{tile}.png"),
            encode(&RgbImage::from_pixel(side, side, colour.into()), ImageFormat::Png),
        );
    }
    folder.write("model/own.toml", "mesh = 's.obj'");
    folder.json("atlas model/s.obj -o a.rough");
    for input in ["model/s.obj", "model/own.toml", "a.rough"] {
        let picture = folder.render(&format!("{input} {FROM_ABOVE}"));
        let brightest = [(160, 190), (240, 190), (240, 110)]
            .map(|at| (0..3).max_by_key(|&channel| picture[at][channel]).unwrap());
        assert_eq!(brightest, [0, 1, 2], "{input}");
    }

    // The XYZ of sRGB's red.
    assert!(is_red(middle(&scene("Kd xyz 0.4124 0.2126 0.0193"), "model/s.obj")));
    assert!(is_red(middle(&scene("Kd 200 30 30"), "model/s.obj")));
    let folder = scene(
        "Kd spectral a.rfl\nKs 1 1 1\nKe 1 0 0\nmap_Bump t.png\ndisp t.png\nmap_ao t.png\nTf 1 0 0\nillum 5",
    );
    folder.write("model/s.obj", SQUARE.replace("v 0 0 0", "v 0 0 0 1 0 0") + "l 1 3\n");
    folder.warns(
        "atlas model/s.obj -o a.rough",
        &[
            "Kd spectral",
            "Ks",
            "Ke",
            "bump maps",
            "disp",
            "map_ao",
            "Tf",
            "illum 5",
            "vertex colours",
            "lines",
        ],
    );
}

#[test]
fn foliage_keeps_its_cover_at_every_distance_as_a_scene_and_in_an_atlas() {
    let folder = scene("map_Kd t.png");
    // Nine texels in each 36 are solid.
    let leaves = RgbaImage::from_fn(252, 252, |x, y| {
        [30, 160, 30, if (x + y / 6 * 2) % 6 < 3 && y % 6 < 3 { 255 } else { 40 }].into()
    });
    leaves.save(folder.path("model/t.png")).unwrap();
    folder.write("solid.obj", SQUARE.replace("mtllib s.mtl", ""));
    folder.json("atlas model/s.obj -o plain.rough");
    folder.json("atlas model/s.obj --bc1 -o bc1.rough");
    for distance in [3, 7, 20, 50] {
        let [solid, covers @ ..] = ["solid.obj", "model/s.obj", "plain.rough", "bc1.rough"].map(|input| {
            folder.json(&format!(
                "render {input} --camera 0,270,{distance} --size 400x400 --transparent -o p.png"
            ));
            image::open(folder.path("p.png"))
                .unwrap()
                .into_rgba8()
                .pixels()
                .map(|pixel| f64::from(pixel[3]))
                .sum::<f64>()
        });
        assert!(
            covers.iter().all(|cover| (cover / solid - 0.25).abs() < 0.05),
            "{distance}: {:?}",
            covers.map(|cover| cover / solid)
        );
    }
}

#[test]
fn a_picture_with_nothing_in_it_says_why() {
    let folder = scene("Kd 1 0 0");
    let (document, buffer) = crate::samples::roof_gltf();
    folder.write("roof.glb", crate::samples::glb(&(document.clone(), buffer.clone())));
    folder.write("dark.toml", "lights = []\n[[parts]]\nmaterial = 'demo:wool.gm'");
    let mut clear = document;
    clear["materials"] = serde_json::json!(vec![
        serde_json::json!({ "alphaMode": "BLEND", "pbrMetallicRoughness": { "baseColorFactor": [1, 1, 1, 0] } });
        2
    ]);
    folder.write("clear.glb", crate::samples::glb(&(clear, buffer)));
    for (arguments, reason) in [
        ("model/s.obj --camera 90,270,3", "edge on"),
        ("model/s.obj --camera 0,270,900", "too far"),
        ("model/s.obj --camera 0,270,3 --target 9,0,0", "looks past"),
        ("demo:wool.gm --mesh plane --light 170,0", "behind"),
        ("model/s.obj --exposure=-12", "exposure"),
        ("dark.toml", "every light is off"),
        ("roof.glb --samples 0 --camera 175,0,3", "backs of faces"),
        ("clear.glb --samples 0", "all transparent"),
    ] {
        folder.warns(&format!("render {arguments} --size 60x60 -o p.png"), &[reason]);
    }
    assert_eq!(
        folder.warnings(
            "render demo:wool.gm --mesh plane --camera 140,0,3 --light 170,0 --size 60x60 -o p.png"
        ),
        ""
    );
}

#[test]
fn a_flag_that_has_no_effect_on_the_input_says_so() {
    let folder = scene("Kd 1 0 0");
    assert_eq!(folder.warnings("atlas model/s.obj --up z -o a.rough"), "");
    for (input, flag) in [
        ("a.rough", "--up z"),
        ("a.rough", "--mesh sphere"),
        ("a.rough", "--scale 2"),
        ("demo:wool.gm", "--up y"),
        ("demo:wool.gm", "--parts-by node"),
        ("demo:wool.gm", "--gain 2"),
        ("demo:wool.gm", "--synthesis 64x64"),
        ("demo:wool.gm", "--fill-missing"),
    ] {
        let name = flag.split(' ').next().unwrap();
        folder.warns(
            &format!("render {input} {flag} --size 40x40 -o p.png"),
            &[&format!("{name} has no effect")],
        );
    }
    assert_eq!(folder.warnings("render demo:wool.car3d --mesh model/s.obj --up z --parts-by node --scale 2 --synthesis 64x64 --seed 3 --size 40x40 -o p.png"), "");
}
