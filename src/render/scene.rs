//! How a mesh is looked at: camera, light and comparison. Plain data that the viewer edits.

use bytemuck::{Pod, Zeroable};
use glam::camera::rh::{proj::directx::perspective_infinite_reverse, view::look_at_mat4};
use glam::{Mat4, Vec3, Vec4, vec2};

use super::Subject;
use super::scenery::Camera;
use super::upload::Extras;
use crate::Material;
use crate::btf::{Direction, Light, View};
use crate::math::extent;

/// Across the shorter side of the picture.
pub const FIELD_OF_VIEW_RAD: f32 = 0.62;
/// At a texture scale of one, on a mesh of radius one.
const TEXELS_PER_UNIT: f32 = 256.0;

/// How two materials share a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Comparison {
    /// One mesh, with the reference left of a line
    Split,
    /// The mesh twice, the reference on the left
    SideBySide,
    /// The absolute difference, amplified
    Difference,
}

/// Everything about a picture but its mesh and materials. Meshes have a radius of one, and z is up.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scene {
    /// From the target towards the camera.
    pub camera: Direction,
    /// From the target to the camera.
    pub distance: f32,
    /// What the camera looks at.
    pub target: Vec3,
    /// Towards the light, which is far away.
    pub light: Direction,
    /// The strength of a second light at the camera; the main one has strength 1.
    pub fill: f32,
    /// In stops.
    pub exposure: f32,
    /// Greater values make the pattern larger.
    pub texture_scale: f32,
    /// Used when there is a reference.
    pub comparison: Comparison,
    /// Where the split lies, from 0 at the left to 1 at the right.
    pub split: f32,
    /// Multiplies the difference.
    pub gain: f32,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            camera: Direction::new(54.0, 305.0),
            distance: 3.4,
            target: Vec3::ZERO,
            light: Direction::new(42.0, 240.0),
            fill: 0.0,
            exposure: 0.0,
            texture_scale: 1.0,
            comparison: Comparison::Split,
            split: 0.5,
            gain: 4.0,
        }
    }
}

impl Scene {
    /// The same scene, with the camera at the distance and target where the mesh fills the picture.
    pub fn framing(mut self, subject: Subject, [width, height]: [u32; 2]) -> Self {
        const FILLED: f32 = 0.86;
        let halved = subject.reference.is_some() && self.comparison == Comparison::SideBySide;
        let size = vec2(width as f32 / if halved { 2.0 } else { 1.0 }, height as f32);
        let reach = size / size.min_element() * (FIELD_OF_VIEW_RAD / 2.0).tan() * FILLED;
        let ((right, up), back) = (self.screen_axes(), self.camera.vector());
        // Along each axis of the picture, two planes of the frustum close in until they touch the mesh.
        let [across, down] = [(right, reach.x), (up, reach.y)].map(|(axis, slope)| {
            let touch =
                |side: f32| extent(subject.outline().iter().map(|p| p.dot(axis * side + back * slope))).1;
            (axis * (touch(1.0) - touch(-1.0)) / 2.0, (touch(1.0) + touch(-1.0)) / (2.0 * slope))
        });
        (self.target, self.distance) = (across.0 + down.0, across.1.max(down.1).max(1.1));
        self
    }

    /// A circle over the mesh at the height of its top, looking ahead and a little down.
    pub(crate) fn walkthrough(self, subject: Subject, frames: usize) -> Vec<Self> {
        let top = extent(subject.outline().iter().map(|point| point.z)).1;
        let at = |frame: usize| {
            let phi_deg = 360.0 * frame as f32 / frames as f32;
            let target = (0.45 * Direction::new(90.0, phi_deg).vector()).with_z(top);
            Self { camera: Direction::new(75.0, phi_deg - 70.0).canonical(), distance: 0.01, target, ..self }
        };
        (0..frames).map(at).collect()
    }

    /// The picture's right and up in the world. Looking straight down, they are x and y, as in a slice.
    pub(crate) fn screen_axes(&self) -> (Vec3, Vec3) {
        let phi_deg = if self.camera.theta_deg == 0.0 { 270.0 } else { self.camera.phi_deg };
        let right = Direction::new(90.0, phi_deg + 90.0).vector();
        (right, self.camera.vector().cross(right))
    }

    /// Says in words what a picture of these materials shows.
    pub(crate) fn caption(&self, material: &Material, reference: Option<&Material>) -> String {
        match (reference.map(Material::title), material.title()) {
            (None, title) => title,
            (Some(other), title) if self.comparison == Comparison::Difference => {
                format!("the difference between {other} and {title}, times {}", self.gain)
            }
            (Some(other), title) => format!("{other} on the left, {title} on the right"),
        }
    }

    pub(super) fn frame(
        &self,
        [width, height]: [u32; 2],
        Extras { vertex_spacing, uv_bounds }: Extras,
    ) -> Frame {
        let aspect = width as f32 / height as f32;
        let eye = self.target + self.camera.vector() * self.distance;
        let vertical_fov = 2.0 * ((FIELD_OF_VIEW_RAD / 2.0).tan() / aspect.min(1.0)).atan();
        let clip_from_camera = perspective_infinite_reverse(vertical_fov, aspect, 0.01 * self.distance);
        let strength = self.exposure.exp2();
        Frame {
            clip_from_world: clip_from_camera * look_at_mat4(eye, self.target, self.screen_axes().1),
            eye: eye.extend(1.0),
            lights: [self.light.vector().extend(strength), self.camera.vector().extend(strength * self.fill)],
            light_count: if self.fill > 0.0 { 2 } else { 1 },
            texels_per_unit: TEXELS_PER_UNIT / self.texture_scale,
            difference_gain: self.gain,
            vertex_spacing,
            uv_bounds,
            pixel_angle: 2.0 * (vertical_fov / 2.0).tan() / height as f32,
            padding: [0.0; 3],
        }
    }
}

/// `Frame` in `shaders/frame.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Frame {
    clip_from_world: Mat4,
    eye: Vec4,
    lights: [Vec4; 2],
    uv_bounds: Vec4,
    light_count: u32,
    texels_per_unit: f32,
    difference_gain: f32,
    vertex_spacing: f32,
    pixel_angle: f32,
    padding: [f32; 3],
}

impl Frame {
    /// A flat frame has none.
    pub fn camera(&self) -> Option<Camera> {
        (self.eye.w > 0.0).then(|| Camera {
            clip_from_world: self.clip_from_world,
            eye: self.eye.truncate(),
            pixel_angle: self.pixel_angle,
        })
    }

    /// For a mesh already in clip space whose UVs are texels, seen from far away.
    pub fn flat(view: View, light: Light) -> Self {
        Self {
            clip_from_world: Mat4::IDENTITY,
            eye: view.0.with_z(view.0.z.max(1e-4)).extend(0.0),
            lights: [light.0.extend(1.0), Vec4::ZERO],
            light_count: 1,
            texels_per_unit: 1.0,
            ..Self::zeroed()
        }
    }
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use super::*;

    #[test]
    fn the_frame_has_the_layout_that_naga_gives_it() {
        let module = naga::front::wgsl::parse_str(crate::render::pipelines::FRAME_WGSL).unwrap();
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
                eye,
                lights,
                uv_bounds,
                light_count,
                texels_per_unit,
                difference_gain,
                vertex_spacing,
                pixel_angle
            ]
        );
        assert_eq!(*span as usize, size_of::<Frame>());
    }
}
