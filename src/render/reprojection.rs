//! Keeps a moving picture sharp on an adapter that can shade only a small draft of it.
//!
//! The mesh's depth is drawn at full size, which gives the edges. Each pixel is then looked up in the last full picture, the
//! keyframe, and takes the draft's colour only where that did not see it.

use bytemuck::{Pod, Zeroable};
use glam::{Mat4, UVec2, Vec4};
use wgpu::BindingResource;

use super::display::{Pass, picture_binding};
use super::draws::{DrawQueue, Purpose};
use super::gpu::Gpu;
use super::layout::{Cell, Rect};
use super::pass::{self, DepthLoad};
use super::program::{
    DEPTH_FORMAT, DISPLAY_FORMAT, FILTERING_SAMPLER, HDR_FORMAT, TargetLayout, filtered_texture,
    uniform_buffer,
};
use super::programs::LightInputs;
use super::uniforms::{Projection, Uniforms};
use super::{Canvas, Renderer, Tile, ViewSettings};
use crate::Result;

/// `Reprojection` in `shaders/reproject.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct ReprojectionUniforms {
    keyframe_from_clip: Mat4,
    keyframe_area: Vec4,
}

pub struct ReprojectionPasses {
    spread: Pass,
    moved: Pass,
    relit: Pass,
}

/// A full picture, with what it takes to see it from elsewhere.
pub struct Keyframe {
    view: ViewSettings,
    size: [u32; 2],
    picture: wgpu::TextureView,
    depth: wgpu::TextureView,
    /// A draft of the same view, spread.
    draft: wgpu::TextureView,
}

impl ReprojectionPasses {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let depth = picture_binding(false);
        let colour = filtered_texture(wgpu::TextureViewDimension::D2);
        let bindings = [uniform_buffer(false), FILTERING_SAMPLER, depth, colour, colour, depth, colour];
        let source = include_str!("../../shaders/reproject.wgsl");
        Ok(Self {
            spread: Pass::new(gpu, &[include_str!("../../shaders/spread.wgsl")], "spread", &[colour, depth])?,
            moved: Pass::new(gpu, &[source], "moved", &bindings)?,
            relit: Pass::new(gpu, &[source], "relit", &bindings)?,
        })
    }
}

impl Keyframe {
    /// Whether a view has the same patterns on the same panels, however they are seen and lit.
    pub fn serves(&self, view: &ViewSettings) -> bool {
        let own = &self.view;
        own.texture_scale == view.texture_scale
            && own.comparison == view.comparison
            && own.attribute == view.attribute
    }

    fn is_lit_like(&self, view: &ViewSettings) -> bool {
        let ViewSettings { camera, distance, target, split, .. } = self.view;
        self.view == ViewSettings { camera, distance, target, split, ..*view }
    }
}

fn camera_of(tile: Tile, cell: Cell) -> Projection {
    Projection::of_viewport(tile, cell.viewport, tile.window.into())
}

impl Renderer {
    /// `picture` is the whole of `tile`, and `draft` a small one of the same with one sample to a pixel.
    pub(crate) fn keyframe(
        &self,
        tile: Tile,
        picture: wgpu::TextureView,
        draft: &Canvas,
    ) -> Result<Keyframe> {
        let mut encoder = self.gpu.encoder();
        let depth = self.gpu.target(tile.size, DEPTH_FORMAT);
        self.record_mesh_depth(&mut encoder, tile, &depth)?;
        let draft = self.record_spread(&mut encoder, draft)?;
        self.gpu.submit(Some(encoder));
        Ok(Keyframe { view: *tile.view, size: tile.size, picture, depth, draft })
    }

