//! The coarser levels of detail: umbrellas merged by k-means into polygons with vertex colours.
//!
//! A hull overstates a sparse cluster. So a merged umbrella takes the colours of the *picture* under it,
//! ground included, and [`super::fit`] corrects those until the level as a whole matches that picture.

use std::f32::consts::TAU;

use glam::{USizeVec2, Vec2};
use rayon::prelude::*;

use super::fit::Target;
use super::layer::{Grid, Layer, Umbrella, Vertex};
use super::lookup::{Hierarchy, SHADOW_BLUR, SHADOW_LENGTH};
use super::outline::Sectors;
use crate::Result;
use crate::math::cheapest;
use crate::math::kmeans::kmeans;
use crate::math::random::stream;

/// The number of vertices of a merged umbrella.
pub const VERTICES: usize = 8;
/// A hull is kept as its extent in this many directions, so merging two is taking a maximum.
const DIRECTIONS: usize = 32;
/// A ray ignores the sides of a hull that it meets at a smaller cosine, since it runs almost along them.
const LEAST_FACING: f32 = 0.1;
/// The finest grid's cells list umbrellas this many pixels further out, for the blur of filtering.
const FILTER_MARGIN: f32 = 0.25;
/// The clusters in a cell, for each pixel that the cell spans. Small umbrellas make for small pixels, and so need more.
const CLUSTERS_PER_PIXEL: f32 = 1.2;
const LEAST_CLUSTERS: f32 = 4.0;
const MOST_CLUSTERS: f32 = 64.0;
const KMEANS_ITERATIONS: usize = 10;
/// A hull is widened by this many pixels of its level, since the picture that it shows is blurred by as much.
const HULL_MARGIN: f32 = 0.9;
/// A vertex first takes the colour from this share of the way along its spoke.
const COLOUR_ALONG_SPOKE: f32 = 0.85;
/// The most that a spoke grows in a morph.
const MOST_GROWTH: f32 = 1.4;
/// The lengths that are tried on the way to that.
const GROWTH_STEPS: usize = 4;

/// A convex hull as a discrete oriented polytope (k-DOP): its extents from the centre in fixed directions.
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
        let facing = normals.iter().zip(self.extents).filter(|(normal, _)| normal.dot(along) > LEAST_FACING);
        facing
            .map(|(normal, extent)| (extent + margin - (from - self.centre).dot(*normal)) / normal.dot(along))
            .fold(f32::MAX, f32::min)
    }
}

impl Hierarchy {
    /// The grid of a level, with room for morphing if that is wanted, and on the finest for blur and shadows.
    pub fn grid(&self, umbrellas: &[Umbrella], level: usize, morphs: bool) -> Result<Grid> {
        let shapes: Vec<&Sectors> = (0..=self.canvases.len()).map(|shape| self.shape(shape)).collect();
        let margin = if level == 0 {
            (SHADOW_LENGTH + SHADOW_BLUR) * self.size + FILTER_MARGIN * self.pixel_size(0)
        } else {
            0.0
        };
        Grid::new(umbrellas, &shapes, self.side as usize >> level, (1 << level) as f32, morphs.into(), margin)
    }

    /// Builds every level from the finest umbrellas, down to a single cell.
    pub fn build_levels(&mut self, finest: Vec<Umbrella>, morphs: bool) -> Result<()> {
        let mut hulls: Vec<Hull> =
            finest.par_iter().map(|umbrella| Hull::of(umbrella, self.shape(umbrella.shape))).collect();
        self.layers = vec![Layer { grid: self.grid(&finest, 0, false)?, umbrellas: finest }];
        let picture = self.measure_finest_level();

        let normals: Vec<Vec2> = (0..DIRECTIONS).map(direction).collect();
        let clusters =
            (CLUSTERS_PER_PIXEL / self.pixel_size(0).powi(2)).clamp(LEAST_CLUSTERS, MOST_CLUSTERS) as usize;
        for level in 1..=(self.side as usize).ilog2() as usize {
            let groups = cluster(&hulls, self.side as usize >> level, (1 << level) as f32, clusters);
            hulls = groups
                .iter()
                .map(|group| Hull::around(&group.iter().map(|&i| &hulls[i]).collect::<Vec<_>>()))
                .collect();

            let target = picture.with_texel_size(self.pixel_size(level) / 2.0);
            let umbrellas: Vec<Umbrella> =
                hulls.par_iter().map(|hull| self.merged(hull, level, &target, &normals)).collect();
            self.layers.push(Layer { grid: self.grid(&umbrellas, level, false)?, umbrellas });
            self.fit_colours(level, &target);

            if morphs {
                for (group, hull) in groups.iter().zip(&hulls) {
                    self.grow(level - 1, group, hull, &normals);
                }
            }
        }

        if morphs {
            for level in 0..self.layers.len() {
                self.layers[level].grid = self.grid(&self.layers[level].umbrellas, level, true)?;
            }
        }
        Ok(())
    }

