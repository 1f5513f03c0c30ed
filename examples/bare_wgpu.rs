//! Draws an exported material on a ball with wgpu alone. Nothing here comes from Roughcast's library.
//!
//! ```sh
//! roughcast export wool.neural.rough -o wool
//! cargo run --release --example bare_wgpu wool
//! ```

use std::path::Path;

use serde_json::Value;
use wgpu::util::DeviceExt;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Pixels a side; a multiple of 64, so that rows need no padding when they are read back.
pub const SIDE: u32 = 512;

fn main() -> Result<()> {
    let folder = std::env::args_os().nth(1).ok_or("give the folder that `roughcast export` wrote")?;
    draw(folder.as_ref(), include_str!("bare_wgpu.wgsl"))?.save("bare_wgpu.png")?;
    println!("wrote bare_wgpu.png");
    Ok(())
}

/// Runs `host`, a shader that calls the material as `SHADE`, over the whole picture.
pub fn draw(folder: &Path, host: &str) -> Result<image::RgbaImage> {
    let manifest: Value = serde_json::from_slice(&std::fs::read(folder.join("material.json"))?)?;
    let read = |name: &Value| std::fs::read(folder.join(name.as_str().unwrap_or_default()));
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;

    let host = host.replace("SHADE", manifest["function"].as_str().unwrap_or_default());
    let source = wgpu::ShaderSource::Wgsl((String::from_utf8(read(&manifest["wgsl"])?)? + &host).into());
    let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    let format = wgpu::TextureFormat::Rgba8UnormSrgb;
    let pipeline = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            buffers: &[],
        },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(format.into())],
        }),
        primitive: Default::default(),
        depth_stencil: None,
        multisample: Default::default(),
        multiview_mask: None,
        cache: None,
    });

    // The material's three bindings: its table, and for most kinds its pages with a bilinear sampler.
    let upload = |shape: &Value, bytes: &[u8], format, dimension| {
        let size = ["width", "height", "layers"].map(|key| shape[key].as_u64().unwrap_or(1) as u32);
        let descriptor = texture(size, format, wgpu::TextureUsages::TEXTURE_BINDING);
        let view = wgpu::TextureViewDescriptor { dimension: Some(dimension), ..Default::default() };
        device.create_texture_with_data(&queue, &descriptor, Default::default(), bytes).create_view(&view)
    };
    let table = &manifest["table"];
    let pages = &manifest["pages"];
    let (contents, table_buffer, table_texture, page_texture, sampler);
    contents = read(&table["file"])?;
    let mut resources = if table["texture"].is_null() {
        let usage = wgpu::BufferUsages::STORAGE;
        table_buffer = device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: None,
            contents: &contents,
            usage,
        });
        vec![table_buffer.as_entire_binding()]
    } else {
        table_texture = upload(
            &table["texture"],
            &contents,
            wgpu::TextureFormat::Rgba32Uint,
            wgpu::TextureViewDimension::D2,
        );
        vec![wgpu::BindingResource::TextureView(&table_texture)]
    };
    if !pages.is_null() {
        let format = if pages["format"] == "rgba8unorm" { format.remove_srgb_suffix() } else { format };
        page_texture = upload(pages, &read(&pages["file"])?, format, wgpu::TextureViewDimension::D2Array);
        let linear = wgpu::FilterMode::Linear;
        sampler = device.create_sampler(&wgpu::SamplerDescriptor {
            mag_filter: linear,
            min_filter: linear,
            ..Default::default()
        });
        resources.extend([
            wgpu::BindingResource::TextureView(&page_texture),
            wgpu::BindingResource::Sampler(&sampler),
        ]);
    }
    let group = manifest["group"].as_u64().unwrap_or(0) as u32;
    let entries: &Vec<_> =
        &(0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
    let layout = &pipeline.get_bind_group_layout(group);
    let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries });

    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC;
    let target = device.create_texture(&texture([SIDE, SIDE, 1], format, usage));
    let view = &target.create_view(&Default::default());
    let color_attachments = &[Some(wgpu::RenderPassColorAttachment {
        view,
        depth_slice: None,
        resolve_target: None,
        ops: Default::default(),
    })];
    let mut encoder = device.create_command_encoder(&Default::default());
    let mut pass =
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor { color_attachments, ..Default::default() });
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(group, &bindings, &[]);
    pass.draw(0..3, 0..1);
    drop(pass);

    let size = u64::from(4 * SIDE * SIDE);
    let usage = wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ;
    let buffer = &device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size,
        usage,
        mapped_at_creation: false,
    });
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * SIDE), ..Default::default() };
    encoder.copy_texture_to_buffer(
        target.as_image_copy(),
        wgpu::TexelCopyBufferInfo { buffer, layout },
        target.size(),
    );
    queue.submit([encoder.finish()]);
    buffer.map_async(wgpu::MapMode::Read, .., drop);
    device.poll(wgpu::PollType::wait_indefinitely())?;
    let pixels = buffer.get_mapped_range(..)?.to_vec();
    Ok(image::RgbaImage::from_raw(SIDE, SIDE, pixels).ok_or("the picture is short")?)
}

fn texture(
    [width, height, layers]: [u32; 3],
    format: wgpu::TextureFormat,
    usage: wgpu::TextureUsages,
) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width, height, depth_or_array_layers: layers },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
    }
}
