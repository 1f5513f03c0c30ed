//! An environment as the real-time picture takes it: a sun if it has one, and the rest as clusters of far lights.
//!
//! The map is split again and again, always in the region whose light is most spread out. The mean BRDF is looked up
//! once for each cluster. Each is split twice more, and shadows are looked up for those four quarters, since the eye
//! finds a step in a shadow much sooner than one in the shading.

use std::f32::consts::{PI, TAU};

use glam::{Mat3, Vec3};

use super::direction;
use crate::math::cheapest;
use crate::math::pyramid::Shrink;

pub const CLUSTERS: usize = 32;
/// The far lights of one cluster.
pub const QUARTERS: usize = 4;
/// The map is first brought to this size, whose texels are about as wide as the sun.
const SIZE: [usize; 2] = [512, 256];
/// A sun is what lies within the first angle of the brightest texel. It has at least the first share of all the light,
/// and the second share of what lies within the second angle. Anything wider has shadows too soft for one map.
const SUN_RADIUS_DEG: f32 = 2.5;
pub const HALO_RADIUS_DEG: f32 = 8.0;
const LEAST_SUN_SHARE: f32 = 0.06;
const LEAST_SUN_SHARE_OF_HALO: f32 = 0.6;
/// Splitting takes every direction to have this share of the mean radiance, on top of its own. Where the brightest lights
/// are blocked, the dim ones and what bounces are all that is seen, and so need their share of the clusters.
const EVEN_SHARE: f32 = 0.5;
/// Steps of power iteration towards a region's longest axis, which need not be exact.
const AXIS_STEPS: usize = 8;

/// A far light. One whose colour is one gives what an even sky of radiance one does.
#[derive(Clone, Copy)]
pub struct FarLight {
    pub towards: Vec3,
    pub colour: Vec3,
    /// The solid angle of what it stands for.
    pub solid_angle: f32,
    /// The RMS angle in radians from `towards` to the light that it stands for.
    pub spread: f32,
}

#[derive(Clone, Copy)]
pub struct Cluster {
    pub whole: FarLight,
    pub quarters: [FarLight; QUARTERS],
    /// Which half of the map it is in, 0 or 1. The full material is evaluated once for each half.
    pub half: usize,
}

pub struct Sky {
    pub sun: Option<FarLight>,
    /// With a sun, which takes an evaluation of its own, all are in half 0.
    pub clusters: [Cluster; CLUSTERS],
}

#[derive(Clone, Copy)]
struct Texel {
    light: FarLight,
    /// What it counts for when regions are split.
    weight: f32,
}

/// Some texels of the map.
struct Region {
    texels: Vec<Texel>,
    half: usize,
    /// What is lost by taking it as one far light: its weight, times the root of how far that is spread. The error in shading
    /// grows with the spread itself, but the step in a shadow does not grow at all.
    error: f32,
}

impl FarLight {
    pub fn power(&self) -> f32 {
        self.colour.element_sum() / 3.0
    }

    /// One light that stands for several.
    pub fn merged(lights: &[Self]) -> Self {
        let centroid: glam::DVec3 =
            lights.iter().map(|light| (light.towards * light.power()).as_dvec3()).sum();
        let power: f64 = lights.iter().map(|light| f64::from(light.power())).sum();
        Self {
            spread: (2.0 * (1.0 - centroid.length() / power)).max(0.0).sqrt() as f32,
            towards: centroid.try_normalize().map_or(Vec3::Z, |towards| towards.as_vec3()),
            colour: lights.iter().map(|light| light.colour.as_dvec3()).sum::<glam::DVec3>().as_vec3(),
            solid_angle: lights.iter().map(|light| light.solid_angle).sum(),
        }
    }
}

/// The weighted mean of some texels' directions, and their covariance.
fn moments(texels: &[Texel]) -> (Vec3, Mat3) {
    let total = texels.iter().map(|texel| texel.weight).sum::<f32>().max(f32::MIN_POSITIVE);
    let mean = texels.iter().map(|texel| texel.light.towards * texel.weight).sum::<Vec3>() / total;
    let spread = |texel: &Texel| outer(texel.light.towards - mean) * (texel.weight / total);
    (mean, texels.iter().map(spread).sum())
}

fn outer(vector: Vec3) -> Mat3 {
    Mat3::from_cols(vector * vector.x, vector * vector.y, vector * vector.z)
}

impl Region {
    fn new(texels: Vec<Texel>, half: usize) -> Self {
        let (_, covariance) = moments(&texels);
        let weight: f32 = texels.iter().map(|texel| texel.weight).sum();
        let spread = covariance.diagonal().element_sum().sqrt();
        Self { error: weight * spread.sqrt(), texels, half }
    }

    /// Cuts it through its centroid, across its longest axis.
    fn halves(self) -> [Self; 2] {
        let (mean, covariance) = moments(&self.texels);
        let mut axis = covariance.col(covariance.diagonal().max_position());
        for _ in 0..AXIS_STEPS {
            axis = covariance * axis.normalize_or(Vec3::Z);
        }
        let (near, far) = self.texels.iter().partition(|texel| (texel.light.towards - mean).dot(axis) <= 0.0);
        [near, far].map(|texels| Self::new(texels, self.half))
    }

    /// One light for all its texels. If they are black, it lies in their middle.
    fn light(&self) -> FarLight {
        let merged = FarLight::merged(&self.texels.iter().map(|texel| texel.light).collect::<Vec<_>>());
        let (middle, _) = moments(&self.texels);
        if merged.power() > 0.0 {
            merged
        } else {
            FarLight { towards: middle.normalize_or(Vec3::Z), ..merged }
        }
    }

