//! The part of a material that a random field cannot make: its relief and albedo, kept as tiles.
//!
//! It shades by four terms that are linear in the maps, so mipmapping the maps filters it exactly:
//! the slope towards the light, the normal's z, the height, and the albedo.

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec2};

use crate::btf::{Btf, Layout};
use crate::imaging::colour::{OPPONENT_FROM_RGB, rgb_from_opponent};
use crate::math::matrix::solve_definite;
use crate::math::random::hash;
use crate::math::{deviation, extent, mean};
use crate::model::linear::quantise::Quantised;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};
use crate::{Direction, Encoded, Progress, Relief, Result, TileSettings};

/// Steps of the quantiser in a map's standard deviation.
const STEPS_PER_DEVIATION: f32 = 4.0;
/// Below this cosine, parallax grows no further; it would only smear.
pub const LEAST_VIEW_Z: f32 = 0.35;
pub const PARALLAX_STEPS: usize = 3;

/// One texel of the maps, less their means: the normal and the height in texels, and the encoded albedo.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub relief: Vec4,
    pub albedo: Vec3,
}

impl Shape {
    pub fn of(relief: &Relief) -> Vec<Self> {
        let shape = |i: usize| Self {
            relief: relief.normals[i].extend(relief.heights[i]),
            albedo: relief.albedo[i].encode().0.min(Vec3::ONE),
        };
        centred((0..relief.normals.len()).map(shape).collect())
    }

    /// What each of the four terms adds at a gain of one.
    pub fn terms(self, light: Vec3, mean_colour: Vec3) -> [Vec3; 4] {
        let tint = (mean_colour + 0.01) / (mean_colour.element_sum() / 3.0 + 0.01);
        [
            tint * self.relief.xy().dot(light.truncate()),
            tint * self.relief.z,
            tint * self.relief.w,
            self.albedo,
        ]
    }

    pub fn shade(self, gains: Vec4, light: Vec3, mean_colour: Vec3) -> Vec3 {
        self.terms(light, mean_colour).iter().zip(gains.to_array()).map(|(term, gain)| *term * gain).sum()
    }
}

fn centred(mut shapes: Vec<Shape>) -> Vec<Shape> {
    let (relief, albedo) = shapes.iter().fold((glam::DVec4::ZERO, glam::DVec3::ZERO), |sum, s| {
        (sum.0 + s.relief.as_dvec4(), sum.1 + s.albedo.as_dvec3())
    });
    let relief = (relief / shapes.len() as f64).as_vec4();
    let albedo = (albedo / shapes.len() as f64).as_vec3();
    shapes
        .iter_mut()
        .for_each(|shape| *shape = Shape { relief: shape.relief - relief, albedo: shape.albedo - albedo });
    shapes
}

/// The gains with which `terms(texel)` best explain `target(texel)`.
pub fn regress(texels: usize, terms: impl Fn(usize) -> [Vec3; 4], target: impl Fn(usize) -> Vec3) -> Vec4 {
    let mut normal = [0.0_f64; 16];
    let mut right = [0.0_f64; 4];
    for texel in 0..texels {
        let terms = terms(texel);
        let target = target(texel);
        (0..16).for_each(|i| normal[i] += f64::from(terms[i / 4].dot(terms[i % 4])));
        (0..4).for_each(|i| right[i] += f64::from(terms[i].dot(target)));
    }
    (0..4).for_each(|i| normal[5 * i] = normal[5 * i] * 1.001 + 1e-6 * texels as f64);
    solve_definite(&normal, &right).map_or(Vec4::ZERO, |gains| glam::DVec4::from_slice(&gains).as_vec4())
}

/// Where the view meets the relief. Each step goes half way, which settles where a full one would swing.
pub fn parallax(position: Vec2, view: Vec3, height: impl Fn(Vec2) -> f32) -> Vec2 {
    let shift = vec2(view.x, -view.y) / view.z.max(LEAST_VIEW_Z);
    (0..PARALLAX_STEPS).fold(position, |at, _| at.midpoint(position + shift * height(at)))
}

/// Seamless tiles of six maps: the normal's x and y, the height, and the albedo's opponent channels.
#[derive(Clone)]
pub struct Structure {
    layout: Layout,
    maps: Vec<Quantised>,
}

