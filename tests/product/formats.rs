//! Each format that users bring reads as what it means, or is refused by name.

use base64::Engine;
use roughcast::glam::{Vec3, vec2};
use roughcast::image::{self, ImageFormat, RgbImage};
use roughcast::{Btf, Direction, Encoded, Light, Material, Progress, View};

use crate::samples::*;
use crate::support::*;

fn open(folder: &Folder, name: &str) -> Material {
    Material::open(folder.path(name), &Progress::default()).unwrap()
}

fn at(material: &Material, view: Direction, light: Direction, x: usize, y: usize) -> Vec3 {
    material.eval(vec2(x as f32, y as f32) + 0.5, View(view.vector()), Light(light.vector())).0
}

fn direction((theta, phi): (u32, u32)) -> Direction {
    Direction::new(theta as f32, phi as f32)
}

#[test]
fn every_kind_of_bonn_file_gives_its_values_directly_through_npy_and_in_the_shader() {
    let folder = Folder::new();
    let dfmf = Bonn::new("!DFMF08FCR");
    let by_colour = [0, 1, 3, 4, 9, 11, 12].map(|colour_model| Bonn { colour_model, ..dfmf.clone() });
    let others = [
        Bonn { scalar: 2, version: 1, ..Bonn::new("!FMF06FC") },
        Bonn { scalar: 8, version: 2, has_cosine: false, is_transposed: true, ..Bonn::new("!FMF06FCR") },
        Bonn { colour_model: 12, version: 3, ..Bonn::new("!FMF12FCER") },
        Bonn { has_stacked_images: true, ..Bonn::new("!FMF06FCR") },
    ];
    for bonn in by_colour.iter().chain(&others) {
        let name = format!("{} in colour model {}", bonn.signature, bonn.colour_model);
        folder.write("a.btf", bonn.bytes());
        assert_eq!(folder.warnings("convert a.btf -o a.npy"), "", "{name}");
        for material in ["a.btf", "a.npy"].map(|file| open(&folder, file)) {
            for (view, light, texel) in (0..300).map(|i| (i / 60, i / 12 % 5, i % 12)) {
                let found =
                    at(&material, bonn.directions[view], bonn.directions[light], texel % 4, texel / 4);
                assert!(found.distance(bonn.light(view, light, texel)) < 1e-3, "{name}: {found}");
            }
        }
        let [cpu, gpu] = ["", "--gpu"].map(|how| {
            folder.json(&format!(
                "slice a.btf --view 25,70 --light 33,200 --size 9x7 --exposure=-1.5 {how} -o s.png"
            ));
            folder.picture("s.png")
        });
        assert!(psnr(&cpu, &gpu) >= 45.0, "{name}");
    }
}

/// Checks that the shader and the converted images agree with a file's own values.
fn assert_alike_everywhere(folder: &Folder, bonn: &Bonn) {
    assert_eq!(folder.warnings("convert a.btf -o a.npy"), "");
    let [own, converted] = ["a.btf", "a.npy"].map(|file| open(folder, file));
    for (view, light, texel) in (0..300).map(|i| (i / 60, i / 12 % 5, i % 12)) {
        let [own, converted] = [&own, &converted].map(|material| {
            at(material, bonn.directions[view], bonn.directions[light], texel % 4, texel / 4)
        });
        assert!(own.distance(converted) < 2e-3, "{own} against {converted}");
    }
    let [cpu, gpu] = ["", "--gpu"].map(|how| {
        folder.json(&format!("slice a.btf --view 35,70 --light 33,200 --size 9x7 {how} -o s.png"));
        folder.picture("s.png")
    });
    assert!(psnr(&cpu, &gpu) >= 45.0);
}

