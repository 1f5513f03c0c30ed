//! PBR maps, as engines have them: a base colour, a normal, a roughness, a metalness and a height for each texel. It is the
//! baseline that the other models are held against; see `docs/pbr.md`.

mod fit;
mod relief;
mod texel;

use std::sync::Arc;

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles};
use image::RgbImage;

pub use self::fit::fit;
use self::texel::Texel;
use super::Model;
use crate::btf::Domain;
use crate::btf::parallax::Heights;
use crate::error::ensure;
use crate::imaging::colour::{byte_from_unit, unit_from_byte};
use crate::imaging::curve::Curve;
use crate::material::appearance::{Appearance, Query, TextureMaps};
use crate::material::metallic_roughness::{self, Directions, widened};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, ShaderInputs};
use crate::math::pyramid::{Shrink, level_sizes};
use crate::store::Container;
use crate::store::packed::{Packer, Unpacker};
use crate::{Encoded, Light, Linear, Result, Shading, View};

/// A normal's x and y are stored as `NORMAL_ZERO + NORMAL_STEPS × value`, so that a level one is exact.
const NORMAL_ZERO: f32 = 128.0;
const NORMAL_STEPS: f32 = 127.0;
/// No file's relief is deeper than this many texels.
const MOST_DEPTH: f32 = 1e4;

/// A texel of each of the two planes: the sRGB colour and the metalness; then the normal's x and y, the roughness and the
/// height.
type Codes = [[u8; 4]; 2];

struct Pbr {
    domain: Domain,
    curve: Curve,
    codes: Vec<Codes>,
    /// Its codes are also the last of each texel's.
    heights: Heights,
    /// What the coarsest mip level holds.
    mean: Texel,
}

fn codes_of(texel: &Texel, height: u8) -> Codes {
    let [red, green, blue] = Linear(texel.colour).encode().to_bytes();
    let [x, y] = texel.tilt.to_array().map(|tilt| (NORMAL_ZERO + NORMAL_STEPS * tilt).round() as u8);
    [[red, green, blue, byte_from_unit(texel.metalness)], [x, y, byte_from_unit(texel.roughness), height]]
}

/// The texel that two planes stand for, each from 0 to 1.
fn texel_of([paint, shape]: [Vec4; 2]) -> Texel {
    Texel {
        colour: Encoded(paint.xyz()).decode().0,
        metalness: paint.w,
        tilt: (shape.xy() * 255.0 - NORMAL_ZERO) / NORMAL_STEPS,
        roughness: shape.z,
    }
}

fn units(codes: Codes) -> [Vec4; 2] {
    codes.map(|plane| Vec4::from(plane.map(unit_from_byte)))
}

/// The same texels at another size. Normals that differ widen the highlight, and their mean catches less light.
fn shrunk(codes: &[Codes], shrink: &Shrink) -> Vec<Codes> {
    let texels: Vec<Texel> = codes.iter().map(|&codes| texel_of(units(codes))).collect();
    let mean = |value: &dyn Fn(usize) -> Vec4| shrink.apply(&(0..codes.len()).map(value).collect::<Vec<_>>());
    let paints = mean(&|at| texels[at].colour.extend(texels[at].metalness));
    let shapes = mean(&|at| texels[at].normal().extend(texels[at].roughness.powi(4)));
    let heights = shrink.apply(&codes.iter().map(|codes| f32::from(codes[1][3])).collect::<Vec<_>>());
    let coarse = |((paint, shape), height): ((Vec4, Vec4), f32)| {
        let length = shape.xyz().length().max(f32::MIN_POSITIVE);
        let texel = Texel {
            colour: paint.xyz() * (length + (1.0 - length) * paint.w),
            metalness: paint.w,
            tilt: shape.xy() / length,
            roughness: widened(shape.w.powf(0.25), length),
        };
        codes_of(&texel, height.round() as u8)
    };
    paints.into_iter().zip(shapes).zip(heights).map(coarse).collect()
}

pub fn read(file: &Container, domain: Domain) -> Result<Model> {
    let layout = domain.layout;
    let range = file.get::<f32>("height_range", &[2])?;
    ensure!(
        range.iter().all(|end| end.abs() < MOST_DEPTH) && range[1] >= 0.0,
        "the heights are out of range"
    );
    let mut packed = Unpacker::new("maps", file)?;
    let maps: Vec<Vec<u8>> =
        (0..size_of::<Codes>()).map(|_| packed.take(layout.texels(), layout.width)).collect::<Result<_>>()?;
    packed.finish()?;
    let codes = (0..layout.texels())
        .map(|texel| [0, 4].map(|first| [0, 1, 2, 3].map(|map| maps[first + map][texel])));
    let heights = Heights { layout, bottom: range[0], depth: range[1], codes: maps[maps.len() - 1].clone() };
    Ok(Arc::new(Pbr::new(domain, file.origin()?.curve, codes.collect(), heights)))
}

