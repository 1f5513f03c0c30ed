//! A small wgpu program that draws a `.rough` file among its own objects. The device, the encoder, the targets, the
//! camera, the lights and the tone mapping are all the program's; Roughcast only records into them.
//!
//! `cargo run --release --example embed [FILE.rough]`

use roughcast::glam::camera::rh::{proj::directx::perspective, view::look_at_mat4};
use roughcast::glam::{Mat4, Vec3, vec3};
use roughcast::wgpu::util::DeviceExt;
use roughcast::wgpu::{self, TextureFormat, TextureUsages};
use roughcast::{
    Asset, Camera, LightSource, Linear, Material, Mesh, Object, OpenSettings, Progress, RenderSettings,
    Renderer, Target, image,
};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A multiple of 64, so that rows need no padding when they are read back.
const WIDTH: u32 = 960;
const HEIGHT: u32 = 540;
const SAMPLES: u32 = 4;
const HDR: TextureFormat = TextureFormat::Rgba16Float;
const DEPTH: TextureFormat = TextureFormat::Depth32Float;
const DISPLAY: TextureFormat = TextureFormat::Rgba8UnormSrgb;

/// The program's own objects, each a centre, half a size and a colour: a table, a wall, a post and a plinth.
const BLOCKS: [[[f32; 3]; 3]; 4] = [
    [[0.0, -0.1, 0.0], [6.0, 0.1, 2.0], [0.2, 0.2, 0.22]],
    [[0.0, 1.5, -2.0], [6.0, 1.5, 0.1], [0.1, 0.16, 0.24]],
    [[-0.75, 0.7, 1.2], [0.08, 0.7, 0.08], [0.8, 0.3, 0.05]],
    [[1.3, 0.3, 0.0], [0.55, 0.3, 0.55], [0.6, 0.6, 0.55]],
];

fn main() -> Result<()> {
    let path = std::env::args_os().nth(1).unwrap_or("demo:wool.gm".into());
    let material = Asset::open(path, OpenSettings::default(), &Progress::default())?.into_material()?;
    draw(&material)?.save("embed.png")?;
    println!("wrote embed.png");
    Ok(())
}

pub fn draw(material: &Material) -> Result<image::RgbaImage> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let engine = Engine::new(&device);

    // Once, when the level is loaded.
    let renderer = Renderer::on_device(&adapter, &device, &queue, RenderSettings::default())?;
    let material = renderer.upload(material, &Progress::default())?;
    let ball = renderer.upload_mesh(&Mesh::built_in("sphere")?)?;

    // For every frame.
    let projection = perspective(0.6, WIDTH as f32 / HEIGHT as f32, 0.1, 100.0);
    let clip_from_world = projection * look_at_mat4(vec3(0.8, 2.2, 5.2), vec3(0.0, 0.8, 0.0), Vec3::Y);
    let towards_sun = vec3(-0.5, 0.7, 0.6).normalize();
    let lights = [
        LightSource::Directional { towards: towards_sun, colour: Linear(Vec3::splat(2.0)) },
        LightSource::Point { position: vec3(3.0, 1.5, 2.0), colour: Linear(vec3(6.0, 5.0, 4.0)) },
    ];
    let ball_at = |centre: Vec3, radius: f32| {
        let mut object = Object::new(&ball, &material);
        object.world_from_mesh = Mat4::from_translation(centre) * Mat4::from_scale(Vec3::splat(radius));
        // The pattern is then the same size on both balls.
        object.texels_per_unit = 120.0 * radius;
        object
    };
    let objects = [ball_at(vec3(-0.9, 0.95, 0.0), 0.95), ball_at(vec3(1.3, 0.9, 0.0), 0.5)];

    let mut encoder = device.create_command_encoder(&Default::default());
    engine.draw_blocks(&mut encoder, clip_from_world, towards_sun);
    let target = Target { colour: &engine.colour, depth: &engine.depth };
    let camera = Camera { clip_from_world, is_depth_reversed: false };
    renderer.record(&mut encoder, target, camera, &lights, &objects)?;
    engine.tone_map(&mut encoder);
    engine.read_back(encoder, &queue)
}

/// All that follows is the program's own, and knows nothing of Roughcast.
struct Engine {
    device: wgpu::Device,
    shader: wgpu::ShaderModule,
    colour: wgpu::TextureView,
    depth: wgpu::TextureView,
    resolved: wgpu::TextureView,
    display: wgpu::TextureView,
}

impl Engine {
    fn new(device: &wgpu::Device) -> Self {
        let attachment = |format, sample_count, also: TextureUsages| {
            let descriptor = wgpu::TextureDescriptor {
                label: None,
                size: wgpu::Extent3d { width: WIDTH, height: HEIGHT, depth_or_array_layers: 1 },
                mip_level_count: 1,
                sample_count,
                dimension: wgpu::TextureDimension::D2,
                format,
                usage: TextureUsages::RENDER_ATTACHMENT | also,
                view_formats: &[],
            };
            device.create_texture(&descriptor).create_view(&Default::default())
        };
        Self {
            device: device.clone(),
            shader: device.create_shader_module(wgpu::include_wgsl!("embed.wgsl")),
            colour: attachment(HDR, SAMPLES, TextureUsages::empty()),
            depth: attachment(DEPTH, SAMPLES, TextureUsages::empty()),
            resolved: attachment(HDR, 1, TextureUsages::TEXTURE_BINDING),
            display: attachment(DISPLAY, 1, TextureUsages::COPY_SRC),
        }
    }

