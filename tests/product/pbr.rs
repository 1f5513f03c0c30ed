//! The `pbr` model: planted maps come back, and leave as PNG files and as glTF.

use std::f32::consts::TAU;

use roughcast::glam::{Vec3, vec3};
use roughcast::image::{self, ImageFormat, RgbImage};

use crate::support::{Folder, encode, number};

const SIDE: u32 = 24;

fn wave(x: u32, y: u32, [across, down]: [f32; 2]) -> f32 {
    (TAU * (across * x as f32 + down * y as f32) / SIDE as f32).sin()
}

fn normal(x: u32, y: u32) -> Vec3 {
    vec3(0.5 * wave(x, y, [2.0, 1.0]), 0.4 * wave(x, y, [1.0, 3.0]), 1.0).normalize()
}

/// Planted maps that are half metal, with roughnesses from 0.3 to 0.9.
fn plant(folder: &Folder) {
    let write = |name: &str, pixel: fn(u32, u32) -> Vec3| {
        let bytes = |x, y| pixel(x, y).to_array().map(|value| (255.0 * value).round() as u8).into();
        folder.write(
            &format!("planted/{name}.png"),
            encode(&RgbImage::from_fn(SIDE, SIDE, bytes), ImageFormat::Png),
        );
    };
    write("basecolor", |x, y| vec3(0.7, 0.5 + 0.2 * wave(x, y, [3.0, 0.0]), 0.3));
    write("normal_gl", |x, y| 0.5 + 0.5 * normal(x, y));
    write("roughness", |x, y| Vec3::splat(0.6 + 0.3 * wave(x, y, [1.0, 1.0])));
    write("metalness", |_, y| Vec3::splat(f32::from(y < SIDE / 2)));
}

fn values(folder: &Folder, path: &str) -> Vec<Vec3> {
    image::open(folder.path(path)).unwrap().into_rgb32f().pixels().map(|pixel| pixel.0.into()).collect()
}

#[test]
fn planted_maps_on_a_flat_surface_come_back() {
    let folder = Folder::new();
    plant(&folder);
    folder.json("simulate planted --depth 0 -o flat.rough");
    folder.json("fit flat.rough --model pbr -o m.rough");
    assert_eq!(folder.json("export m.rough -o found")["files"].as_array().unwrap().len(), 9);

    let worst = |map: &str, error: fn(Vec3, Vec3) -> f32| {
        let [planted, found] = ["planted", "found"].map(|set| values(&folder, &format!("{set}/{map}.png")));
        planted.into_iter().zip(found).map(|(a, b)| error(a, b)).fold(0.0, f32::max)
    };
    let degrees = worst("normal_gl", |a, b| (a - 0.5).angle_between(b - 0.5).to_degrees());
    let [colour, roughness, metalness] =
        ["basecolor", "roughness", "metalness"].map(|map| worst(map, |a, b| (a - b).abs().max_element()));
    assert!(
        degrees < 3.0 && roughness < 0.1 && colour < 0.1 && metalness < 0.25,
        "{degrees}°, {roughness}, {colour}, {metalness}"
    );
    assert!(values(&folder, "found/height.png").iter().all(|&height| height == Vec3::ZERO));
    assert_eq!(number(&folder.json("info found"), "width"), f64::from(SIDE));
}

#[test]
fn a_planted_relief_comes_back_at_its_depth() {
    let folder = Folder::new();
    let height = |x, y| 0.5 + 0.3 * wave(x, y, [2.0, 0.0]) + 0.2 * wave(x, y, [1.0, 3.0]);
    let grey = |value: f32| [(255.0 * value) as u8; 3].into();
    let speckle = |x: u32, y: u32| grey(0.3 + 0.1 * ((x * x * 7 + y * y * 3 + x * y) % 5) as f32);
    folder.write(
        "set/height.png",
        encode(&RgbImage::from_fn(SIDE, SIDE, |x, y| grey(height(x, y))), ImageFormat::Png),
    );
    folder.write("set/color.png", encode(&RgbImage::from_fn(SIDE, SIDE, speckle), ImageFormat::Png));
    folder.json("simulate set --depth 0.1 -o deep.rough");
    folder.json("fit deep.rough --model pbr -o m.rough");
    folder.json("export m.rough -o found");

    let manifest: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path("found/material.json")).unwrap()).unwrap();
    assert!((number(&manifest["maps"], "depth") / 0.1 - 1.0).abs() < 0.25, "{manifest}");
    let [planted, found] = ["set", "found"].map(|set| values(&folder, &format!("{set}/height.png")));
    let error = planted.iter().zip(&found).map(|(a, b)| (a.x - b.x).abs()).sum::<f32>() / found.len() as f32;
    assert!(error < 0.05, "{error}");

    let again = folder.json("simulate found --size 8 -o again.rough");
    assert!((number(&again, "depth") - number(&manifest["maps"], "depth")).abs() < 1e-6, "{again}");
}
