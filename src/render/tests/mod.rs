pub mod back_ends;
mod light;
mod sampling;

use std::time::Duration;

use glam::{Vec2, Vec3, dvec3, uvec2};
use image::buffer::ConvertBuffer;
use image::imageops::crop_imm;

use super::*;
use crate::conformance::{RENDERERS, psnr};
use crate::imaging::colour::rgb_from_bytes;
use crate::imaging::tone_map::{ToneMap, ToneMapping};
use crate::material::shader::Capacity;
use crate::math::random::hash;
use crate::mesh::{Parted, Soup, shapes};
use crate::render::light::{SceneLight, Tint};
use crate::{Btf, Direction, Encoded, Error, Light, Linear, Material, Progress, View};

fn matte(albedo: Vec3) -> GpuMaterial {
    // The lights lie close together, so that blending between them loses no light.
    let rings: Vec<(f32, usize)> = (0..17).map(|ring| (5.0 * ring as f32, (6 * ring).max(1))).collect();
    let lights = Direction::rings(&rings);
    let btf =
        Btf::from_fn([1, 1], &lights[..1], &lights, |_, light, _, _| Linear(albedo * light.0.z).encode())
            .unwrap();
    RENDERERS[0].upload(&Material::from(btf), &Progress::default()).unwrap()
}

/// A white floor with a small red square floating over its middle.
fn floor_and_square() -> DrawList {
    let mut parted = Parted::default();
    let Soup(floor) = shapes::plane();
    let Soup(mut square) = shapes::plane();
    for corner in square.as_flattened_mut() {
        corner.position = corner.position * 0.2 + dvec3(0.4, 0.4, 0.25);
    }
    parted.add("floor", floor);
    parted.add("square", square);
    let bindings = [Vec3::splat(0.8), Vec3::X * 0.8]
        .map(|albedo| Some(MaterialBinding { material: matte(albedo), scale: 1.0 }));
    let mesh = RENDERERS[0].upload_mesh(&parted.finish("test".into()).unwrap()).unwrap();
    DrawList { panels: vec![Panel::Mesh(mesh, bindings.into())], environment: None }
}

fn mesh_of(draw_list: &DrawList) -> &GpuMesh {
    let Panel::Mesh(mesh, _) = &draw_list.panels[0] else { panic!("not a mesh") };
    mesh
}

fn floor_height(draw_list: &DrawList) -> f32 {
    mesh_of(draw_list).source().vertices[0].position[2]
}

/// The linear colour at a place of the floor, seen from straight above.
fn seen(draw_list: &DrawList, view: &ViewSettings, x: f32, y: f32) -> Vec3 {
    let view = ViewSettings { camera: Direction::new(0.0, 0.0), distance: 3.0, ..*view };
    let picture = RENDERERS[0].render(draw_list, &view, [200; 2], 1, &Progress::default()).unwrap();
    let place = Vec3::new(x, y, floor_height(draw_list));
    let clip = view.projection(Vec2::splat(200.0)).clip_from_world.project_point3(place);
    let [r, g, b, _] = picture[((100.0 + 100.0 * clip.x) as u32, (100.0 - 100.0 * clip.y) as u32)].0;
    Encoded(rgb_from_bytes([r, g, b])).decode().0
}

#[test]
fn parts_have_their_own_materials_and_far_and_point_lights_cast_shadows_the_right_way() {
    let draw_list = floor_and_square();
    let mut view = ViewSettings { shadows: true, ..ViewSettings::default() };
    for distance in [None, Some(1.2)] {
        for phi in [0.0_f32, 90.0, 180.0, 270.0, 35.0] {
            let direction = Direction::new(45.0, phi);
            view.set_lights([SceneLight { direction, distance, ..SceneLight::default() }]);
            let away = Vec2::from_angle(phi.to_radians()) * -0.4;
            let case = format!("{distance:?} at {phi}");
            assert!(seen(&draw_list, &view, away.x, away.y).x < 0.01, "{case}");
            assert!(seen(&draw_list, &view, -away.x, -away.y).y > 0.4, "{case}");
            assert!(seen(&draw_list, &view, away.y, -away.x).y > 0.2, "{case}");
            assert!(seen(&draw_list, &ViewSettings { shadows: false, ..view }, away.x, away.y).y > 0.15);
        }
    }
    let square = seen(&draw_list, &view, 0.0, 0.0);
    assert!(square.x > 0.3 && square.y == 0.0);
}

