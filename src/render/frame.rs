//! One tile in linear light: each panel's shadow maps, its gathered light, and then its materials.

use std::ops::Range;

use glam::Mat4;

use super::draws::{DrawQueue, Purpose};
use super::gather::{GatherBuffers, GatherInputs};
use super::jitter::Jitter;
use super::layout::{Cell, Rect};
use super::mesh::MeshBuffers;
use super::paths::PathSettings;
use super::program::{Gather, HDR_FORMAT, Lighting, PACKED_FORMAT, TargetLayout};
use super::programs::LightInputs;
use super::shadows::ShadowMaps;
use super::sky::SkyShadows;
use super::submission::Submission;
use super::uniforms::{Projection, Uniforms};
use super::view::Backdrop;
use super::{Canvas, GpuMesh, MaterialBinding, Panel, Renderer, Tile, sky, textured_scene};
use crate::Result;
use crate::material::shader::Geometry;
use crate::mesh::scale::TEXELS_PER_UNIT;

/// With no backdrop, a shadow darkens encoded values, by far more than it would darken light. This makes up for that.
const SHADOW_OPACITY_WITHOUT_BACKDROP: f32 = 0.75;

/// One tile on its way to a canvas, with what all its draws share.
pub struct Frame<'a> {
    renderer: &'a Renderer,
    canvas: &'a Canvas,
    tile: Tile<'a>,
    /// The lights and the exposure, with no camera yet.
    uniforms: Uniforms,
    /// Those of each mesh that casts shadows. They go back to the renderer when the frame is dropped.
    shadow_maps: Vec<ShadowMaps>,
}

/// A panel, and the part of it that the canvas holds.
#[derive(Clone, Copy)]
struct SeenPanel<'a> {
    panel: &'a Panel,
    viewport: Rect,
    /// In the whole picture.
    seen: Rect,
    /// What casts its shadows, if the picture has any.
    caster: Option<&'a GpuMesh>,
    /// In real time, what that blocks of the environment.
    sky_shadows: Option<&'a SkyShadows>,
}

impl Drop for Frame<'_> {
    fn drop(&mut self) {
        for maps in self.shadow_maps.drain(..) {
            self.renderer.keep_shadow_maps(maps);
        }
    }
}

impl<'a> Frame<'a> {
    /// Submits the shadow maps that have changed. The frame must outlive its own submission, since the next may redraw them.
    pub fn new(renderer: &'a Renderer, canvas: &'a Canvas, tile: Tile<'a>) -> Result<Self> {
        let uniforms = Uniforms::of_picture(tile);
        let mut frame = Self { renderer, canvas, tile, uniforms, shadow_maps: Vec::new() };
        if tile.gather() != Gather::Paths && uniforms.lights().iter().any(|light| light.casts_shadows()) {
            for panel in &tile.draw_list.panels {
                if let Some(caster) = frame.caster_of(panel)?
                    && frame.shadow_maps_of(&caster).is_none()
                {
                    frame.shadow_maps.push(renderer.shadow_maps(
                        &caster,
                        uniforms.lights(),
                        tile.view.is_draft,
                    )?);
                }
            }
        }
        Ok(frame)
    }

    /// Samples times lights, to which a material's time is about proportional.
    pub fn work(&self) -> f32 {
        let for_each_pixel =
            self.canvas.samples as usize * self.uniforms.evaluations() * self.tile.layers().len();
        self.tile.window.size().element_product() * for_each_pixel as f32
    }

    fn caster_of(&self, panel: &Panel) -> Result<Option<GpuMesh>> {
        if self.tile.view.has_shadows() { panel.caster(self.renderer).map(Some) } else { Ok(None) }
    }

    fn shadow_maps_of(&self, caster: &GpuMesh) -> Option<&ShadowMaps> {
        self.shadow_maps.iter().find(|maps| maps.are_of(caster))
    }

