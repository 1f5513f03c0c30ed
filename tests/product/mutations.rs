//! Every reader, given a damaged file, returns an error that names it or a value that works. The damage is
//! seeded; `ROUGHCAST_MUTATIONS` sets how many times each file gets it.

use std::collections::BTreeMap;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use roughcast::glam::{Vec3, vec2};
use roughcast::image::{ImageFormat, RgbImage};
use roughcast::{Light, Material, Mesh, Progress, Up, View};
use serde_json::Value;

use crate::samples::*;
use crate::support::*;

const ODD_WORDS: [&str; 12] =
    ["0", "-1", "1", "3", "99", "65536", "4294967295", "18446744073709551615", "1e38", "1e-45", "nan", "inf"];

fn damaged(bytes: &[u8], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.random_range(1..4) {
        // Headers are at the start.
        let at = (rng.random::<f32>().powi(2) * bytes.len() as f32) as usize;
        let span = rng.random_range(1..24);
        let run = at.min(bytes.len())..bytes.len().min(at + span);
        match rng.random_range(0..8) {
            0 => bytes.truncate(at),
            1 => _ = bytes.drain(run),
            2 => _ = bytes.splice(run.start..run.start, bytes[run].to_vec()),
            3 => bytes[run].iter_mut().take(4).for_each(|byte| *byte = [0, 0xff, 0x7f][span % 3]),
            4 | 5 => bytes[run].iter_mut().take(1).for_each(|byte| *byte ^= 1 << (span % 8)),
            _ => {
                let start =
                    (run.start..bytes.len()).find(|&i| bytes[i].is_ascii_digit()).unwrap_or(run.start);
                let end = (start..bytes.len()).find(|&i| !bytes[i].is_ascii_digit()).unwrap_or(bytes.len());
                bytes.splice(start..end, ODD_WORDS[span % ODD_WORDS.len()].bytes());
            }
        }
    }
    bytes
}

/// Damages one entry of a `.rough` file and seals it again, so that the checksum does not hide the reader behind it.
fn damaged_within(bytes: &[u8], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let file = safetensors::SafeTensors::deserialize(bytes).unwrap();
    let header = safetensors::SafeTensors::read_metadata(bytes).unwrap().1;
    let mut metadata: BTreeMap<String, String> =
        header.metadata().clone().unwrap().into_iter().filter(|entry| entry.0 != "checksum").collect();
    let mut tensors: BTreeMap<_, _> = file
        .iter()
        .map(|(name, own)| (name, (own.dtype(), own.shape().to_vec(), own.data().to_vec())))
        .collect();
    let pick = rng.random_range(0..metadata.len() + 3 * tensors.len());
    if let Some(text) = metadata.values_mut().nth(pick) {
        *text = String::from_utf8_lossy(&damaged(text.as_bytes(), rng)).into();
    } else {
        let (_, shape, data) = tensors.values_mut().nth((pick - metadata.len()) / 3).unwrap();
        let row = data.len() / shape[0].max(1);
        let mut changed = damaged(data, rng);
        shape[0] = if rng.random_bool(0.2) { changed.len() / row.max(1) } else { shape[0] };
        changed.resize(if row == 0 { 0 } else { shape[0] * row }, 0);
        shape[0] = changed.len() / row.max(1);
        *data = changed;
    }
    let mut crc = crc32fast::Hasher::new();
    metadata
        .iter()
        .filter(|entry| entry.0 != "format_version")
        .for_each(|(key, value)| crc.update(format!("{key}\0{value}\0").as_bytes()));
    tensors.iter().for_each(|(name, (dtype, shape, data))| {
        crc.update(&[format!("{name}\0{dtype}\0{shape:?}\0").as_bytes(), data].concat())
    });
    metadata.insert("checksum".into(), format!("crc32:{:08x}", crc.finalize()));
    let views = tensors.iter().map(|(name, (dtype, shape, data))| {
        (name, safetensors::tensor::TensorView::new(*dtype, shape.clone(), data).unwrap())
    });
    safetensors::serialize(views, Some(metadata.into_iter().collect())).unwrap()
}