#[test]
fn a_bonn_file_shifts_by_its_heights_and_turns_by_its_rotations() {
    let folder = Folder::new();
    let plain = Bonn::new("!FMF12FCER");
    // From 40° towards +x, a surface that is this high is seen one texel further right.
    let raised = Bonn { heights: vec![0.5 / 40_f32.to_radians().tan(); 12], ..plain.clone() };
    folder.write("a.btf", raised.bytes());
    for (view, shift) in [(1, 0), (2, 1)] {
        let found = at(&open(&folder, "a.btf"), plain.directions[view], plain.directions[3], 1, 2);
        assert!(found.distance(plain.light(view, 3, 9 + shift)) < 1e-3, "{found}");
    }

    // The rows are the local axes. Its x lies at φ = 120°, so what is there in the sample's frame is stored at φ = 0.
    let (sin, cos) = 120_f32.to_radians().sin_cos();
    let mut turned =
        Bonn { rotations: vec![[cos, sin, 0.0, -sin, cos, 0.0, 0.0, 0.0, 1.0]; 12], ..plain.clone() };
    folder.write("a.btf", turned.bytes());
    let found = at(&open(&folder, "a.btf"), plain.directions[3], plain.directions[0], 1, 2);
    assert!(found.distance(plain.light(2, 3, 9)) < 1e-3, "{found}");
    assert_alike_everywhere(&folder, &turned);

    let bumpy = Bonn { heights: (0..12).map(|texel| 0.1 * (texel * 7 % 5) as f32 - 0.2).collect(), ..plain };
    folder.write("a.btf", bumpy.bytes());
    assert_alike_everywhere(&folder, &bumpy);
    turned.rotations.truncate(5);
    folder.write("a.btf", turned.bytes());
    folder.warns("info a.btf", &["rotations are not applied", "5 of them for 12 texels"]);
}

