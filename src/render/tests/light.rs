//! Environment light and refinement, against answers that are known on paper.

use std::f32::consts::PI;
use std::sync::Arc;

use image::Rgba32FImage;

use super::*;
use crate::environment::{Environment, direction};
use crate::math::sampling::{cosine_direction, lattice_point};
use crate::math::{deviation, mean};
use crate::render::view::{Backdrop, Lens};

const SIDE: u32 = 48;

fn sky(height: usize, radiance: impl Fn(Vec3) -> f32) -> Option<GpuEnvironment> {
    let size = [2 * height, height];
    let texel = |index| Vec3::splat(radiance(direction(index % size[0], index / size[0], size)));
    let environment = Environment::new(size, (0..size[0] * height).map(texel).collect());
    Some(RENDERERS[0].upload_environment(Arc::new(environment)))
}

/// A dim sky, and a sun in it that is brighter than a half float can say.
fn sunny(towards_sun: Vec3) -> Option<GpuEnvironment> {
    sky(512, |towards| if towards.angle_between(towards_sun) < 0.006 { 1e5 } else { 0.1 })
}

fn on_mesh(mesh: &str, material: &GpuMaterial, environment: Option<GpuEnvironment>) -> DrawList {
    let mesh = RENDERERS[0].upload_mesh(&Mesh::built_in(mesh).unwrap()).unwrap();
    DrawList { environment, ..Subject::new(&mesh, material).into() }
}

/// Lit by the environment alone, at its own strength, and with nothing behind.
fn view_with(samples: u32) -> ViewSettings {
    let mut view = ViewSettings { shadows: true, is_transparent: true, ..ViewSettings::default() };
    view.set_lights([]);
    view.environment.is_exposed_automatically = false;
    view.refinement.samples = Some(samples);
    view
}

fn from_above(view: ViewSettings) -> ViewSettings {
    ViewSettings { camera: Direction::new(0.0, 0.0), distance: 3.0, ..view }
}

fn light(draw_list: &DrawList, view: &ViewSettings, side: u32) -> Rgba32FImage {
    RENDERERS[0].render_linear(draw_list, view, [side; 2], 1, &Progress::default()).unwrap()
}

fn shown(draw_list: &DrawList, view: &ViewSettings, size: [u32; 2]) -> image::RgbImage {
    let view = ViewSettings { is_transparent: false, ..*view };
    RENDERERS[0].render(draw_list, &view, size, 4, &Progress::default()).unwrap().convert()
}

/// The green of the pixels that the mesh covers in full.
fn covered(picture: &Rgba32FImage) -> Vec<f32> {
    picture.pixels().filter(|pixel| pixel[3] > 0.999).map(|pixel| pixel[1]).collect()
}

/// The mean of the pixels around where a point of the world is seen.
fn around(picture: &Rgba32FImage, view: &ViewSettings, place: Vec3) -> glam::Vec4 {
    let side = picture.width() as f32;
    let clip = view.projection(Vec2::splat(side)).clip_from_world.project_point3(place);
    let [x, y] = [1.0 + clip.x, 1.0 - clip.y].map(|across| (across * side / 2.0) as u32);
    (0..9).map(|at| glam::Vec4::from(picture[(x + at % 3 - 1, y + at / 3 - 1)].0)).sum::<glam::Vec4>() / 9.0
}

/// A material with a highlight that is stretched along its tangent.
fn glossy(strength: f32) -> Material {
    let directions = Direction::rings(&[(0.0, 1), (15.0, 6), (30.0, 12), (45.0, 18), (60.0, 20), (75.0, 24)]);
    let colour = |view: View, light: Light, _, _| {
        let halfway = (view.0 + light.0).normalize();
        let highlight = (-4.0 * halfway.x.powi(2) - 25.0 * halfway.y.powi(2)).exp();
        Linear(Vec3::splat((0.05 + strength * highlight) * light.0.z)).encode()
    };
    Btf::from_fn([1, 1], &directions, &directions, colour).unwrap().into()
}

