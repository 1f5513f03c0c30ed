//! The surface that a `.btf` may have been resampled to: a height for each texel, and a rotation of its frame.
//!
//! btflib reads both. It takes the heights as millimetres, row by row, and never uses the rotations. Neither it nor any
//! other public reader says which way their axes run, so that is told from the data where it can be.

use glam::{Mat3, Quat, Vec2, Vec3, vec2, vec3};

use super::Factors;
use crate::btf::Layout;
use crate::btf::parallax::Heights;
use crate::btf::relief::integrate::normal_of;
use crate::error::ensure;
use crate::math::{correlation, extent};
use crate::{Direction, Result};

/// A relief further than this many texels from height zero is measured from the sample's holder, and is moved to zero.
const FURTHEST_TEXELS: f32 = 8.0;
/// How far a stored rotation may be from a true one.
const ROTATION_TOLERANCE: f32 = 0.02;
/// Shading must follow the slopes at least this well to say which way y runs.
const TELLING_CORRELATION: f32 = 0.2;

pub struct Surface {
    pub heights: Heights,
    /// Whether the y of the file's directions runs down the image, against our own.
    pub is_y_down: bool,
    /// For each texel, from the sample's frame to its own; empty if they are all the same as the sample's.
    pub rotations: Vec<Quat>,
}

/// A height map as the file has it.
pub struct HeightMap {
    pub size: [usize; 2],
    pub millimetres: Vec<f32>,
}

impl HeightMap {
    /// In texels, at each texel of the images.
    pub fn heights(&self, layout: Layout, texels_per_mm: f32) -> Result<Heights> {
        ensure!(
            texels_per_mm.is_normal() && texels_per_mm > 0.0,
            "the file does not say how large a texel is"
        );
        ensure!(self.millimetres.iter().all(|height| height.is_finite()), "some heights are not finite");
        let own = Layout::new(self.size[0], self.size[1], 1)?;
        let scale = vec2(own.width as f32 / layout.width as f32, own.height as f32 / layout.height as f32);
        let at = |texel: usize| {
            let taps = own.bilinear(layout.centre(texel) * scale);
            texels_per_mm * taps.iter().map(|&(texel, weight)| weight * self.millimetres[texel]).sum::<f32>()
        };
        let texels: Vec<f32> = (0..layout.texels()).map(at).collect();
        let (lowest, highest) = extent(texels.iter().copied());
        ensure!(
            (highest - lowest).abs() <= layout.width.max(layout.height) as f32,
            "it is deeper than the images are wide"
        );
        let mut heights = Heights::quantised(layout, &texels);
        if lowest > FURTHEST_TEXELS || highest < -FURTHEST_TEXELS {
            heights.bottom = -heights.depth / 2.0;
        }
        Ok(heights)
    }
}

/// One rotation for each texel, from the nine numbers of each or of one for all. Their rows are taken as the local axes.
pub fn rotations(numbers: &[f32], texels: usize) -> Result<Vec<Quat>> {
    let matrices: Vec<Mat3> =
        numbers.as_chunks().0.iter().map(|rows| Mat3::from_cols_array(rows).transpose()).collect();
    if matrices.iter().all(|matrix| matrix.abs_diff_eq(Mat3::IDENTITY, f32::EPSILON)) {
        return Ok(Vec::new());
    }
    ensure!(
        [1, texels].contains(&matrices.len()),
        "there are {} of them for {texels} texels",
        matrices.len()
    );
    let is_rotation = |matrix: &Mat3| {
        matrix.determinant() > 0.0
            && (*matrix * matrix.transpose()).abs_diff_eq(Mat3::IDENTITY, ROTATION_TOLERANCE)
    };
    ensure!(matrices.iter().all(is_rotation), "some are not rotations");
    // Of a rotation's two quaternions, all take the same one, so that they can be blended.
    let quaternion = |matrix: &Mat3| {
        let rotation = Quat::from_mat3(matrix).normalize();
        if rotation.w < 0.0 { -rotation } else { rotation }
    };
    Ok(matrices.iter().map(quaternion).cycle().take(texels).collect())
}

impl Surface {
    pub fn flat(layout: Layout) -> Self {
        Self { heights: Heights::flat(layout), is_y_down: false, rotations: Vec::new() }
    }

    /// Whether the stored images are the BTF as they are.
    pub fn is_flat(&self) -> bool {
        self.heights.is_flat() && self.rotations.is_empty()
    }

    /// The point of the stored images that a view sees through a position.
    pub fn seen_through(&self, position: Vec2, view: Vec3) -> Vec2 {
        self.heights.seen_through(0, position, if self.is_y_down { view.with_y(-view.y) } else { view })
    }

    /// The rotation at a blend of texels.
    pub fn rotation(&self, texels: &[(usize, f32); 4]) -> Quat {
        if self.rotations.is_empty() {
            return Quat::IDENTITY;
        }
        let sum: glam::Vec4 =
            texels.iter().map(|&(texel, weight)| glam::Vec4::from(self.rotations[texel]) * weight).sum();
        Quat::from_vec4(sum.normalize_or(glam::Vec4::W))
    }

    /// The normals of the heights, in our own frame.
    fn normals(&self) -> Vec<Vec3> {
        let Layout { width, height, .. } = self.heights.layout;
        let at = |x: usize, y: usize| self.heights.of_texel(y % height * width + x % width);
        let normal = |texel: usize| {
            let (x, y) = (texel % width + width, texel / width + height);
            normal_of(vec2(at(x + 1, y) - at(x - 1, y), at(x, y + 1) - at(x, y - 1)) / 2.0)
        };
        (0..width * height).map(normal).collect()
    }
}

impl Factors {
    /// Finds from the heights which way y runs, and whether the rotations' rows or their columns are the local axes.
    pub(super) fn orient_surface(&mut self) {
        if self.surface.heights.depth == 0.0 {
            return;
        }
        let normals = self.surface.normals();
        let [across, up] = [0, 1].map(|axis| normals.iter().map(|normal| normal[axis]).collect::<Vec<f32>>());
        let leaning_to_y: Vec<f32> = if self.surface.rotations.is_empty() {
            let [towards, away] = [90.0, 270.0].map(|phi_deg| {
                let pairs: Vec<_> =
                    self.domain.blend(Vec3::Z, Direction::new(45.0, phi_deg).vector()).collect();
                self.stored_image(&pairs)
            });
            let brightness = |stored: Vec3| self.linear_rgb(stored, 1.0).element_sum();
            towards
                .into_iter()
                .zip(away)
                .map(|(towards, away)| brightness(towards) - brightness(away))
                .collect()
        } else {
            let rotations = &mut self.surface.rotations;
            let local_normals = |rotations: &[Quat], axis: usize| -> Vec<f32> {
                rotations.iter().map(|rotation| (rotation.inverse() * vec3(0.0, 0.0, 1.0))[axis]).collect()
            };
            if correlation(&local_normals(rotations, 0), &across) < -TELLING_CORRELATION {
                rotations.iter_mut().for_each(|rotation| *rotation = rotation.inverse());
            }
            local_normals(rotations, 1)
        };
        self.surface.is_y_down = correlation(&leaning_to_y, &up) < -TELLING_CORRELATION;
    }
}
