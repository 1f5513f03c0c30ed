//! A seeded city of any size: blocks of buildings on tiles of terrain. Lengths are metres, with z up.

mod paint;
mod save;

use glam::{DVec2, DVec3, dvec2};
use rayon::prelude::*;

use self::paint::Painting;
use super::source::{Source, Surface, TERRAIN_PREFIX};
use crate::Result;
use crate::error::{Setting, ensure};
use crate::math::random::{Rng, RngExt, stream};
use crate::mesh::{Corner, Soup};

/// The side of a building's lot.
const LOT: f64 = 18.0;
const STREET: f64 = 14.0;
/// The lots along a side of a block.
const LOTS_ACROSS: usize = 3;
const LOTS_PER_BLOCK: usize = LOTS_ACROSS * LOTS_ACROSS;
/// The side of a block, with one street.
const BLOCK: f64 = LOTS_ACROSS as f64 * LOT + STREET;
/// What one repeat of a facade covers: two windows of one storey.
const BAY: DVec2 = dvec2(6.0, 3.2);
/// Buildings of up to this many storeys have a pitched roof, and the rest a flat one.
const MOST_PITCHED_STOREYS: f64 = 4.0;
/// One texture in this many is a roof.
const TEXTURES_PER_ROOF: usize = 10;
/// The number of textures that a building chooses among.
const TEXTURES_PER_DISTRICT: usize = 6;
/// A tile of terrain spans about this many blocks a side, until there are the most tiles.
const BLOCKS_PER_TILE: usize = 3;
const MOST_TILES_ACROSS: usize = 4;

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
    materials: Vec<CityMaterial>,
}

struct CityMaterial {
    name: String,
    painting: Painting,
}

struct Building {
    centre: DVec2,
    /// Half the sides of its ground plan.
    half: DVec2,
    storeys: f64,
    /// The indices of its two materials.
    facade: usize,
    roof: usize,
}

/// The column and row of an index into a grid that is `columns` wide.
fn grid_place(index: usize, columns: usize) -> DVec2 {
    dvec2((index % columns) as f64, (index / columns) as f64)
}

/// Which of `count` textures a building gets. Neighbours are of one period, so a texture is used in one
/// district; and the first building of a district takes the district's own, so that all are used.
fn pick_texture(building: usize, buildings: usize, count: usize, rng: &mut Rng) -> usize {
    let district = building * count / buildings;
    let is_first = building == 0 || district != (building - 1) * count / buildings;
    if is_first { district } else { (district + rng.random_range(0..TEXTURES_PER_DISTRICT)) % count }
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
        let roofs = textures.div_ceil(TEXTURES_PER_ROOF);
        let blocks = (plan.buildings.div_ceil(LOTS_PER_BLOCK) as f64).sqrt().ceil() as usize;
        let facades = textures - roofs;
        let side = blocks as f64 * BLOCK;
        let tiles = (blocks / BLOCKS_PER_TILE).clamp(1, MOST_TILES_ACROSS);

        // The materials are the facades, then the roofs, then the tiles of terrain.
        let material = |index: usize| {
            let rng = &mut stream(plan.seed, index as u64 + 1);
            if index < facades {
                CityMaterial { name: format!("facade_{index}"), painting: paint::facade(rng) }
            } else if index < textures {
                CityMaterial { name: format!("roof_{}", index - facades), painting: paint::roof(rng) }
            } else {
                let tile = index - textures;
                let painting = paint::ground(grid_place(tile, tiles), side / tiles as f64);
                CityMaterial { name: format!("{TERRAIN_PREFIX}_{tile}"), painting }
            }
        };
        let mut city = Self {
            soup: Soup::default(),
            material_of: Vec::new(),
            materials: (0..textures + tiles * tiles).into_par_iter().map(material).collect(),
        };

        let mut rng = stream(plan.seed, 0);
        for building in 0..plan.buildings {
            let block = grid_place(building / LOTS_PER_BLOCK, blocks);
            let lot = grid_place(building % LOTS_PER_BLOCK, LOTS_ACROSS);
            let centre = block * BLOCK + STREET / 2.0 + (lot + 0.5) * LOT;
            // Most buildings are low, and the tallest stand near the middle of the city.
            let downtown = (-(centre / side - 0.5).length_squared() * 16.0).exp();
            let storeys = (2.0 + (3.0 + 16.0 * downtown) * rng.random::<f64>().powi(2)).floor();
            let half = dvec2(rng.random_range(5.5..8.6), rng.random_range(5.5..8.6));
            let facade = pick_texture(building, plan.buildings, facades, &mut rng);
            let roof = facades + pick_texture(building, plan.buildings, roofs, &mut rng);
            city.add_building(Building { centre, half, storeys, facade, roof });
        }

        for tile in 0..tiles * tiles {
            let corner = |uv: DVec2| ((grid_place(tile, tiles) + uv) * side / tiles as f64).extend(0.0);
            let uvs = [DVec2::ZERO, DVec2::X, DVec2::ONE, DVec2::Y];
            city.add_face(textures + tile, &uvs.map(|uv| (corner(uv), uv)));
        }
        city
    }

    fn add_building(&mut self, Building { centre, half, storeys, facade, roof }: Building) {
        let corners = [dvec2(-1.0, -1.0), dvec2(1.0, -1.0), dvec2(1.0, 1.0), dvec2(-1.0, 1.0)]
            .map(|sign| centre + sign * half);
        let height = storeys * BAY.y;
        let rise = if storeys <= MOST_PITCHED_STOREYS { 0.55 * half.min_element() } else { 0.0 };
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
            // A pitched roof is a pyramid, with a triangle above each wall.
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

    /// Adds a convex polygon, from the position and UV of each corner, as a fan of triangles.
    fn add_face(&mut self, material: usize, corners: &[(DVec3, DVec2)]) {
        let [a, b, c] = [corners[0], corners[1], corners[2]].map(|(position, _)| position);
        let normal = Some((b - a).cross(c - a).normalize());
        for last in 2..corners.len() {
            let triangle = [corners[0], corners[last - 1], corners[last]];
            self.soup
                .0
                .push(triangle.map(|(position, uv)| Corner { normal, ..Corner::mapped(position, uv) }));
            self.material_of.push(material);
        }
    }

    /// The numbers of triangles and of textures.
    pub fn counts(&self) -> (usize, usize) {
        (self.material_of.len(), self.materials.len())
    }

    pub fn into_source(self) -> Result<Source> {
        let mut surfaces = Vec::new();
        let mut pictures = Vec::new();
        for (index, CityMaterial { name, painting }) in self.materials.into_iter().enumerate() {
            surfaces.push(Surface::new(name, painting.colour, Some(index)));
            pictures.push(painting.picture);
        }
        Source::new(self.soup, &self.material_of, &surfaces, pictures)
    }
}
