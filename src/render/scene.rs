//! How a mesh is looked at: camera, light and comparison. Plain data that the viewer edits.

use glam::camera::rh::{proj::directx::perspective_infinite_reverse, view::look_at_mat4};
use glam::{Mat4, Vec2, Vec3};
use serde::{Deserialize, Serialize};

use super::lamp::Lamp;
use super::{Cast, Subject, layout};
use crate::imaging::tone_map::ToneMap;
use crate::math::extent;
use crate::{Direction, Light, View};

/// Across the shorter side of the picture.
pub const FIELD_OF_VIEW_RAD: f32 = 0.62;
/// The main light, and [`Scene::others`].
pub const MAX_LAMPS: usize = 8;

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
pub struct Surroundings {
    pub strength: f32,
    pub turn_deg: f32,
    /// Whether it is also drawn behind the mesh.
    pub is_backdrop: bool,
}

/// The material flat, with one view and one light everywhere, in place of the mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Flat {
    pub view: View,
    pub light: Light,
    pub texels_per_pixel: Vec2,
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
    /// The main light, but for its direction.
    pub(crate) key: Lamp,
    pub(crate) others: [Option<Lamp>; 7],
    pub(crate) shadows: bool,
    pub(crate) surroundings: Surroundings,
    /// By default, soft for HDR materials and environments.
    pub(crate) tone_map: Option<ToneMap>,
    pub(crate) attribute: Option<Attribute>,
    pub(crate) flat: Option<Flat>,
    pub(crate) is_transparent: bool,
    /// For a few pixels in a hurry: with small shadow maps, and no material moves the mesh.
    pub(crate) is_sketch: bool,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            camera: Direction::new(54.0, 305.0),
            distance: 3.4,
            target: Vec3::ZERO,
            light: Lamp::default().direction,
            fill: 0.0,
            exposure: 0.0,
            texture_scale: 1.0,
            comparison: Comparison::Split,
            split: 0.5,
            gain: 4.0,
            key: Lamp::default(),
            others: [None; _],
            shadows: false,
            surroundings: Surroundings { strength: 1.0, turn_deg: 0.0, is_backdrop: true },
            tone_map: None,
            attribute: None,
            flat: None,
            is_transparent: false,
            is_sketch: false,
        }
    }
}

impl Scene {
    /// The same scene, with the camera at the distance and target where the mesh fills the picture.
    pub fn framing(self, subject: Subject, size: [u32; 2]) -> Self {
        self.framed(&subject.into(), size)
    }

    pub(crate) fn framed(mut self, cast: &Cast, size: [u32; 2]) -> Self {
        let [across, down] = self
            .touches(cast, size)
            .map(|(axis, [low, high], slope)| (axis * (high - low) / 2.0, (high + low) / (2.0 * slope)));
        self.target = across.0 + down.0;
        self.distance = across.1.max(down.1).max(1.1);
        self
    }

    /// The same, but looking at the centre from where the mesh stays in the picture as it turns.
    pub(crate) fn framed_to_turn(self, cast: &Cast, size: [u32; 2]) -> Self {
        let touches = (0..24).flat_map(|step| self.turned(15.0 * step as f32).touches(cast, size));
        Self {
            target: Vec3::ZERO,
            distance: touches.map(|(_, [low, high], slope)| low.max(high) / slope).fold(1.1, f32::max),
            ..self
        }
    }

    /// Along each axis of the picture, two planes of the frustum close in until they touch the mesh. This gives
    /// the axis, how far out each plane then is, and their slope.
    fn touches(&self, cast: &Cast, size: [u32; 2]) -> [(Vec3, [f32; 2], f32); 2] {
        const FILLED: f32 = 0.86;
        let size = layout::cells(self, cast.panels.len(), size)[0].viewport.size();
        let reach = size / size.min_element() * (FIELD_OF_VIEW_RAD / 2.0).tan() * FILLED;
        let (right, up) = self.screen_axes();
        let back = self.camera.vector();
        [(right, reach.x), (up, reach.y)].map(|(axis, slope)| {
            let touch =
                |side: f32| extent(cast.outline().iter().map(|p| p.dot(axis * side + back * slope))).1;
            (axis, [-1.0, 1.0].map(touch), slope)
        })
    }

    /// A circle over the mesh at the height of its top, looking ahead and a little down.
    pub(crate) fn walkthrough(self, cast: &Cast, frames: usize) -> Vec<Self> {
        let top = extent(cast.outline().iter().map(|point| point.z)).1;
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

    /// The main light, then the others.
    pub(crate) fn lamps(&self) -> impl Iterator<Item = Lamp> {
        std::iter::once(Lamp { direction: self.light, ..self.key }).chain(self.others.into_iter().flatten())
    }

    /// Keeps the first [`MAX_LAMPS`]. With none, the main light is put out.
    pub(crate) fn set_lamps(&mut self, lamps: impl IntoIterator<Item = Lamp>) {
        let mut lamps = lamps.into_iter();
        self.key = lamps.next().unwrap_or(Lamp { strength: 0.0, ..Lamp::default() });
        self.light = self.key.direction;
        self.others = std::array::from_fn(|_| lamps.next());
    }

    /// As if the mesh had turned about z under the camera and all the lights.
    pub(crate) fn turned(mut self, degrees: f32) -> Self {
        let turn = |direction: Direction| {
            Direction::new(direction.theta_deg, direction.phi_deg - degrees).canonical()
        };
        self.set_lamps(
            self.lamps().map(|lamp| Lamp { direction: turn(lamp.direction), ..lamp }).collect::<Vec<_>>(),
        );
        self.camera = turn(self.camera);
        self.target = self.target.rotate_z(-degrees.to_radians());
        self.surroundings.turn_deg -= degrees;
        self
    }

    pub(crate) fn eye(&self) -> Vec3 {
        self.target + self.camera.vector() * self.distance
    }

    /// For a picture of this size; also the radians to a pixel.
    pub(crate) fn clip_from_world(&self, size: Vec2) -> (Mat4, f32) {
        let aspect = size.x / size.y;
        let vertical_fov = 2.0 * ((FIELD_OF_VIEW_RAD / 2.0).tan() / aspect.min(1.0)).atan();
        let clip_from_camera = perspective_infinite_reverse(vertical_fov, aspect, 0.01 * self.distance);
        (
            clip_from_camera * look_at_mat4(self.eye(), self.target, self.screen_axes().1),
            2.0 * (vertical_fov / 2.0).tan() / size.y,
        )
    }
}