#[test]
fn a_white_body_vanishes_in_a_white_furnace_however_it_is_folded() {
    let draw_list = on_mesh("console", &matte(Vec3::ONE), sky(8, |_| 1.0));
    let mut view = view_with(64).framed(&draw_list, [SIDE; 2]);
    view.refinement.bounces = 32;
    let refined = covered(&light(&draw_list, &view, SIDE));
    assert!((mean(&refined) - 1.0).abs() < 0.015 && deviation(&refined) < 0.05, "{}", mean(&refined));

    view.refinement.bounces = 0;
    assert!(mean(&covered(&light(&draw_list, &view, SIDE))) < 0.9);
    view.refinement.samples = Some(0);
    let real_time = covered(&light(&draw_list, &view, 4 * SIDE));
    assert!((mean(&real_time) - 1.0).abs() < 0.02 && deviation(&real_time) < 0.03, "{}", mean(&real_time));
}

#[test]
fn a_convex_lambertian_body_shows_its_albedo_times_the_share_of_the_sky_that_it_faces() {
    let material = matte(Vec3::splat(0.5));
    let even = on_mesh("sphere", &material, sky(8, |_| 2.0));
    let upper_half = on_mesh("sphere", &material, sky(64, |towards| if towards.z > 0.0 { 2.0 } else { 0.0 }));
    for samples in [0, 128] {
        let view = ViewSettings { camera: Direction::new(80.0, 0.0), ..view_with(samples) };
        let pixels = covered(&light(&even, &view, SIDE));
        assert!(
            (mean(&pixels) - 1.0).abs() < 0.015 && deviation(&pixels) < 0.025,
            "{samples}: {}",
            mean(&pixels)
        );

        let picture = light(&upper_half, &view, 2 * SIDE);
        for theta_deg in [45.0, 90.0, 120.0] {
            let normal = Direction::new(theta_deg, 0.0).vector();
            let found = around(&picture, &view, normal).y;
            assert!((found - (1.0 + normal.z) / 2.0).abs() < 0.025, "{samples} at {theta_deg}: {found}");
        }
    }
}

#[test]
fn a_glossy_plane_reflects_the_integral_of_its_material_under_a_turned_sky() {
    let material = glossy(0.9);
    let radiance =
        |towards: Vec3| 0.2 + 6.0 * towards.dot(Direction::new(50.0, 60.0).vector()).max(0.0).powi(8);
    let uploaded = RENDERERS[0].upload(&material, &Progress::default()).unwrap();
    let draw_list = on_mesh("plane", &uploaded, sky(64, radiance));
    for (phi_deg, turn_deg) in [(240.0, 0.0), (270.0, 30.0), (180.0, -60.0_f32)] {
        let camera = Direction::new(40.0, phi_deg);
        let reflected = |index| {
            let light = cosine_direction(lattice_point(index, 4000));
            let colour = material.eval(Vec2::ZERO, View(camera.vector()), Light(light)).0.y;
            colour / light.z * radiance(light.rotate_z(-turn_deg.to_radians()))
        };
        let expected = mean(&(0..4000).map(reflected).collect::<Vec<_>>());
        for (samples, tolerance) in [(0, 0.06), (256, 0.02)] {
            let mut view = ViewSettings { camera, ..view_with(samples) };
            view.environment.turn_deg = turn_deg;
            let found = around(&light(&draw_list, &view, SIDE), &view, Vec3::ZERO).y;
            assert!(
                (found / expected - 1.0).abs() < tolerance,
                "{phi_deg}, {samples}: {found}, not {expected}"
            );
        }
    }
}