#[test]
fn unknown_versions_and_known_formats_are_refused_by_name_with_what_to_bring() {
    let folder = Folder::new();
    let whole = Bonn::new("!FMF12FCER").bytes();
    let header =
        whole.windows(13).position(|bytes| bytes == [2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]).unwrap();
    let header = header
        + whole[header + 1..]
            .windows(14)
            .position(|bytes| bytes == [2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3])
            .map_or(0, |later| later + 1);
    for (at, byte, cause) in
        [(14, 5, "metadata is of version 5"), (header, 3, "header is of version 3"), (5, b'3', "!FMF13FCER")]
    {
        let mut bytes = whole.clone();
        bytes[at] = byte;
        folder.write("a.btf", bytes);
        folder.refuses("info a.btf", &["a.btf", cause]);
    }

    let tiff = encode(&RgbImage::new(8, 4), ImageFormat::Tiff);
    for (name, bytes, words) in [
        ("a.ptm", &b"PTM_1.2\nPTM_FORMAT_LRGB\n"[..], ["PTM", ".lp file"]),
        ("a.rti", b"#HSH1.2\n3\n", ["HSH", ".lp file"]),
        ("a.fbx", b"Kaydara FBX Binary  \0", ["FBX", "glTF"]),
        ("a.jpg", b"\0\0\0\x18ftypheic\0\0\0\0", ["HEIC", "PNG"]),
        ("a.zip", b"7z\xbc\xaf\x27\x1c", ["7-Zip", "unpack"]),
        ("a.NEF", &tiff, ["raw file", "TIFF"]),
    ] {
        folder.write(name, bytes);
        for command in [
            "info {}",
            "render demo:wool.gm --mesh {} -o p.png",
            "render demo:wool.gm --environment {} -o p.png",
            "umbrella {} -o u.rough",
        ] {
            folder.refuses(&command.replace("{}", name), &[name, words[0], words[1]]);
        }
    }
    folder.write("a.glb", b"glTF\x01\0\0\0\x18\0\0\0\x04\0\0\0\0\0\0\0{}  ");
    folder.write("a.gltf", r#"{ "asset": { "version": "1.0" }, "meshes": {} }"#);
    ["info a.glb", "info a.gltf"].iter().for_each(|line| folder.refuses(line, &["glTF 1", "convert"]));
}

#[test]
fn a_bonn_file_of_151_by_151_directions_is_drawn_and_fitted() {
    let folder = Folder::new();
    let spiral =
        (0..151).map(|i| Direction::new((i as f32).sqrt().mul_add(6.0, 0.5).round(), (i * 137 % 360) as f32));
    folder.write("a.btf", Bonn { directions: spiral.collect(), ..Bonn::new("!DFMF08FCR") }.bytes());
    let info = folder.json("info a.btf");
    assert_eq!(
        ["views", "lights", "bytes"].map(|key| number(&info, key)),
        [151.0, 151.0, folder.read("a.btf").len() as f64]
    );
    assert!(number(&folder.json("fit a.btf --model pca -o m.rough"), "psnr") > 45.0);
    assert!(psnr(&folder.render("a.btf --scale 20"), &folder.render("m.rough --scale 20")) > 35.0);
}

#[test]
fn hdr_sets_keep_their_range_through_every_output_and_a_fit() {
    let folder = Folder::new();
    for extension in ["hdr", "exr"] {
        folder.write_zip("set.zip", &bright_set(extension));
        assert_eq!(folder.json("info set.zip")["headroom"], 5);
        for name in ["out.zip", "out.npy", "out.rough"] {
            folder.json(&format!("convert set.zip -o {name}"));
            let material = open(&folder, name);
            for (pair, x, y) in (0..480).map(|i| (i / 40, i % 8, i / 8 % 5)) {
                let found = at(&material, direction(VIEWS[pair / 4]), direction(LIGHTS[pair % 4]), x, y);
                assert!(
                    (found / bright_texel(pair, x as u32, y as u32) - 1.0).abs().max_element() < 2e-3,
                    "{extension}, {name}: {found}"
                );
            }
        }
    }
    assert!(number(&folder.json("fit set.zip -o m.rough"), "psnr") > 45.0);
    let brightest = at(&open(&folder, "m.rough"), direction(VIEWS[0]), direction(LIGHTS[0]), 7, 0);
    assert!((brightest / bright_texel(0, 7, 0) - 1.0).abs().max_element() < 0.05, "{brightest}");
    for (file, version) in [("out.rough", 2), ("m.rough", 3)] {
        assert!(
            String::from_utf8_lossy(&folder.read(file)).contains(&format!(r#""format_version":"{version}""#))
        );
    }
    for flags in ["", "--gpu"] {
        let slice = |grade: &str| {
            folder.json(&format!("slice m.rough {flags} {grade} -o s.png"));
            [6, 7].map(|x| folder.picture("s.png")[(x, 0)][0])
        };
        let soft = slice("--tone-map soft --exposure=-3");
        let dim = slice("--exposure=-6");
        assert!(
            slice("") == [255; 2] && soft[0] < soft[1] && soft[1] < 255 && dim[1].abs_diff(182) <= 4,
            "{soft:?}, {dim:?}"
        );
    }
}

#[test]
fn sixteen_bit_images_lose_no_bit_in_converting_and_keep_their_depth_in_tiles() {
    let folder = Folder::new();
    let word = |x: u32, y: u32| 20_000 + 3 * ((x * 7 + y * 13) % 40) as u16;
    let picture = image::ImageBuffer::<image::Rgb<u16>, _>::from_fn(24, 24, |x, y| [word(x, y); 3].into());
    for name in ["a.png", "a.tif"] {
        picture.save(folder.path(name)).unwrap();
        [
            format!("convert {name} -o b.rough"),
            "convert b.rough -o c.zip".into(),
            "convert c.zip -o d.npy".into(),
        ]
        .iter()
        .for_each(|line| assert_eq!(folder.warnings(line), ""));
        assert!(
            npy_values(&folder.read("d.npy"))
                .iter()
                .map(|value| (value * 65535.0).round() as u16)
                .eq(picture.iter().copied())
        );
    }
    folder.json("tile a.png --tiles 1 -o t.npy");
    let mut levels: Vec<u32> =
        npy_values(&folder.read("t.npy")).iter().map(|value| value.to_bits()).collect();
    levels.sort_unstable();
    levels.dedup();
    assert!(levels.len() >= 30, "eight bits would leave two");
}

#[test]
fn grey_cmyk_and_progressive_jpegs_and_zip64_read_as_the_plain_ones() {
    let folder = Folder::new();
    let expected = RgbImage::from_fn(16, 16, |x, y| [60 + 8 * x as u8, 200 - 6 * y as u8, 90].into());
    for (name, bytes) in [
        ("cmyk", &include_bytes!("../inputs/cmyk.jpg")[..]),
        ("progressive", include_bytes!("../inputs/progressive.jpg")),
        ("grey", include_bytes!("../inputs/grey.jpg")),
    ] {
        folder.write("a.jpg", bytes);
        folder.json("slice a.jpg -o s.png");
        let wanted = if name == "grey" {
            RgbImage::from_fn(16, 16, |x, y| [expected[(x, y)][0]; 3].into())
        } else {
            expected.clone()
        };
        assert!(mean_difference(&folder.picture("s.png"), &wanted) < 2.0, "{name}");
    }
    let mut zip = zip::ZipWriter::new(std::fs::File::create(folder.path("64.zip")).unwrap());
    for (name, bytes) in tiny_set() {
        zip.start_file(
            name.to_uppercase().replace('/', "\\"),
            zip::write::SimpleFileOptions::default().large_file(true),
        )
        .unwrap();
        std::io::Write::write_all(&mut zip, &bytes).unwrap();
    }
    zip.finish().unwrap();
    folder.write_zip("set.zip", &tiny_set());
    ["64", "set"].iter().for_each(|name| drop(folder.json(&format!("convert {name}.zip -o {name}.npy"))));
    assert!(folder.read("64.npy") == folder.read("set.npy"));
}

#[test]
fn missing_images_are_interpolated_only_when_asked() {
    let folder = Folder::new();
    let progress = Progress::default();
    let rings: Vec<_> = [(0, 0)]
        .into_iter()
        .chain([20, 40].into_iter().flat_map(|theta| (0..6).map(move |i| (theta, 60 * i))))
        .map(direction)
        .collect();
    let btf = Btf::from_fn([3, 2], &rings, &rings, |view, light, x, _| {
        Encoded(0.5 + 0.2 * light.0.with_z(view.0.x) + 0.1 * x as f32)
    })
    .unwrap();
    btf.save(folder.path("whole.zip"), &progress).unwrap();
    zip::ZipArchive::new(std::fs::File::open(folder.path("whole.zip")).unwrap())
        .unwrap()
        .extract(folder.path("set"))
        .unwrap();
    // One light of a view, and all but one light of another.
    for entry in walkdir::WalkDir::new(folder.path("set")).into_iter().flatten() {
        let name = entry.file_name().to_string_lossy();
        if name.contains("tl020 pl060 tv040 pv000")
            || (name.contains(" tv020 pv120") && !name.contains("tl000"))
        {
            std::fs::remove_file(entry.path()).unwrap();
        }
    }
    folder.refuses("convert set -o filled.rough", &["13 of 169", "--fill-missing"]);
    assert!(folder.warnings("convert set --fill-missing -o filled.rough").contains("interpolated"));
    let filled = Btf::open(folder.path("filled.rough"), None, &progress).unwrap();
    for (view, light) in (0..169).map(|pair| (pair / 13, pair % 13)) {
        assert!(
            filled
                .image(view, light)
                .as_flattened()
                .iter()
                .zip(btf.image(view, light).as_flattened())
                .all(|(a, b)| a.abs_diff(*b) <= 2)
        );
    }
}

#[test]
fn a_npy_reads_back_as_it_was_written_and_a_foreign_one_by_its_shape() {
    let folder = Folder::new();
    folder.write_zip("set.zip", &tiny_set());
    ["set.zip -o a.npy", "a.npy -o b.zip", "set.zip -o c.zip", "demo:wool --crop 0,0,3,2 -o w.npy"]
        .iter()
        .for_each(|line| assert_eq!(folder.warnings(&format!("convert {line}")), ""));
    assert!(folder.read("b.zip") == folder.read("c.zip"));
    let without_note = |name: &str| {
        let mut bytes = folder.read(name);
        let [start, end] =
            [b'#', b'\n'].map(|mark| 10 + bytes[10..].iter().position(|&byte| byte == mark).unwrap());
        bytes[start..end].fill(b' ');
        folder.write("plain.npy", &bytes);
        bytes
    };
    without_note("a.npy");
    folder.refuses("info plain.npy", &["plain.npy", "3 views"]);
    let mut bytes = without_note("w.npy");
    assert!(folder.warnings("convert plain.npy -o back.npy").contains("Bonn"));
    assert!(npy_values(&folder.read("back.npy")) == npy_values(&bytes));
    bytes.last_chunk_mut::<4>().unwrap().copy_from_slice(&7.5_f32.to_le_bytes());
    folder.write("loud.npy", &bytes);
    assert!(
        String::from_utf8_lossy(&folder.run("convert loud.npy -o no.zip").stderr)
            .contains("error: loud.npy: image 6560 holds 7.5")
    );
}

#[test]
fn gltf_in_each_packaging_is_the_same_mesh_as_the_obj() {
    let folder = Folder::new();
    let (mut document, buffer) = roof_gltf();
    folder.write("roof.obj", ROOF_OBJ);
    folder.write("roof.glb", glb(&roof_gltf()));
    folder.write("my roof.bin", &buffer);
    for (name, uri) in [
        ("beside.gltf", "my%20roof.bin".into()),
        (
            "within.gltf",
            format!(
                "data:application/octet-stream;base64,{}",
                base64::prelude::BASE64_STANDARD.encode(&buffer)
            ),
        ),
    ] {
        document["buffers"][0]["uri"] = uri.into();
        folder.write(name, document.to_string());
    }
    let expected = folder.render("demo:wool --mesh roof.obj");
    for name in ["roof.glb", "beside.gltf", "within.gltf"] {
        assert!(psnr(&folder.render(&format!("demo:wool --mesh {name}")), &expected) > 50.0, "{name}");
        assert_eq!(folder.json(&format!("info {name}"))["parts"], serde_json::json!(["front", "back"]));
    }
    assert!(folder.warnings("info roof.glb").contains("normals are missing"));
    for (pointer, value, cause) in [
        ("/accessors/0/count", 9, "outside its buffer"),
        ("/nodes/1/children/0", 1, "its own ancestor"),
        ("/accessors/4/count", 4_000_000_000_u64, "triangles"),
    ] {
        let mut damaged = roof_gltf();
        *damaged.0.pointer_mut(pointer).unwrap() = value.into();
        folder.write("bad.glb", glb(&damaged));
        folder.refuses("info bad.glb", &["bad.glb", cause]);
    }
}

#[test]
fn what_is_past_a_limit_is_refused_within_a_small_address_space() {
    let folder = Folder::new();
    let mut png = encode(&RgbImage::new(1, 1), ImageFormat::Png);
    png[16..24].copy_from_slice(&[0, 0, 0xea, 0x60, 0, 0, 0xea, 0x60]);
    let crc = crc32fast::hash(&png[12..29]);
    png[29..33].copy_from_slice(&crc.to_be_bytes());
    folder.write("vast.png", png);
    folder.write("vast.hdr", "#?RADIANCE\n\n-Y 30000 +X 30000\n....");
    folder.write_zip("bomb.zip", &[("tl0 pl0 tv0 pv0.png".into(), vec![0; 70 << 20])]);
    folder.write_zip(
        "many.zip",
        &(0..1100)
            .map(|i| (format!("tl{0} pl{1} tv{0} pv{1}.png", 1 + i / 300, i % 300), vec![1]))
            .collect::<Vec<_>>(),
    );
    let bonn = Bonn::new("!FMF06FC").bytes();
    let views = 8 + usize::from(u16::from_le_bytes([bonn[8], bonn[9]]));
    folder.write("views.btf", [&bonn[..views], &[0xff; 4], &bonn[views + 4..]].concat());
    folder.write("other.btf", "!BDIF06R2!........");
    let mut exr = exr_of(&[("Y", 1.0)], None);
    let window = exr.windows(19).position(|name| name == b"displayWindow\0box2i").unwrap() + 32;
    exr[window..window + 8].copy_from_slice(&[30_000_u32; 2].map(u32::to_le_bytes).concat());
    folder.write("vast.exr", exr);
    folder.write("vast.tga", [0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x60, 0xea, 0x60, 0xea, 24, 0, 1]);
    folder.write(
        "vast.ply",
        String::from_utf8(roof_ply("ascii")).unwrap().replace("vertex 6", "vertex 4000000000"),
    );
    let mut stl = roof_stl_binary(0);
    stl[80..84].fill(0xff);
    folder.write("vast.stl", stl);
    let mut packed = roof_meshopt("EXT_meshopt_compression");
    packed.0["bufferViews"][0]["extensions"]["EXT_meshopt_compression"]["count"] = 4_000_000_000_u64.into();
    folder.write("vast.glb", glb(&packed));
    let cases = [
        ("vast.exr", "30001×30001"),
        ("vast.tga", "60000×60000"),
        ("vast.ply", "4000000000 vertices"),
        ("vast.stl", "4294967295 triangles"),
        ("vast.glb", "2 GiB"),
        ("vast.png", "60000×60000"),
        ("vast.hdr", "30000×30000"),
        ("bomb.zip", "expand"),
        ("many.zip", "1100 views"),
        ("views.btf", "4294967295 views"),
        ("other.btf", "BDI"),
    ];
    for (name, cause) in cases {
        let is_mesh = [".ply", ".stl", ".glb"].iter().any(|extension| name.ends_with(extension));
        let command = if is_mesh { format!("info {name}") } else { format!("convert {name} -o out.npy") };
        let line = format!("ulimit -d 60000; exec \"$0\" {command}");
        let output = std::process::Command::new("sh")
            .args(["-c", &line, PROGRAM])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.matches(name).count() == 1 && message.contains(cause),
            "{name}: {message}"
        );
    }
}

#[test]
fn a_listed_light_with_no_image_is_skipped_only_if_the_count_line_leaves_it_out() {
    let folder = Folder::new();
    ["a.png", "b.png"].iter().for_each(|name| folder.write(name, &tiny_set()[0].1));
    let lights =
        |count: u32| folder.write("x.lp", format!("{count}\na.png 0 0 1\ngone.png 0 1 1\nb.png 1 0 1\n"));
    lights(2);
    assert!(folder.warnings("info x.lp").contains("gone.png") && folder.json("info x.lp")["lights"] == 2);
    lights(3);
    folder.refuses("info x.lp", &["x.lp", "gone.png"]);
}
