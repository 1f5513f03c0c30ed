use std::sync::LazyLock;

use glam::vec2;

use super::*;
use crate::btf::Origin;
use crate::conformance::{RENDERERS, psnr};
use crate::math::{deviation, extent, median};
use crate::{Material, Mesh, Progress, Subject, ViewSettings};

const OVERHEAD: View = View(Vec3::Z);

static FLOWERS: LazyLock<Vec<RgbaImage>> = LazyLock::new(|| exemplars::find("flowers").unwrap().objects());

fn flower_texture(density: f32, grid: usize) -> UmbrellaTexture {
    let settings =
        UmbrellaSettings { density, grid, resolution: 96, height: 0.6, ..UmbrellaSettings::default() };
    UmbrellaTexture::new(Design::new(FLOWERS.clone(), &settings).unwrap(), Origin::default()).unwrap()
}

fn flowers(density: f32, grid: usize) -> Material {
    flower_texture(density, grid).material
}

fn light(theta_deg: f32, phi_deg: f32) -> Light {
    Light(Direction::new(theta_deg, phi_deg).vector())
}

fn linear(pixel: &image::Rgb<u8>) -> Vec3 {
    Encoded(rgb_from_bytes(pixel.0)).decode().0
}

fn mean_difference(a: &RgbImage, b: &RgbImage) -> f32 {
    a.iter().zip(b.iter()).map(|(a, b)| f32::from(a.abs_diff(*b))).sum::<f32>() / a.len() as f32
}

#[test]
fn the_shader_matches_the_cpu_on_every_level_and_under_long_footprints() {
    let material = flowers(1.5, 8);
    for (renderer, shading) in [(0, "2d"), (1, "2d"), (0, "morph"), (0, "3d"), (0, "3d-morph")] {
        let renderer = &RENDERERS[renderer];
        let material = material.with_shading(shading).unwrap();
        let uploaded = renderer.upload(&material, &Progress::default()).unwrap();
        for size in [[400, 400], [64, 64], [23, 23], [11, 11], [5, 5], [2, 2], [90, 20]] {
            let light = light(50.0, 200.0);
            let found = psnr(
                &renderer.slice(&uploaded, OVERHEAD, light, size).unwrap(),
                &material.slice(OVERHEAD, light, size),
            );
            assert!(found >= 45.0, "{shading} at {size:?}: {found:.1} dB");
        }
    }
}

#[test]
fn the_3d_shader_matches_the_cpu_in_perspective_whether_dense_or_sparse() {
    for density in [0.5, 3.0] {
        let found =
            crate::tools::doctor::domes::least_psnr(&flower_texture(density, 8), &RENDERERS[0]).unwrap();
        assert!(found >= 40.0, "{density}: {found:.1} dB");
    }
}

#[test]
fn the_3d_morph_has_the_domes_from_close_up_and_the_morph_from_afar() {
    let renderer = &RENDERERS[0];
    let material = flowers(1.5, 8);
    let mesh = renderer.upload_mesh(&Mesh::built_in("plane").unwrap()).unwrap();
    let [both, solid, morphing] = ["3d-morph", "3d", "morph"].map(|name| {
        let uploaded = renderer.upload(&material.with_shading(name).unwrap(), &Progress::default()).unwrap();
        [1.0, 0.055].map(|texture_scale| {
            let view_settings = ViewSettings { distance: 0.8, texture_scale, ..ViewSettings::default() };
            renderer.picture(Subject::new(&mesh, &uploaded), &view_settings, [100, 100]).unwrap()
        })
    });
    let near = [&solid[0], &morphing[0]].map(|other| mean_difference(&both[0], other));
    let far = [&morphing[1], &solid[1]].map(|other| mean_difference(&both[1], other));
    assert!(near[0] < 0.05 && near[1] > 5.0 && far[0] < 0.001 && far[1] > 0.05, "{near:?} {far:?}");
}