#[test]
fn a_low_sun_keeps_all_its_light_and_casts_the_same_long_shadow_in_real_time() {
    let towards_sun = Direction::new(76.0, 0.0).vector();
    let mut draw_list = floor_and_square();
    draw_list.environment = sunny(towards_sun);
    let sun = draw_list.environment.as_ref().unwrap().source.sky.sun.unwrap();
    assert!((sun.power() / (1e5 * 0.006_f32.powi(2)) - 1.0).abs() < 0.4);
    let lit = 0.8 * (0.1 + sun.power() * towards_sun.z);

    let pictures = [0, 32].map(|samples| {
        let view = from_above(view_with(samples));
        let found =
            around(&light(&draw_list, &view, 2 * SIDE), &view, Vec3::new(0.5, 0.5, floor_height(&draw_list)))
                .y;
        assert!((found / lit - 1.0).abs() < 0.05, "{samples}: {found}, not {lit}");
        let console = on_mesh("console", &matte(Vec3::splat(0.3)), draw_list.environment.clone());
        let view = ViewSettings { ground: true, exposure: -1.0, ..view_with(samples) };
        shown(&console, &view, [160, 120])
    });
    let psnr = psnr(&pictures[0], &pictures[1]);
    assert!(psnr > 29.0, "{psnr}");
}

#[test]
fn light_bounces_with_its_colour_and_only_as_often_as_is_asked() {
    let draw_list = floor_and_square();
    let place = Vec3::new(0.0, 0.0, floor_height(&draw_list));
    let under_square = |bounces| {
        let mut view = ViewSettings { camera: Direction::new(65.0, 0.0), ..view_with(64) };
        view.set_lights([SceneLight { direction: Direction::new(0.0, 0.0), ..SceneLight::default() }]);
        view.refinement.bounces = bounces;
        around(&light(&draw_list, &view, 2 * SIDE), &view, place)
    };
    // The light reaches the square's underside from the floor, and only then the floor under it.
    assert!(under_square(0).x == 0.0 && under_square(1).x == 0.0);
    let twice = under_square(2);
    assert!(twice.x > 0.03 && twice.y == 0.0, "{twice}");
}

#[test]
fn a_light_with_a_size_casts_a_penumbra_of_the_width_that_its_angle_gives() {
    let draw_list = floor_and_square();
    let vertices = &mesh_of(&draw_list).source().vertices;
    let height =
        vertices.iter().map(|vertex| vertex.position[2]).fold(0.0, f32::max) - floor_height(&draw_list);
    for distance in [None, Some(50.0_f32)] {
        let half_lit = |size: f32| {
            let mut view = from_above(view_with(64));
            view.refinement.bounces = 0;
            let strength = distance.map_or(1.0, |distance| distance * distance);
            view.set_lights([SceneLight {
                direction: Direction::new(45.0, 0.0),
                size,
                distance,
                strength,
                ..SceneLight::default()
            }]);
            let picture = light(&draw_list, &view, 200);
            // Down the picture, through the middle of the shadow.
            let units_per_pixel =
                view.projection(Vec2::splat(200.0)).pixel_size * (3.0 - floor_height(&draw_list));
            let column = 100 - (height / units_per_pixel) as u32;
            let full = picture[(column, 50)][1];
            let count = (50..150).filter(|&y| (0.1..0.9).contains(&(picture[(column, y)][1] / full))).count();
            count as f32 / 2.0 * units_per_pixel
        };
        // A disc is from a tenth to nine tenths uncovered over 0.69 of its width.
        let expected = 0.69 * 2.0 * 12.0_f32.to_radians().tan() * height * 2.0_f32.sqrt();
        let [hard, soft] = [0.0, 24.0].map(half_lit);
        assert!(
            hard < 0.02 && (soft / expected - 1.0).abs() < 0.15,
            "{distance:?}: {hard}, {soft}, {expected}"
        );
    }
}

#[test]
fn a_lens_blurs_what_is_out_of_focus_and_leaves_what_is_in_it() {
    let draw_list = floor_and_square();
    let blurred_pixels = |aperture: f32, focus: f32| {
        let mut view =
            ViewSettings { lens: Lens { aperture, focus: Some(focus) }, ..from_above(view_with(32)) };
        view.shadows = false;
        light(&draw_list, &view, 2 * SIDE).pixels().filter(|pixel| (0.1..0.9).contains(&pixel[3])).count()
    };
    let to_floor = 3.0 - floor_height(&draw_list);
    let sharp = blurred_pixels(0.0, to_floor);
    assert_eq!(blurred_pixels(0.1, to_floor), sharp);
    assert!(blurred_pixels(0.1, to_floor / 2.0) > 3 * sharp);
}