    /// Draws the whole of `tile` from a draft of it, to a canvas with one sample to a pixel, and waits for that.
    /// Without a keyframe, only the silhouette is sharp.
    pub(crate) fn reproject(
        &self,
        target: &Canvas,
        tile: Tile,
        draft: &Canvas,
        keyframe: Option<&Keyframe>,
    ) -> Result<()> {
        let Self { gpu, programs, reprojection, .. } = self;
        let mut encoder = gpu.encoder();
        self.record_mesh_depth(&mut encoder, tile, &target.depth)?;
        let draft = self.record_spread(&mut encoder, draft)?;
        let is_relit = keyframe.is_some_and(|keyframe| !keyframe.is_lit_like(tile.view));
        let program = if is_relit { &reprojection.relit } else { &reprojection.moved };

        let [red, green, blue, alpha] = tile.background().as_dvec4().to_array();
        let mut clear = Some(wgpu::Color { r: red, g: green, b: blue, a: alpha });
        for (index, (_, cell)) in tile.panels().enumerate() {
            let Some(area) = cell.scissor.intersection(tile.window) else { continue };
            let uniforms = match keyframe {
                Some(keyframe) => uniforms_of(keyframe, tile, index, cell),
                None => ReprojectionUniforms::zeroed(),
            };
            let uniforms = gpu.buffer(bytemuck::bytes_of(&uniforms), wgpu::BufferUsages::UNIFORM)?;
            let [picture, depth, old_draft] = match keyframe {
                Some(keyframe) => [&keyframe.picture, &keyframe.depth, &keyframe.draft],
                None => [&draft, &target.depth, &draft],
            };
            let textures =
                [&target.depth, &draft, picture, depth, old_draft].map(BindingResource::TextureView);
            let sampler = BindingResource::Sampler(&programs.material_sampler);
            let mut pass =
                pass::begin(&mut encoder, [pass::attachment(&target.view, clear.take())], None, None);
            area.set_as_scissor(&mut pass);
            program.record(gpu, pass, [uniforms.as_entire_binding(), sampler].into_iter().chain(textures))?;
        }
        gpu.submit(Some(encoder));
        gpu.finish()
    }

    /// The depth of each panel's smooth mesh.
    fn record_mesh_depth(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        tile: Tile,
        depth: &wgpu::TextureView,
    ) -> Result<()> {
        let mut load = DepthLoad::Clear;
        for (panel, cell) in tile.panels() {
            let Some(area) = cell.scissor.intersection(tile.window) else { continue };
            let mut queue = DrawQueue::new(self, TargetLayout::new(HDR_FORMAT, 1), Purpose::Colour);
            let uniforms = Uniforms::from_lights([], 1.0).with_camera(camera_of(tile, cell));
            queue.add_depth(&panel.caster(self)?.whole.plain, uniforms);
            let draws = queue.finish(LightInputs::default())?;
            draws.record_depth(pass::begin(encoder, [], Some((depth, load)), None), area);
            load = DepthLoad::Keep;
        }
        Ok(())
    }

    fn record_spread(&self, encoder: &mut wgpu::CommandEncoder, draft: &Canvas) -> Result<wgpu::TextureView> {
        let [width, height] = draft.size;
        let spread = self.display_target(DISPLAY_FORMAT, [width, 2 * height]);
        let pass = pass::begin(encoder, [pass::attachment(&spread, Some(wgpu::Color::BLACK))], None, None);
        self.reprojection.spread.record(
            &self.gpu,
            pass,
            [&draft.view, &draft.depth].map(BindingResource::TextureView),
        )?;
        Ok(spread)
    }
}

/// For the panel with this index, which now lies in `cell`.
fn uniforms_of(keyframe: &Keyframe, tile: Tile, index: usize, cell: Cell) -> ReprojectionUniforms {
    let then = Tile::whole(tile.draw_list, &keyframe.view, keyframe.size);
    let Some((_, cell_then)) = then.panels().nth(index) else { return ReprojectionUniforms::zeroed() };
    let [now, before] =
        [camera_of(tile, cell), camera_of(then, cell_then)].map(|camera| camera.clip_from_world.as_dmat4());
    let Rect { start, end } = cell_then.scissor;
    let [start, end] = [start, end].map(|corner| corner.as_vec2() / UVec2::from(keyframe.size).as_vec2());
    ReprojectionUniforms {
        keyframe_from_clip: (before * now.inverse()).as_mat4(),
        keyframe_area: (start, end).into(),
    }
}
