//! Fits the vertex colours of merged umbrellas to a picture of the finest level, by weighted least squares.

use std::f32::consts::PI;

use glam::{DVec4, Vec2, Vec3, Vec4, Vec4Swizzles, vec2};
use rayon::prelude::*;

use super::lookup::Hierarchy;
use super::merge::VERTICES;
use crate::btf::Layout;
use crate::math::pyramid::Shrink;

/// The most texels along a side of the picture.
const MAX_TARGET_SIDE: usize = 1024;
/// The golden angle, to two figures. Its multiples spread evenly round a circle.
const GOLDEN_ANGLE_RAD: f32 = 2.4;
/// The taps on the spiral that averages a disc of the picture.
const DISC_TAPS: usize = 12;
/// The mean depth of shadow is measured at one texel in this many.
const SHADOW_STRIDE: usize = 7;

/// The unknown colours of a merged umbrella: those of its rim, and then that of its centre.
const COLOURS_PER_UMBRELLA: usize = VERTICES + 1;
const ITERATIONS: usize = 16;
/// Each step goes this many times as far as the mean error, to converge sooner.
const OVER_RELAXATION: f32 = 1.5;
/// Added to a colour's total weight, so that one which hardly shows hardly moves.
const DAMPING: f32 = 0.05;
/// Added to a probe's brightness, so that black does not get an infinite weight.
const BLACK_LEVEL: f32 = 0.03;

/// A square picture of the whole texture, which wraps.
pub struct Target {
    /// Its side in texels.
    side: usize,
    /// Its side in cells.
    cells: f32,
    texels: Vec<Vec4>,
}

/// One equation of the fit: at some place, a weighted sum of vertex colours should be `wanted`.
struct Probe {
    /// The target's colour, less what the ground gives.
    wanted: Vec3,
    importance: f32,
    /// The index of each colour that shows here, and its share.
    shares: Vec<(usize, f32)>,
}

impl Target {
    /// The centre of a texel, in cells.
    fn place(&self, texel: usize) -> Vec2 {
        (vec2((texel % self.side) as f32, (texel / self.side) as f32) + 0.5) * self.cells / self.side as f32
    }

    fn at(&self, place: Vec2) -> Vec3 {
        let taps = Layout { width: self.side, height: self.side, tiles: 1 }
            .bilinear(place * self.side as f32 / self.cells);
        taps.iter().map(|&(texel, weight)| self.texels[texel].xyz() * weight).sum()
    }

    /// A copy that is shrunk until its texels are about `size` cells wide.
    pub fn with_texel_size(&self, size: f32) -> Self {
        let side = ((self.cells / size).round() as usize).clamp(1, self.side);
        Self { side, cells: self.cells, texels: Shrink::new([self.side; 2], [side; 2]).apply(&self.texels) }
    }

    /// The mean colour of a disc, weighted by a raised cosine and sampled on a golden spiral.
    pub fn mean_around(&self, centre: Vec2, radius: f32) -> Vec3 {
        let tap = |i: usize| {
            let distance = ((i as f32 + 0.5) / DISC_TAPS as f32).sqrt();
            let place = centre + Vec2::from_angle(GOLDEN_ANGLE_RAD * i as f32) * distance * radius;
            self.at(place).extend(1.0) * (1.0 + (PI * distance).cos())
        };
        let sum: Vec4 = (0..DISC_TAPS).map(tap).sum();
        sum.xyz() / sum.w
    }
}

