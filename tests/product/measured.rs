//! The documented figures on measured materials. Those cannot be shipped, so `./dev test` runs
//! these only when `ROUGHCAST_DATA` names a folder that holds them.

use std::path::PathBuf;

use serde_json::Value;

use crate::support::*;

fn data(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("ROUGHCAST_DATA").expect("ROUGHCAST_DATA is set")).join(file)
}

/// Runs a command whose `{}` stands for a path under the data folder.
pub fn on_data(folder: &Folder, line: &str, file: &str) -> Value {
    let (before, after) = line.split_once("{}").unwrap();
    let output =
        folder.command(before).arg(data(file)).args(after.split_whitespace()).arg("--json").output().unwrap();
    assert!(output.status.success(), "{line} on {file}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn gm_reaches_its_quality_within_45000_bytes() {
    for (name, crop, least) in
        [("alu", "0,0,21,26", 32.3), ("corduroy", "0,0,36,46", 29.4), ("fabric01", "0,0,21,23", 31.5)]
    {
        let fit = on_data(
            &Folder::new(),
            &format!("fit {{}} --model gm --crop {crop}"),
            &format!("btf/{name}.zip"),
        );
        assert!(number(&fit, "psnr") >= least && number(&fit, "bytes") <= 45_000.0, "{name}: {fit}");
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn plm_c_is_small_and_close_to_plm_which_beats_lm() {
    for (name, most) in [("corduroy", 0.027), ("fabric01", 0.023), ("alu", 0.018)] {
        let fits = ["lm", "plm", "plm-c"].map(|kind| {
            on_data(&Folder::new(), &format!("fit {{}} --model {kind}"), &format!("btf/{name}.zip"))
        });
        let [lm, plm, clustered] = fits.each_ref().map(|fit| number(fit, "mae"));
        assert!(
            clustered <= most && clustered <= plm + 0.004 && plm < lm,
            "{name}: {lm}, {plm}, {clustered}"
        );
        assert!(number(&fits[2], "bytes") <= 2.2e6);
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn pca_is_near_the_exact_svd_and_lpca_above_it() {
    for (name, exact) in
        [("corduroy", 31.7), ("alu", 37.9), ("fabric01", 32.7), ("leather", 27.0), ("twill", 24.1)]
    {
        let psnr = |kind| {
            number(
                &on_data(
                    &Folder::new(),
                    &format!("fit {{}} --model {kind} --components 16"),
                    &format!("btf/{name}.zip"),
                ),
                "psnr",
            )
        };
        let pca = psnr("pca");
        let lpca = psnr("lpca");
        assert!((pca - exact).abs() <= 0.2 && lpca > pca, "{name}: {pca}, {lpca}");
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn no_image_of_a_tile_set_steps_at_its_edges() {
    for name in ["corduroy", "alu", "fabric01", "leather", "twill"] {
        let tiled = on_data(&Folder::new(), "tile {} --tiles 2 -o tiles.rough", &format!("btf/{name}.zip"));
        assert!(number(&tiled, "worst_edge_step") <= 1.25, "{name}: {tiled}");
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn relief_matches_true_normals_and_heights() {
    let folder = Folder::new();
    let truth = |file: &str| npy_values(&std::fs::read(data(file)).unwrap());
    on_data(&folder, "relief {} -o .", "rti/bear");
    let found = npy_values(&folder.read("normals.npy"));
    let normals = truth("rti/bear.normals.npy");
    let pairs = found
        .chunks(3)
        .zip(normals.chunks(3))
        .map(|pair| [pair.0, pair.1].map(roughcast::glam::Vec3::from_slice));
    let errors: Vec<f32> = pairs
        .filter(|[_, truth]| truth.length() > 0.5)
        .map(|[a, b]| a.angle_between(b).to_degrees())
        .collect();
    assert!(errors.iter().sum::<f32>() / errors.len() as f32 <= 6.5);
    for name in ["leather", "twill"] {
        on_data(&folder, "relief {} -o .", &format!("btf/{name}.zip"));
        assert!(
            correlation(&npy_values(&folder.read("height.npy")), &truth(&format!("btf/{name}.height.npy")))
                >= 0.97,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn random_fields_keep_mean_and_contrast_within_100_kb() {
    let folder = Folder::new();
    let btfs = ["corduroy", "alu", "fabric01", "leather", "twill"].map(|name| format!("btf/{name}.zip"));
    let photos = std::fs::read_dir(data("textures"))
        .unwrap()
        .map(|entry| format!("textures/{}", entry.unwrap().file_name().display()));
    for file in btfs.into_iter().chain(photos) {
        on_data(&folder, "convert {} -o raw.rough", &file);
        for kind in ["car2d", "car3d", "gmrf"] {
            assert!(
                number(&folder.json(&format!("fit raw.rough --model {kind} -o m.rough")), "bytes")
                    <= 100_000.0
            );
            for light in ["0,0", "30,60", "60,198"] {
                folder.json(&format!("slice m.rough --size 512x512 --light {light} -o made.png"));
                folder.json(&format!(
                    "slice raw.rough --light {} -o source.png",
                    if file.starts_with("btf") { light } else { "0,0" }
                ));
                assert_alike(
                    &folder.picture("made.png"),
                    &folder.picture("source.png"),
                    &format!("{kind} of {file} at {light}"),
                );
            }
        }
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn umbrellas_of_photographed_cut_outs_are_25_times_smaller_than_their_texture() {
    for entry in std::fs::read_dir(data("cutouts")).unwrap() {
        let built = on_data(
            &Folder::new(),
            "umbrella {} -o u.rough",
            &format!("cutouts/{}", entry.unwrap().file_name().display()),
        );
        assert!(number(&built, "equivalent_bytes") >= 25.0 * number(&built, "bytes"), "{built}");
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn atlases_of_exported_scenes_look_like_the_scenes() {
    let folder = Folder::new();
    for scene in ["cloverleaf/meshes/cloverleaf", "schroder-house/schroder-house", "sponza/sponza_lod"] {
        let scene = format!("scenes/{scene}.obj");
        let built = on_data(&folder, "atlas {} --tolerance 0 -o a.rough", &scene);
        assert_eq!(number(&built, "occupancy"), 1.0);
        assert!(number(&built, "leaf_bytes") <= 1.1 * number(&built, "source_bytes"), "{built}");
        for camera in ["", "--camera 80,40,0.5", "--camera 50,200,6"] {
            on_data(&folder, &format!("render {{}} {camera} --size 400x300 -o scene.png"), &scene);
            let psnr = psnr(&folder.render(&format!("a.rough {camera}")), &folder.picture("scene.png"));
            assert!(psnr >= 35.0, "{scene} {camera}: {psnr}");
        }
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn neural_reaches_its_quality_within_100_kb_and_beats_pca_there() {
    for (name, least) in
        [("corduroy", 30.2), ("alu", 34.0), ("fabric01", 32.0), ("leather", 29.5), ("twill", 26.1)]
    {
        let fit = |flags: &str| {
            on_data(
                &Folder::new(),
                &format!("fit {{}} --max-bytes 100000 {flags}"),
                &format!("btf/{name}.zip"),
            )
        };
        let neural = fit("");
        let pca = fit("--model pca");
        assert!(
            number(&neural, "psnr") >= number(&pca, "psnr").max(least) && number(&neural, "bytes") <= 1e5,
            "{name}: {neural}"
        );
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn bonn_files_hold_the_values_that_an_independent_reader_found() {
    let probes: serde_json::Map<String, Value> =
        serde_json::from_slice(&std::fs::read(data("btf/btf-probes.json")).unwrap()).unwrap();
    for (name, probes) in probes {
        let path = data(&format!("btf/{name}"));
        let folder = Folder::new();
        let material = roughcast::Material::open(&path, &Default::default()).unwrap();
        let bytes = std::fs::read(&path).unwrap();
        let has_cosine = bytes[bytes.windows(2).position(|pair| pair == b"FC").unwrap() + 3 + 8 + 256] != 0;
        for probe in probes.as_array().unwrap() {
            let numbers = |key: &str| serde_json::from_value::<Vec<f32>>(probe[key].clone()).unwrap();
            let [view, light] = ["view", "light"]
                .map(|key| roughcast::Direction::new(numbers(key)[0], numbers(key)[1]).vector());
            let [x, y] = ["x", "y"].map(|key| number(probe, key) as f32);
            on_data(
                &folder,
                &format!("convert {{}} --crop {x},{y},1,1 -o texel.npy"),
                &format!("btf/{name}"),
            );
            for material in [
                &material,
                &roughcast::Material::open(folder.path("texel.npy"), &Default::default()).unwrap(),
            ] {
                let found = material
                    .eval(roughcast::glam::vec2(x, y) + 0.5, roughcast::View(view), roughcast::Light(light))
                    .0;
                let stored = found / if has_cosine { 1.0 } else { light.z };
                assert!(
                    stored.abs_diff_eq(roughcast::glam::Vec3::from_slice(&numbers("stored_rgb")), 1e-3),
                    "{name}: {stored} at {probe}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn every_capture_mesh_and_scene_opens_or_is_refused_by_name() {
    let files = ["rti", "meshes", "scenes", "obj-cases"]
        .into_iter()
        .flat_map(|name| walkdir::WalkDir::new(data(name)))
        .flatten();
    let mut opened = 0;
    for path in files.map(walkdir::DirEntry::into_path) {
        let progress = roughcast::Progress::default();
        let outcome = match path.extension().unwrap_or_default().to_str().unwrap() {
            "obj" | "glb" => roughcast::Mesh::open(&path, Default::default(), &progress)
                .and(roughcast::Material::open(&path, &progress)),
            "lp" => roughcast::Material::open(&path, &progress),
            _ => continue,
        };
        match outcome.map_err(|error| error.to_string()) {
            Ok(_) => opened += 1,
            Err(message) => assert!(
                message.contains(path.to_str().unwrap())
                    && ["no faces", "finite"].iter().any(|cause| message.contains(cause)),
                "{message}"
            ),
        }
    }
    assert!(opened > 20);
}

#[test]
#[ignore = "needs ROUGHCAST_DATA"]
fn pictures_under_an_environment_are_near_a_path_tracers() {
    let folder = Folder::new();
    for room in ["studio", "room"] {
        let read = |name: &str| {
            roughcast::image::open(data(&format!("lighting/{room}/{name}.png"))).unwrap().into_rgb8()
        };
        let mask = read("mask");
        let masked = |picture: roughcast::image::RgbImage| {
            let kept: Vec<u8> = picture
                .pixels()
                .zip(mask.pixels())
                .filter(|(_, mask)| mask[0] > 127)
                .flat_map(|(pixel, _)| pixel.0)
                .collect();
            roughcast::image::RgbImage::from_raw(kept.len() as u32 / 3, 1, kept).unwrap()
        };
        for (material, real_time, refined) in [("matte", 31.0, 37.0), ("satin", 28.0, 32.0)] {
            for (samples, least) in [(0, real_time), (256, refined)] {
                let line = format!("render {{}} --size 360x270 --samples {samples} -o p.png");
                on_data(&folder, &line, &format!("lighting/{room}/{material}.toml"));
                let psnr =
                    psnr(&masked(folder.picture("p.png")), &masked(read(&format!("{material}.bounced"))));
                assert!(psnr >= least, "{room}, {material}, {samples} samples: {psnr}");
            }
        }
    }
}