/// Opens a file and uses what it holds; returns whether it opened.
fn exercise(path: &Path) -> bool {
    let progress = Progress::default();
    let named = |error: roughcast::Error| assert!(matches!(error, roughcast::Error::File { .. }), "{error}");
    if ["obj", "gltf", "glb", "ply", "stl"].contains(&path.extension().unwrap().to_str().unwrap()) {
        Mesh::open(path, Up::Auto, &progress).map_or_else(named, |mesh| assert!(mesh.triangles() > 0));
    }
    let Ok(material) = Material::open(path, &progress).map_err(named) else { return false };
    for shading in material.shadings() {
        let colour = material
            .with_shading(shading)
            .unwrap()
            .eval(vec2(1.3, 2.9), View(Vec3::new(0.6, 0.0, 0.8)), Light(Vec3::new(0.0, -0.28, 0.96)))
            .0;
        assert!(colour.is_finite() && colour.min_element() >= 0.0, "{colour}");
    }
    true
}

fn rounds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("ROUGHCAST_MUTATIONS").map_or(default, |count| count.parse().unwrap())
}

/// Writes damaged copies of `name`, and opens `opened` after each.
fn attack(
    folder: &Folder,
    name: &str,
    opened: &str,
    default: u64,
    damage: fn(&[u8], &mut ChaCha8Rng) -> Vec<u8>,
) {
    let whole = folder.read(name);
    let mut outcomes = [0; 2];
    assert!(exercise(&folder.path(opened)), "{name} must open while it is whole");
    for seed in rounds(default) {
        folder.write(name, damage(&whole, &mut ChaCha8Rng::seed_from_u64(seed)));
        let outcome = std::panic::catch_unwind(|| exercise(&folder.path(opened)));
        outcomes[usize::from(outcome.unwrap_or_else(|_| panic!("{name} with seed {seed}")))] += 1;
    }
    assert!(outcomes[0] > 0, "no damage to {name} was noticed");
    folder.write(name, whole);
}

#[test]
fn damaged_images_and_meshes_are_refused_or_work() {
    let folder = Folder::new();
    let (mut document, buffer) = roof_gltf();
    folder.write_zip("set.zip", &tiny_set());
    folder.json("convert set.zip -o set.npy");
    folder.write("a.btf", Bonn { colour_model: 11, scalar: 2, ..Bonn::new("!DFMF08FCR") }.bytes());
    folder.write("b.btf", Bonn::new("!FMF12FCER").bytes());
    folder.write("a.hdr", &bright_set("hdr")[0].1);
    folder.write("a.exr", &bright_set("exr")[0].1);
    folder.write("a.jpg", include_bytes!("../inputs/progressive.jpg"));
    ["tile.png", "rti/a 1.png", "rti/b.png", "rti/c.png"]
        .iter()
        .for_each(|name| folder.write(name, encode(&RgbImage::new(4, 4), ImageFormat::Png)));
    folder.write(
        "rti/lights.lp",
        "3\r\nC:\\x\\a 1.png 0,5 0 0.8\r\nb.PNG\t-0.3\t0.4\t0.7\r\nc.png 0 -0.6 0.8\r\n",
    );
    folder.write("roof.obj", ROOF_OBJ);
    folder.write("roof.mtl", ROOF_MTL);
    folder.write("roof.glb", glb(&roof_gltf()));
    folder.write("roof.bin", buffer);
    document["buffers"][0]["uri"] = Value::from("roof.bin");
    folder.write("roof.gltf", document.to_string());
    for name in [
        "set.zip",
        "set.npy",
        "a.btf",
        "b.btf",
        "a.hdr",
        "a.exr",
        "a.jpg",
        "rti/lights.lp",
        "roof.obj",
        "roof.glb",
        "roof.gltf",
    ] {
        attack(&folder, name, name, 250, damaged);
    }
    attack(&folder, "roof.mtl", "roof.obj", 250, damaged);
}