impl Hierarchy {
    /// Draws the finest level under an overhead light, and sets `mean`, `coverage` and `shadowed_share` from it.
    pub fn measure_finest_level(&mut self) -> Target {
        let two_per_pixel = (2.0 * self.side / self.pixel_size(0)) as usize;
        let side = two_per_pixel.next_multiple_of(self.side as usize).min(MAX_TARGET_SIDE);
        let mut picture = Target { side, cells: self.side, texels: Vec::new() };
        let look_up = |texel: usize, shadow: Vec2| {
            self.on_level(0, picture.place(texel), self.side / side as f32, shadow, 0.0)
        };
        let texels: Vec<Vec4> =
            (0..side * side).into_par_iter().map(|texel| look_up(texel, Vec2::ZERO)).collect();
        let mean =
            (texels.iter().map(|texel| texel.as_dvec4()).sum::<DVec4>() / texels.len() as f64).as_vec4();

        // Some texels are drawn again under the longest shadows, each from another direction.
        let brightnesses = |texel: usize| {
            let shadowed = look_up(texel, Vec2::from_angle(GOLDEN_ANGLE_RAD * texel as f32));
            [shadowed, texels[texel]].map(|colour| colour.xyz().element_sum())
        };
        let pairs: Vec<[f32; 2]> =
            (0..side * side).into_par_iter().step_by(SHADOW_STRIDE).map(brightnesses).collect();
        let [shadowed, overhead] = [0, 1].map(|i| pairs.iter().map(|pair| pair[i]).sum::<f32>() + 1e-6);

        self.mean = mean.xyz();
        self.coverage = 1.0 - mean.w;
        self.shadowed_share = shadowed / overhead;
        picture.texels = texels;
        picture
    }

    /// Moves each vertex's colour by the mean error of the places that it colours, again and again: the
    /// simultaneous iterative reconstruction technique (SIRT).
    pub fn fit_colours(&mut self, level: usize, target: &Target) {
        // Probes lie on the corners of the target's texels, so each averages four: a pixel of this level.
        let side = target.side;
        let corner = |i: usize| {
            ((vec2((i % side) as f32, (i / side) as f32) + 1.0) * self.side / side as f32) % self.side
        };
        let probes: Vec<Probe> =
            (0..side * side).into_par_iter().map(|i| self.probe(level, corner(i), target)).collect();

        let umbrellas = &mut self.layers[level].umbrellas;
        let mut colours: Vec<Vec3> = Vec::new();
        for umbrella in umbrellas.iter() {
            colours.extend(umbrella.rim[..VERTICES].iter().map(|vertex| vertex.colour));
            colours.push(umbrella.centre_colour);
        }

        for _ in 0..ITERATIONS {
            // For each colour, the weighted sum of its errors, with the sum of the weights in w.
            let mut errors = vec![Vec4::ZERO; colours.len()];
            for Probe { wanted, importance, shares } in &probes {
                let error =
                    *wanted - shares.iter().map(|&(index, share)| colours[index] * share).sum::<Vec3>();
                for &(index, share) in shares {
                    errors[index] += error.extend(1.0) * share * *importance;
                }
            }
            for (colour, error) in colours.iter_mut().zip(errors) {
                let step = OVER_RELAXATION * error.xyz() / (error.w + DAMPING);
                *colour = (*colour + step).clamp(Vec3::ZERO, Vec3::ONE);
            }
        }

        for (umbrella, colours) in umbrellas.iter_mut().zip(colours.chunks(COLOURS_PER_UMBRELLA)) {
            for (i, vertex) in umbrella.rim.iter_mut().enumerate() {
                vertex.colour = colours[i % VERTICES];
            }
            umbrella.centre_colour = colours[VERTICES];
        }
    }

    fn probe(&self, level: usize, place: Vec2, target: &Target) -> Probe {
        let layer = &self.layers[level];
        let mut shares = Vec::new();
        let mut transmittance = 1.0;
        for entry in layer.grid.at(place).iter().filter(|entry| entry.centre.distance(place) < entry.reach) {
            let offset = place - entry.centre;
            let spot = self.spot(&layer.umbrellas[entry.umbrella as usize], offset, 0.0);
            let visible = transmittance * self.feather(&spot, offset, level);
            let first = entry.umbrella as usize * COLOURS_PER_UMBRELLA;
            for (vertex, weight) in [
                (spot.sector, spot.weights.x),
                ((spot.sector + 1) % VERTICES, spot.weights.y),
                (VERTICES, 1.0 - spot.weights.element_sum()),
            ] {
                let share = weight * visible;
                if share > 0.0 {
                    shares.push((first + vertex, share));
                }
            }
            transmittance -= visible;
        }

        let colour = target.at(place);
        // An error shows more in the dark, as a halo round a sparse umbrella does.
        let importance = (colour.element_sum() / 3.0 + BLACK_LEVEL).powf(-0.5);
        Probe { wanted: colour - self.background * transmittance, importance, shares }
    }
}
