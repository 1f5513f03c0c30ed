//! A seeded city of any size: blocks of buildings on tiles of terrain. Lengths are metres, with z up.

mod paint;

use std::io::Write;
use std::path::Path;

use glam::{DVec2, DVec3, Vec3, dvec2};
use image::RgbaImage;
use rayon::prelude::*;

use super::source::{Source, Surface, TERRAIN_PREFIX};
use crate::error::{InFile, Setting, ensure};
use crate::math::random::{RngExt, stream};
use crate::mesh::{Corner, Soup};
use crate::{Error, Progress, Result, files};

/// The side of a building's lot; a block is three of them, and a street.
const LOT: f64 = 18.0;
const STREET: f64 = 14.0;
const BLOCK: f64 = 3.0 * LOT + STREET;
/// What one repeat of a facade covers: two windows of one storey.
const BAY: DVec2 = dvec2(6.0, 3.2);

#[derive(Clone, Debug, clap::Args)]
pub struct Plan {
    /// Buildings, up to a million
    #[arg(long, default_value_t = 2000, value_name = "N")]
    pub buildings: usize,
    /// Distinct textures of facades and roofs, at least two (default: a quarter of the buildings)
    #[arg(long, value_name = "N")]
    pub textures: Option<usize>,
    /// Another seed gives another city
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
}

pub struct City {
    soup: Soup,
    /// Each triangle's material, which has the picture of the same number.
    material_of: Vec<usize>,
    materials: Vec<(String, Vec3, RgbaImage)>,
}

impl Plan {
    pub fn check(&self) -> Result<()> {
        ensure!(
            (1..=1_000_000).contains(&self.buildings),
            "{} must be from 1 to a million",
            Setting("buildings")
        );
        ensure!(
            self.textures.is_none_or(|count| (2..=self.buildings.max(2)).contains(&count)),
            "{} must be from 2 to the number of buildings",
            Setting("textures")
        );
        Ok(())
    }
}

impl City {
    pub fn new(plan: &Plan) -> Self {
        let textures = plan.textures.unwrap_or(plan.buildings / 4).max(2);
        let roofs = textures.div_ceil(10);
        let blocks = (plan.buildings.div_ceil(9) as f64).sqrt().ceil() as usize;
        let facades = textures - roofs;
        let side = blocks as f64 * BLOCK;
        let tiles = (blocks / 3).clamp(1, 4);
        let material = |index: usize| {
            let rng = &mut stream(plan.seed, index as u64 + 1);
            let (name, (colour, picture)) = match index.checked_sub(textures) {
                None if index < facades => (format!("facade_{index}"), paint::facade(rng)),
                None => (format!("roof_{}", index - facades), paint::roof(rng)),
                Some(tile) => (
                    format!("{TERRAIN_PREFIX}_{tile}"),
                    paint::ground(dvec2((tile % tiles) as f64, (tile / tiles) as f64), side / tiles as f64),
                ),
            };
            (name, colour, picture)
        };
        let mut city = Self {
            soup: Soup::default(),
            material_of: Vec::new(),
            materials: (0..textures + tiles * tiles).into_par_iter().map(material).collect(),
        };

        let mut rng = stream(plan.seed, 0);
        for building in 0..plan.buildings {
            let block = building / 9;
            let lot = building % 9;
            let centre = dvec2((block % blocks) as f64, (block / blocks) as f64) * BLOCK
                + STREET / 2.0
                + (dvec2((lot % 3) as f64, (lot / 3) as f64) + 0.5) * LOT;
            let downtown = (-(centre / side - 0.5).length_squared() * 16.0).exp();
            let storeys = (2.0 + (3.0 + 16.0 * downtown) * rng.random::<f64>().powi(2)).floor();
            let half = dvec2(rng.random_range(5.5..8.6), rng.random_range(5.5..8.6));
            // Neighbours are of one period, so a texture is used in one district; and all are used.
            let mut pick = |count: usize| {
                let own = building * count / plan.buildings;
                let is_first = (building == 0) || own != (building - 1) * count / plan.buildings;
                if is_first { own } else { (own + rng.random_range(0..6)) % count }
            };
            let facade = pick(facades);
            let roof = facades + pick(roofs);
            city.add_building(centre, half, storeys, [facade, roof]);
        }
        for tile in 0..tiles * tiles {
            let corner = |uv: DVec2| {
                ((dvec2((tile % tiles) as f64, (tile / tiles) as f64) + uv) * side / tiles as f64).extend(0.0)
            };
            let uvs = [DVec2::ZERO, DVec2::X, DVec2::ONE, DVec2::Y];
            city.add_face(textures + tile, &uvs.map(|uv| (corner(uv), uv)));
        }
        city
    }

