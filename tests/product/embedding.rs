//! The renderer inside another program: on its device, in its encoder, and to its HDR target.

#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/embed.rs"]
mod example;

use std::sync::LazyLock;

use half::f16;
use roughcast::glam::camera::{lh, rh};
use roughcast::glam::{Mat4, Vec3, vec2, vec3};
use roughcast::wgpu::{self, TextureFormat, TextureUsages};
use roughcast::*;

/// Pixels a side, and texels a side of the square that fills them.
const SIDE: u32 = 64;
/// The square lies far from the origin and is not of unit size, as an engine's meshes are.
const CORNER: Vec3 = vec3(10.0, -20.0, 3.0);
const LENGTH: f32 = 4.0;
const CENTRE: Vec3 = vec3(CORNER.x + LENGTH / 2.0, CORNER.y + LENGTH / 2.0, CORNER.z);
const TOWARDS_SUN: Vec3 = vec3(0.48, 0.36, 0.8);
/// Enough to take the picture well over one.
const STRENGTH: f32 = 20.0;
const SUN: LightSource =
    LightSource::Directional { towards: TOWARDS_SUN, colour: Linear(Vec3::splat(STRENGTH)) };
const BACKGROUND: Vec3 = vec3(0.0, 100.0, 0.0);

struct Engine {
    device: wgpu::Device,
    queue: wgpu::Queue,
    renderer: Renderer,
    material: Material,
    uploaded: GpuMaterial,
    square: GpuMesh,
}

/// On a device with WebGPU's default limits and no optional feature.
static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default())).unwrap();
    let renderer = Renderer::on_device(&adapter, &device, &queue, RenderSettings::default()).unwrap();
    let material = Material::from(Btf::simulate("wool", 16, &Progress::default()).unwrap());
    let uploaded = renderer.upload(&material, &Progress::default()).unwrap();
    let uvs = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let positions = uvs.map(|[u, v]| (CORNER + LENGTH * vec3(u, v, 0.0)).to_array());
    let square = Mesh::from_arrays(&positions, None, Some(&uvs), &[0, 1, 2, 0, 2, 3]).unwrap();
    let square = renderer.upload_mesh(&square).unwrap();
    Engine { device, queue, renderer, material, uploaded, square }
});

fn square(world_from_mesh: Mat4) -> Object<'static> {
    let mut object = Object::new(&ENGINE.square, &ENGINE.uploaded);
    object.world_from_mesh = world_from_mesh;
    object.texels_per_unit = SIDE as f32 / LENGTH;
    object
}

fn attachment(format: TextureFormat, side: u32, usage: TextureUsages) -> wgpu::TextureView {
    let descriptor = wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: side, height: side, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
    };
    ENGINE.device.create_texture(&descriptor).create_view(&Default::default())
}

/// The light at each pixel, after recording over the background at this depth.
fn frame(camera: Camera, background_depth: f32, lights: &[LightSource], objects: &[Object]) -> Vec<Vec3> {
    let Engine { device, queue, renderer, .. } = &*ENGINE;
    let colour = attachment(
        TextureFormat::Rgba16Float,
        SIDE,
        TextureUsages::RENDER_ATTACHMENT | TextureUsages::COPY_SRC,
    );
    let depth = attachment(TextureFormat::Depth24Plus, SIDE, TextureUsages::RENDER_ATTACHMENT);
    let background = wgpu::Color { g: BACKGROUND.y.into(), ..wgpu::Color::BLACK };
    let mut encoder = device.create_command_encoder(&Default::default());
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[Some(wgpu::RenderPassColorAttachment {
            view: &colour,
            depth_slice: None,
            resolve_target: None,
            ops: wgpu::Operations { load: wgpu::LoadOp::Clear(background), store: wgpu::StoreOp::Store },
        })],
        depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
            view: &depth,
            depth_ops: Some(wgpu::Operations {
                load: wgpu::LoadOp::Clear(background_depth),
                store: wgpu::StoreOp::Store,
            }),
            stencil_ops: None,
        }),
        ..Default::default()
    });
    renderer
        .record(&mut encoder, Target { colour: &colour, depth: &depth }, camera, lights, objects)
        .unwrap();

    let buffer = &device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: u64::from(8 * SIDE * SIDE),
        usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
        mapped_at_creation: false,
    });
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(8 * SIDE), ..Default::default() };
    let texture = colour.texture();
    encoder.copy_texture_to_buffer(
        texture.as_image_copy(),
        wgpu::TexelCopyBufferInfo { buffer, layout },
        texture.size(),
    );
    queue.submit([encoder.finish()]);
    let (sender, mapped) = std::sync::mpsc::channel();
    buffer.map_async(wgpu::MapMode::Read, .., move |outcome| sender.send(outcome).unwrap());
    device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    mapped.recv().unwrap().unwrap();
    let halves: Vec<[f16; 4]> = bytemuck::pod_collect_to_vec(&buffer.get_mapped_range(..).unwrap());
    halves.iter().map(|[r, g, b, _]| vec3(r.to_f32(), g.to_f32(), b.to_f32())).collect()
}

