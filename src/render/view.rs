//! How a mesh is looked at: camera, light and comparison. Plain data that the viewer edits.

use glam::camera::rh::{proj::directx::perspective_infinite_reverse, view::look_at_mat4};
use glam::{Vec2, Vec3};
use serde::{Deserialize, Serialize};

use super::layout::Rect;
use super::light::SceneLight;
use super::uniforms::Projection;
use super::{DrawList, Subject, layout};
use crate::imaging::tone_map::ToneMap;
use crate::math::extent;
use crate::mesh::shapes::DEFAULT_CAMERA;
use crate::{Direction, Light, Mesh, View};

/// The camera's angle of view, across the shorter side of the picture.
pub const FIELD_OF_VIEW_RAD: f32 = 0.62;
/// The main light, and [`ViewSettings::other_lights`].
pub const MAX_LIGHTS: usize = 8;

/// The paths for each pixel of a refined picture. Their noise is then about as faint as a model's error.
pub const DEFAULT_SAMPLES: u32 = 64;
/// Later bounces add under a hundredth to an object in the open.
const DEFAULT_BOUNCES: u32 = 4;

/// On a ground, a framed mesh fills this much of the picture, which leaves room for its shadow.
const FRAMED_SHARE_ON_GROUND: f32 = 0.72;
/// Any other fills this much.
pub const FRAMED_SHARE: f32 = 0.86;
/// Framing keeps the camera outside the mesh's bounding sphere.
const LEAST_FRAMING_DISTANCE: f32 = 1.1;
/// A mesh that will turn is framed at every this many degrees.
const TURN_FRAMING_STEP_DEG: usize = 15;
/// The near plane lies at this share of the way from the camera to its target.
const NEAR_SHARE: f32 = 0.01;

/// The radius of the circle that a walkthrough follows.
const WALK_RADIUS: f32 = 0.45;
/// A walkthrough's camera is this far from the vertical, so it looks a little down.
const WALK_THETA_DEG: f32 = 75.0;
/// Seen from its target, it is this far round from straight outwards, so it looks ahead and a little inwards.
const WALK_LAG_DEG: f32 = 70.0;
/// It is so near its target as to be on the circle itself.
const WALK_DISTANCE: f32 = 0.01;

/// Where two opposite planes of the frustum touch the mesh, once they have closed in on it.
struct Contact {
    /// The picture's right or up, in the world.
    axis: Vec3,
    /// How far out each plane is, against the axis and along it.
    offsets: [f32; 2],
    /// The tangent of half the angle between them.
    slope: f32,
}

/// How two materials share a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Comparison {
    /// One mesh, with the reference left of a line
    Split,
    /// The mesh twice, the reference on the left
    SideBySide,
    /// The absolute difference, amplified
    Difference,
    /// The error in false colour
    ErrorMap,
    /// The mesh once for each material, in rows
    Grid,
}

/// What is drawn in place of the materials.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Attribute {
    /// u in red and v in green, over squares of 16 texels
    Uv,
    /// In the world, as 0.5 + 0.5 n
    Normal,
    /// The direction of u in the world, as 0.5 + 0.5 t
    Tangent,
    /// The mip level that each pixel reads
    Mip,
}

/// How an environment map lights the scene, if there is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EnvironmentSettings {
    pub strength: f32,
    pub turn_deg: f32,
    pub backdrop: Backdrop,
    /// Whether a light meter exposes the picture. The view's own exposure is then added to that.
    pub is_exposed_automatically: bool,
}

/// What is drawn behind the mesh when there is an environment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Backdrop {
    /// The environment
    Sharp,
    /// The environment, out of focus
    Blurred,
    /// The plain background
    Plain,
}

/// How a still picture converges on the path-traced one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RefinementSettings {
    /// The paths for each pixel; zero draws in real time. None takes [`DEFAULT_SAMPLES`] where the picture needs them.
    pub samples: Option<u32>,
    /// How often light may pass from surface to surface.
    pub bounces: u32,
    pub seed: u64,
}

/// The camera's lens, which only a refined picture has. Lengths are in radii of the mesh.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lens {
    /// Its radius.
    pub aperture: f32,
    /// The distance that is sharp; none for that of the camera's target.
    pub focus: Option<f32>,
}

/// The material flat, with one view and one light everywhere, in place of the mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FlatSlice {
    pub view: View,
    pub light: Light,
    pub texels_per_pixel: Vec2,
}

impl FlatSlice {
    /// The square that fills `viewport`, with UVs in texels.
    pub(super) fn mesh(self, viewport: Rect) -> Mesh {
        Mesh::screen((viewport.size() * self.texels_per_pixel).into())
    }
}