    fn sky_shadows_of(&self, caster: Option<&GpuMesh>) -> Result<Option<SkyShadows>> {
        match (caster, &self.tile.draw_list.environment) {
            (Some(mesh), Some(environment)) if self.tile.gather() == Gather::Sky => {
                self.renderer.sky_shadows(mesh, environment, self.tile.view).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// A difference has none, where its shadow would be taken for an error.
    fn shows_ground(&self, uniforms: &Uniforms) -> bool {
        self.tile.view.has_ground() && !self.tile.subtracts() && uniforms.eye.z > uniforms.ground_height
    }

    /// Clears the canvas's linear picture and draws these panels into it. Returns the number of draw calls.
    pub fn draw(&self, submission: &mut Submission, panels: Range<usize>) -> Result<u32> {
        submission.start_picture();
        let mut draw_calls = 0;
        for (panel, Cell { viewport, scissor }) in self.tile.panels().take(panels.end).skip(panels.start) {
            if let Some(seen) = scissor.intersection(self.tile.window) {
                let caster = self.caster_of(panel)?;
                let caster = caster.as_ref();
                let sky_shadows = self.sky_shadows_of(caster)?;
                let panel = SeenPanel { panel, viewport, seen, caster, sky_shadows: sky_shadows.as_ref() };
                draw_calls += self.draw_panel(submission, panel)?;
            }
        }
        submission.end_picture();
        Ok(draw_calls)
    }

    fn draw_panel(&self, submission: &mut Submission, panel: SeenPanel) -> Result<u32> {
        let Tile { view, window, .. } = self.tile;
        let mut uniforms = self.uniforms;
        uniforms.ground_height = panel.caster.map_or(0.0, |caster| caster.ground_height);
        let darkens_light = self.tile.shows_backdrop() || self.canvas.stays_linear();
        uniforms.shadow_opacity = if darkens_light { 1.0 } else { SHADOW_OPACITY_WITHOUT_BACKDROP };

        let gather = self.tile.gather();
        let buffers = match gather {
            Gather::Nothing => None,
            Gather::Sky => Some(self.canvas.gather_buffers(&self.renderer.gpu, sky::spacing(panel.viewport))),
            Gather::Paths => Some(self.canvas.gather_buffers(&self.renderer.gpu, 1)),
        };
        let mut draw_calls = 0;
        if let Some(buffers) = &buffers {
            draw_calls += self.gather(submission, panel, buffers, &mut uniforms)?;
        }

        let shadow_maps = panel.caster.and_then(|caster| self.shadow_maps_of(caster));
        let lighting = Lighting { has_shadow_maps: shadow_maps.is_some(), gather };
        let target = TargetLayout { lighting, ..TargetLayout::new(HDR_FORMAT, self.canvas.samples) };
        let mut queue = DrawQueue::new(self.renderer, target, Purpose::Colour);
        let uniforms =
            uniforms.with_camera(Projection::of_viewport(self.tile, panel.viewport, window.into()));
        if let Some(environment) = &self.tile.draw_list.environment
            && self.tile.shows_backdrop()
        {
            let is_blurred = view.environment.backdrop == Backdrop::Blurred;
            queue.add_backdrop(
                if is_blurred { environment.blurred(&self.renderer.gpu) } else { &environment.map },
                uniforms,
            );
        }
        if self.shows_ground(&uniforms) {
            queue.add_ground(panel.sky_shadows.and_then(|shadows| shadows.ground.as_ref()), uniforms);
        }
        self.add_surfaces(&mut queue, panel, uniforms)?;
        let environment = self.tile.draw_list.environment.as_ref();
        let reflected = if panel.panel.shows_own() { environment } else { None };
        let draws = queue.finish(LightInputs {
            glossy: reflected.map(|environment| environment.glossy(&self.renderer.gpu)),
            shadow_maps,
            gathered: buffers.as_ref().map(|buffers| &buffers.lights),
            environment,
        })?;
        submission.draw(&draws, panel.seen.relative_to(window))?;
        Ok(draw_calls + draws.count())
    }

    /// Draws a panel's surfaces into the buffers and gathers their light. It tells `uniforms` where the buffers lie, and
    /// returns the number of draw calls.
    fn gather(
        &self,
        submission: &mut Submission,
        panel: SeenPanel,
        buffers: &GatherBuffers,
        uniforms: &mut Uniforms,
    ) -> Result<u32> {
        let Self { renderer, tile, .. } = *self;
        let Tile { draw_list, view, window, .. } = tile;
        let placement = buffers.placed(panel.seen, panel.viewport, window);
        uniforms.gather_origin = placement.region.start - window.start.as_vec2();
        uniforms.gather_spacing = buffers.spacing as f32;
        let uniforms = uniforms.with_camera(Projection::of_viewport(tile, panel.viewport, placement.region));

        let mut queue = DrawQueue::new(renderer, TargetLayout::new(PACKED_FORMAT, 1), Purpose::Surfaces);
        if self.shows_ground(&uniforms) && tile.gather() == Gather::Paths {
            queue.add_ground(None, uniforms);
        }
        self.add_surfaces(&mut queue, panel, uniforms)?;
        let surfaces = queue.finish(LightInputs::default())?;
        submission.draw_surfaces(&surfaces, buffers, placement.used)?;

        let reflectances = renderer.reflectances_of(draw_list)?;
        let parts = reflectances.parts(panel.panel, &draw_list.panels[0]);
        let environment = draw_list.environment.as_ref();
        let inputs =
            GatherInputs { uniforms, buffers, reflectances: &reflectances, parts: &parts, environment };
        if let Some(jitter) = tile.jitter {
            let has_own_sky = matches!(panel.panel, Panel::TexturedScene(_)) && environment.is_none();
            let settings = PathSettings {
                jitter,
                bounces: view.refinement.bounces,
                pixel_offset: window.start.as_ivec2() - panel.viewport.start.as_ivec2(),
                light_share: if has_own_sky { textured_scene::DIRECT_SHARE } else { 1.0 },
                caster: panel.caster,
            };
            submission.gather(&renderer.path_pass(inputs, settings)?, buffers, placement.used)?;
        } else if let Some(environment) = environment {
            let pass = renderer.sky_pass(inputs, &environment.sky(view), panel.sky_shadows)?;
            submission.gather(&pass, buffers, placement.used)?;
        }
        Ok(surfaces.count() + 1)
    }

    /// Adds the panel's mesh or textured scene.
    fn add_surfaces(&self, queue: &mut DrawQueue, panel: SeenPanel, uniforms: Uniforms) -> Result<()> {
        let view = self.tile.view;
        match (panel.panel, view.flat) {
            (Panel::TexturedScene(scene), _) => {
                queue.add_textured_scene(scene, &view.projection(panel.viewport.size()), uniforms)
            }
            (Panel::Mesh(_, bindings), Some(flat)) => {
                let gpu = &self.renderer.gpu;
                let screen = flat.mesh(panel.viewport);
                match (view.attribute, &bindings[0]) {
                    (Some(attribute), _) => queue
                        .add_attribute(&MeshBuffers::new(gpu, &screen)?, uniforms.with_attribute(attribute)),
                    (None, Some(MaterialBinding { material, .. })) => queue.add_surface(
                        &MeshBuffers::flat(gpu, &screen, material.geometry)?,
                        material,
                        uniforms,
                    ),
                    // A mesh's own materials have no slice.
                    (None, None) => {}
                }
                Ok(())
            }
            (Panel::Mesh(mesh, bindings), None) => self.add_parts(queue, mesh, bindings, uniforms),
        }
    }

    fn add_parts(
        &self,
        queue: &mut DrawQueue,
        mesh: &GpuMesh,
        bindings: &[Option<MaterialBinding>],
        uniforms: Uniforms,
    ) -> Result<()> {
        let view = self.tile.view;
        let parts = mesh.bound_parts(bindings.len(), &self.renderer.gpu)?;
        for (part, (variants, binding)) in (0..).zip(parts.iter().zip(bindings)) {
            let texels_per_unit =
                binding.as_ref().map_or(TEXELS_PER_UNIT, |binding| binding.texels_per_unit(view));
            let mut uniforms = uniforms.with_transform(Mat4::IDENTITY, texels_per_unit);
            uniforms.part = part;
            match (view.attribute, binding) {
                (Some(attribute), _) => {
                    queue.add_attribute(&variants.plain, uniforms.with_attribute(attribute))
                }
                (None, Some(binding))
                    if view.is_draft && binding.material.geometry == Geometry::Displaced =>
                {
                    queue.add_surface(&variants.plain, &binding.material, uniforms)
                }
                (None, Some(binding)) => queue.add_mesh(variants, &binding.material, uniforms)?,
                (None, None) => {
                    let own = mesh.own(self.renderer)?;
                    for run in
                        own.source.runs.iter().filter(|run| bindings.len() == 1 || run.part == part as usize)
                    {
                        queue.add_own(own, run, self.tile.jitter.map(Jitter::alpha), uniforms);
                    }
                }
            }
        }
        Ok(())
    }
}