/// What the CPU gives at each pixel of the square. `towards_eye` and `incoming` take the place on it.
fn expected(towards_eye: impl Fn(Vec3) -> Vec3, incoming: impl Fn(Vec3) -> (Vec3, f32)) -> Vec<Vec3> {
    let pixel = |index: u32| {
        let texel = vec2((index % SIDE) as f32, (index / SIDE) as f32) + 0.5;
        let place = CORNER + LENGTH * vec3(texel.x, SIDE as f32 - texel.y, 0.0) / SIDE as f32;
        let (towards_light, strength) = incoming(place);
        let view = View(towards_eye(place).normalize());
        ENGINE.material.eval(texel, view, Light(towards_light.normalize())).0 * strength
    };
    (0..SIDE * SIDE).map(pixel).collect()
}

#[track_caller]
fn assert_near(drawn: &[Vec3], expected: &[Vec3]) {
    let error: f32 = drawn.iter().zip(expected).map(|(a, b)| a.distance(*b)).sum();
    let relative = error / expected.iter().map(|light| light.length()).sum::<f32>();
    assert!(relative < 0.015, "{relative}");
}

fn mirrored(picture: &[Vec3]) -> Vec<Vec3> {
    picture.chunks(SIDE as usize).flat_map(|row| row.iter().rev().copied()).collect()
}

/// Looks straight down on the square from 5 units above, with its depth at a half.
fn from_above(is_depth_reversed: bool) -> Camera {
    let half = LENGTH / 2.0;
    let [near, far] = if is_depth_reversed { [9.0, 1.0] } else { [1.0, 9.0] };
    let projection = rh::proj::directx::orthographic(-half, half, -half, half, near, far);
    let view = rh::view::look_at_mat4(CENTRE + 5.0 * Vec3::Z, CENTRE, Vec3::Y);
    Camera { clip_from_world: projection * view, is_depth_reversed }
}

fn far_depth(camera: Camera) -> f32 {
    if camera.is_depth_reversed { 0.0 } else { 1.0 }
}

#[test]
fn the_target_gets_linear_light_over_one_through_an_orthographic_camera() {
    let expected = expected(|_| Vec3::Z, |_| (TOWARDS_SUN, STRENGTH));
    assert!(expected.iter().any(|light| light.max_element() > 2.0));
    for camera in [false, true].map(from_above) {
        assert_near(&frame(camera, far_depth(camera), &[SUN], &[square(Mat4::IDENTITY)]), &expected);
    }
}

#[test]
fn the_view_and_a_point_light_vary_over_the_surface_through_any_perspective_camera() {
    let height = 3.0;
    let eye = CENTRE + height * Vec3::Z;
    let fov = 2.0 * (LENGTH / 2.0 / height).atan();
    let position = CENTRE + vec3(1.0, 0.5, 2.0);
    let point_light = LightSource::Point { position, colour: Linear(Vec3::splat(STRENGTH)) };
    let expected = expected(
        |place| eye - place,
        |place| (position - place, STRENGTH / position.distance_squared(place)),
    );

    let draw = |clip_from_world, is_depth_reversed| {
        let camera = Camera { clip_from_world, is_depth_reversed };
        frame(camera, far_depth(camera), &[point_light], &[square(Mat4::IDENTITY)])
    };
    let view = rh::view::look_at_mat4(eye, CENTRE, Vec3::Y);
    assert_near(&draw(rh::proj::directx::perspective(fov, 1.0, 0.1, 50.0) * view, false), &expected);
    assert_near(
        &draw(rh::proj::directx::perspective_infinite_reverse(fov, 1.0, 0.1) * view, true),
        &expected,
    );
    let left_handed =
        lh::proj::directx::perspective(fov, 1.0, 0.1, 50.0) * lh::view::look_at_mat4(eye, CENTRE, Vec3::Y);
    assert_near(&mirrored(&draw(left_handed, false)), &expected);
}

#[test]
fn an_object_looks_the_same_when_it_is_moved_turned_scaled_or_mirrored_with_its_world() {
    let camera = from_above(false);
    let expected = expected(|_| Vec3::Z, |_| (TOWARDS_SUN, STRENGTH));
    let turned = Mat4::from_translation(vec3(5.0, 6.0, -7.0))
        * Mat4::from_rotation_x(1.0)
        * Mat4::from_rotation_z(2.0);
    for scale in [Vec3::ONE, Vec3::splat(0.01), vec3(-3.0, 3.0, 3.0)] {
        let moved = turned * Mat4::from_scale(scale);
        let camera = Camera { clip_from_world: camera.clip_from_world * moved.inverse(), ..camera };
        let sun = LightSource::Directional {
            towards: moved.transform_vector3(TOWARDS_SUN),
            colour: Linear(Vec3::splat(STRENGTH)),
        };
        assert_near(&frame(camera, 1.0, &[sun], &[square(moved)]), &expected);
    }
}

