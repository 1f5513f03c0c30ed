//! What needs more than Mesa: SwiftShader, Chromium and glslang. `./dev platforms` installs those and runs this.

mod browser;
mod languages;
mod pages;
#[allow(dead_code, reason = "the product's tests use the rest")]
#[path = "../product/support.rs"]
mod support;

use std::path::PathBuf;

use support::*;

/// A model of every kind, from `ROUGHCAST_MODELS` if that names a folder of them, and else the golden files.
fn models() -> Vec<String> {
    let folder = std::env::var_os("ROUGHCAST_MODELS").map_or(PathBuf::from(GOLDEN), PathBuf::from);
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path().display().to_string());
    let is_wanted = |path: &String| {
        path.ends_with(".rough") && !["atlas", "-v3", "-hdr"].iter().any(|word| path.contains(word))
    };
    let mut models: Vec<String> = paths.filter(is_wanted).collect();
    models.sort();
    assert!(!models.is_empty());
    models
}

/// Those, and HDR images. OpenGL averages an edge's samples before tone mapping, so those get a mesh with no inner edges.
fn models_and_hdr() -> Vec<String> {
    [models(), vec![format!("{GOLDEN}/raw-hdr.rough --mesh sphere")]].concat()
}

/// A model with the flags that let every tool draw it alike.
fn flat_and_small(model: &str) -> String {
    match Folder::new().json(&format!("info {}", model.split(' ').next().unwrap())) {
        info if info["kind"] == "umbrella" => format!("{model} --shading 2d"),
        info if ["car2d", "car3d", "gmrf", "plm-mrf"].iter().any(|kind| info["kind"] == *kind) => {
            format!("{model} --synthesis 48x48")
        }
        _ => model.into(),
    }
}

fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; run ./dev platforms"))
}

/// Prints each figure, and fails if any is under 40 dB.
fn assert_all_near(platform: &str, figures: &[(String, f64)]) {
    for (model, psnr) in figures {
        println!("{platform}: {psnr:.1} dB, {}", model.rsplit('/').next().unwrap());
    }
    assert!(figures.iter().all(|(_, psnr)| *psnr >= 40.0));
}

#[test]
fn opengl_and_swiftshader_draw_every_kind_as_lavapipe_does() {
    let folder = Folder::new();
    let swiftshader = setting("ROUGHCAST_SWIFTSHADER");
    for (platform, variable, value, flags) in [
        ("OpenGL", "WGPU_BACKEND", "gl", ""),
        ("OpenGL, with a GPU's shaders", "WGPU_BACKEND", "gl", "--tables buffer"),
        ("SwiftShader", "VK_ICD_FILENAMES", &swiftshader, "--tables buffer"),
    ] {
        let figure = |model: String| {
            let psnr = folder.psnr_elsewhere(&format!("{model} --size 400x300"), flags, (variable, value));
            (model, psnr)
        };
        assert_all_near(platform, &models_and_hdr().into_iter().map(figure).collect::<Vec<_>>());
    }
    let doctor =
        folder.command("doctor --tables buffer").env("VK_ICD_FILENAMES", swiftshader).output().unwrap();
    let report = String::from_utf8_lossy(&doctor.stdout);
    assert!(doctor.status.success() && report.contains("SwiftShader"), "{report}");
}