impl Pbr {
    fn new(domain: Domain, curve: Curve, codes: Vec<Codes>, heights: Heights) -> Self {
        let whole = Shrink::new([domain.layout.width, domain.layout.rows()], [1, 1]);
        Self { mean: texel_of(units(shrunk(&codes, &whole)[0])), domain, curve, codes, heights }
    }

    /// What a view sees at a position within a tile.
    fn seen(&self, (tile, position): (usize, Vec2), View(view): View, shading: Shading) -> Texel {
        let position = match shading {
            Shading::Parallax => self.heights.seen_through(tile, position, view),
            _ => position,
        };
        let mut planes = [Vec4::ZERO; 2];
        for (texel, weight) in self.domain.layout.bilinear_in(tile, position) {
            let [paint, shape] = units(self.codes[texel]);
            planes = [planes[0] + paint * weight, planes[1] + shape * weight];
        }
        texel_of(planes)
    }

    /// A light under the lowest measured one is lifted to that, since it is faded afterwards.
    fn directions(&self, View(view): View, Light(light): Light) -> Directions {
        let z = light.z.max(self.domain.lights.lowest_cosine());
        let across = light.truncate().normalize_or_zero() * (1.0 - z * z).max(0.0).sqrt();
        Directions::new(view, across.extend(z))
    }

    fn encoded(&self, texel: &Texel, directions: &Directions) -> Vec3 {
        self.curve.encode(Linear(texel.reflected(directions))).0
    }
}

impl Appearance for Pbr {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn shadings(&self) -> &'static [Shading] {
        &[Shading::Parallax, Shading::Bump]
    }

    fn eval(&self, query: &Query, shading: Shading) -> Vec3 {
        let texel = self.seen(self.domain.layout.place(query.position), query.view, shading);
        self.encoded(&texel, &self.directions(query.view, query.light))
    }

    fn coarsest(&self, view: View, light: Light) -> Option<Vec3> {
        Some(self.encoded(&self.mean, &self.directions(view, light)))
    }

    fn images(&self, view: View, lights: &[Light], shading: Shading) -> Vec<f32> {
        let layout = self.domain.layout;
        let seen = |texel: usize| self.seen(layout.centre_in_tile(texel), view, shading);
        let texels: Vec<Texel> = (0..layout.texels()).map(seen).collect();
        let mut values = Vec::with_capacity(3 * lights.len() * texels.len());
        for &light in lights {
            let directions = self.directions(view, light);
            values.extend(texels.iter().flat_map(|texel| self.encoded(texel, &directions).to_array()));
        }
        values
    }

    fn shader(self: Arc<Self>, shading: Shading, capacity: Capacity) -> Result<ShaderInputs> {
        let mut inputs = ShaderInputs::new(include_str!("../../../shaders/pbr.wgsl"), &self.domain);
        inputs.declare(&metallic_roughness::constants());
        inputs.constant("NORMAL_ZERO", NORMAL_ZERO);
        inputs.constant("NORMAL_STEPS", NORMAL_STEPS);
        inputs.parallax(&self.heights, shading == Shading::Parallax, 1);
        let layout = self.domain.layout;
        let sizes = level_sizes(layout.size());
        inputs.set_planes(Planes::with_levels(layout, 2, capacity, move |plane, level| {
            let shrink = Shrink::new(layout.size(), sizes[level]);
            let tiles = self.codes.chunks(layout.width * layout.height);
            let of_tile = |codes: &[Codes]| if level == 0 { codes.to_vec() } else { shrunk(codes, &shrink) };
            Ok(Some(tiles.flat_map(of_tile).map(|codes| codes[plane]).collect()))
        })?);
        Ok(inputs)
    }

    fn write(&self, file: &mut Container) {
        file.put("height_range", &[2], &[self.heights.bottom, self.heights.depth]);
        let mut packer = Packer::new();
        for map in 0..size_of::<Codes>() {
            let values: Vec<u8> = self.codes.iter().map(|codes| codes.as_flattened()[map]).collect();
            packer.push(&values, self.domain.layout.width);
        }
        packer.put("maps", file);
    }

    fn texture_maps(&self) -> Option<TextureMaps> {
        let [width, height] = self.domain.layout.size().map(|side| side as u32);
        let map = |pixel: fn(Codes) -> [u8; 3]| {
            RgbImage::from_fn(width, height, |x, y| pixel(self.codes[(y * width + x) as usize]).into())
        };
        Some(TextureMaps {
            base_colour: map(|[[red, green, blue, _], _]| [red, green, blue]),
            normal: map(|codes| (texel_of(units(codes)).normal() * 0.5 + 0.5).to_array().map(byte_from_unit)),
            roughness: map(|[_, [_, _, roughness, _]]| [roughness; 3]),
            metalness: map(|[[.., metalness], _]| [metalness; 3]),
            height: map(|[_, [.., height]]| [height; 3]),
            depth_texels: self.heights.depth,
        })
    }

    fn pictures(&self) -> Vec<(String, RgbImage)> {
        let maps = self.texture_maps().into_iter().flat_map(TextureMaps::named);
        maps.map(|(name, picture)| (name.into(), picture)).collect()
    }
}
