//! Meshes in their own materials, their parts, and materials at true scale.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use roughcast::image::{ImageFormat, RgbImage, RgbaImage};
use serde_json::{Value, json};

use crate::support::{Folder, encode, mean_difference, number};

/// Straight at a square in the xy plane of a glTF file, under one light from the camera.
const HEAD_ON: &str = "mesh = \"m.gltf\"\ntone-map = \"clip\"\n[camera]\ndirection = \"90,270\"\n[[lights]]\ndirection = \"90,270\"\n";
const SIDE: u32 = 96;

fn data_uri(bytes: &[u8]) -> String {
    format!("data:application/octet-stream;base64,{}", BASE64_STANDARD.encode(bytes))
}

/// A picture of two texels by two: top left, top right, bottom left and bottom right.
fn quarters(texels: [[u8; 4]; 4]) -> Value {
    let mut bytes = std::io::Cursor::new(Vec::new());
    RgbaImage::from_raw(2, 2, texels.concat()).unwrap().write_to(&mut bytes, ImageFormat::Png).unwrap();
    json!({ "uri": data_uri(bytes.get_ref()) })
}

/// A square of two metres, with one material. Its second UVs are mirrored, and its colours are red.
fn square(material: Value, images: Vec<Value>) -> Value {
    let arrays: [&[f32]; 4] = [
        &[-1.0, -1.0, 0.0, 1.0, -1.0, 0.0, -1.0, 1.0, 0.0, 1.0, 1.0, 0.0],
        &[0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0],
        &[1.0, 1.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0],
        &[1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0],
    ];
    let each = |item: &dyn Fn(usize) -> Value| (0..arrays.len()).map(item).collect::<Vec<_>>();
    json!({
        "asset": { "version": "2.0" },
        "scenes": [{ "nodes": [0] }],
        "nodes": [{ "mesh": 0, "name": "square" }],
        "meshes": [{ "primitives": [{ "mode": 5, "material": 0, "attributes": { "POSITION": 0, "TEXCOORD_0": 1, "TEXCOORD_1": 2 } }] }],
        "buffers": each(&|at| json!({ "uri": data_uri(bytemuck::cast_slice(arrays[at])), "byteLength": 4 * arrays[at].len() })),
        "bufferViews": each(&|at| json!({ "buffer": at, "byteLength": 4 * arrays[at].len() })),
        "accessors": each(&|at| json!({ "bufferView": at, "componentType": 5126, "count": 4, "type": format!("VEC{}", arrays[at].len() / 4) })),
        "materials": [material],
        "samplers": [{ "magFilter": 9728 }],
        "textures": (0..images.len()).map(|image| json!({ "source": image, "sampler": 0 })).collect::<Vec<_>>(),
        "images": images,
    })
}

impl Folder {
    /// The colours in the middle of each quarter of the picture, in the order of [`quarters`].
    fn quarters_of(&self, arguments: &str) -> [[u8; 3]; 4] {
        self.json(&format!("render {arguments} --size {SIDE}x{SIDE} -o p.png"));
        let picture = self.picture("p.png");
        [[1, 1], [2, 1], [1, 2], [2, 2]].map(|[x, y]| picture[(x * SIDE / 3, y * SIDE / 3)].0)
    }

    fn head_on(&self, gltf: &Value, flags: &str) -> [[u8; 3]; 4] {
        self.write("m.gltf", gltf.to_string());
        self.write("s.toml", HEAD_ON);
        self.quarters_of(&format!("s.toml {flags}"))
    }
}

fn brightest_channels(colours: [[u8; 3]; 4]) -> [usize; 4] {
    colours.map(|colour| (0..3).max_by_key(|&channel| colour[channel]).unwrap())
}

const RED_GREEN_BLUE_RED: [[u8; 4]; 4] =
    [[200, 0, 0, 255], [0, 200, 0, 255], [0, 0, 200, 255], [200, 0, 0, 0]];

fn textured(texture: Value) -> Value {
    json!({ "pbrMetallicRoughness": { "baseColorTexture": texture, "metallicFactor": 0 } })
}

#[test]
fn a_colour_map_lies_where_its_uvs_and_its_transform_put_it() {
    let folder = Folder::new();
    let transformed =
        |transform: Value| json!({ "index": 0, "extensions": { "KHR_texture_transform": transform } });
    for (texture, expected) in [
        (json!({ "index": 0 }), [0, 1, 2, 0]),
        (json!({ "index": 0, "texCoord": 1 }), [1, 0, 0, 2]),
        (transformed(json!({ "offset": [0, 0.5] })), [2, 0, 0, 1]),
        (transformed(json!({ "scale": [0.5, 1] })), [0, 0, 2, 2]),
        // The extension's matrix takes (u, v) to (v, −u).
        (transformed(json!({ "rotation": std::f64::consts::FRAC_PI_2 })), [2, 0, 0, 1]),
    ] {
        let gltf = square(textured(texture.clone()), vec![quarters(RED_GREEN_BLUE_RED)]);
        assert_eq!(brightest_channels(folder.head_on(&gltf, "")), expected, "{texture}");
    }
}