#[test]
fn objects_hide_one_another_and_are_hidden_by_the_callers_depth() {
    let object = square(Mat4::IDENTITY);
    let raised_to_the_right = square(Mat4::from_translation(vec3(LENGTH / 2.0 + 0.5, 0.0, 2.0)));
    let hidden = square(Mat4::from_scale(Vec3::ZERO));
    for camera in [false, true].map(from_above) {
        let near_depth = |depth: f32| if camera.is_depth_reversed { 1.0 - depth } else { depth };
        let raised = frame(camera, far_depth(camera), &[SUN], &[raised_to_the_right]);
        let alone = frame(camera, far_depth(camera), &[SUN], &[object]);
        assert!(raised[0] == BACKGROUND && raised[SIDE as usize - 1] != BACKGROUND);

        let both: Vec<Vec3> = raised
            .iter()
            .zip(&alone)
            .map(|(&top, &under)| if top == BACKGROUND { under } else { top })
            .collect();
        for objects in [[object, raised_to_the_right, hidden], [hidden, raised_to_the_right, object]] {
            assert_eq!(frame(camera, far_depth(camera), &[SUN], &objects), both);
            // The caller has drawn something between the two.
            assert_eq!(frame(camera, near_depth(0.4), &[SUN], &objects), raised);
        }
    }
}

#[test]
fn lights_add_up_and_none_leave_a_surface_black() {
    let camera = from_above(false);
    let object = [square(Mat4::IDENTITY)];
    let faint =
        LightSource::Directional { towards: TOWARDS_SUN, colour: Linear(Vec3::splat(STRENGTH / 24.0)) };
    assert_near(&frame(camera, 1.0, &[faint; 24], &object), &frame(camera, 1.0, &[SUN], &object));
    assert!(frame(camera, 1.0, &[], &object).iter().all(|&light| light == Vec3::ZERO));
}

#[test]
fn what_cannot_be_drawn_is_an_error_that_names_it() {
    let drawable = TextureUsages::RENDER_ATTACHMENT;
    let colour = &attachment(TextureFormat::Rgba16Float, SIDE, drawable);
    let depth = &attachment(TextureFormat::Depth32Float, SIDE, drawable);
    let target = Target { colour, depth };
    let camera = from_above(false);
    let object = square(Mat4::IDENTITY);
    let refuses = |target: Target, camera: Camera, lights: &[LightSource], object: Object, words: &str| {
        let mut encoder = ENGINE.device.create_command_encoder(&Default::default());
        let error = ENGINE.renderer.record(&mut encoder, target, camera, lights, &[object]).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    };

    refuses(Target { colour: depth, depth }, camera, &[SUN], object, "`colour`");
    refuses(Target { colour, depth: colour }, camera, &[SUN], object, "`depth`");
    let small = &attachment(TextureFormat::Depth32Float, 8, drawable);
    refuses(Target { colour, depth: small }, camera, &[SUN], object, "differ in size");
    let sampled = &attachment(TextureFormat::Rgba16Float, SIDE, TextureUsages::TEXTURE_BINDING);
    refuses(Target { colour: sampled, depth }, camera, &[SUN], object, "RENDER_ATTACHMENT");
    refuses(target, Camera { clip_from_world: Mat4::ZERO, ..camera }, &[SUN], object, "`clip_from_world`");
    refuses(target, camera, &[SUN; 25], object, "25 lights");
    let nowhere = LightSource::Directional { towards: Vec3::ZERO, colour: Linear(Vec3::ONE) };
    refuses(target, camera, &[nowhere], object, "no direction");
    refuses(target, camera, &[SUN], square(Mat4::NAN), "`world_from_mesh`");
    let mut flat = object;
    flat.texels_per_unit = 0.0;
    refuses(target, camera, &[SUN], flat, "`texels_per_unit`");
}

#[test]
fn the_example_draws_a_material_between_its_own_objects() {
    let overhead = [Direction::new(0.0, 0.0)];
    let black = Btf::from_array([1, 1], &overhead, &overhead, &[0_u8; 3]);
    let unlit = example::draw(&black.unwrap().into()).unwrap();
    let lit = example::draw(&ENGINE.material).unwrap();
    let [ball, post_in_front, wall] = [(260, 200), (300, 280), (560, 60)];
    assert!(unlit[ball].0 == [0, 0, 0, 255] && lit[ball] != unlit[ball]);
    for own in [post_in_front, wall] {
        assert!(lit[own] == unlit[own] && lit[own][0] > 30, "{own:?}");
    }
}
