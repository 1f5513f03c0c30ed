//! Photometric stereo: a texel's normal and albedo from its brightness under known lights.
//!
//! Shadows and highlights break the Lambertian model. The darkest and brightest lights are first left
//! out by rank; after that, each light is weighted by how well it agrees with the current normal:
//! iteratively reweighted least squares, with Geman-McClure weights.

use glam::{Mat3, Vec3};

use crate::math::median;

/// The part of a texel's lights, from the darkest up, that gives the first estimate.
const FIRST_RANKS: [f32; 2] = [0.2, 0.7];
/// Only this part of the lights, from the darkest up, is ever used; the brightest may be highlights.
const BELOW_HIGHLIGHTS: f32 = 0.9;
const REWEIGHTINGS: usize = 6;
/// Lights that lie too near one plane cannot fix a normal.
const LEAST_VOLUME: f32 = 1e-6;
/// The median absolute residual times about this estimates the standard deviation of normal noise.
const DEVIATION_OVER_MEDIAN: f32 = 1.5;
/// A share of the albedo, and a constant, are added to that, so that an exact fit does not divide by zero.
const RELATIVE_SPREAD_FLOOR: f32 = 1e-3;
const SPREAD_FLOOR: f32 = 1e-9;
/// Every light weighs this much more in the albedo, so that a texel with no usable light still has one.
const WEIGHT_FLOOR: f32 = 1e-6;
/// This keeps a texel that no light reaches from dividing by zero.
const LEAST_SHADING: f32 = 1e-12;

/// Whether these lights span space.
pub fn can_solve(lights: &[Vec3]) -> bool {
    solve(lights, &vec![1.0; lights.len()], &vec![1.0; lights.len()]).is_some()
}

/// The weighted least-squares `albedo × normal`.
fn solve(lights: &[Vec3], brightness: &[f32], weights: &[f32]) -> Option<Vec3> {
    let mut normal_matrix = Mat3::ZERO;
    let mut right = Vec3::ZERO;
    for ((&light, &value), &weight) in lights.iter().zip(brightness).zip(weights) {
        normal_matrix += Mat3::from_cols(light * light.x, light * light.y, light * light.z) * weight;
        right += light * value * weight;
    }
    let total: f32 = weights.iter().sum();
    (normal_matrix.determinant() > LEAST_VOLUME * total.powi(3)).then(|| normal_matrix.inverse() * right)
}

/// The unit normal and linear albedo of a texel with these linear colours. One with too few usable
/// lights is taken as flat.
pub fn texel(lights: &[Vec3], colours: &[Vec3]) -> (Vec3, Vec3) {
    let brightness: Vec<f32> = colours.iter().map(|colour| colour.element_sum() / 3.0).collect();
    let usable: Vec<f32> = colours
        .iter()
        .map(|colour| f32::from(colour.max_element() > 0.0 && colour.min_element() < 1.0))
        .collect();
    let mut ranked: Vec<usize> = (0..lights.len()).filter(|&i| usable[i] > 0.0).collect();
    ranked.sort_by(|&a, &b| brightness[a].total_cmp(&brightness[b]));

    let mut weights = vec![0.0; lights.len()];
    let [first, last] = FIRST_RANKS.map(|share| (share * ranked.len() as f32).round() as usize);
    for &i in &ranked[first..last] {
        weights[i] = 1.0;
    }
    let mut scaled = solve(lights, &brightness, &weights).or_else(|| solve(lights, &brightness, &usable));

    let below_highlights = &ranked[..(ranked.len() as f32 * BELOW_HIGHLIGHTS).ceil() as usize];
    for _ in 0..REWEIGHTINGS {
        let Some(current) = scaled else { break };
        let residual = |i: usize| brightness[i] - current.dot(lights[i]);
        let lit = || below_highlights.iter().copied().filter(|&i| current.dot(lights[i]) > 0.0);
        let deviation = DEVIATION_OVER_MEDIAN * median(lit().map(|i| residual(i).abs()));
        let spread = deviation + RELATIVE_SPREAD_FLOOR * current.length() + SPREAD_FLOOR;
        weights.fill(0.0);
        for i in lit() {
            weights[i] = (1.0 + (residual(i) / spread).powi(2)).powi(-2);
        }
        scaled = solve(lights, &brightness, &weights).or(scaled);
    }

    let normal = scaled.and_then(Vec3::try_normalize).filter(|normal| normal.z > 0.0).unwrap_or(Vec3::Z);
    (normal, albedo(normal, lights, colours, &weights))
}

/// The weighted least-squares albedo, given the normal.
fn albedo(normal: Vec3, lights: &[Vec3], colours: &[Vec3], weights: &[f32]) -> Vec3 {
    let mut colour = Vec3::ZERO;
    let mut shading = 0.0;
    for (i, light) in lights.iter().enumerate() {
        let cosine = normal.dot(*light).max(0.0);
        let weight = weights[i] + WEIGHT_FLOOR;
        colour += colours[i] * cosine * weight;
        shading += cosine * cosine * weight;
    }
    colour / shading.max(LEAST_SHADING)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Direction;

    #[test]
    fn a_planted_normal_survives_a_cast_shadow_and_a_highlight() {
        let lights: Vec<Vec3> = Direction::bonn().into_iter().map(Direction::vector).collect();
        let normal = Direction::new(25.0, 70.0).vector();
        let albedo = Vec3::new(0.5, 0.3, 0.1);
        let colour = |light: &Vec3| {
            let highlight = 0.4 * normal.dot((*light + Vec3::Z).normalize()).powi(80);
            if light.x < -0.75 {
                Vec3::splat(0.004)
            } else {
                albedo * normal.dot(*light).max(0.0) + highlight
            }
        };
        let colours: Vec<Vec3> = lights.iter().map(colour).collect();
        let (found, found_albedo) = texel(&lights, &colours);
        assert!(
            found.angle_between(normal).to_degrees() < 0.3 && found_albedo.distance(albedo) < 0.01,
            "{found}, {found_albedo}"
        );
        let plain =
            solve(&lights, &colours.iter().map(|c| c.element_sum()).collect::<Vec<_>>(), &[1.0; 81]).unwrap();
        assert!(plain.angle_between(normal).to_degrees() > 3.0, "the outliers should matter");
    }

    #[test]
    fn black_and_burnt_out_texels_are_flat() {
        let lights: Vec<Vec3> = Direction::rings(&[(40.0, 5)]).into_iter().map(Direction::vector).collect();
        for value in [0.0, 1.0] {
            let (normal, albedo) = texel(&lights, &[Vec3::splat(value); 5]);
            assert!(normal == Vec3::Z && albedo.is_finite());
        }
    }
}
