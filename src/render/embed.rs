//! Drawing within an engine's frame: its encoder, its targets, its camera and its lights.

use glam::{DVec4, Mat4, Vec3, Vec4Swizzles};
use wgpu::TextureUsages;

use super::draws::{DrawQueue, Purpose};
use super::layout::Rect;
use super::pass::{self, DepthLoad};
use super::program::{Lighting, TargetLayout};
use super::programs::LightInputs;
use super::uniforms::{MAX_LIGHT_SOURCES, Projection, Uniforms};
use super::{GpuMaterial, GpuMesh, LightSource, Renderer};
use crate::Result;
use crate::error::ensure;
use crate::mesh::scale::TEXELS_PER_UNIT;

/// The attachments to draw into: whole textures, of one size and one number of samples, seen in their own
/// formats.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// Gets linear light with an alpha of one, so it is best a format of floats, such as `Rgba16Float`.
    pub colour: &'a wgpu::TextureView,
    /// The depth buffer, which is both tested and written.
    pub depth: &'a wgpu::TextureView,
}

/// Any perspective or orthographic camera, right- or left-handed.
#[derive(Clone, Copy, Debug)]
pub struct Camera {
    /// The projection times the view, with depth from 0 to 1 as wgpu has it.
    pub clip_from_world: Mat4,
    /// Whether what is nearer has the greater depth.
    pub is_depth_reversed: bool,
}

/// A mesh in a material, at a place in the world.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Object<'a> {
    /// The shape.
    pub mesh: &'a GpuMesh,
    /// What covers it.
    pub material: &'a GpuMaterial,
    /// Places the mesh, from the coordinates that [`Mesh::from_arrays`](crate::Mesh::from_arrays) was given.
    /// Any other mesh is centred, with a radius of one and z up. An object that is scaled by zero along any axis is not drawn.
    pub world_from_mesh: Mat4,
    /// The material's texels to a unit of length in those coordinates. Fewer make the pattern larger.
    pub texels_per_unit: f32,
}

impl<'a> Object<'a> {
    /// An object at the origin, with 256 texels to a unit.
    pub fn new(mesh: &'a GpuMesh, material: &'a GpuMaterial) -> Self {
        Self { mesh, material, world_from_mesh: Mat4::IDENTITY, texels_per_unit: TEXELS_PER_UNIT }
    }
}

impl Renderer {
    /// Records passes that draw the objects over what the target holds, among whatever its depth says is
    /// there.
    ///
    /// It neither clears, submits nor waits, and leaves shadows, resolving and tone mapping to the caller.
    /// There may be up to 24 lights. The first use of a material with a new kind of target builds its
    /// pipeline, which takes a moment.
    pub fn record(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        target: Target,
        camera: Camera,
        lights: &[LightSource],
        objects: &[Object],
    ) -> Result<()> {
        let layout = target.layout(camera.is_depth_reversed)?;
        let size = target.colour.texture().size();
        let whole = Rect::of_size([size.width, size.height]);
        let shared = checked_lights(lights)?.with_camera(camera.projection(size.height)?);

        let mut queue = DrawQueue::new(self, layout, Purpose::Colour);
        for object in objects {
            let own_frame = object.mesh.source().own_frame;
            let world_from_mesh = object.world_from_mesh * own_frame.own_from_unit();
            ensure!(world_from_mesh.is_finite(), "an object's `world_from_mesh` is not finite");
            ensure!(
                object.texels_per_unit > 0.0 && object.texels_per_unit.is_finite(),
                "an object's `texels_per_unit` must be above zero"
            );
            // Engines hide an object by scaling it to nothing.
            let volume = world_from_mesh.as_dmat4().determinant();
            if !(volume as f32).is_normal() {
                continue;
            }
            queue.target.is_mirrored = camera.is_mirrored() != (volume < 0.0);
            let texels_per_unit = object.texels_per_unit * own_frame.radius;
            let uniforms = shared.with_transform(world_from_mesh, texels_per_unit);
            queue.add_mesh(&object.mesh.whole, object.material, uniforms)?;
        }
        let draws = queue.finish(LightInputs::default())?;

        let depth = Some((target.depth, DepthLoad::Keep));
        draws.record_depth(pass::begin(encoder, [], depth, None), whole);
        let colour = [pass::attachment(target.colour, None)];
        draws.record_colour(pass::begin(encoder, colour, depth, None), whole);
        Ok(())
    }
}

