//! The part of a material that a random field cannot make: its relief and albedo, kept as tiles or as an exemplar.
//!
//! It shades by four terms that are linear in the maps, so mipmapping the maps filters it exactly:
//! the slope towards the light, the normal's z, the height, and the albedo.

use glam::{DVec3, DVec4, Vec2, Vec3, Vec4, Vec4Swizzles, vec2};

use super::quilt::{self, Quilt};
use crate::btf::tiling;
use crate::btf::{Btf, Layout};
use crate::error::ensure;
use crate::imaging::colour::{OPPONENT_FROM_RGB, rgb_from_opponent};
use crate::math::matrix::solve_definite;
use crate::math::random::hash;
use crate::math::{deviation, extent, mean};
use crate::model::linear::quantise::Quantised;
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};
use crate::{Crop, Direction, Encoded, Light, Progress, Relief, Result, TileSettings};

/// Steps of the quantiser in a map's standard deviation.
const STEPS_PER_DEVIATION: f32 = 4.0;
/// Below this cosine, parallax grows no further; it would only smear.
pub const LEAST_VIEW_Z: f32 = 0.35;
pub const PARALLAX_STEPS: usize = 3;
/// Added to a mean colour and to its brightness before one is divided by the other, so that black tints as grey.
pub const TINT_OFFSET: f32 = 0.01;
/// The stored maps: the normal's x and y, the height, and the albedo's three opponent channels.
const MAPS: usize = 6;

/// How a random-field model's relief is enlarged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ReliefKind {
    /// A few interchangeable tiles, which keep a regular pattern
    Tiled,
    /// Random patches of the measured relief, joined so that nothing repeats
    #[value(alias = "synthesized")]
    Synthesised,
}

/// One texel of the maps, less their means.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// The normal, then the height in texels.
    pub relief: Vec4,
    /// The albedo as an encoded colour.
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

    /// Itself at a `share` of zero, and `other` at one.
    pub fn mixed_with(self, other: Self, share: f32) -> Self {
        Self { relief: self.relief.lerp(other.relief, share), albedo: self.albedo.lerp(other.albedo, share) }
    }

    /// What each of the four terms adds at a gain of one.
    pub fn terms(self, light: Vec3, mean_colour: Vec3) -> [Vec3; 4] {
        let tint = (mean_colour + TINT_OFFSET) / (mean_colour.element_sum() / 3.0 + TINT_OFFSET);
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
    let mut relief_sum = DVec4::ZERO;
    let mut albedo_sum = DVec3::ZERO;
    for shape in &shapes {
        relief_sum += shape.relief.as_dvec4();
        albedo_sum += shape.albedo.as_dvec3();
    }
    let mean_relief = (relief_sum / shapes.len() as f64).as_vec4();
    let mean_albedo = (albedo_sum / shapes.len() as f64).as_vec3();
    for shape in &mut shapes {
        shape.relief -= mean_relief;
        shape.albedo -= mean_albedo;
    }
    shapes
}

/// The gains with which `terms(texel)` best explain `target(texel)`, by ridge regression.
pub fn regress(texels: usize, terms: impl Fn(usize) -> [Vec3; 4], target: impl Fn(usize) -> Vec3) -> Vec4 {
    const DIAGONAL_SCALE: f64 = 1.001;
    const RIDGE_PER_TEXEL: f64 = 1e-6;
    let mut normal = [[0.0_f64; 4]; 4];
    let mut right = [0.0_f64; 4];
    for texel in 0..texels {
        let terms = terms(texel);
        let target = target(texel);
        for i in 0..4 {
            for j in 0..4 {
                normal[i][j] += f64::from(terms[i].dot(terms[j]));
            }
            right[i] += f64::from(terms[i].dot(target));
        }
    }
    for (i, row) in normal.iter_mut().enumerate() {
        row[i] = row[i] * DIAGONAL_SCALE + RIDGE_PER_TEXEL * texels as f64;
    }
    solve_definite(normal.as_flattened(), &right)
        .map_or(Vec4::ZERO, |gains| DVec4::from_slice(&gains).as_vec4())
}