#[test]
fn lights_add_with_their_colours_and_a_point_light_falls_with_the_square_of_its_distance() {
    let draw_list = floor_and_square();
    let mut view = ViewSettings::default();
    let above = SceneLight { direction: Direction::new(0.0, 0.0), ..SceneLight::default() };
    view.set_lights([
        SceneLight { colour: Tint([255, 0, 0]), strength: 0.5, ..above },
        SceneLight { colour: Tint([0, 0, 255]), distance: Some(1.0), ..above },
    ]);
    let towards = Vec3::Z - Vec3::new(0.5, 0.0, floor_height(&draw_list));
    let expected = 0.8 * Vec3::new(0.5, 0.0, towards.normalize().z / towards.length_squared());
    let drawn = seen(&draw_list, &view, 0.5, 0.0);
    assert!(drawn.distance(expected) < 0.02, "{drawn} against {expected}");
}

#[test]
fn the_soft_curves_are_the_same_in_the_shader_and_keep_highlights_apart() {
    let albedo = Vec3::new(1.0, 0.5, 0.2);
    let material = matte(albedo);
    for tone_map in [ToneMap::Soft, ToneMap::Neutral] {
        let shown = [-3.0, -1.0, 0.0, 1.0, 2.0].map(|exposure| {
            let tone_mapping = ToneMapping { exposure, tone_map };
            let slice =
                RENDERERS[0].flat(&material, View(Vec3::Z), Light(Vec3::Z), [1, 1], [1.0; 2], tone_mapping);
            let image::Rgb(drawn) = slice.unwrap()[(0, 0)];
            assert!(
                drawn.iter().zip(tone_mapping.shown(Linear(albedo))).all(|(a, b)| a.abs_diff(b) <= 1),
                "{drawn:?}"
            );
            drawn
        });
        assert!(shown.is_sorted_by(|a, b| a[0] < b[0]) && shown[4][0] < 255);
    }
    // By Khronos's equations, a grey within the curve's straight part loses 0.04, and white comes to 0.869.
    let neutral = |grey: f32| {
        ToneMapping { exposure: 0.0, tone_map: ToneMap::Neutral }.shown(Linear(Vec3::splat(grey)))
    };
    assert_eq!(
        [0.54, 1.0].map(neutral),
        [0.5, 0.869].map(|grey| Linear(Vec3::splat(grey)).encode().to_bytes())
    );
}

#[test]
fn bands_and_tiles_give_the_picture_that_one_submission_does_and_bands_can_be_cancelled() {
    let renderer = &RENDERERS[0];
    let progress = Progress::default();
    let mut draw_list = floor_and_square();
    draw_list.panels.push(Panel::Mesh(
        mesh_of(&draw_list).clone(),
        vec![Some(MaterialBinding { material: matte(Vec3::Y), scale: 1.0 })],
    ));
    let view = ViewSettings { shadows: true, ..ViewSettings::default() };
    let size = [160, 120];
    let whole = renderer.render(&draw_list, &view, size, 4, &progress).unwrap();
    let canvas = renderer.canvas(size, 4).unwrap();
    let hurried = Pace { longest: Some(Duration::ZERO), progress: &progress, timer: None };
    renderer.draw(&canvas, Tile::whole(&draw_list, &view, size), hurried).unwrap();
    assert!(renderer.read(&canvas).unwrap() == whole);

    let tile = renderer.canvas([80, 60], 4).unwrap();
    let window = layout::Rect { start: uvec2(60, 40), end: uvec2(140, 100) };
    renderer.draw(&tile, Tile { window, ..Tile::whole(&draw_list, &view, size) }, hurried).unwrap();
    let part_of_whole = crop_imm(&whole, 60, 40, 80, 60).to_image();
    assert!(psnr(&renderer.read(&tile).unwrap().convert(), &part_of_whole.convert()) > 45.0);
    progress.cancel();
    assert!(matches!(
        renderer.draw(&canvas, Tile::whole(&draw_list, &view, size), hurried),
        Err(Error::Cancelled)
    ));
}

