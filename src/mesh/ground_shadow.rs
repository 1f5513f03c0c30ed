//! The soft shadow that a sky's far lights cast of a mesh on the ground, as a picture from above.
//!
//! On a plain ground even a hundred hard shadows show their outlines. Each is therefore blurred as far as its light's width
//! and its occluder's height would blur it: the shadows are sorted into layers by that, and each layer is blurred once.

use glam::{Vec2, Vec3, vec2};

use super::occlusion::{self, DepthMap};

/// The ground spans this many radii from the mesh's centre.
pub const REACH: f32 = 4.0;
/// The deviation of each layer's blur, in radii. A shadow between two is shared between them.
const BLURS: [f32; 5] = [0.0, 0.02, 0.05, 0.12, 0.3];
/// A light lower than this cosine casts its shadow past the ground's edge, and hardly lights it.
const LEAST_COSINE: f32 = 0.02;
/// Three box filters in a row are as good as a Gaussian.
const BOX_PASSES: usize = 3;

pub struct GroundShadow {
    side: usize,
    /// The ground's z.
    height: f32,
    /// For each of [`BLURS`], the light that is blocked. Rows run along +y.
    layers: [Vec<f32>; BLURS.len()],
}

impl GroundShadow {
    pub fn new(side: usize, height: f32) -> Self {
        Self { side, height, layers: BLURS.map(|_| vec![0.0; side * side]) }
    }

    fn texel_size(&self) -> f32 {
        2.0 * REACH / self.side as f32
    }

    /// Adds the shadow of one map's light, which gives the ground `irradiance`. `spread` is its deviation in radians.
    pub fn add(&mut self, map: &DepthMap, irradiance: f32, spread: f32) {
        let towards = map.towards_light;
        if towards.z < LEAST_COSINE {
            return;
        }
        // The shadow of the mesh's bounding sphere is an ellipse.
        let centre = towards.truncate() * self.height / towards.z;
        let half_size = occlusion::REACH * (1.0 + (towards.truncate() / towards.z).powf(2.0)).sqrt();
        let [start, end] = [centre - half_size, centre + half_size].map(|corner| {
            ((corner + REACH) / self.texel_size()).as_usizevec2().min(glam::USizeVec2::splat(self.side))
        });
        for y in start.y..end.y {
            for x in start.x..end.x {
                let place: Vec2 = (vec2(x as f32, y as f32) + 0.5) * self.texel_size() - REACH;
                let point: Vec3 = place.extend(self.height);
                if let Some((cover, distance)) = map.cover(point) {
                    // A low light's penumbra is longer on the ground than it is wide.
                    self.add_texel(
                        y * self.side + x,
                        cover * irradiance,
                        distance * spread / towards.z.sqrt(),
                    );
                }
            }
        }
    }

    fn add_texel(&mut self, texel: usize, blocked: f32, blur: f32) {
        let wider = BLURS.partition_point(|&of_layer| of_layer < blur).clamp(1, BLURS.len() - 1);
        let share = ((blur - BLURS[wider - 1]) / (BLURS[wider] - BLURS[wider - 1])).clamp(0.0, 1.0);
        self.layers[wider - 1][texel] += blocked * (1.0 - share);
        self.layers[wider][texel] += blocked * share;
    }

    /// The irradiance that is blocked at each texel.
    pub fn finish(self) -> Vec<f32> {
        let texel_size = self.texel_size();
        let mut sum = vec![0.0; self.side * self.side];
        for (mut layer, blur) in self.layers.into_iter().zip(BLURS) {
            // Three boxes that reach r texels to each side have a deviation of about r + ½.
            let reach = (blur / texel_size) as usize;
            if reach > 0 {
                for _ in 0..2 * BOX_PASSES {
                    layer = blurred_and_transposed(&layer, self.side, reach);
                }
            }
            for (sum, blocked) in sum.iter_mut().zip(layer) {
                *sum += blocked;
            }
        }
        sum
    }
}

/// A box filter along the rows of a square picture, which then become its columns. All beyond it is zero.
fn blurred_and_transposed(picture: &[f32], side: usize, reach: usize) -> Vec<f32> {
    let mut blurred = vec![0.0; picture.len()];
    for (y, row) in picture.chunks(side).enumerate() {
        let mut window: f32 = row[..reach.min(side)].iter().sum();
        for x in 0..side {
            window += row.get(x + reach).unwrap_or(&0.0);
            blurred[x * side + y] = window.max(0.0) / (2 * reach + 1) as f32;
            if x >= reach {
                window -= row[x - reach];
            }
        }
    }
    blurred
}