/// Where the view meets the relief. Each step goes half way, which settles where a full one would swing.
pub fn parallax(position: Vec2, view: Vec3, height: impl Fn(Vec2) -> f32) -> Vec2 {
    let shift = vec2(view.x, -view.y) / view.z.max(LEAST_VIEW_Z);
    (0..PARALLAX_STEPS).fold(position, |at, _| at.midpoint(position + shift * height(at)))
}

/// What the maps are.
#[derive(Clone, Copy)]
enum Role {
    /// Seamless tiles.
    Tiles,
    /// What patches are taken from, across its edges too if it wraps.
    Exemplar { wraps: bool },
}

/// The stored [`MAPS`].
#[derive(Clone)]
pub struct Structure {
    role: Role,
    layout: Layout,
    maps: Vec<Quantised>,
}

impl Structure {
    /// Cuts the maps into tiles and quantises them. They go through the tiler as a BTF of two images:
    /// the relief under the overhead light, and the albedo under the other.
    pub fn tile(shapes: &[Shape], size: [usize; 2], seamless: bool, settings: &TileSettings) -> Result<Self> {
        let (low, high) = extent(shapes.iter().map(|shape| shape.relief.w));
        let depth = (high - low).max(1e-3);
        let encode = |_, Light(light), x: usize, y: usize| {
            let Shape { relief, albedo } = shapes[y * size[0] + x];
            Encoded(if light.z == 1.0 {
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
        let can_be_cut = size[0].min(size[1]) >= tiling::LEAST_SIDE;
        let tiles = if can_be_cut { maps.tile(settings, &Progress::default())? } else { maps };

        let texels = 0..tiles.domain.layout.texels();
        let channels = |texel| {
            [
                tiles.colour(0, texel) * Vec3::new(2.0, 2.0, depth),
                OPPONENT_FROM_RGB * tiles.colour(1, texel) * 2.0,
            ]
        };
        Ok(Self::quantised(Role::Tiles, tiles.domain.layout, &texels.map(channels).collect::<Vec<_>>()))
    }

    pub fn can_be_synthesised(size: [usize; 2]) -> bool {
        size[0].min(size[1]) >= quilt::LEAST_SIDE
    }

    /// Keeps the middle of the maps, with sides of at most `max_side`, to synthesise from.
    pub fn exemplar(shapes: &[Shape], size: [usize; 2], wraps: bool, max_side: usize) -> Result<Self> {
        let [width, height] = size.map(|side| side.min(max_side));
        let middle = Crop { x: (size[0] - width) / 2, y: (size[1] - height) / 2, width, height };
        let channels = |Shape { relief, albedo }| [relief.xyw(), OPPONENT_FROM_RGB * albedo];
        let texels: Vec<_> = middle.of(shapes, size[0]).into_iter().map(channels).collect();
        let role = Role::Exemplar { wraps: wraps && [width, height] == size };
        Ok(Self::quantised(role, Layout::new(width, height, 1)?, &texels))
    }

    /// From each texel's values of the [`MAPS`].
    fn quantised(role: Role, layout: Layout, texels: &[[Vec3; 2]]) -> Self {
        let mut planes: Vec<Vec<f32>> =
            (0..MAPS).map(|map| texels.iter().map(|texel| texel[map / 3][map % 3]).collect()).collect();
        for plane in &mut planes {
            let centre = mean(plane);
            for value in plane {
                *value -= centre;
            }
        }

        // Maps of one unit share a step, so the faint ones cost few bits.
        let spread = |maps: std::ops::Range<usize>| {
            planes[maps].iter().map(|plane| deviation(plane)).fold(1e-4, f32::max)
        };
        let normal = spread(0..2) / STEPS_PER_DEVIATION;
        let height = spread(2..3) / 2.0 / STEPS_PER_DEVIATION;
        let albedo = spread(3..MAPS) / STEPS_PER_DEVIATION;
        let steps = [normal, normal, height, albedo, albedo, albedo];
        let maps = planes.iter().zip(steps).map(|(plane, step)| Quantised::new(plane, step)).collect();
        Self { role, layout, maps }
    }

    pub fn shapes(&self) -> Vec<Shape> {
        let shape = |texel: usize| {
            let [x, y, height, albedo @ ..]: [f32; MAPS] =
                std::array::from_fn(|map| self.maps[map].scale * f32::from(self.maps[map].codes[texel]));
            Shape {
                relief: Vec4::new(x, y, (1.0 - x * x - y * y).max(0.0).sqrt(), height),
                albedo: rgb_from_opponent(albedo.into()),
            }
        };
        centred((0..self.layout.texels()).map(shape).collect())
    }

    /// The shapes of a synthesis, which wraps.
    pub fn enlarged(&self, size: [usize; 2], seed: u64) -> Vec<Shape> {
        let shapes = self.shapes();
        match self.role {
            Role::Tiles => self.cover(size, seed).map(|texel| shapes[texel]).collect(),
            Role::Exemplar { wraps } => {
                centred(Quilt::new(&shapes, self.layout.size(), wraps).synthesise(size, seed))
            }
        }
    }

    /// For each texel of a synthesis, the texel of the tiles that lies there. A few lines are dropped
    /// or repeated so that a whole number of tiles fits and the synthesis wraps.
    fn cover(&self, size: [usize; 2], seed: u64) -> impl Iterator<Item = usize> {
        let Layout { width, height, tiles } = self.layout;
        /// The factors by which tiles may be stretched to fit.
        const STRETCH: std::ops::Range<f32> = 0.8..1.25;
        let source_lines = |length: usize, tile: usize| {
            let whole = ((length + tile / 2) / tile).max(1) * tile;
            // A synthesis of about one tile would be distorted by that, so it shows a crop instead.
            let span = if STRETCH.contains(&(whole as f32 / length as f32)) { whole } else { length };
            (0..length).map(|i| (2 * i + 1) * span / (2 * length)).collect::<Vec<_>>()
        };
        let columns = source_lines(size[0], width);
        let rows = source_lines(size[1], height);

        let key = hash(seed as i32, (seed >> 32) as i32) as i32;
        (0..size[0] * size[1]).map(move |i| {
            let x = columns[i % size[0]];
            let y = rows[i / size[0]];
            let tile = hash((x / width) as i32 ^ key, (y / height) as i32) as usize % tiles;
            (tile * height + y % height) * width + x % width
        })
    }

    pub fn write(&self, packer: &mut Packer, file: &mut Container) {
        for map in &self.maps {
            packer.push(&map.codes, self.layout.width);
        }
        if let Role::Exemplar { wraps } = self.role {
            file.put("relief_exemplar", &[1], &[u8::from(wraps)]);
        }
        file.put("relief_scales", &[MAPS], &self.maps.iter().map(|map| map.scale).collect::<Vec<_>>());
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
            ensure!(scale.abs() < 1e3, "a relief map's scale is out of range");
            Ok(Quantised { codes: packed.take(layout.texels(), layout.width)?, scale })
        };
        let mut role = Role::Tiles;
        if file.has("relief_exemplar") {
            let is_usable = layout.tiles == 1 && Self::can_be_synthesised(layout.size());
            ensure!(is_usable, "a relief cannot be synthesised from an exemplar of {layout}");
            role = Role::Exemplar { wraps: file.get::<u8>("relief_exemplar", &[1])?[0] != 0 };
        }
        Ok(Self {
            role,
            layout,
            maps: file.get::<f32>("relief_scales", &[MAPS])?.into_iter().map(map).collect::<Result<_>>()?,
        })
    }
}
