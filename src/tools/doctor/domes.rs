//! The umbrellas' 3-D look-up against its CPU reference. A slice is flat, so this takes a picture of the plane in perspective.

use glam::{Vec2, Vec3, vec2};
use image::RgbImage;
use rayon::prelude::*;

use super::psnr;
use crate::mesh::scale::TEXELS_PER_UNIT;
use crate::umbrella::lookup_3d::Ray;
use crate::{
    Direction, Light, Mesh, Progress, Renderer, Result, Subject, UmbrellaTexture, View, ViewSettings,
};

const SIZE: [u32; 2] = [160, 120];
/// The camera's θ and φ, and the texture's scale: tall domes from above and from the side, and domes that taper away.
const VIEWS: [[f32; 3]; 3] = [[10.0, 270.0, 0.5], [50.0, 200.0, 0.4], [40.0, 30.0, 0.06]];
/// From this near, the plane fills the picture.
const DISTANCE: f32 = 0.6;

/// The least PSNR of the three pictures.
pub fn least_psnr(texture: &UmbrellaTexture, renderer: &Renderer) -> Result<f64> {
    let quiet = &Progress::default();
    let plane = Mesh::built_in("plane")?;
    let mesh = renderer.upload_mesh(&plane)?;
    let material = renderer.upload_material(texture.material(), quiet)?;
    let mut least = f64::INFINITY;
    for [theta_deg, phi_deg, texture_scale] in VIEWS {
        let camera = Direction::new(theta_deg, phi_deg);
        let light = Direction::new(45.0, 120.0);
        let view =
            ViewSettings { camera, light, distance: DISTANCE, texture_scale, ..ViewSettings::default() };
        let drawn = renderer.picture(Subject::new(&mesh, &material), &view, SIZE)?;
        least = least.min(psnr(&drawn, &reference(texture, &plane, &view)));
    }
    Ok(least)
}

fn reference(texture: &UmbrellaTexture, plane: &Mesh, view: &ViewSettings) -> RgbImage {
    let umbrellas = texture.umbrellas();
    let size = vec2(SIZE[0] as f32, SIZE[1] as f32);
    let projection = view.projection(size);
    let world_from_clip = projection.clip_from_world.inverse();
    let eye = projection.eye.truncate();
    let texels_per_unit = TEXELS_PER_UNIT / view.texture_scale;

    let on_top = |pixel: Vec2| {
        let clip = (pixel / size * 2.0 - 1.0) * vec2(1.0, -1.0);
        let direction = world_from_clip.project_point3(clip.extend(0.001)) - eye;
        eye + direction * (umbrellas.pile_height() / texels_per_unit - eye.z) / direction.z
    };
    // The plane's UVs are its x and y, less a constant.
    let corner = plane.vertices[0];
    let uv_of_origin = Vec2::from(corner.uv) - Vec3::from(corner.position).truncate();
    let texel_at =
        |pixel: Vec2| (on_top(pixel).truncate() + uv_of_origin) * vec2(1.0, -1.0) * texels_per_unit;
    let colour = |index: u32| {
        let pixel = vec2((index % SIZE[0]) as f32, (index / SIZE[0]) as f32) + 0.5;
        let to_eye = eye - on_top(pixel);
        let ray = Ray {
            position: texel_at(pixel),
            view: View(to_eye.normalize()),
            pixel: projection.pixel_size * to_eye.length() * texels_per_unit,
            footprint: [Vec2::X, Vec2::Y].map(|step| texel_at(pixel + step) - texel_at(pixel)),
        };
        umbrellas.trace(&ray, Light(view.light.vector())).encode().to_bytes()
    };
    let bytes = (0..SIZE[0] * SIZE[1]).into_par_iter().flat_map_iter(colour).collect();
    RgbImage::from_raw(SIZE[0], SIZE[1], bytes).unwrap_or_default()
}