#[test]
fn factors_and_vertex_colours_give_the_light_that_the_brdf_says() {
    let folder = Folder::new();
    let mut gltf = square(
        json!({ "pbrMetallicRoughness": { "baseColorFactor": [0.5, 0.5, 0.5, 1], "metallicFactor": 0 } }),
        vec![],
    );
    gltf["meshes"][0]["primitives"][0]["attributes"]["COLOR_0"] = 3.into();
    // Red is 0.96 × 0.5, and the gloss adds 0.04 / 4 to every channel.
    let [[red, green, _], ..] = folder.head_on(&gltf, "");
    assert!(red.abs_diff(186) <= 2 && green.abs_diff(25) <= 2, "{red}, {green}");
}

#[test]
fn masks_cut_holes_and_blends_show_what_lies_behind_in_real_time_and_refined() {
    let folder = Folder::new();
    for flags in ["--samples 0", "--samples 32"] {
        let mut material = textured(json!({ "index": 0 }));
        let mut draw = |mode: &str, alpha: f32| {
            material["alphaMode"] = mode.into();
            material["pbrMetallicRoughness"]["baseColorFactor"] = json!([1, 1, 1, alpha]);
            folder.head_on(&square(material.clone(), vec![quarters(RED_GREEN_BLUE_RED)]), flags)
        };
        let [solid, .., ignored] = draw("OPAQUE", 0.5);
        let [kept, .., hole] = draw("MASK", 0.6);
        let [half, ..] = draw("BLEND", 0.5);
        assert!(draw("MASK", 0.5)[0] == solid && draw("MASK", 0.4)[0] == hole, "{flags}");
        assert!(ignored[0] > 190 && kept == solid && hole[0] < 40, "{flags}: {ignored:?} {kept:?} {hole:?}");
        assert!((100..170).contains(&half[0]), "{flags}: {half:?}");
    }
}

#[test]
fn a_normal_map_tilts_as_in_gltf_and_an_occlusion_map_dims_only_the_environment() {
    let folder = Folder::new();
    // They lean right, left, up and down.
    let normals =
        quarters([[200, 128, 230, 255], [56, 128, 230, 255], [128, 200, 230, 255], [128, 56, 230, 255]]);
    let mut material =
        json!({ "pbrMetallicRoughness": { "metallicFactor": 0 }, "normalTexture": { "index": 0 } });
    let gltf = square(material.clone(), vec![normals]);
    let [right, left, ..] = folder.head_on(&gltf, "--light 90,330");
    let [.., up, down] = folder.head_on(&gltf, "--light 30,270");
    assert!(
        right[0] > 200 && left[0] < 60 && up[0] > 200 && down[0] < 60,
        "{right:?} {left:?} {up:?} {down:?}"
    );

    material["occlusionTexture"] = material.as_object_mut().unwrap().remove("normalTexture").unwrap();
    let gltf = square(material, vec![quarters([[0, 0, 0, 255], [255; 4], [255; 4], [255; 4]])]);
    let [shut, open, ..] = folder.head_on(&gltf, "");
    assert!(shut[0].abs_diff(open[0]) <= 1);
    let [shut, open, ..] = folder.quarters_of("m.gltf --samples 0 --camera 90,270,3");
    assert!(shut[0] < 10 && open[0] > 150, "{shut:?} {open:?}");
}

#[test]
fn what_a_material_cannot_have_is_named_and_the_rest_is_drawn() {
    let folder = Folder::new();
    let mut material = textured(json!({ "index": 0 }));
    material["extensions"] = json!({ "KHR_materials_transmission": {} });
    material["normalTexture"] = json!({ "index": 7 });
    folder.write("m.gltf", square(material, vec![json!({ "uri": "gone.png" })]).to_string());
    let warnings = folder.warnings("render m.gltf --samples 0 --size 32x32 -o p.png");
    assert!(
        ["gone.png", "texture 7", "KHR_materials_transmission"].iter().all(|word| warnings.contains(word)),
        "{warnings}"
    );
}