    /// The umbrella that stands for a hull: the polygon, turned along the hull's length and stretched to its edge.
    fn merged(&self, hull: &Hull, level: usize, target: &Target, normals: &[Vec2]) -> Umbrella {
        let rotation = cheapest(0..DIRECTIONS, |&i| -hull.extents[i]).map_or(Vec2::X, direction);
        let vertex = |spoke: &Vec2| {
            let along = rotation.rotate(*spoke);
            let stretch = hull.distance(hull.centre, along, HULL_MARGIN * self.pixel_size(level), normals);
            let colour =
                target.mean_around(hull.centre + along * stretch * COLOUR_ALONG_SPOKE, stretch / 2.0);
            Vertex { stretch, grown: stretch, colour }
        };
        let rim: Vec<Vertex> = self.polygon.spokes.iter().map(vertex).collect();
        let mean_stretch = rim.iter().map(|vertex| vertex.stretch).sum::<f32>() / rim.len() as f32;
        Umbrella {
            centre: hull.centre,
            rotation,
            radius: 1.0,
            shape: self.canvases.len(),
            rim,
            centre_colour: target.mean_around(hull.centre, mean_stretch / 2.0),
            elevation: 0.0,
            dome: 0.0,
        }
    }

    /// Sets where a group's vertices go in the morph: outwards, until they meet another member or the hull.
    fn grow(&mut self, level: usize, group: &[usize], hull: &Hull, normals: &[Vec2]) {
        let umbrellas = &self.layers[level].umbrellas;
        let covers = |umbrella: &Umbrella, place: Vec2| {
            self.spot(umbrella, place - umbrella.centre, 0.0).weights.element_sum() < 1.0
        };
        let growths_of = |&member: &usize| {
            let umbrella = &umbrellas[member];
            let is_covered =
                |place: Vec2| group.iter().any(|&other| other != member && covers(&umbrellas[other], place));
            let growth = |corner: Vec2| {
                let to_hull = hull.distance(umbrella.centre, corner.normalize(), 0.0, normals);
                let most = (to_hull / corner.length()).clamp(1.0, MOST_GROWTH);
                (0..GROWTH_STEPS)
                    .map(|step| 1.0 + (most - 1.0) * step as f32 / GROWTH_STEPS as f32)
                    .find(|growth| is_covered(umbrella.centre + corner * *growth))
                    .unwrap_or(most)
            };
            umbrella.corners(self.shape(umbrella.shape), 0.0).map(growth).collect()
        };
        let growths: Vec<Vec<f32>> = group.iter().map(growths_of).collect();

        for (&member, growths) in group.iter().zip(growths) {
            for (vertex, growth) in self.layers[level].umbrellas[member].rim.iter_mut().zip(growths) {
                vertex.grown = vertex.stretch * growth;
            }
        }
    }
}

/// For each cell of the coarser grid, the hulls centred in it, in up to `count` groups.
fn cluster(hulls: &[Hull], side: usize, cell_size: f32, count: usize) -> Vec<Vec<usize>> {
    let mut cells = vec![Vec::new(); side * side];
    for (index, hull) in hulls.iter().enumerate() {
        let cell = (hull.centre / cell_size).as_usizevec2().min(USizeVec2::splat(side - 1));
        cells[cell.y * side + cell.x].push(index);
    }

    let groups_in_cell = |(cell, members): (usize, &Vec<usize>)| {
        let centres: Vec<f32> =
            members.iter().flat_map(|&i| (hulls[i].centre - hulls[members[0]].centre).to_array()).collect();
        let labels = kmeans(&centres, 2, count, KMEANS_ITERATIONS, &mut stream(0, cell as u64));
        let group = |label: usize| {
            members.iter().zip(&labels).filter(|(_, own)| **own == label).map(|(&i, _)| i).collect::<Vec<_>>()
        };
        (0..count).map(group).filter(|group| !group.is_empty()).collect::<Vec<_>>()
    };
    cells
        .par_iter()
        .enumerate()
        .filter(|(_, members)| !members.is_empty())
        .flat_map_iter(groups_in_cell)
        .collect()
}
