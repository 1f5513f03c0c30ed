//! The coarser levels of detail: umbrellas merged by k-means into polygons with vertex colours.
//!
//! A hull overstates a sparse cluster. So a merged umbrella takes the colours of the *picture* under it,
//! ground included, and those are then corrected until the level as a whole matches that picture.

use std::f32::consts::{PI, TAU};

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec2};
use rayon::prelude::*;

use super::layer::{Grid, Umbrella, Vertex};
use super::lookup::{Layer, SHADOW_BLUR, SHADOW_LENGTH, Scene};
use super::outline::Sectors;
use crate::Result;
use crate::btf::Layout;
use crate::math::kmeans::kmeans;
use crate::math::pyramid::Shrink;
use crate::math::random::stream;

/// Of a merged umbrella.
pub const VERTICES: usize = 8;
/// A hull is kept as its extent in this many directions, so merging two is taking a maximum.
const DIRECTIONS: usize = 32;
const CORRECTIONS: usize = 16;
/// The most that a spoke grows in a morph.
const MOST_GROWTH: f32 = 1.4;

struct Hull {
    centre: Vec2,
    /// How many of the finest umbrellas it holds.
    weight: f32,
    extents: [f32; DIRECTIONS],
}

fn direction(index: usize) -> Vec2 {
    Vec2::from_angle(TAU * index as f32 / DIRECTIONS as f32)
}

impl Hull {
    fn of(umbrella: &Umbrella, sectors: &Sectors) -> Self {
        let corners: Vec<Vec2> = umbrella.corners(sectors, 0.0).collect();
        let extent = |towards: Vec2| corners.iter().map(|corner| corner.dot(towards)).fold(0.0, f32::max);
        Self { centre: umbrella.centre, weight: 1.0, extents: std::array::from_fn(|i| extent(direction(i))) }
    }

    fn around(members: &[&Self]) -> Self {
        let weight: f32 = members.iter().map(|member| member.weight).sum();
        let centre = members.iter().map(|member| member.centre * member.weight).sum::<Vec2>() / weight;
        let extent = |i: usize| {
            members
                .iter()
                .map(|member| member.extents[i] + (member.centre - centre).dot(direction(i)))
                .fold(0.0, f32::max)
        };
        Self { centre, weight, extents: std::array::from_fn(extent) }
    }

    /// The distance from a place inside to the edge, `margin` further out, along a unit direction.
    fn distance(&self, from: Vec2, along: Vec2, margin: f32, normals: &[Vec2]) -> f32 {
        let facing = normals.iter().zip(self.extents).filter(|(normal, _)| normal.dot(along) > 0.1);
        facing
            .map(|(normal, extent)| (extent + margin - (from - self.centre).dot(*normal)) / normal.dot(along))
            .fold(f32::MAX, f32::min)
    }
}

/// A picture of the whole that wraps.
struct Target {
    side: usize,
    cells: f32,
    texels: Vec<Vec4>,
}

impl Target {
    fn place(&self, texel: usize) -> Vec2 {
        (vec2((texel % self.side) as f32, (texel / self.side) as f32) + 0.5) * self.cells / self.side as f32
    }

    fn at(&self, place: Vec2) -> Vec3 {
        let taps = Layout { width: self.side, height: self.side, tiles: 1 }
            .bilinear(place * self.side as f32 / self.cells);
        taps.iter().map(|&(texel, weight)| self.texels[texel].xyz() * weight).sum()
    }

    fn with_pixel(&self, pixel: f32) -> Self {
        let side = ((self.cells / pixel).round() as usize).clamp(1, self.side);
        Self { side, cells: self.cells, texels: Shrink::new([self.side; 2], [side; 2]).apply(&self.texels) }
    }

    /// The mean under a raised cosine.
    fn around(&self, centre: Vec2, radius: f32) -> Vec3 {
        let tap = |i: usize| {
            let distance = ((i as f32 + 0.5) / 12.0).sqrt();
            self.at(centre + Vec2::from_angle(2.4 * i as f32) * distance * radius).extend(1.0)
                * (1.0 + (PI * distance).cos())
        };
        let sum: Vec4 = (0..12).map(tap).sum();
        sum.xyz() / sum.w
    }
}

impl Scene {
    /// The grid of a level, with room for morphing if that is wanted, and on the finest for blur and shadows.
    pub fn grid(&self, umbrellas: &[Umbrella], level: usize, morphs: bool) -> Result<Grid> {
        let shapes: Vec<&Sectors> = (0..=self.canvases.len()).map(|shape| self.shape(shape)).collect();
        let margin =
            if level == 0 { (SHADOW_LENGTH + SHADOW_BLUR) * self.size + 0.25 * self.pixel(0) } else { 0.0 };
        Grid::new(umbrellas, &shapes, self.side as usize >> level, (1 << level) as f32, morphs.into(), margin)
    }