#[test]
fn the_ground_is_as_dark_as_the_share_of_an_even_sky_that_a_sphere_hides() {
    let draw_list = on_mesh("sphere", &matte(Vec3::ONE), sky(8, |_| 1.0));
    for samples in [0, 256] {
        let view = ViewSettings {
            ground: true,
            distance: 6.0,
            camera: Direction::new(70.0, 0.0),
            ..view_with(samples)
        };
        let picture = light(&draw_list, &view, 2 * SIDE);
        for away in [0.6_f32, 1.0, 1.4] {
            // The form factor of a unit sphere that rests on the ground.
            let hidden = (1.0 + away * away).powf(-1.5);
            let found = around(&picture, &view, Vec3::new(away, 0.0, -1.0));
            assert!(found.x == 0.0 && (found.w - hidden).abs() < 0.04, "{samples} at {away}: {found}");
        }
    }
}

#[test]
fn a_seed_gives_the_same_picture_in_bands_and_in_tiles_and_refinement_can_be_cancelled() {
    let renderer = &RENDERERS[0];
    let draw_list = DrawList { environment: sky(16, |towards| 1.0 + towards.x), ..floor_and_square() };
    let mut view = ViewSettings { ground: true, is_transparent: false, ..view_with(4) };
    let size = [96, 64];
    let progress = Progress::default();
    let hurried = Pace { longest: Some(Duration::ZERO), progress: &progress, timer: None };
    let refined = |tile: Tile| -> crate::Result<image::RgbImage> {
        let canvas = renderer.canvas((tile.window.end - tile.window.start).into(), 1)?;
        let mut refinement = Refinement::new(renderer, &canvas, tile);
        for _ in 0..4 {
            refinement.add_sample(hurried)?;
        }
        refinement.show(hurried)?;
        Ok(renderer.read(&canvas)?.convert())
    };
    let whole = shown(&draw_list, &view, size);
    assert!(refined(Tile::whole(&draw_list, &view, size)).unwrap() == whole);
    let window = layout::Rect { start: uvec2(30, 20), end: uvec2(70, 50) };
    let tile = Tile { window, ..Tile::whole(&draw_list, &view, size) };
    assert!(psnr(&refined(tile).unwrap(), &crop_imm(&whole, 30, 20, 40, 30).to_image()) > 40.0);

    let real_time = view_with(0);
    let canvas = renderer.canvas([40, 30], 4).unwrap();
    renderer.draw(&canvas, Tile { window, ..Tile::whole(&draw_list, &real_time, size) }, hurried).unwrap();
    let all = renderer.render(&draw_list, &real_time, size, 4, &progress).unwrap();
    assert!(
        psnr(
            &renderer.read(&canvas).unwrap().convert(),
            &crop_imm(&all, 30, 20, 40, 30).to_image().convert()
        ) > 45.0
    );

    view.refinement.seed = 1;
    assert!(psnr(&shown(&draw_list, &view, size), &whole) < 38.0);
    progress.cancel();
    assert!(matches!(refined(Tile::whole(&draw_list, &view, size)), Err(Error::Cancelled)));
}

