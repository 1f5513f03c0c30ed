//! The last passes of a picture: tone mapping, and the difference between two pictures.

use bytemuck::{Pod, Zeroable};
use glam::Vec4;
use wgpu::{BindingResource, BindingType, ShaderStages};

use super::gpu::{Gpu, MULTISAMPLES};
use super::program::{DISPLAY_FORMAT, Program, ProgramSource, TargetLayout, uniform_buffer};
use super::{Canvas, legend};
use crate::Result;
use crate::imaging::tone_map::{DESATURATION, KNEE, ToneMap};
use crate::material::wgsl::{constant, link};

/// What a linear picture has for each pixel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Samples {
    One,
    Several,
    /// The average of several, where those cannot be read.
    Resolved,
}

/// `Difference` in `shaders/difference.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Difference {
    background: Vec4,
    gain: f32,
    is_error_map: u32,
    padding: [u32; 2],
}

/// A program that covers a finished picture, with the layout of its one bind group.
struct Pass {
    layout: wgpu::BindGroupLayout,
    program: Program,
}

/// A software adapter runs both sides of a branch, so each case of tone mapping has a shader of its own.
struct ToneMapCase {
    samples: Samples,
    curve: ToneMap,
    pass: Pass,
}

pub struct Display {
    tone_maps: Vec<ToneMapCase>,
    difference: Pass,
}

fn picture_binding(multisampled: bool) -> BindingType {
    BindingType::Texture {
        sample_type: wgpu::TextureSampleType::Float { filterable: false },
        view_dimension: wgpu::TextureViewDimension::D2,
        multisampled,
    }
}

impl Samples {
    /// What a picture that is drawn with `count` samples offers. OpenGL keeps samples where no shader can
    /// read them.
    pub fn of(count: u32, gpu: &Gpu) -> Self {
        match count {
            1 => Self::One,
            _ if gpu.is_opengl() => Self::Resolved,
            _ => Self::Several,
        }
    }
}

impl Pass {
    fn new(gpu: &Gpu, sources: &[&str], entry_point: &'static str, bindings: &[BindingType]) -> Result<Self> {
        let layout = gpu.bind_layout(ShaderStages::FRAGMENT, bindings);
        let program =
            ProgramSource::covering(gpu.shader(link(sources)?), vec![layout.clone()], entry_point).into();
        Ok(Self { layout, program })
    }

    fn tone_map(gpu: &Gpu, samples: Samples, curve: ToneMap) -> Result<Self> {
        let is_multisampled = samples == Samples::Several;
        let picture = if is_multisampled {
            include_str!("../../shaders/hdr_multisampled.wgsl")
        } else {
            include_str!("../../shaders/hdr_single.wgsl")
        };
        let constants = [
            constant("SAMPLES", if is_multisampled { MULTISAMPLES as usize } else { 1 }),
            constant("IS_RESOLVED", samples == Samples::Resolved),
            constant("IS_SOFT", curve == ToneMap::Soft),
            constant("KNEE", KNEE),
            constant("DESATURATION", DESATURATION),
        ];
        let sources = [include_str!("../../shaders/tone_map.wgsl"), picture, &constants.concat()];
        Self::new(gpu, &sources, "tone_map", &[uniform_buffer(false), picture_binding(is_multisampled)])
    }

    fn record<const N: usize>(&self, gpu: &Gpu, mut pass: wgpu::RenderPass, resources: [BindingResource; N]) {
        pass.set_pipeline(&self.program.pipeline(gpu, TargetLayout::new(DISPLAY_FORMAT, 1)));
        pass.set_bind_group(0, &gpu.bind(&self.layout, resources), &[]);
        pass.draw(0..3, 0..1);
    }
}

impl Display {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut tone_maps = Vec::new();
        for samples in [Samples::One, Samples::of(MULTISAMPLES, gpu)] {
            for curve in [ToneMap::Clip, ToneMap::Soft] {
                tone_maps.push(ToneMapCase { samples, curve, pass: Pass::tone_map(gpu, samples, curve)? });
            }
        }
        let sources =
            [include_str!("../../shaders/difference.wgsl"), &constant("RAMP", legend::RAMP.to_vec())];
        let bindings = [uniform_buffer(false), picture_binding(false), picture_binding(false)];
        Ok(Self { tone_maps, difference: Pass::new(gpu, &sources, "difference", &bindings)? })
    }

    /// Tone-maps the canvas's linear picture. `background` is encoded, and multiplied by its alpha.
    pub fn record_tone_map(
        &self,
        gpu: &Gpu,
        pass: wgpu::RenderPass,
        canvas: &Canvas,
        curve: ToneMap,
        background: Vec4,
    ) -> Result<()> {
        let samples = Samples::of(canvas.samples, gpu);
        let case = self
            .tone_maps
            .iter()
            .find(|case| case.samples == samples && case.curve == curve)
            .expect("there is a pass for every case that this adapter has");
        let linear = canvas.resolved.as_ref().unwrap_or(&canvas.linear);
        let uniform = gpu.buffer(bytemuck::bytes_of(&background), wgpu::BufferUsages::UNIFORM)?;
        case.pass.record(gpu, pass, [uniform.as_entire_binding(), BindingResource::TextureView(linear)]);
        Ok(())
    }

    /// Shows the difference between two finished pictures, multiplied by `gain`.
    pub fn record_difference(
        &self,
        gpu: &Gpu,
        pass: wgpu::RenderPass,
        pictures: &[wgpu::TextureView; 2],
        gain: f32,
        is_error_map: bool,
        background: Vec4,
    ) -> Result<()> {
        let settings = Difference { background, gain, is_error_map: is_error_map.into(), padding: [0; 2] };
        let uniform = gpu.buffer(bytemuck::bytes_of(&settings), wgpu::BufferUsages::UNIFORM)?;
        let [first, second] = pictures.each_ref().map(BindingResource::TextureView);
        self.difference.record(gpu, pass, [uniform.as_entire_binding(), first, second]);
        Ok(())
    }
}