    fn into_cluster(self) -> Cluster {
        let whole = self.light();
        let half = self.half;
        let [[a, b], [c, d]] = self.halves().map(Self::halves);
        Cluster { whole, quarters: [a, b, c, d].map(|quarter| quarter.light()), half }
    }
}

/// Each texel of the map as a far light.
fn texel_lights(size: [usize; 2], radiance: &[Vec3]) -> Vec<FarLight> {
    let [width, height] = SIZE;
    let light = |(index, radiance): (usize, Vec3)| {
        let towards = direction(index % width, index / width, SIZE);
        let solid_angle = towards.truncate().length() * TAU * PI / (width * height) as f32;
        FarLight { towards, colour: radiance * solid_angle / PI, solid_angle, spread: 0.0 }
    };
    Shrink::new(size, SIZE).apply(radiance).into_iter().enumerate().map(light).collect()
}

/// Finds the sun, and takes its light out of the texels.
fn take_sun(texels: &mut [FarLight]) -> Option<FarLight> {
    let brightest = cheapest(texels.iter(), |texel| -texel.power() / texel.solid_angle)?.towards;
    let is_within =
        |texel: &FarLight, radius_deg: f32| texel.towards.dot(brightest) >= radius_deg.to_radians().cos();
    let within = |radius_deg: f32| {
        FarLight::merged(
            &texels.iter().copied().filter(|texel| is_within(texel, radius_deg)).collect::<Vec<_>>(),
        )
    };
    let sun = within(SUN_RADIUS_DEG);
    let is_sun = sun.power() > LEAST_SUN_SHARE * FarLight::merged(texels).power()
        && sun.power() > LEAST_SUN_SHARE_OF_HALO * within(HALO_RADIUS_DEG).power();
    if !is_sun {
        return None;
    }
    for texel in texels.iter_mut().filter(|texel| is_within(texel, SUN_RADIUS_DEG)) {
        texel.colour = Vec3::ZERO;
    }
    Some(sun)
}

impl Sky {
    pub fn of(size: [usize; 2], radiance: &[Vec3]) -> Self {
        let mut texels = texel_lights(size, radiance);
        let sun = take_sun(&mut texels);
        let all = FarLight::merged(&texels);
        // The weights sum to about one, whatever the map's own scale.
        let weight = |light: &FarLight| {
            light.power() / all.power().max(f32::MIN_POSITIVE)
                + EVEN_SHARE * light.solid_angle / all.solid_angle
        };
        let texels = texels.iter().map(|light| Texel { light: *light, weight: weight(light) }).collect();
        let mut regions = Vec::from(Region::new(texels, 0).halves());
        if sun.is_none() {
            regions[1].half = 1;
        }
        while regions.len() < CLUSTERS {
            let worst = cheapest(0..regions.len(), |&index| -regions[index].error).unwrap_or(0);
            let halves = regions.swap_remove(worst).halves();
            regions.extend(halves);
        }
        let clusters: Vec<Cluster> = regions.into_iter().map(Region::into_cluster).collect();
        Self { sun, clusters: std::array::from_fn(|index| clusters[index]) }
    }

    /// The same sky, turned about +z and with its light multiplied by `gain`.
    pub fn placed(&self, turn_rad: f32, gain: f32) -> Self {
        let place = |light: FarLight| FarLight {
            towards: light.towards.rotate_z(turn_rad),
            colour: light.colour * gain,
            ..light
        };
        let place_cluster = |cluster: Cluster| Cluster {
            whole: place(cluster.whole),
            quarters: cluster.quarters.map(place),
            ..cluster
        };
        Self { sun: self.sun.map(place), clusters: self.clusters.map(place_cluster) }
    }

    /// The quarters of every cluster, in order.
    pub fn quarters(&self) -> impl Iterator<Item = FarLight> {
        self.clusters.iter().flat_map(|cluster| cluster.quarters)
    }

    /// One light for all the clusters of a half.
    pub fn half(&self, half: usize) -> FarLight {
        let clusters = self.clusters.iter().filter(|cluster| cluster.half == half);
        FarLight::merged(&clusters.map(|cluster| cluster.whole).collect::<Vec<_>>())
    }

    /// What a white Lambertian surface with this normal shows, with or without the sun.
    pub fn irradiance(&self, normal: Vec3, with_sun: bool) -> f32 {
        let sun = if with_sun { self.sun } else { None };
        self.quarters().chain(sun).map(|light| light.power() * light.towards.dot(normal).max(0.0)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Direction;

    #[test]
    fn an_even_sky_lights_every_side_alike_and_has_no_sun() {
        let sky = Sky::of([64, 32], &[Vec3::ONE; 64 * 32]);
        assert!(sky.sun.is_none());
        for normal in [Vec3::Z, Vec3::X, Vec3::new(0.6, -0.64, -0.48)] {
            assert!((sky.irradiance(normal, true) - 1.0).abs() < 0.015);
        }
    }

    #[test]
    fn a_small_bright_spot_is_a_sun_and_a_soft_box_is_not() {
        let size = [1024, 512];
        let towards = Direction::new(84.0, 100.0).vector();
        let sky_with = |radius_deg: f32| {
            let radiance = |texel: usize| {
                let angle_deg =
                    direction(texel % size[0], texel / size[0], size).angle_between(towards).to_degrees();
                Vec3::splat(if angle_deg < radius_deg { 1e4 / radius_deg.powi(2) } else { 0.5 })
            };
            Sky::of(size, &(0..size[0] * size[1]).map(radiance).collect::<Vec<_>>())
        };
        let sunny = sky_with(0.6);
        assert!(sunny.sun.unwrap().towards.angle_between(towards).to_degrees() < 0.3);
        assert!((sunny.irradiance(towards, false) - 0.5).abs() < 0.02);
        assert!(sky_with(10.0).sun.is_none());
    }
}
