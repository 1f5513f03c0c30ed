//! Median cut (Debevec 2005): halves a latitude-longitude map again and again into regions of equal energy,
//! and puts a far light at the centroid of each.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use glam::Vec3;

use super::{LIGHTS, direction};

/// A rectangle of the map, as its columns and its rows.
type Region = [Range<usize>; 2];

struct Map<'a> {
    size: [usize; 2],
    radiance: &'a [Vec3],
}

/// The direction towards each light, and its strength. A black region gives none.
pub fn lights(size @ [width, height]: [usize; 2], radiance: &[Vec3]) -> Vec<(Vec3, Vec3)> {
    let map = Map { size, radiance };
    let mut regions = vec![[0..width, 0..height]];
    while regions.len() < LIGHTS {
        regions = regions.iter().flat_map(|region| map.halves(region)).collect();
    }
    regions.iter().filter_map(|region| map.light(region)).collect()
}

fn texels([columns, rows]: &Region) -> impl Iterator<Item = [usize; 2]> {
    rows.clone().flat_map(move |y| columns.clone().map(move |x| [x, y]))
}

impl Map<'_> {
    /// The width of a row's texels on the sphere, relative to those on the equator.
    fn sin_theta(&self, y: usize) -> f32 {
        (PI * (y as f32 + 0.5) / self.size[1] as f32).sin()
    }

    /// A texel's radiance times its solid angle. That is over π, since a light of strength one gives what an
    /// even sky of radiance one does.
    fn strength(&self, [x, y]: [usize; 2]) -> Vec3 {
        let [width, height] = self.size;
        self.radiance[y * width + x] * self.sin_theta(y) * TAU / (width * height) as f32
    }

    /// Cuts a region across whichever side is longer on the sphere, where that best halves its energy.
    fn halves(&self, region: &Region) -> [Region; 2] {
        let [columns, rows] = region;
        let width_on_sphere = columns.len() as f32 * self.sin_theta(rows.start.midpoint(rows.end));
        let axis = if width_on_sphere < rows.len() as f32 { 1 } else { 0 };

        let mut energies = vec![0.0; self.size[axis]];
        for texel in texels(region) {
            energies[texel[axis]] += self.strength(texel).element_sum();
        }

        let Range { start, end } = region[axis];
        let mut cut = start;
        let mut remaining = energies.iter().sum::<f32>() / 2.0;
        for (line, energy) in energies.iter().enumerate() {
            remaining -= energy;
            if remaining < energy / 2.0 {
                cut = (line + 1).clamp(start, end);
                break;
            }
        }
        [start..cut, cut..end].map(|range| {
            let mut half = region.clone();
            half[axis] = range;
            half
        })
    }

    fn light(&self, region: &Region) -> Option<(Vec3, Vec3)> {
        let mut towards = Vec3::ZERO;
        let mut total = Vec3::ZERO;
        for [x, y] in texels(region) {
            let strength = self.strength([x, y]);
            towards += direction(x, y, self.size) * strength.element_sum();
            total += strength;
        }
        Some((towards.try_normalize()?, total))
    }
}
