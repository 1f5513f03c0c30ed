//! A mesh from a program's own arrays.

use glam::{DVec2, DVec3, Mat4, Vec2, Vec3};

use super::own::OwnCorner;
use super::{Corner, Mesh, Soup};
use crate::Result;
use crate::error::ensure;

/// Where a mesh lay before it was centred and scaled to a radius of one, if it is to be drawn there.
#[derive(Clone, Copy)]
pub struct OwnFrame {
    pub centre: Vec3,
    pub radius: f32,
}

impl OwnFrame {
    pub const UNIT: Self = Self { centre: Vec3::ZERO, radius: 1.0 };

    pub fn own_from_unit(self) -> Mat4 {
        Mat4::from_translation(self.centre) * Mat4::from_scale(Vec3::splat(self.radius))
    }
}

impl Mesh {
    /// Makes a mesh from vertices, and three indices for each triangle, anticlockwise as seen from its front.
    ///
    /// Without `normals`, they are made from the faces. v runs up the material's image, and the UVs are scaled so that
    /// a typical unit of them is one of length; without any, the material is projected along the nearest axis.
    /// [`Renderer::record`](crate::Renderer::record) draws the mesh in the coordinates given here.
    pub fn from_arrays(
        positions: &[[f32; 3]],
        normals: Option<&[[f32; 3]]>,
        uvs: Option<&[[f32; 2]]>,
        indices: &[u32],
    ) -> Result<Self> {
        let count = positions.len();
        check_values("positions", positions, count)?;
        if let Some(normals) = normals {
            check_values("normals", normals, count)?;
        }
        if let Some(uvs) = uvs {
            check_values("uvs", uvs, count)?;
        }
        let (triangles, rest) = indices.as_chunks::<3>();
        ensure!(
            !triangles.is_empty() && rest.is_empty(),
            "`indices` has {} entries, but needs three for each triangle",
            indices.len()
        );
        let greatest = indices.iter().copied().max().unwrap_or(0);
        ensure!(
            (greatest as usize) < count,
            "`indices` holds {greatest}, but there are only {count} positions"
        );

        let corner = |index: u32| Corner {
            position: Vec3::from(positions[index as usize]).into(),
            normal: normals.map(|normals| DVec3::from(Vec3::from(normals[index as usize]))),
            uv: uvs.map(|uvs| DVec2::from(Vec2::from(uvs[index as usize]))),
            own: OwnCorner::PLAIN,
        };
        let soup = Soup(triangles.iter().map(|triangle| triangle.map(corner)).collect());
        let (centre, radius) = soup.bounding_sphere();
        let own_frame = OwnFrame { centre: centre.as_vec3(), radius: radius as f32 };
        Ok(Self { own_frame, ..soup.finish("unnamed".into())? })
    }
}

fn check_values<const N: usize>(name: &str, values: &[[f32; N]], count: usize) -> Result<()> {
    ensure!(values.len() == count, "`{name}` has {} entries, but there are {count} positions", values.len());
    ensure!(
        values.as_flattened().iter().all(|value| value.is_finite()),
        "`{name}` holds a value that is not finite"
    );
    Ok(())
}