#[test]
fn a_difference_shows_the_materials_and_not_the_noise() {
    let [duller, shinier] =
        [0.8, 0.9].map(|strength| RENDERERS[0].upload(&glossy(strength), &Progress::default()).unwrap());
    let environment =
        sky(32, |towards| 0.5 + 8.0 * (3.0 * PI * towards.x).sin().max(0.0) * towards.z.max(0.0));
    let alone = on_mesh("console", &duller, environment.clone());
    let pair =
        DrawList { environment, ..Subject::new(mesh_of(&alone), &shinier).against(Some(&duller)).into() };
    let mut view =
        ViewSettings { comparison: Comparison::SideBySide, ..view_with(2) }.framed(&alone, [SIDE; 2]);
    view.environment.backdrop = Backdrop::Plain;
    view.refinement.bounces = 0;

    // On the same paths, the shinier is nowhere darker, and nowhere brighter by more than its highlight is.
    let both = RENDERERS[0].render_linear(&pair, &view, [2 * SIDE, SIDE], 1, &Progress::default()).unwrap();
    let mut ratios = Vec::new();
    for (x, y, left) in both.enumerate_pixels().filter(|(x, _, pixel)| *x < SIDE && pixel[1] > 0.01) {
        ratios.push(both[(x + SIDE, y)][1] / left[1]);
    }
    let alike = ratios.iter().filter(|ratio| (0.97..1.16).contains(*ratio)).count();
    assert!(ratios.len() > 400 && alike * 100 >= ratios.len() * 99, "{alike} of {}", ratios.len());
}

#[test]
fn heaps_of_coincident_and_flat_triangles_are_traced_to_an_end() {
    let mut positions =
        vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.5, 0.0, 0.0]];
    let mut indices = [[0, 1, 2], [0, 2, 3], [0, 1, 4], [3, 3, 3]].repeat(100_000);
    for sliver in 0..4000 {
        positions.push([1e-7 * sliver as f32, 1e-6, 1.0]);
        indices.push([0, 3, positions.len() as u32 - 1]);
    }
    let mesh = Mesh::from_arrays(&positions, None, None, indices.as_flattened()).unwrap();
    let mesh = RENDERERS[0].upload_mesh(&mesh).unwrap();
    let draw_list =
        DrawList { environment: sky(8, |_| 1.0), ..Subject::new(&mesh, &matte(Vec3::ONE)).into() };
    for samples in [0, 2] {
        let picture =
            light(&draw_list, &ViewSettings { camera: Direction::new(50.0, 30.0), ..view_with(samples) }, 16);
        assert!(
            picture.iter().all(|value| value.is_finite()) && picture.pixels().any(|pixel| pixel[3] > 0.0)
        );
    }
}

#[cfg(feature = "viewer")]
#[test]
fn a_reprojected_draft_is_much_nearer_the_full_picture_than_the_draft_is() {
    let renderer = &RENDERERS[0];
    let progress = Progress::default();
    let wool = renderer.upload(&Material::open("demo:corduroy.gm", &progress).unwrap(), &progress).unwrap();
    let draw_list = on_mesh("console", &wool, None);
    let size = [400, 304];
    let drawn = |view: &ViewSettings, size| {
        let canvas = renderer.canvas(size, 1).unwrap();
        renderer.draw(&canvas, Tile::whole(&draw_list, view, size), renderer.pace(&progress)).unwrap();
        canvas
    };
    let read = |canvas: &Canvas| -> image::RgbImage { renderer.read(canvas).unwrap().convert() };
    let before = ViewSettings { texture_scale: 2.0, ..ViewSettings::default() }.framed(&draw_list, size);
    let tile = Tile::whole(&draw_list, &before, size);
    let keyframe = renderer.keyframe(tile, drawn(&before, size).view, &drawn(&before, [50, 38])).unwrap();

    let orbited = ViewSettings { camera: Direction::new(50.0, 315.0), ..before };
    let relit = ViewSettings { light: Direction::new(30.0, 260.0), ..before };
    // A new light changes the texture itself, which the keyframe cannot know.
    for (after, least_gain) in [(orbited, 6.0), (relit, 1.0)] {
        let full = read(&drawn(&after, size));
        let draft = drawn(&after, [50, 38]);
        let stretched = image::imageops::resize(&read(&draft), size[0], size[1], image::imageops::Triangle);
        let [with, without] = [Some(&keyframe), None].map(|keyframe| {
            let target = renderer.canvas(size, 1).unwrap();
            renderer.reproject(&target, Tile::whole(&draw_list, &after, size), &draft, keyframe).unwrap();
            psnr(&read(&target), &full)
        });
        let plain = psnr(&stretched, &full);
        assert!(without > plain && with > plain + least_gain, "{plain:.1}, {without:.1}, {with:.1}");
    }
}