    /// Clears the targets first.
    fn draw_blocks(&self, encoder: &mut wgpu::CommandEncoder, clip_from_world: Mat4, towards_sun: Vec3) {
        let instances = wgpu::VertexBufferLayout {
            array_stride: size_of_val(&BLOCKS[0]) as u64,
            step_mode: wgpu::VertexStepMode::Instance,
            attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Float32x3],
        };
        let pipeline = self.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: None,
            layout: None,
            vertex: self.vertex_stage("block_corner", &[Some(instances)]),
            fragment: Some(self.fragment_stage("block_face", &[Some(HDR.into())])),
            primitive: Default::default(),
            depth_stencil: Some(wgpu::DepthStencilState {
                format: DEPTH,
                depth_write_enabled: Some(true),
                depth_compare: Some(wgpu::CompareFunction::Less),
                stencil: Default::default(),
                bias: Default::default(),
            }),
            multisample: wgpu::MultisampleState { count: SAMPLES, ..Default::default() },
            multiview_mask: None,
            cache: None,
        });
        let frame = [&clip_from_world.to_cols_array()[..], &towards_sun.extend(0.0).to_array()].concat();
        let frame = self.buffer(bytemuck::cast_slice(&frame), wgpu::BufferUsages::UNIFORM);
        let blocks = self.buffer(bytemuck::cast_slice(&BLOCKS), wgpu::BufferUsages::VERTEX);

        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(cleared(&self.colour))],
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &self.depth,
                depth_ops: Some(wgpu::Operations {
                    load: wgpu::LoadOp::Clear(1.0),
                    store: wgpu::StoreOp::Store,
                }),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &self.bind(&pipeline, 0, frame.as_entire_binding()), &[]);
        pass.set_vertex_buffer(0, blocks.slice(..));
        pass.draw(0..36, 0..BLOCKS.len() as u32);
    }

    /// Resolves the samples, and maps the light to the display's range.
    fn tone_map(&self, encoder: &mut wgpu::CommandEncoder) {
        let resolve = wgpu::RenderPassColorAttachment {
            resolve_target: Some(&self.resolved),
            ops: wgpu::Operations { load: wgpu::LoadOp::Load, store: wgpu::StoreOp::Discard },
            ..cleared(&self.colour)
        };
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(resolve)],
            ..Default::default()
        });

        let pipeline = self.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: None,
            layout: None,
            vertex: self.vertex_stage("cover", &[]),
            fragment: Some(self.fragment_stage("tone_map", &[Some(DISPLAY.into())])),
            primitive: Default::default(),
            depth_stencil: None,
            multisample: Default::default(),
            multiview_mask: None,
            cache: None,
        });
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(cleared(&self.display))],
            ..Default::default()
        });
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(
            0,
            &self.bind(&pipeline, 1, wgpu::BindingResource::TextureView(&self.resolved)),
            &[],
        );
        pass.draw(0..3, 0..1);
    }

    /// A program with a window would present the frame instead.
    fn read_back(&self, mut encoder: wgpu::CommandEncoder, queue: &wgpu::Queue) -> Result<image::RgbaImage> {
        let usage = wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ;
        let buffer = &self.buffer(&vec![0; (4 * WIDTH * HEIGHT) as usize], usage);
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * WIDTH), ..Default::default() };
        let display = self.display.texture();
        encoder.copy_texture_to_buffer(
            display.as_image_copy(),
            wgpu::TexelCopyBufferInfo { buffer, layout },
            display.size(),
        );
        queue.submit([encoder.finish()]);
        buffer.map_async(wgpu::MapMode::Read, .., drop);
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        let pixels = buffer.get_mapped_range(..)?.to_vec();
        Ok(image::RgbaImage::from_raw(WIDTH, HEIGHT, pixels).ok_or("the picture is short")?)
    }

    fn vertex_stage<'a>(
        &'a self,
        name: &'a str,
        buffers: &'a [Option<wgpu::VertexBufferLayout>],
    ) -> wgpu::VertexState<'a> {
        let compilation_options = Default::default();
        wgpu::VertexState { module: &self.shader, entry_point: Some(name), compilation_options, buffers }
    }

    fn fragment_stage<'a>(
        &'a self,
        name: &'a str,
        targets: &'a [Option<wgpu::ColorTargetState>],
    ) -> wgpu::FragmentState<'a> {
        let compilation_options = Default::default();
        wgpu::FragmentState { module: &self.shader, entry_point: Some(name), compilation_options, targets }
    }

    fn buffer(&self, contents: &[u8], usage: wgpu::BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
    }

    fn bind(
        &self,
        pipeline: &wgpu::RenderPipeline,
        binding: u32,
        resource: wgpu::BindingResource,
    ) -> wgpu::BindGroup {
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry { binding, resource }],
        })
    }
}

fn cleared(view: &wgpu::TextureView) -> wgpu::RenderPassColorAttachment<'_> {
    let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(wgpu::Color::BLACK), store: wgpu::StoreOp::Store };
    wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops }
}
