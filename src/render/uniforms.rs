//! The uniforms of one draw.

use bytemuck::{Pod, Zeroable};
use glam::{Mat3, Mat4, Vec2, Vec3, Vec4, vec2};

use super::layout::{Rect, Region};
use super::light::SceneLight;
use super::program::Gather;
use super::view::{Attribute, FlatSlice};
use super::{LightSource, Tile, shadows};
use crate::environment::glossy::SUN_REACH_DEG;
use crate::{Linear, View};

/// The 24 lights that an engine may give, and the fill light. A scene has fewer, even with a sun.
pub const MAX_LIGHT_SOURCES: usize = 25;
/// A refined picture's jitter spreads each pixel over its neighbours, so the materials' own filters need only fill the gaps
/// between samples.
const REFINED_FOOTPRINT_SCALE: f32 = 0.5;
/// The most light that a pixel holds: just under the greatest half float.
pub const BRIGHTEST: f32 = 6e4;
/// Takes the place of a light's first layer of shadow maps, if it has none.
const NO_SHADOW_LAYER: f32 = -1.0;
/// A cone that no direction lies in.
const NO_SUN: Vec4 = Vec4::new(0.0, 0.0, 0.0, 1.0);
/// A flat slice is never seen quite edge on, where the shader could not tell its front from its back.
const LEAST_FLAT_VIEW_COSINE: f32 = 1e-4;

/// A camera, as shaders need it.
#[derive(Clone, Copy)]
pub struct Projection {
    pub clip_from_world: Mat4,
    /// A point if w is 1; or, if w is 0, towards a camera that is far away.
    pub eye: Vec4,
    /// What a pixel spans at a distance of one from the eye, which is its angle; or anywhere, if the camera is far away.
    pub pixel_size: f32,
}

/// `LightSource` in `shaders/frame.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct GpuLight {
    /// Its place if w is 1, or towards it if w is 0.
    pub vector: Vec4,
    /// w is its first layer of shadow maps, or negative if it casts no shadows.
    pub colour: Vec4,
}

impl GpuLight {
    pub fn is_point(&self) -> bool {
        self.vector.w > 0.0
    }

    pub fn casts_shadows(&self) -> bool {
        self.colour.w >= 0.0
    }
}

/// `Frame` in `shaders/frame.wgsl`, padded to the alignment that a uniform's offset may need.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Uniforms {
    pub clip_from_world: Mat4,
    world_from_clip: Mat4,
    world_from_mesh: Mat4,
    normal_from_mesh: [Vec4; 3],
    pub eye: Vec4,
    lights: [GpuLight; MAX_LIGHT_SOURCES],
    pub uv_bounds: Vec4,
    sun: Vec4,
    pub alpha_range: Vec2,
    environment_axis: Vec2,
    pub gather_origin: Vec2,
    pub gather_spacing: f32,
    gathered_count: u32,
    light_count: u32,
    has_fill: u32,
    shown_attribute: u32,
    pub texels_per_unit: f32,
    texels_per_world_unit: f32,
    handedness: f32,
    pub vertex_spacing: f32,
    pixel_size: f32,
    pub exposure: f32,
    environment_strength: f32,
    has_environment: u32,
    pub part: u32,
    pub footprint_scale: f32,
    pub ground_height: f32,
    ground_irradiance: f32,
    pub shadow_opacity: f32,
    irradiance_scale: f32,
    pub alpha_shift: f32,
    padding: [f32; 22],
}

impl Uniforms {
    /// Uniforms with these lights, of which there are fewer than [`MAX_LIGHT_SOURCES`]. Their colours are
    /// multiplied by `exposure`, and black ones are left out.
    pub fn from_lights(sources: impl IntoIterator<Item = LightSource>, exposure: f32) -> Self {
        let mut uniforms = Self { exposure, footprint_scale: 1.0, sun: NO_SUN, ..Self::zeroed() };
        let mut layer = 0;
        for source in sources {
            let (vector, Linear(colour)) = match source {
                LightSource::Directional { towards, colour } => (towards.extend(0.0), colour),
                LightSource::Point { position, colour } => (position.extend(1.0), colour),
            };
            if colour != Vec3::ZERO {
                let light = GpuLight { vector, colour: (colour * exposure).extend(layer as f32) };
                uniforms.push_light(light);
                layer += shadows::layers_of(&light);
            }
        }
        uniforms.with_transform(Mat4::IDENTITY, 1.0)
    }

    fn push_light(&mut self, light: GpuLight) {
        self.lights[self.light_count as usize] = light;
        self.light_count += 1;
    }

    /// Adds a fill light, which casts no shadows. A black one stands in if there is no light at all, since
    /// the shaders' loops run at least once.
    pub fn with_fill(mut self, towards: Vec3, strength: f32) -> Self {
        if strength > 0.0 || self.light_count + self.gathered_count == 0 {
            let colour = Vec3::splat(strength * self.exposure).extend(NO_SHADOW_LAYER);
            self.push_light(GpuLight { vector: towards.extend(0.0), colour });
            self.has_fill = (strength > 0.0).into();
        }
        self
    }