    /// Low buildings have a pitched roof, and the rest a flat one.
    fn add_building(&mut self, centre: DVec2, half: DVec2, storeys: f64, [facade, roof]: [usize; 2]) {
        let corners = [dvec2(-1.0, -1.0), dvec2(1.0, -1.0), dvec2(1.0, 1.0), dvec2(-1.0, 1.0)]
            .map(|sign| centre + sign * half);
        let height = storeys * BAY.y;
        let rise = if storeys <= 4.0 { 0.55 * half.min_element() } else { 0.0 };
        for (a, b) in (0..4).map(|i| (corners[i], corners[(i + 1) % 4])) {
            let bays = (a.distance(b) / BAY.x).round();
            self.add_face(
                facade,
                &[
                    (a.extend(0.0), DVec2::ZERO),
                    (b.extend(0.0), dvec2(bays, 0.0)),
                    (b.extend(height), dvec2(bays, storeys)),
                    (a.extend(height), dvec2(0.0, storeys)),
                ],
            );
            if rise > 0.0 {
                self.add_face(
                    roof,
                    &[
                        (a.extend(height), DVec2::ZERO),
                        (b.extend(height), dvec2(2.0 * bays, 0.0)),
                        (centre.extend(height + rise), dvec2(bays, 2.5)),
                    ],
                );
            }
        }
        if rise == 0.0 {
            self.add_face(
                roof,
                &corners.map(|corner| (corner.extend(height), ((corner - corners[0]) / 3.0).round())),
            );
        }
    }

    fn add_face(&mut self, material: usize, corners: &[(DVec3, DVec2)]) {
        let normal = Some((corners[1].0 - corners[0].0).cross(corners[2].0 - corners[0].0).normalize());
        for last in 2..corners.len() {
            self.soup.0.push([0, last - 1, last].map(|i| Corner {
                position: corners[i].0,
                normal,
                uv: Some(corners[i].1),
            }));
            self.material_of.push(material);
        }
    }

    pub fn counts(&self) -> (usize, usize) {
        (self.material_of.len(), self.materials.len())
    }

    pub fn into_source(self) -> Result<Source> {
        let surface = |(index, (name, colour, picture))| {
            (Surface { name, colour, image: Some(index), offset: DVec2::ZERO, scale: DVec2::ONE }, picture)
        };
        let (surfaces, pictures): (Vec<_>, _) = self.materials.into_iter().enumerate().map(surface).unzip();
        Source::new(self.soup, &self.material_of, &surfaces, pictures)
    }

    /// Writes the OBJ with y up, its MTL beside it, and the textures in a folder beside those.
    pub fn save(&self, path: &Path, progress: &Progress) -> Result<()> {
        let library = path.with_extension("mtl");
        let stem = path.file_stem().unwrap_or_default().display().to_string();
        let folder = path.with_file_name(format!("{stem}-textures"));
        files::create_folder(&folder)?;
        let stage = progress.stage("writing textures", self.materials.len());
        self.materials.par_iter().try_for_each(|(name, _, picture)| {
            let path = folder.join(format!("{name}.png"));
            let mut png = std::io::Cursor::new(Vec::new());
            picture.write_to(&mut png, image::ImageFormat::Png).map_err(Error::invalid).in_file(&path)?;
            files::write(&path, |writer| Ok(writer.write_all(png.get_ref())?)).and_then(|()| stage.step())
        })?;
        files::write(&library, |writer| {
            let write = |(name, Vec3 { x, y, z }, _): &(String, Vec3, RgbaImage)| {
                writeln!(
                    writer,
                    "newmtl {name}\nKd {x:.3} {y:.3} {z:.3}\nmap_Kd {stem}-textures/{name}.png\n"
                )
            };
            Ok(self.materials.iter().try_for_each(write)?)
        })?;
        files::write(path, |writer| {
            writeln!(writer, "# A simulated city, in metres\nmtllib {stem}.mtl")?;
            for (index, (corners, &material)) in self.soup.0.iter().zip(&self.material_of).enumerate() {
                if index == 0 || self.material_of[index - 1] != material {
                    writeln!(writer, "usemtl {}", self.materials[material].0)?;
                }
                for Corner { position: DVec3 { x, y, z }, uv, .. } in corners {
                    let DVec2 { x: u, y: v } = uv.unwrap_or_default();
                    writeln!(writer, "v {x:.2} {z:.2} {:.2}\nvt {u} {v}", -y)?;
                }
                let DVec3 { x, y, z } = corners[0].normal.unwrap_or_default();
                writeln!(writer, "vn {x:.3} {z:.3} {:.3}\nf -3/-3/-1 -2/-2/-1 -1/-1/-1", -y)?;
            }
            Ok(())
        })
    }
}