#[test]
fn copies_morph_towards_their_bases_targets_which_a_file_keeps_and_checks() {
    let settings = UmbrellaSettings { variety: 0.0, grid: 8, resolution: 48, ..UmbrellaSettings::default() };
    let mut design = Design::new(FLOWERS[..2].to_vec(), &settings).unwrap();
    let with_spoke =
        |spoke: usize, stretch: f32| (0..24).map(|i| if i == spoke { stretch } else { 1.0 }).collect();
    design.bases[0].targets = vec![with_spoke(0, 2.0), with_spoke(5, 0.5)];
    let saved = |design: &Design| {
        let mut file = Container::default();
        design.write(&mut file);
        Design::read(&file)
    };

    let umbrellas = saved(&design).unwrap().hierarchy(false).unwrap().layers.swap_remove(0).umbrellas;
    let range = |shape: usize, spoke: usize| {
        extent(umbrellas.iter().filter(|copy| copy.shape == shape).map(|copy| copy.rim[spoke].stretch))
    };
    assert!(range(0, 0).0 == 1.0 && range(0, 0).1 > 1.9 && range(0, 5).0 < 0.55 && range(0, 5).1 == 1.0);
    assert_eq!([range(0, 1), range(1, 0)], [(1.0, 1.0); 2]);
    assert!(umbrellas.iter().all(|copy| copy.rim[0].stretch == copy.rim[24].stretch));

    for stretch in [-1.0, 0.0, 9.0] {
        design.bases[1].targets = vec![with_spoke(3, stretch)];
        let message = saved(&design).err().unwrap().to_string();
        assert!(message.contains(&format!("base umbrella 2 stretches a spoke by {stretch}")), "{message}");
    }
}

#[test]
fn small_slices_match_the_large_one_averaged_down_whether_dense_or_sparse() {
    for (density, shading) in [(3.0, "2d"), (0.3, "2d"), (0.3, "morph")] {
        let material = flowers(density, 16).with_shading(shading).unwrap();
        let light = light(35.0, 60.0);
        let large = material.slice(OVERHEAD, light, [1024; 2]);
        // The last three are long footprints, which a round filter would smear.
        for [across, down] in [[4, 4], [16, 16], [64, 64], [4, 16], [16, 4], [64, 16]] {
            let average = RgbImage::from_fn(1024 / across, 1024 / down, |x, y| {
                let sum: Vec3 = (0..across * down)
                    .map(|i| linear(&large[(x * across + i % across, y * down + i / across)]))
                    .sum();
                Linear(sum / (across * down) as f32).encode().to_bytes().into()
            });
            let small = material.slice(OVERHEAD, light, average.dimensions().into());
            let [a, b] = [&small, &average].map(|picture| {
                picture.pixels().map(|pixel| rgb_from_bytes(pixel.0)).sum::<Vec3>()
                    / (picture.len() / 3) as f32
            });
            let found = psnr(&small, &average);
            let drift = (a - b).abs().max_element();
            assert!(
                found >= 24.0 && drift <= 0.02,
                "{density}, {shading}, 1/{across}×{down}: {found:.1} dB, {drift}"
            );
        }
    }
}

#[test]
fn a_zoom_from_3d_to_the_last_level_never_pops() {
    let renderer = &RENDERERS[0];
    let material = flowers(1.5, 16);
    let mut plane = Mesh::built_in("plane").unwrap();
    for vertex in &mut plane.vertices {
        vertex.uv = [vertex.position[0], vertex.position[1]];
    }
    let mesh = renderer.upload_mesh(&plane).unwrap();
    let [solid, morphing] = ["3d", "morph"]
        .map(|name| renderer.upload(&material.with_shading(name).unwrap(), &Progress::default()).unwrap());
    // The pattern shrinks towards the plane's middle, where its UVs are zero: a zoom that never leaves it.
    let frame = |material, step: i32| {
        let camera = Direction::new(25.0, 270.0);
        let texture_scale = 2.0 * 0.99_f32.powi(step);
        let view_settings = ViewSettings { camera, distance: 1.2, texture_scale, ..ViewSettings::default() };
        renderer.picture(Subject::new(&mesh, material), &view_settings, [40, 40]).unwrap()
    };
    for material in [&solid, &morphing] {
        let frames: Vec<RgbImage> = (0..660).map(|step| frame(material, step)).collect();
        let steps: Vec<f32> = frames.windows(2).map(|pair| mean_difference(&pair[0], &pair[1])).collect();
        for (step, around) in steps.windows(9).enumerate() {
            let usual = median(around.iter().copied());
            assert!(around[4] <= 1.35 * usual + 0.3, "step {}: {around:?}", step + 4);
        }
        assert!(steps[steps.len() - 1] < 0.1, "the zoom should end on a flat colour");
    }
    // The two look-ups are far enough apart that switching between them would be caught.
    assert!(
        mean_difference(&frame(&solid, 0), &frame(&morphing, 0))
            > 2.0 * mean_difference(&frame(&solid, 0), &frame(&solid, 1))
    );
}