    /// Builds every level from the finest umbrellas, down to a single cell.
    pub fn build_levels(&mut self, finest: Vec<Umbrella>, morphs: bool) -> Result<()> {
        let mut hulls: Vec<Hull> =
            finest.par_iter().map(|umbrella| Hull::of(umbrella, self.shape(umbrella.shape))).collect();
        self.layers = vec![Layer { grid: self.grid(&finest, 0, false)?, umbrellas: finest }];
        let picture = self.survey();
        let normals: Vec<Vec2> = (0..DIRECTIONS).map(direction).collect();
        // Small umbrellas need more clusters in a cell, to keep up with the pixels that it spans.
        let clusters = (1.2 / self.pixel(0).powi(2)).clamp(4.0, 64.0) as usize;
        for level in 1..=(self.side as usize).ilog2() as usize {
            let groups = cluster(&hulls, self.side as usize >> level, (1 << level) as f32, clusters);
            hulls = groups
                .iter()
                .map(|group| Hull::around(&group.iter().map(|&i| &hulls[i]).collect::<Vec<_>>()))
                .collect();
            let target = picture.with_pixel(self.pixel(level) / 2.0);
            let umbrellas: Vec<Umbrella> =
                hulls.par_iter().map(|hull| self.merged(hull, level, &target, &normals)).collect();
            self.layers.push(Layer { grid: self.grid(&umbrellas, level, false)?, umbrellas });
            self.correct(level, &target);
            groups
                .iter()
                .zip(&hulls)
                .filter(|_| morphs)
                .for_each(|(group, hull)| self.grow(level - 1, group, hull, &normals));
        }
        for level in (0..self.layers.len()).filter(|_| morphs) {
            self.layers[level].grid = self.grid(&self.layers[level].umbrellas, level, true)?;
        }
        Ok(())
    }

    /// Draws the finest level under an overhead light, and notes its mean, cover and depth of shadow.
    fn survey(&mut self) -> Target {
        let side =
            ((2.0 * self.side / self.pixel(0)) as usize).next_multiple_of(self.side as usize).min(1024);
        let mut picture = Target { side, cells: self.side, texels: Vec::new() };
        let look = |texel: usize, shadow: Vec2| {
            self.on_level(0, picture.place(texel), self.side / side as f32, shadow, 0.0)
        };
        let texels: Vec<Vec4> =
            (0..side * side).into_par_iter().map(|texel| look(texel, Vec2::ZERO)).collect();
        let pair = |texel: usize| {
            [look(texel, Vec2::from_angle(2.4 * texel as f32)), texels[texel]]
                .map(|colour| colour.xyz().element_sum())
        };
        let pairs: Vec<[f32; 2]> = (0..side * side).into_par_iter().step_by(7).map(pair).collect();
        let mean = (texels.iter().map(|texel| texel.as_dvec4()).sum::<glam::DVec4>() / texels.len() as f64)
            .as_vec4();
        let [shadowed, overhead] = [0, 1].map(|i| pairs.iter().map(|pair| pair[i]).sum::<f32>() + 1e-6);
        self.mean = mean.xyz();
        self.coverage = 1.0 - mean.w;
        self.shadowed = shadowed / overhead;
        picture.texels = texels;
        picture
    }

    /// The hull, turned along its length and cut down to the polygon's spokes. It is widened by most of a
    /// pixel, since the picture that it shows is blurred by as much.
    fn merged(&self, hull: &Hull, level: usize, target: &Target, normals: &[Vec2]) -> Umbrella {
        let turn = crate::math::cheapest(0..DIRECTIONS, |&i| -hull.extents[i]).map_or(Vec2::X, direction);
        let vertex = |spoke: &Vec2| {
            let stretch = hull.distance(hull.centre, turn.rotate(*spoke), 0.9 * self.pixel(level), normals);
            Vertex {
                stretch,
                grown: stretch,
                colour: target.around(hull.centre + turn.rotate(*spoke) * stretch * 0.85, stretch / 2.0),
            }
        };
        let rim: Vec<Vertex> = self.polygon.spokes.iter().map(vertex).collect();
        let hub = target.around(
            hull.centre,
            rim.iter().map(|vertex| vertex.stretch).sum::<f32>() / rim.len() as f32 / 2.0,
        );
        Umbrella {
            centre: hull.centre,
            turn,
            radius: 1.0,
            shape: self.canvases.len(),
            rim,
            hub,
            elevation: 0.0,
            dome: 0.0,
        }
    }