/// Two squares of one metre, apart but in one group. The left is green, and the right has a texture and ten times the UVs.
fn write_pair(folder: &Folder) {
    let corners = |x: f32| format!("v {x} 0 0\nv {} 0 0\nv {} 1 0\nv {x} 1 0\n", x + 1.0, x + 1.0);
    let uvs = "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nvt 10 0\nvt 10 10\nvt 0 10\n";
    let faces = "usemtl green\nf 1/1/1 2/2/1 3/3/1 4/4/1\nusemtl blue\nf 5/1/1 6/5/1 7/6/1 8/7/1\n";
    folder.write(
        "pair.obj",
        format!("mtllib pair.mtl\no both\n{}{}{uvs}vn 0 0 1\n{faces}", corners(0.0), corners(1.01)),
    );
    folder.write("pair.mtl", "newmtl green\nKd 0 1 0\nPr 0.8\nnewmtl blue\nmap_Kd blue.png\n");
    folder.write("blue.png", encode(&RgbImage::from_pixel(2, 2, [0, 0, 255].into()), ImageFormat::Png));
}

#[test]
fn parts_are_picked_by_material_node_or_piece_and_the_others_keep_their_own() {
    let folder = Folder::new();
    write_pair(&folder);
    for (by, parts) in [
        ("material", json!(["green", "blue"])),
        ("node", json!(["both"])),
        ("piece", json!(["piece 1", "piece 2"])),
    ] {
        assert_eq!(folder.json(&format!("info pair.obj --parts-by {by}"))["parts"], parts);
    }
    let from_above = "--camera 0,270,3 --samples 0";
    assert_eq!(
        brightest_channels(folder.quarters_of(&format!("pair.obj --parts-by node {from_above}"))),
        [1, 2, 1, 2]
    );
    let dressed = folder
        .quarters_of(&format!("demo:wood.gm --mesh pair.obj --part green {from_above} --save-scene s.toml"));
    assert_eq!(brightest_channels(dressed), [0, 2, 0, 2]);
    assert_eq!(folder.quarters_of("s.toml"), dressed);
    folder.refuses("render demo:wood.gm --mesh pair.obj --part red -o p.png", &["red", "green, blue"]);
    folder.write("pair.mtl", "newmtl green\nKd red green.rfl\n");
    assert!(
        folder
            .warnings("render demo:wood.gm --mesh pair.obj --part green --size 32x32 -o p.png")
            .contains("line 2")
    );
}

#[test]
fn a_material_lies_at_its_true_size_on_every_part_and_keeps_that_size_in_its_files() {
    let folder = Folder::new();
    write_pair(&folder);
    let stripe = RgbImage::from_fn(16, 16, |x, _| [if (4..12).contains(&x) { 255 } else { 0 }; 3].into());
    folder.write("stripe.png", encode(&stripe, ImageFormat::Png));
    folder.json("convert stripe.png --size-mm 200 -o stripe.zip");
    folder.json("convert stripe.zip --crop 0,0,8,4 -o part.npy");
    folder.json("fit part.npy --model pca -o part.rough");
    assert_eq!(folder.json("info part.rough")["size_mm"], json!([100.0, 50.0]));

    for (flags, stripes) in [("", 10), ("--size-mm 100", 20)] {
        folder.json(&format!(
            "render stripe.zip {flags} --mesh pair.obj --camera 0,270,5 --size 600x400 -o p.png"
        ));
        let picture = folder.picture("p.png");
        let is_lit = |x: u32| picture[(x, 200)][0] > 128;
        assert_eq!((1..600).filter(|&x| is_lit(x) && !is_lit(x - 1)).count(), stripes, "{flags}");
    }
}

#[test]
fn a_given_size_keeps_a_model_lined_up_with_its_images() {
    let folder = Folder::new();
    folder.json("simulate wool --size 16 --size-mm 20 -o raw.rough");
    for crop in ["", "--crop 0,0,8,8"] {
        folder.json(&format!("fit raw.rough --model pca {crop} -o m.rough"));
        for size in ["", "--size-mm 60"] {
            let report = folder.json(&format!(
                "render m.rough --compare raw.rough --mode error-map {size} --size 96x96 -o p.png"
            ));
            assert!(number(&report, "render_psnr") > 33.0, "{crop} {size}: {report}");
        }
    }
}

#[test]
fn an_exported_glb_looks_as_its_model_does() {
    let folder = Folder::new();
    folder.json("fit demo:leather --model pbr --size-mm 30 -o m.rough");
    folder.json("export m.rough --mesh cloth -o m.glb");
    assert!((number(&folder.json("info m.glb"), "radius_m") - 0.1).abs() < 1e-3);
    let view = "--camera 50,290,2 --size 300x300";
    folder.write("s.toml", "mesh = \"m.glb\"\ntone-map = \"clip\"\n");
    folder.json(&format!("render s.toml {view} -o glb.png"));
    folder.json(&format!("render m.rough --mesh cloth --shading bump {view} -o model.png"));
    let difference = mean_difference(&folder.picture("glb.png"), &folder.picture("model.png"));
    assert!(difference < 2.0, "{difference}");
    folder.refuses("export demo:leather.gm -o x.glb", &["--model pbr"]);
}