#[test]
fn the_3d_look_up_raises_the_silhouette_of_flat_and_curved_meshes() {
    let renderer = &RENDERERS[0];
    let material = flowers(3.0, 8);
    let [solid, flat] = ["3d", "2d"]
        .map(|name| renderer.upload(&material.with_shading(name).unwrap(), &Progress::default()).unwrap());
    for (name, theta_deg) in [("plane", 82.0), ("sphere", 30.0)] {
        let mesh = renderer.upload_mesh(&Mesh::built_in(name).unwrap()).unwrap();
        let view_settings = ViewSettings {
            camera: Direction::new(theta_deg, 280.0),
            distance: 4.5,
            texture_scale: 2.0,
            ..ViewSettings::default()
        };
        let [solid, flat] = [&solid, &flat].map(|material| {
            let picture =
                renderer.picture(Subject::new(&mesh, material), &view_settings, [200, 200]).unwrap();
            picture.pixels().map(|pixel| *pixel != picture[(0, 0)]).collect::<Vec<_>>()
        });
        let count =
            |wanted: (bool, bool)| solid.iter().zip(&flat).filter(|(a, b)| (**a, **b) == wanted).count();
        assert!(
            count((true, false)) > 500 && count((false, true)) < 20,
            "{name}: {} gained, {} lost",
            count((true, false)),
            count((false, true))
        );
    }
}

#[test]
fn the_grid_wraps_and_a_crowded_cell_lists_every_umbrella_that_covers_it() {
    let settings =
        UmbrellaSettings { density: 16.0, size: 3.0, grid: 4, resolution: 32, ..UmbrellaSettings::default() };
    let hierarchy = Design::new(FLOWERS.clone(), &settings).unwrap().hierarchy(false).unwrap();
    let layer = &hierarchy.layers[0];
    assert!(
        layer.grid.cells.iter().all(|list| list.len() > 150 && list.is_sorted_by_key(|entry| entry.umbrella))
    );
    for place in (0..64).map(|i| vec2(i as f32 * 0.0624, (i * 37 % 64) as f32 * 0.0624)) {
        for (umbrella, index) in layer.umbrellas.iter().zip(0..) {
            let copies = (0..9).map(|i| umbrella.centre + 4.0 * vec2((i % 3 - 1) as f32, (i / 3 - 1) as f32));
            for centre in copies
                .filter(|centre| hierarchy.spot(umbrella, place - *centre, 0.0).weights.element_sum() < 1.0)
            {
                assert!(
                    layer
                        .grid
                        .at(place)
                        .iter()
                        .any(|entry| entry.umbrella == index && entry.centre.distance(centre) < 1e-4)
                );
            }
        }
    }
}

#[test]
fn variety_changes_size_shape_colour_and_height_and_none_leaves_copies_alike() {
    let spreads = |variety: f32| {
        let settings = UmbrellaSettings { variety, grid: 8, resolution: 48, ..UmbrellaSettings::default() };
        let mut hierarchy = Design::new(exemplars::find("leaves").unwrap().objects(), &settings)
            .unwrap()
            .hierarchy(false)
            .unwrap();
        let umbrellas = hierarchy.layers.swap_remove(0).umbrellas;
        let traits: [fn(&Umbrella) -> f32; 4] = [
            |u| u.radius,
            |u| u.rim[3].stretch,
            |u| u.rim[3].colour.x - u.rim[3].colour.z,
            |u| u.dome / u.radius,
        ];
        traits.map(|of| deviation(&umbrellas.iter().map(of).collect::<Vec<_>>()))
    };
    assert!(
        spreads(0.0).iter().all(|&spread| spread < 1e-6) && spreads(1.0).iter().all(|&spread| spread > 0.02),
        "{:?}",
        spreads(1.0)
    );
}

#[test]
fn a_shadow_falls_away_from_the_light() {
    let disc = RgbaImage::from_fn(40, 40, |x, y| {
        [255, 0, 0, if (x as f32 - 19.5).hypot(y as f32 - 19.5) < 20.0 { 255 } else { 0 }].into()
    });
    let settings = UmbrellaSettings {
        density: 0.01,
        grid: 4,
        variety: 0.0,
        background: [255; 3],
        ..UmbrellaSettings::default()
    };
    let hierarchy = Design::new(vec![disc], &settings).unwrap().hierarchy(false).unwrap();
    let beside = |side: Vec2| {
        let place = hierarchy.layers[0].umbrellas[0].centre + side * (settings.size / 2.0 + 0.05);
        hierarchy.colour(place, [Vec2::X * 0.01, Vec2::Y * 0.01], light(60.0, 90.0).0, false).y
    };
    // The light is towards the top of the picture, and y runs down.
    assert!(beside(Vec2::Y) < 0.5 && beside(-Vec2::Y) > 0.99);
}