    /// Moves each vertex's colour by the mean error of the places that it colours, again and again.
    fn correct(&mut self, level: usize, target: &Target) {
        const SLOTS: usize = VERTICES + 1;
        let layer = &self.layers[level];
        let side = target.side;
        // Probes lie on the corners of the target's texels, so each averages four: a pixel of this level.
        // For each probe: what the ground leaves to be made up, and the share of each vertex in it.
        let probe = |i: usize| {
            let place =
                ((vec2((i % side) as f32, (i / side) as f32) + 1.0) * self.side / side as f32) % self.side;
            let mut shares = Vec::new();
            let mut open = 1.0;
            for entry in
                layer.grid.at(place).iter().filter(|entry| entry.centre.distance(place) < entry.reach)
            {
                let first = entry.umbrella as usize * SLOTS;
                let offset = place - entry.centre;
                let spot = self.spot(&layer.umbrellas[entry.umbrella as usize], offset, 0.0);
                let share = open * self.feather(&spot, offset, level);
                let slots = [
                    (spot.sector, spot.weights.x),
                    ((spot.sector + 1) % VERTICES, spot.weights.y),
                    (VERTICES, 1.0 - spot.weights.element_sum()),
                ];
                shares.extend(
                    slots
                        .map(|(slot, weight)| (first + slot, weight * share))
                        .into_iter()
                        .filter(|share| share.1 > 0.0),
                );
                open -= share;
            }
            // An error shows more in the dark, as a halo round a sparse umbrella does.
            let importance = (target.at(place).element_sum() / 3.0 + 0.03).powf(-0.5);
            ((target.at(place) - self.background * open).extend(importance), shares)
        };
        let probes: Vec<(Vec4, Vec<(usize, f32)>)> = (0..side * side).into_par_iter().map(probe).collect();
        let mut colours: Vec<Vec3> = layer
            .umbrellas
            .iter()
            .flat_map(|u| u.rim[..VERTICES].iter().map(|v| v.colour).chain([u.hub]))
            .collect();
        for _ in 0..CORRECTIONS {
            let mut errors = vec![Vec4::ZERO; colours.len()];
            for (wanted, shares) in &probes {
                let error =
                    wanted.xyz() - shares.iter().map(|&(slot, share)| colours[slot] * share).sum::<Vec3>();
                shares.iter().for_each(|&(slot, share)| errors[slot] += error.extend(1.0) * share * wanted.w);
            }
            colours.iter_mut().zip(errors).for_each(|(colour, error)| {
                *colour = (*colour + 1.5 * error.xyz() / (error.w + 0.05)).clamp(Vec3::ZERO, Vec3::ONE)
            });
        }
        for (umbrella, colours) in self.layers[level].umbrellas.iter_mut().zip(colours.chunks(SLOTS)) {
            umbrella.rim.iter_mut().enumerate().for_each(|(i, vertex)| vertex.colour = colours[i % VERTICES]);
            umbrella.hub = colours[VERTICES];
        }
    }

    /// Sets where a group's vertices go in the morph: outwards, until they meet another member or the hull.
    fn grow(&mut self, level: usize, group: &[usize], hull: &Hull, normals: &[Vec2]) {
        const STEPS: usize = 4;
        let umbrellas = &self.layers[level].umbrellas;
        let growths = |&own: &usize| {
            let umbrella = &umbrellas[own];
            let is_covered = |place: Vec2| {
                let covers = |&other: &usize| {
                    other != own
                        && self
                            .spot(&umbrellas[other], place - umbrellas[other].centre, 0.0)
                            .weights
                            .element_sum()
                            < 1.0
                };
                group.iter().any(covers)
            };
            let growth = |corner: Vec2| {
                let most = (hull.distance(umbrella.centre, corner.normalize(), 0.0, normals)
                    / corner.length())
                .clamp(1.0, MOST_GROWTH);
                (0..STEPS)
                    .map(|step| 1.0 + (most - 1.0) * step as f32 / STEPS as f32)
                    .find(|growth| is_covered(umbrella.centre + corner * *growth))
                    .unwrap_or(most)
            };
            umbrella.corners(self.shape(umbrella.shape), 0.0).map(growth).collect::<Vec<_>>()
        };
        for (&own, growths) in group.iter().zip(group.iter().map(growths).collect::<Vec<_>>()) {
            self.layers[level].umbrellas[own]
                .rim
                .iter_mut()
                .zip(growths)
                .for_each(|(vertex, growth)| vertex.grown = vertex.stretch * growth);
        }
    }
}

/// For each cell of the coarser grid, the hulls centred in it, in up to `count` groups.
fn cluster(hulls: &[Hull], side: usize, cell_size: f32, count: usize) -> Vec<Vec<usize>> {
    let mut cells = vec![Vec::new(); side * side];
    for (index, hull) in hulls.iter().enumerate() {
        let cell = (hull.centre / cell_size).as_usizevec2().min(glam::USizeVec2::splat(side - 1));
        cells[cell.y * side + cell.x].push(index);
    }
    let of_cell = |(cell, members): (usize, &Vec<usize>)| {
        let centres: Vec<f32> =
            members.iter().flat_map(|&i| (hulls[i].centre - hulls[members[0]].centre).to_array()).collect();
        let labels = kmeans(&centres, 2, count, 10, &mut stream(0, cell as u64));
        let group = |label: usize| {
            members.iter().zip(&labels).filter(|(_, own)| **own == label).map(|(&i, _)| i).collect::<Vec<_>>()
        };
        (0..count).map(group).filter(|group| !group.is_empty()).collect::<Vec<_>>()
    };
    cells.par_iter().enumerate().filter(|(_, members)| !members.is_empty()).flat_map_iter(of_cell).collect()
}
