//! The last passes of a picture: the mean of its samples, tone mapping, and the difference between two pictures.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::{Pod, Zeroable};
use glam::Vec4;
use wgpu::{BindingResource, BindingType, ShaderStages};

use super::gpu::{Gpu, MULTISAMPLES};
use super::legend;
use super::program::{
    DISPLAY_FORMAT, FLOAT_BITS_FORMAT, Program, ProgramSource, Shader, TargetLayout, WORDS_TEXTURE,
    uniform_buffer,
};
use crate::imaging::tone_map::{DESATURATION, NEUTRAL_KNEE, NEUTRAL_OFFSET, SOFT_KNEE, ToneMap};
use crate::material::wgsl::{constant, link};
use crate::{Encoded, Result};

/// What a linear picture has for each pixel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Samples {
    One,
    Several,
    /// The average of several, where those cannot be read.
    Resolved,
    /// The mean of a refined picture, in [`FLOAT_BITS_FORMAT`].
    Refined,
}

pub struct LinearPicture<'a> {
    pub view: &'a wgpu::TextureView,
    pub samples: Samples,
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
pub struct Pass {
    layout: wgpu::BindGroupLayout,
    program: Program,
    /// That of the picture that it covers.
    format: wgpu::TextureFormat,
}

/// A software adapter runs both sides of a branch, so each case of tone mapping has a shader of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ToneMapCase {
    pub samples: Samples,
    /// None leaves the light linear.
    pub curve: Option<ToneMap>,
}

pub struct Display {
    tone_maps: Mutex<HashMap<ToneMapCase, Arc<Pass>>>,
    mean: Pass,
    difference: Pass,
}

pub fn picture_binding(multisampled: bool) -> BindingType {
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
    pub fn new(
        gpu: &Gpu,
        sources: &[&str],
        entry_point: &'static str,
        bindings: &[BindingType],
    ) -> Result<Self> {
        let layout = gpu.bind_layout(ShaderStages::FRAGMENT, bindings);
        let program =
            ProgramSource::covering(Shader::new(link(sources)?), vec![layout.clone()], entry_point).into();
        Ok(Self { layout, program, format: DISPLAY_FORMAT })
    }

    pub(super) fn tone_map(gpu: &Gpu, ToneMapCase { samples, curve }: ToneMapCase) -> Result<Self> {
        let is_multisampled = samples == Samples::Several;
        let (picture, binding) = match samples {
            Samples::Several => (include_str!("../../shaders/hdr_multisampled.wgsl"), picture_binding(true)),
            Samples::One | Samples::Resolved => {
                (include_str!("../../shaders/hdr_single.wgsl"), picture_binding(false))
            }
            Samples::Refined => (include_str!("../../shaders/hdr_words.wgsl"), WORDS_TEXTURE),
        };
        let constants = [
            constant("SAMPLES", if is_multisampled { MULTISAMPLES as usize } else { 1 }),
            constant("IS_LINEAR", curve.is_none()),
            constant("IS_SOFT", curve == Some(ToneMap::Soft)),
            constant("IS_NEUTRAL", curve == Some(ToneMap::Neutral)),
            constant("SOFT_KNEE", SOFT_KNEE),
            constant("NEUTRAL_KNEE", NEUTRAL_KNEE),
            constant("NEUTRAL_OFFSET", NEUTRAL_OFFSET),
            constant("DESATURATION", DESATURATION),
        ];
        let sources = [include_str!("../../shaders/tone_map.wgsl"), picture, &constants.concat()];
        let (entry_point, format) =
            if curve.is_some() { ("tone_map", DISPLAY_FORMAT) } else { ("keep_linear", FLOAT_BITS_FORMAT) };
        Ok(Self { format, ..Self::new(gpu, &sources, entry_point, &[uniform_buffer(false), binding])? })
    }

    pub fn record<'a>(
        &self,
        gpu: &Gpu,
        mut pass: wgpu::RenderPass,
        resources: impl IntoIterator<Item = BindingResource<'a>>,
    ) -> Result<()> {
        pass.set_pipeline(&self.program.pipeline(gpu, TargetLayout::new(self.format, 1))?);
        pass.set_bind_group(0, &gpu.bind(&self.layout, resources), &[]);
        pass.draw(0..3, 0..1);
        Ok(())
    }
}

impl Display {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let sources =
            [include_str!("../../shaders/difference.wgsl"), &constant("RAMP", legend::RAMP.to_vec())];
        let bindings = [uniform_buffer(false), picture_binding(false), picture_binding(false)];
        let mean = Pass::new(
            gpu,
            &[include_str!("../../shaders/accumulate.wgsl")],
            "accumulate",
            &[uniform_buffer(false), WORDS_TEXTURE, picture_binding(false)],
        )?;
        Ok(Self {
            tone_maps: Mutex::default(),
            mean: Pass { format: FLOAT_BITS_FORMAT, ..mean },
            difference: Pass::new(gpu, &sources, "difference", &bindings)?,
        })
    }

    /// Writes the mean of `count` samples, from that of all but the last.
    pub fn record_mean(
        &self,
        gpu: &Gpu,
        pass: wgpu::RenderPass,
        mean: &wgpu::TextureView,
        last: &wgpu::TextureView,
        count: u32,
    ) -> Result<()> {
        let weight = Vec4::splat((count as f32).recip());
        let uniform = gpu.buffer(bytemuck::bytes_of(&weight), wgpu::BufferUsages::UNIFORM)?;
        let [mean, last] = [mean, last].map(BindingResource::TextureView);
        self.mean.record(gpu, pass, [uniform.as_entire_binding(), mean, last])
    }

    /// Tone-maps a linear picture, or with no curve only lays it over its background. `background` is encoded, and
    /// either opaque or clear.
    pub fn record_tone_map(
        &self,
        gpu: &Gpu,
        pass: wgpu::RenderPass,
        linear: LinearPicture,
        curve: Option<ToneMap>,
        mut background: Vec4,
    ) -> Result<()> {
        if curve.is_none() {
            background = Encoded(background.truncate()).decode().0.extend(background.w);
        }
        let case = ToneMapCase { samples: linear.samples, curve };
        let tone_map = match self.tone_maps.lock().unwrap_or_else(PoisonError::into_inner).entry(case) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(slot) => slot.insert(Arc::new(Pass::tone_map(gpu, case)?)).clone(),
        };
        let uniform = gpu.buffer(bytemuck::bytes_of(&background), wgpu::BufferUsages::UNIFORM)?;
        tone_map.record(gpu, pass, [uniform.as_entire_binding(), BindingResource::TextureView(linear.view)])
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
        self.difference.record(gpu, pass, [uniform.as_entire_binding(), first, second])
    }
}