#[test]
fn raw_images_too_large_for_the_adapter_are_drawn_in_full_from_bricks() {
    let quiet = &Progress::default();
    let directions = Direction::rings(&[(0.0, 1), (35.0, 5), (70.0, 7)]);
    let noise = |view: View, light: Light, x: usize, y: usize| {
        let bits = hash((x + 1000 * y) as i32, (1e4 * view.0.x + 1e2 * light.0.x) as i32);
        Encoded(rgb_from_bytes([bits as u8, (bits >> 8) as u8, (bits >> 16) as u8]))
    };
    let raw = Material::from(Btf::from_fn([150, 131], &directions, &directions, noise).unwrap());
    for renderer in RENDERERS.iter() {
        let upload = |coarse_bytes: u64, brick_bytes: u64| {
            let plane_bytes = coarse_bytes + brick_bytes;
            renderer
                .upload_within(
                    Capacity { texture_side: 512, plane_bytes, brick_bytes, ..Capacity::AMPLE },
                    &raw,
                    quiet,
                )
                .unwrap()
        };
        let whole = upload(1 << 30, 0);
        let reduced = upload(3 << 20, 0);
        let bricked = upload(3 << 20, 17 << 20);
        let cramped = upload(3 << 20, 1);
        assert!(whole.reduced_to.is_none() && bricked.reduced_to == Some([38, 33]));
        assert!(bricked.bytes() < whole.bytes());

        // Each picture needs other bricks, so the later ones replace those of the earlier.
        for (mesh, phi_deg, distance) in
            [("sphere", 20.0, 1.4), ("armrest", 200.0, 0.8), ("plane", 100.0, 0.3), ("cloth", 300.0, 2.0)]
        {
            let mesh = renderer.upload_mesh(&Mesh::built_in(mesh).unwrap()).unwrap();
            let view =
                ViewSettings { camera: Direction::new(60.0, phi_deg), distance, ..ViewSettings::default() };
            let [whole, reduced, in_bricks, in_few] = [&whole, &reduced, &bricked, &cramped]
                .map(|material| renderer.picture(Subject::new(&mesh, material), &view, [320, 240]).unwrap());
            let [reduced, in_bricks, in_few] =
                [reduced, in_bricks, in_few].map(|picture| psnr(&picture, &whole));
            assert!(
                in_bricks > 50.0 && reduced < 35.0 && in_few > reduced,
                "{phi_deg}: {in_bricks}, {in_few}, {reduced}"
            );
            assert!(!bricked.bricks.as_ref().unwrap().has_overflowed());
        }
        assert!(cramped.bricks.as_ref().unwrap().has_overflowed());

        let view = View(directions[3].vector());
        let light = Light(directions[9].vector());
        assert!(
            renderer.slice(&bricked, view, light, [200, 150]).unwrap() == raw.slice(view, light, [200, 150])
        );
    }
}

#[test]
fn the_windows_thread_builds_no_pipeline_and_draws_once_another_has() {
    let quiet = &Progress::default();
    let renderer = Renderer::new(RenderSettings::default()).unwrap();
    let material = renderer.upload(&Material::open("demo:wool.gm", quiet).unwrap(), quiet).unwrap();
    let mesh = renderer.upload_mesh(&Mesh::built_in("console").unwrap()).unwrap();
    let shadowed = ViewSettings { shadows: true, ..ViewSettings::default() };
    let draw = || renderer.picture(Subject::new(&mesh, &material), &shadowed, [64, 48]);
    let draw_as_window = || {
        let work = || {
            deferred::build_nothing_on_this_thread();
            draw()
        };
        std::thread::scope(|scope| scope.spawn(work).join().unwrap())
    };
    assert!(matches!(draw_as_window(), Err(Error::Cancelled)));
    let after_building = |_| {
        renderer.gpu.deferred_builds.take().into_iter().for_each(|build| build(&renderer.gpu));
        draw_as_window().ok()
    };
    assert_eq!((0..4).find_map(after_building), Some(draw().unwrap()));
}

#[test]
fn a_table_over_the_limit_of_a_binding_goes_into_a_texture() {
    let adapter = &RENDERERS[1].gpu.adapter;
    let descriptor = wgpu::DeviceDescriptor {
        required_features: adapter.features() & wgpu::Features::SHADER_F16,
        required_limits: wgpu::Limits { max_storage_buffer_binding_size: 1 << 14, ..Default::default() },
        ..Default::default()
    };
    // An adapter gives out one device.
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
    let settings = RenderSettings { tables: Some(crate::Tables::Buffer), antialias: Some(false) };
    let renderer = Renderer::on_device(&adapter, &device, &queue, settings).unwrap();
    let network = Material::from_bytes(&include_bytes!("../../../tests/golden/neural.rough")[..]).unwrap();
    crate::conformance::assert_shader_matches(&network, &renderer);
}
