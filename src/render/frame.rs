//! The uniforms of one draw.

use bytemuck::{Pod, Zeroable};
use glam::{Mat4, Vec2, Vec3, Vec4, vec2};

use super::layout::Rect;
use super::scene::MAX_LAMPS;
use super::{Cast, Comparison, Scene};
use crate::environment::LIGHTS;
use crate::imaging::tone_map::ToneMap;

/// At a texture scale of one, on a mesh of radius one.
pub const TEXELS_PER_UNIT: f32 = 256.0;

/// `Lamp` in `shaders/frame.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct GpuLamp {
    pub vector: Vec4,
    pub colour: Vec4,
}

/// `Frame` in `shaders/frame.wgsl`, padded to the alignment that a uniform's offset may need.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Frame {
    pub clip_from_world: Mat4,
    world_from_clip: Mat4,
    pub eye: Vec4,
    pub lamps: [GpuLamp; MAX_LAMPS + LIGHTS + 1],
    pub uv_bounds: Vec4,
    pub lamp_count: u32,
    has_fill: u32,
    is_soft: u32,
    style: u32,
    pub texels_per_unit: f32,
    difference_gain: f32,
    pub vertex_spacing: f32,
    pixel_angle: f32,
    exposure: f32,
    environment_strength: f32,
    environment_turn: f32,
    padding: [f32; 5],
}

impl Frame {
    /// With everything but the camera.
    pub fn lit(scene: &Scene, cast: &Cast) -> Self {
        let exposure = scene.exposure.exp2();
        let turn = scene.surroundings.turn_deg.to_radians();
        let mut lights: Vec<(Vec4, Vec3)> = match scene.flat {
            Some(flat) => vec![(flat.light.0.extend(0.0), Vec3::ONE)],
            None => {
                let own = scene.lamps().map(|lamp| {
                    (
                        (lamp.direction.vector() * lamp.distance.unwrap_or(1.0))
                            .extend(lamp.distance.is_some().into()),
                        lamp.light(),
                    )
                });
                let around = cast.environment.iter().flat_map(|environment| &environment.source.lights);
                own.chain(around.map(|&(towards, light)| {
                    (towards.rotate_z(turn).extend(0.0), light * scene.surroundings.strength)
                }))
                .collect()
            }
        };
        lights.retain(|light| light.1 != Vec3::ZERO);

        let is_hdr = cast.environment.is_some() || cast.materials().any(|material| material.is_hdr);
        let mut frame = Self {
            is_soft: scene.tone_map.map_or(is_hdr, |curve| curve == ToneMap::Soft).into(),
            style: scene.attribute.map_or(
                u32::from(scene.comparison == Comparison::ErrorMap) + 2 * u32::from(scene.is_transparent),
                |attribute| attribute as u32,
            ),
            texels_per_unit: if scene.flat.is_some() { 1.0 } else { TEXELS_PER_UNIT / scene.texture_scale },
            has_fill: (scene.fill > 0.0 && scene.flat.is_none()).into(),
            difference_gain: scene.gain,
            environment_strength: scene.surroundings.strength,
            environment_turn: turn,
            exposure,
            ..Self::zeroed()
        };
        let mut layer = 0;
        for (lamp, &(vector, light)) in frame.lamps.iter_mut().zip(&lights) {
            *lamp = GpuLamp { vector, colour: (light * exposure).extend(layer as f32) };
            layer += super::shadows::layers_of(vector);
        }
        // It is at the camera, so its shadows would be hidden; and it stands in when there is no other.
        let fill = Vec3::splat(scene.fill * exposure * frame.has_fill as f32).extend(-1.0);
        frame.lamps[lights.len()] = GpuLamp { vector: scene.camera.vector().extend(0.0), colour: fill };
        frame.lamp_count = (lights.len() as u32 + frame.has_fill).max(1);
        frame
    }

    /// With the camera's picture in `viewport`, on a canvas that holds `window` of the same picture.
    pub fn aimed(self, scene: &Scene, viewport: Rect, window: Rect) -> Self {
        let middle = |rect: Rect| rect.start.as_vec2() + rect.size() / 2.0;
        let shift: Vec2 = (middle(viewport) - middle(window)) / window.size() * vec2(2.0, -2.0);
        let placed = Mat4::from_translation(shift.extend(0.0))
            * Mat4::from_scale((viewport.size() / window.size()).extend(1.0));
        let (eye, (clip_from_world, pixel_angle)) = match scene.flat {
            // The mesh is in clip space already, and is seen from far away.
            Some(flat) => (flat.view.0.with_z(flat.view.0.z.max(1e-4)).extend(0.0), (Mat4::IDENTITY, 0.0)),
            None => (scene.eye().extend(1.0), scene.clip_from_world(viewport.size())),
        };
        let clip_from_world = placed * clip_from_world;
        Self {
            clip_from_world,
            world_from_clip: clip_from_world.as_dmat4().inverse().as_mat4(),
            eye,
            pixel_angle,
            ..self
        }
    }
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::*;

    #[test]
    fn the_frame_has_the_layout_that_naga_gives_it() {
        let module = naga::front::wgsl::parse_str(include_str!("../../shaders/frame.wgsl")).unwrap();
        let (_, frame) = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some("Frame")).unwrap();
        let naga::TypeInner::Struct { members, span } = &frame.inner else { panic!("not a struct") };
        macro_rules! offsets {
            ($($field:ident),*) => { vec![$((stringify!($field), offset_of!(Frame, $field))),*] };
        }
        let found: Vec<_> = members.iter().map(|m| (m.name.as_deref().unwrap(), m.offset as usize)).collect();
        assert_eq!(
            found,
            offsets![
                clip_from_world,
                world_from_clip,
                eye,
                lamps,
                uv_bounds,
                lamp_count,
                has_fill,
                is_soft,
                style,
                texels_per_unit,
                difference_gain,
                vertex_spacing,
                pixel_angle,
                exposure,
                environment_strength,
                environment_turn
            ]
        );
        assert!(*span as usize <= size_of::<Frame>() && size_of::<Frame>().is_multiple_of(256));
    }
}