#[test]
fn damaged_scans_and_packed_meshes_are_refused_or_work() {
    let folder = Folder::new();
    for (name, bytes) in [
        ("text.ply", roof_ply("ascii")),
        ("binary.ply", roof_ply("binary_big_endian")),
        ("text.stl", roof_stl_text().into_bytes()),
        ("binary.stl", roof_stl_binary(0x801f)),
        ("meshopt.glb", glb(&roof_meshopt("KHR_meshopt_compression"))),
        ("draco.glb", glb(&roof_draco())),
        ("posed.glb", glb(&crate::mesh_files::posed_roof())),
    ] {
        folder.write(name, bytes);
        attack(&folder, name, name, 250, damaged);
    }
}

#[test]
fn damaged_tags_captures_and_packed_zips_are_refused_or_work() {
    let folder = Folder::new();
    let picture = RgbImage::from_fn(16, 16, |x, y| [x as u8 * 15, y as u8 * 15, 99].into());
    let profile = moxcms::ColorProfile::new_adobe_rgb().encode().unwrap();
    let surface = Bonn {
        heights: vec![0.25; 12],
        rotations: vec![[0.0, 1.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 1.0]],
        ..Bonn::new("!FMF12FCER")
    };
    for (name, bytes) in [
        ("a.jpg", crate::colour::with_profile(&picture, ImageFormat::Jpeg, &profile)),
        ("a.tif", crate::colour::with_profile(&picture, ImageFormat::Tiff, &profile)),
        ("a.webp", encode(&picture, ImageFormat::WebP)),
        ("a.tga", encode(&picture, ImageFormat::Tga)),
        ("a.bmp", encode(&picture, ImageFormat::Bmp)),
        ("a.gif", encode(&picture, ImageFormat::Gif)),
        ("a.exr", exr_of(&[("L.R", 1.0), ("L.G", 2.0), ("L.B", 3.0), ("Z", 9.0)], Some(crate::colour::P3))),
        ("a.btf", Bonn { has_stacked_images: true, ..surface }.bytes()),
        ("lzma.zip", include_bytes!("../inputs/lzma.zip").into()),
    ] {
        folder.write(name, bytes);
        attack(&folder, name, name, 150, damaged);
    }
    for (name, bytes) in crate::captures::stereo_set() {
        folder.write(&format!("set/{name}"), bytes);
    }
    for name in ["light_directions.txt", "light_intensities.txt", "filenames.txt", "mask.png"] {
        attack(&folder, &format!("set/{name}"), "set/light_directions.txt", 40, damaged);
    }
}

#[test]
fn damaged_rough_files_of_every_kind_are_refused_or_work() {
    let folder = Folder::new();
    for path in crate::golden::files() {
        let name = path.file_name().unwrap().to_str().unwrap();
        folder.write(name, std::fs::read(&path).unwrap());
        attack(&folder, name, name, 40, damaged);
        attack(&folder, name, name, 50, damaged_within);
    }
}

#[test]
fn a_damaged_scene_file_is_refused_or_gets_as_far_as_the_adapter() {
    let folder = Folder::new();
    folder.write_zip("set.zip", &tiny_set());
    folder.write("roof.obj", ROOF_OBJ);
    for seed in rounds(100) {
        folder.write("a.toml", damaged(SCENE_TOML.as_bytes(), &mut ChaCha8Rng::seed_from_u64(seed)));
        let output = folder.command("render a.toml -o p.png").env("WGPU_BACKEND", "noop").output().unwrap();
        assert_eq!(output.status.code(), Some(1), "seed {seed}: {}", String::from_utf8_lossy(&output.stderr));
    }
}