    /// What all the draws of one picture share: its lights and its exposure.
    pub fn of_picture(tile: Tile) -> Self {
        let Tile { draw_list, view, jitter, .. } = tile;
        let exposure = tile.exposure();
        if let Some(flat) = view.flat {
            let light = LightSource::Directional { towards: flat.light.0, colour: Linear(Vec3::ONE) };
            return Self::from_lights([light], exposure);
        }
        let placed = |light: SceneLight| jitter.map_or(light.source(), |jitter| jitter.on_light(light));
        let mut sources: Vec<LightSource> = view.lights().map(placed).collect();
        let sky = draw_list.environment.as_ref().map(|environment| environment.sky(view));
        // Paths find a sun by themselves.
        let sun = if jitter.is_none() { sky.as_ref().and_then(|sky| sky.sun) } else { None };
        sources.extend(
            sun.map(|sun| LightSource::Directional { towards: sun.towards, colour: Linear(sun.colour) }),
        );

        let mut uniforms = Self::from_lights(sources, exposure);
        uniforms.gathered_count = match tile.gather() {
            Gather::Nothing => 0,
            Gather::Sky if sun.is_some() => 1,
            Gather::Paths if sky.is_none() => 1,
            Gather::Sky | Gather::Paths => 2,
        };
        if jitter.is_some() {
            uniforms.footprint_scale = REFINED_FOOTPRINT_SCALE;
        }
        if let (Some(environment), Some(sky)) = (&draw_list.environment, sky) {
            uniforms.has_environment = 1;
            uniforms.sun = sky.sun.map_or(NO_SUN, |sun| sun.towards.extend(SUN_REACH_DEG.to_radians().cos()));
            uniforms.environment_strength = view.environment.strength * environment.map_scale;
            uniforms.environment_axis = Vec2::from_angle(view.environment.turn_deg.to_radians());
            uniforms.irradiance_scale = environment.peak_irradiance * view.environment.strength * exposure;
            uniforms.ground_irradiance = sky.irradiance(Vec3::Z, sun.is_none()) * exposure;
        }
        uniforms.with_fill(view.camera.vector(), view.fill)
    }

    pub fn with_camera(self, Projection { clip_from_world, eye, pixel_size }: Projection) -> Self {
        let world_from_clip = clip_from_world.as_dmat4().inverse().as_mat4();
        Self { clip_from_world, world_from_clip, eye, pixel_size, ..self }
    }

    /// Places the mesh in the world, with this many texels to a unit of its UVs.
    pub fn with_transform(self, world_from_mesh: Mat4, texels_per_unit: f32) -> Self {
        let linear = Mat3::from_mat4(world_from_mesh);
        let mean_scale = linear.determinant().abs().cbrt();
        let for_normals = linear.inverse().transpose() * mean_scale;
        Self {
            world_from_mesh,
            normal_from_mesh: [0, 1, 2].map(|column| for_normals.col(column).extend(0.0)),
            texels_per_unit,
            texels_per_world_unit: texels_per_unit / mean_scale,
            handedness: linear.determinant().signum(),
            ..self
        }
    }

    pub fn with_attribute(self, attribute: Attribute) -> Self {
        Self { shown_attribute: attribute as u32, ..self }
    }

    /// How often a material is evaluated for each pixel.
    pub fn evaluations(&self) -> usize {
        (self.light_count + self.gathered_count) as usize
    }

    pub fn lights(&self) -> &[GpuLight] {
        &self.lights[..self.light_count as usize]
    }
}

impl Projection {
    /// The camera of a tile, with its picture in `viewport`, on a target that holds `window` of the whole picture.
    pub fn of_viewport(Tile { view, jitter, .. }: Tile, viewport: Rect, mut window: Region) -> Self {
        let mut own = match view.flat {
            // The mesh is in clip space already, and is seen from far away.
            Some(FlatSlice { view: View(towards_eye), .. }) => Self {
                clip_from_world: Mat4::IDENTITY,
                eye: towards_eye.with_z(towards_eye.z.max(LEAST_FLAT_VIEW_COSINE)).extend(0.0),
                pixel_size: 0.0,
            },
            None => view.projection(viewport.size()),
        };
        if let Some(jitter) = jitter {
            own = jitter.through_lens(own, view);
            window.start += jitter.pixel_offset();
        }
        let middle = |region: Region| region.start + region.size / 2.0;
        // Clip space is two units wide, and its y runs up.
        let shift = (middle(viewport.into()) - middle(window)) / window.size * vec2(2.0, -2.0);
        let window_from_viewport = Mat4::from_translation(shift.extend(0.0))
            * Mat4::from_scale((viewport.size() / window.size).extend(1.0));
        Self { clip_from_world: window_from_viewport * own.clip_from_world, ..own }
    }
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::*;
    use crate::material::wgsl::link;
    use crate::render::programs::frame_constants;

    #[test]
    fn the_uniforms_have_the_layout_that_naga_gives_them() {
        let source = link(&["//#import frame"]).unwrap() + &frame_constants(0.0);
        let module = naga::front::wgsl::parse_str(&source).unwrap();
        let (_, frame) = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some("Frame")).unwrap();
        let naga::TypeInner::Struct { members, span } = &frame.inner else { panic!("not a struct") };
        macro_rules! offsets {
            ($($field:ident),*) => { vec![$((stringify!($field), offset_of!(Uniforms, $field))),*] };
        }
        let found: Vec<_> = members.iter().map(|m| (m.name.as_deref().unwrap(), m.offset as usize)).collect();
        assert_eq!(
            found,
            offsets![
                clip_from_world,
                world_from_clip,
                world_from_mesh,
                normal_from_mesh,
                eye,
                lights,
                uv_bounds,
                sun,
                alpha_range,
                environment_axis,
                gather_origin,
                gather_spacing,
                gathered_count,
                light_count,
                has_fill,
                shown_attribute,
                texels_per_unit,
                texels_per_world_unit,
                handedness,
                vertex_spacing,
                pixel_size,
                exposure,
                environment_strength,
                has_environment,
                part,
                footprint_scale,
                ground_height,
                ground_irradiance,
                shadow_opacity,
                irradiance_scale,
                alpha_shift
            ]
        );
        assert!(*span as usize <= size_of::<Uniforms>());
        assert!(size_of::<Uniforms>().is_multiple_of(256));
    }
}