impl Structure {
    /// The maps go through the tiler as the images of a small BTF.
    pub fn tile(shapes: &[Shape], size: [usize; 2], seamless: bool, settings: &TileSettings) -> Result<Self> {
        let (low, high) = extent(shapes.iter().map(|shape| shape.relief.w));
        let depth = (high - low).max(1e-3);
        let encode = |_, crate::Light(which), x: usize, y: usize| {
            let Shape { relief, albedo } = shapes[y * size[0] + x];
            Encoded(if which.z == 1.0 {
                (relief.xy() / 2.0 + 0.5).extend((relief.w - low) / depth)
            } else {
                albedo / 2.0 + 0.5
            })
        };
        let mut maps = Btf::from_fn(
            size,
            &[Direction::new(0.0, 0.0)],
            &Direction::rings(&[(0.0, 1), (45.0, 1)]),
            encode,
        )?;
        maps.origin.seamless = seamless;
        // Images too small to cut are used as they are.
        let tiles = maps.tile(settings, &Progress::default()).unwrap_or(maps);

        let texels = 0..tiles.domain.layout.texels();
        let channels = |texel| {
            [
                tiles.colour(0, texel) * Vec3::new(2.0, 2.0, depth),
                OPPONENT_FROM_RGB * tiles.colour(1, texel) * 2.0,
            ]
        };
        let mut planes: Vec<Vec<f32>> = (0..6)
            .map(|map| texels.clone().map(|texel| channels(texel)[map / 3][map % 3]).collect())
            .collect();
        for plane in &mut planes {
            let centre = mean(plane);
            plane.iter_mut().for_each(|value| *value -= centre);
        }
        // Maps of one unit share a step, so the faint ones cost few bits.
        let spread = |maps: std::ops::Range<usize>| {
            planes[maps].iter().map(|plane| deviation(plane)).fold(1e-4, f32::max)
        };
        let steps =
            [spread(0..2), spread(2..3) / 2.0, spread(3..6)].map(|spread| spread / STEPS_PER_DEVIATION);
        let maps = planes
            .iter()
            .zip([0, 0, 1, 2, 2, 2])
            .map(|(plane, unit)| Quantised::new(plane, steps[unit]))
            .collect();
        Ok(Self { layout: tiles.domain.layout, maps })
    }

    pub fn shapes(&self) -> Vec<Shape> {
        let shape = |texel: usize| {
            let [x, y, height, albedo @ ..]: [f32; 6] =
                std::array::from_fn(|map| self.maps[map].scale * f32::from(self.maps[map].codes[texel]));
            Shape {
                relief: Vec4::new(x, y, (1.0 - x * x - y * y).max(0.0).sqrt(), height),
                albedo: rgb_from_opponent(albedo.into()),
            }
        };
        centred((0..self.layout.texels()).map(shape).collect())
    }

    /// For each texel of a synthesis, the texel of the tiles that lies there. A few lines are dropped
    /// or repeated so that a whole number of tiles fits and the synthesis wraps.
    pub fn cover(&self, size: [usize; 2], seed: u64) -> impl Iterator<Item = usize> {
        let Layout { width, height, tiles } = self.layout;
        let [columns, rows] = [(size[0], width), (size[1], height)].map(|(length, tile)| {
            let whole = ((length + tile / 2) / tile).max(1) * tile;
            // A synthesis of about one tile would be distorted by that, so it shows a crop instead.
            let span = if (0.8..1.25).contains(&(whole as f32 / length as f32)) { whole } else { length };
            (0..length).map(|i| (2 * i + 1) * span / (2 * length)).collect::<Vec<_>>()
        });
        let key = hash(seed as i32, (seed >> 32) as i32) as i32;
        (0..size[0] * size[1]).map(move |i| {
            let x = columns[i % size[0]];
            let y = rows[i / size[0]];
            let tile = hash((x / width) as i32 ^ key, (y / height) as i32) as usize % tiles;
            (tile * height + y % height) * width + x % width
        })
    }

    pub fn write(&self, packer: &mut Packer, file: &mut Container) {
        self.maps.iter().for_each(|map| packer.push(&map.codes, self.layout.width));
        file.put("relief_scales", &[6], &self.maps.iter().map(|map| map.scale).collect::<Vec<_>>());
        file.put(
            "relief_layout",
            &[3],
            &[self.layout.width, self.layout.height, self.layout.tiles].map(|n| n as u16),
        );
    }

    pub fn read(packed: &mut Unpacker, file: &Container) -> Result<Self> {
        let sides = file.get::<u16>("relief_layout", &[3])?;
        let layout = Layout::new(sides[0].into(), sides[1].into(), sides[2].into())?;
        let map = |scale: f32| {
            crate::error::ensure!(scale.abs() < 1e3, "a relief map's scale is out of range");
            Ok(Quantised { codes: packed.take(layout.texels(), layout.width)?, scale })
        };
        Ok(Self {
            layout,
            maps: file.get::<f32>("relief_scales", &[6])?.into_iter().map(map).collect::<Result<_>>()?,
        })
    }
}