/// Everything about a picture but its mesh and materials. Meshes have a radius of one, and z is up.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ViewSettings {
    /// The direction from the target towards the camera.
    pub camera: Direction,
    /// The distance from the target to the camera.
    pub distance: f32,
    /// What the camera looks at.
    pub target: Vec3,
    /// The direction towards the light, which is far away.
    pub light: Direction,
    /// The strength of a second light at the camera; the main one has strength 1.
    pub fill: f32,
    /// The exposure in stops: each doubles the light.
    pub exposure: f32,
    /// Greater values make the pattern larger.
    pub texture_scale: f32,
    /// How the material and its reference share the picture, when there is a reference.
    pub comparison: Comparison,
    /// Where the split lies, from 0 at the left to 1 at the right.
    pub split: f32,
    /// Multiplies the difference.
    pub gain: f32,
    /// The main light, but for its direction.
    pub(crate) main_light: SceneLight,
    pub(crate) other_lights: [Option<SceneLight>; MAX_LIGHTS - 1],
    pub(crate) shadows: bool,
    /// Whether a ground under the mesh catches its shadows.
    pub(crate) ground: bool,
    pub(crate) refinement: RefinementSettings,
    pub(crate) lens: Lens,
    pub(crate) environment: EnvironmentSettings,
    /// None takes the soft curve for HDR materials and environments, and else clips.
    pub(crate) tone_map: Option<ToneMap>,
    pub(crate) attribute: Option<Attribute>,
    pub(crate) flat: Option<FlatSlice>,
    pub(crate) is_transparent: bool,
    /// Whether this is a quick, small picture: its shadow maps are small, and no material moves the mesh.
    pub(crate) is_draft: bool,
    /// Whether the environment turns from frame to frame. Its shadows are then made afresh for each, and so as a draft's are.
    pub(crate) is_sky_turning: bool,
}

impl Default for ViewSettings {
    fn default() -> Self {
        Self {
            camera: DEFAULT_CAMERA,
            distance: 3.4,
            target: Vec3::ZERO,
            light: SceneLight::default().direction,
            fill: 0.0,
            exposure: 0.0,
            texture_scale: 1.0,
            comparison: Comparison::Split,
            split: 0.5,
            gain: 4.0,
            main_light: SceneLight::default(),
            other_lights: [None; _],
            shadows: false,
            environment: EnvironmentSettings {
                strength: 1.0,
                turn_deg: 0.0,
                backdrop: Backdrop::Sharp,
                is_exposed_automatically: true,
            },
            ground: false,
            refinement: RefinementSettings { samples: None, bounces: DEFAULT_BOUNCES, seed: 0 },
            lens: Lens::default(),
            tone_map: None,
            attribute: None,
            flat: None,
            is_transparent: false,
            is_draft: false,
            is_sky_turning: false,
        }
    }
}

impl ViewSettings {
    /// The same, with the camera at the distance and target where the mesh fills the picture.
    pub fn framing(self, subject: Subject, size: [u32; 2]) -> Self {
        self.framed(&subject.into(), size)
    }

    pub(crate) fn framed(self, draw_list: &DrawList, size: [u32; 2]) -> Self {
        let mut target = Vec3::ZERO;
        let mut distance = LEAST_FRAMING_DISTANCE;
        for Contact { axis, offsets: [low, high], slope } in self.contacts(draw_list, size) {
            target += axis * (high - low) / 2.0;
            distance = distance.max((high + low) / (2.0 * slope));
        }
        Self { target, distance, ..self }
    }

    /// The same, but looking at the centre from where the mesh stays in the picture as it turns.
    pub(crate) fn framed_to_turn(self, draw_list: &DrawList, size: [u32; 2]) -> Self {
        let mut distance = LEAST_FRAMING_DISTANCE;
        for degrees in (0..360).step_by(TURN_FRAMING_STEP_DEG) {
            let contacts = self.turned(degrees as f32).contacts(draw_list, size);
            for Contact { offsets: [low, high], slope, .. } in contacts {
                distance = distance.max(low.max(high) / slope);
            }
        }
        Self { target: Vec3::ZERO, distance, ..self }
    }

    /// Where the frustum would touch the mesh: from left and right, and from below and above.
    fn contacts(&self, draw_list: &DrawList, size: [u32; 2]) -> [Contact; 2] {
        let size = layout::cells(self, draw_list.panels.len(), size)[0].viewport.size();
        let share = if self.has_ground() { FRAMED_SHARE_ON_GROUND } else { FRAMED_SHARE };
        let slopes = size / size.min_element() * (FIELD_OF_VIEW_RAD / 2.0).tan() * share;
        let (right, up) = self.screen_axes();
        let back = self.camera.vector();
        [(right, slopes.x), (up, slopes.y)].map(|(axis, slope)| {
            let offset = |side: f32| {
                let normal = axis * side + back * slope;
                draw_list.outline().iter().map(|point| point.dot(normal)).fold(f32::MIN, f32::max)
            };
            Contact { axis, offsets: [-1.0, 1.0].map(offset), slope }
        })
    }