/// Uniforms with a caller's lights, once those are known to be usable.
fn checked_lights(lights: &[LightSource]) -> Result<Uniforms> {
    // One place is kept for the fill light.
    let most = MAX_LIGHT_SOURCES - 1;
    ensure!(lights.len() <= most, "there are {} lights, but at most {most} are allowed", lights.len());
    let mut sources = lights.to_vec();
    for source in &mut sources {
        let is_usable = match source {
            LightSource::Directional { towards, colour } => {
                *towards = towards.normalize();
                towards.is_finite() && colour.0.is_finite()
            }
            LightSource::Point { position, colour } => position.is_finite() && colour.0.is_finite(),
        };
        ensure!(is_usable, "a light has no direction, or a value that is not finite");
    }
    Ok(Uniforms::from_lights(sources, 1.0).with_fill(Vec3::Z, 0.0))
}

impl Target<'_> {
    fn layout(self, is_depth_reversed: bool) -> Result<TargetLayout> {
        let [colour, depth] = [self.colour, self.depth].map(wgpu::TextureView::texture);
        ensure!(
            [colour, depth].iter().all(|texture| texture.usage().contains(TextureUsages::RENDER_ATTACHMENT)),
            "a target's textures need the usage RENDER_ATTACHMENT"
        );
        let takes_floats =
            matches!(colour.format().sample_type(None, None), Some(wgpu::TextureSampleType::Float { .. }));
        ensure!(takes_floats, "a target's `colour` cannot be {:?}", colour.format());
        ensure!(depth.format().has_depth_aspect(), "a target's `depth` cannot be {:?}", depth.format());
        let shape = |texture: &wgpu::Texture| (texture.width(), texture.height(), texture.sample_count());
        ensure!(
            shape(colour) == shape(depth),
            "a target's `colour` and `depth` differ in size or in samples"
        );
        Ok(TargetLayout {
            colour: colour.format(),
            depth: depth.format(),
            samples: colour.sample_count(),
            is_depth_reversed,
            is_mirrored: false,
            lighting: Lighting::default(),
        })
    }
}

impl Camera {
    /// Recovers the eye and the angle of a pixel from the matrix, for a target of this height.
    fn projection(self, height: u32) -> Result<Projection> {
        let clip_from_world = self.clip_from_world;
        // Every ray of the picture goes through the eye, so it is the point whose clip x, y and w are zero.
        let eye = clip_from_world.as_dmat4().inverse() * DVec4::Z;
        ensure!(eye.is_finite(), "the camera's `clip_from_world` has no inverse");
        let forward = clip_from_world.row(3).xyz();
        let is_orthographic = forward == Vec3::ZERO;
        if is_orthographic {
            let towards_greater_depth = eye.xyz().normalize().as_vec3();
            let towards_camera =
                if self.is_depth_reversed { towards_greater_depth } else { -towards_greater_depth };
            return Ok(Projection {
                clip_from_world,
                eye: towards_camera.extend(0.0),
                pixel_size: 2.0 / (clip_from_world.row(1).xyz().length() * height as f32),
            });
        }
        let focal_length = clip_from_world.row(1).xyz().reject_from(forward).length() / forward.length();
        Ok(Projection {
            clip_from_world,
            eye: (eye / eye.w).as_vec4(),
            pixel_size: 2.0 / (focal_length * height as f32),
        })
    }

    /// Whether the front of a face runs clockwise in the picture. Clip space is left-handed unless its depth
    /// is reversed, so that is what a right-handed camera must turn the world into.
    fn is_mirrored(self) -> bool {
        (self.clip_from_world.as_dmat4().determinant() > 0.0) != self.is_depth_reversed
    }
}

#[cfg(test)]
mod tests {
    use glam::camera::rh::proj::directx::{orthographic, perspective};

    use super::*;

    #[test]
    fn a_pixels_size_is_read_from_either_projection() {
        let pixel_size = |projection: Mat4| {
            let clip_from_world = projection * Mat4::from_rotation_x(0.7) * Mat4::from_translation(Vec3::ONE);
            Camera { clip_from_world, is_depth_reversed: false }.projection(100).unwrap().pixel_size
        };
        assert!((pixel_size(orthographic(-9.0, 9.0, -3.0, 3.0, 1.0, 5.0)) - 0.06).abs() < 1e-6);
        assert!((pixel_size(perspective(std::f32::consts::FRAC_PI_2, 3.0, 1.0, 5.0)) - 0.02).abs() < 1e-6);
    }
}