    /// A circle over the mesh at the height of its top, looking ahead and a little down.
    pub(crate) fn walkthrough(self, draw_list: &DrawList, frames: usize) -> Vec<Self> {
        let (_, top) = extent(draw_list.outline().iter().map(|point| point.z));
        let mut views = Vec::new();
        for frame in 0..frames {
            let phi_deg = 360.0 * frame as f32 / frames as f32;
            let target = (WALK_RADIUS * Direction::new(90.0, phi_deg).vector()).with_z(top);
            views.push(Self {
                camera: Direction::new(WALK_THETA_DEG, phi_deg - WALK_LAG_DEG).canonical(),
                distance: WALK_DISTANCE,
                target,
                ..self
            });
        }
        views
    }

    /// The picture's right and up in the world. Looking straight down, they are x and y, as in a slice.
    pub(crate) fn screen_axes(&self) -> (Vec3, Vec3) {
        let phi_deg = if self.camera.theta_deg == 0.0 { 270.0 } else { self.camera.phi_deg };
        let right = Direction::new(90.0, phi_deg + 90.0).vector();
        (right, self.camera.vector().cross(right))
    }

    /// The main light, then the others.
    pub(crate) fn lights(&self) -> impl Iterator<Item = SceneLight> {
        std::iter::once(SceneLight { direction: self.light, ..self.main_light })
            .chain(self.other_lights.into_iter().flatten())
    }

    /// Keeps the first [`MAX_LIGHTS`]. With none, the main light is put out.
    pub(crate) fn set_lights(&mut self, lights: impl IntoIterator<Item = SceneLight>) {
        let mut lights = lights.into_iter();
        self.main_light = lights.next().unwrap_or(SceneLight { strength: 0.0, ..SceneLight::default() });
        self.light = self.main_light.direction;
        self.other_lights = std::array::from_fn(|_| lights.next());
    }

    /// The view as if the mesh had turned about z under the camera and all the lights.
    pub(crate) fn turned(mut self, degrees: f32) -> Self {
        let turn = |direction: Direction| {
            Direction::new(direction.theta_deg, direction.phi_deg - degrees).canonical()
        };
        let lights: Vec<SceneLight> =
            self.lights().map(|light| SceneLight { direction: turn(light.direction), ..light }).collect();
        self.set_lights(lights);
        self.camera = turn(self.camera);
        self.target = self.target.rotate_z(-degrees.to_radians());
        self.environment.turn_deg -= degrees;
        self
    }

    /// Whether it shows a mesh under its lights, and not a flat slice or an attribute.
    pub(crate) fn is_lit_scene(&self) -> bool {
        self.flat.is_none() && self.attribute.is_none()
    }

    pub(crate) fn has_shadows(&self) -> bool {
        self.shadows && self.is_lit_scene()
    }

    pub(crate) fn has_ground(&self) -> bool {
        self.ground && self.has_shadows()
    }

    /// The paths for each pixel of a still picture of this draw list; zero for the real-time picture.
    pub(crate) fn refined_samples(&self, draw_list: &DrawList) -> u32 {
        let needs_them = draw_list.environment.is_some() || self.lens.aperture > 0.0;
        let samples = self.refinement.samples.unwrap_or(if needs_them { DEFAULT_SAMPLES } else { 0 });
        if self.is_lit_scene() { samples } else { 0 }
    }

    pub(crate) fn eye(&self) -> Vec3 {
        self.target + self.camera.vector() * self.distance
    }

    /// The camera as shaders need it, for a picture of this size.
    pub(crate) fn projection(&self, size: Vec2) -> Projection {
        let aspect = size.x / size.y;
        let vertical_fov = 2.0 * ((FIELD_OF_VIEW_RAD / 2.0).tan() / aspect.min(1.0)).atan();
        let near = NEAR_SHARE * self.distance;
        let clip_from_camera = perspective_infinite_reverse(vertical_fov, aspect, near);
        let (_, up) = self.screen_axes();
        Projection {
            clip_from_world: clip_from_camera * look_at_mat4(self.eye(), self.target, up),
            eye: self.eye().extend(1.0),
            pixel_size: 2.0 * (vertical_fov / 2.0).tan() / size.y,
        }
    }
}
