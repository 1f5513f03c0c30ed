//! Cuts a measurement into tiles that repeat without a seam; see `docs/tiling.md`.

mod features;
pub(crate) mod seam;
mod search;
mod steps;
mod texel_map;

use self::features::Features;
use self::search::Rectangle;
pub(crate) use self::steps::edge_steps;
use self::texel_map::{TexelMap, blend};
use super::image::Channel;
use super::layout::MAX_TILES;
use super::runs::Runs;
use super::{Btf, Domain, Image, Layout, Origin, Stream};
use crate::error::{Setting, ensure};
use crate::{Progress, Result};

/// The shortest side of images that can be tiled.
pub(crate) const LEAST_SIDE: usize = 12;
/// The least that `max_size` may be.
const LEAST_MAX_SIZE: usize = 8;
/// Pieces overlap in a band whose width is the shorter side over this, within the limits below.
const BANDS_IN_SIDE: usize = 8;
/// A cut needs a column to run in, and one of each piece beside it.
const MIN_BAND: usize = 3;
const MAX_BAND: usize = 16;

/// How to cut tiles.
#[derive(Clone, Debug, PartialEq, Eq, clap::Args)]
#[non_exhaustive]
pub struct TileSettings {
    /// Interchangeable tiles to make, from 1 to 10; more hide the repetition better
    #[arg(long, default_value_t = Self::default().tiles, value_name = "N")]
    pub tiles: usize,
    /// The longest side of a tile, in texels
    #[arg(long, default_value_t = Self::default().max_size, value_name = "N")]
    pub max_size: usize,
    /// Chooses the images and places that are compared
    #[arg(long, default_value_t = 0, value_name = "N")]
    pub seed: u64,
}

impl Default for TileSettings {
    fn default() -> Self {
        Self { tiles: 4, max_size: 96, seed: 0 }
    }
}

impl TileSettings {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!((1..=MAX_TILES).contains(&self.tiles), "{} must be from 1 to {MAX_TILES}", Setting("tiles"));
        ensure!(self.max_size >= LEAST_MAX_SIZE, "{} must be at least {LEAST_MAX_SIZE}", Setting("max_size"));
        Ok(())
    }
}

impl<'a> Stream<'a> {
    /// [`Btf::tile`]. The tiles of an image are cut when they are asked for.
    pub fn tiled(self, settings: &TileSettings, progress: &Progress) -> Result<Self> {
        let maps = self.tile_maps(settings, progress)?;
        self.cut(maps)
    }

    fn cut(self, maps: Vec<TexelMap>) -> Result<Self> {
        fn cut<T: Channel>(maps: &[TexelMap], image: &[[T; 3]]) -> Vec<[T; 3]> {
            let mut tiles: Vec<[T; 3]> = maps.iter().flat_map(|map| map.apply(image)).collect();
            steps::soften_edges(&mut tiles, maps[0].size());
            tiles
        }
        let layout = Layout::new(maps[0].width, maps[0].height, maps.len())?;
        let domain = Domain { layout, ..self.domain.clone() };
        let origin = Origin { seamless: true, ..self.origin.clone() };
        let is_deep = self.is_deep;
        let gather = move |pairs: &[usize], runs: &Runs| {
            let tiles = |image: Image| {
                if is_deep {
                    Image::Words(cut(&maps, &image.words()))
                } else {
                    Image::Bytes(cut(&maps, &image.bytes()))
                }
            };
            let mut cut_images = Vec::new();
            for batch in pairs.chunks(self.batch()) {
                let images = self.images(batch)?;
                cut_images.extend(
                    images.split(self.domain.layout.texels()).map(|image| tiles(image).picked(runs, 0)),
                );
            }
            Ok(Image::joined(cut_images))
        };
        let mut tiled = Stream::gathered(domain, origin, is_deep, gather);
        tiled.is_random_access = false;
        Ok(tiled)
    }

    /// Whether the images repeat without a seam as they are.
    pub fn repeats(&self, progress: &Progress) -> Result<bool> {
        Ok(self.origin.seamless || steps::edges_blend_in(self, progress)?)
    }

    /// Plans the tiles: a first one that repeats, which is the template, and others with its rim.
    fn tile_maps(&self, settings: &TileSettings, progress: &Progress) -> Result<Vec<TexelMap>> {
        settings.check()?;
        let layout = self.domain.layout;
        let size = layout.size();
        ensure!(layout.tiles == 1, "this is a set of tiles already");
        ensure!(
            size[0].min(size[1]) >= LEAST_SIDE,
            "images of {layout} are too small to tile; each side needs {LEAST_SIDE} texels"
        );
        let wraps = self.repeats(progress)?;
        let features = Features::new(self, settings.seed, progress)?;
        let band = (size[0].min(size[1]).min(settings.max_size) / BANDS_IN_SIDE).clamp(MIN_BAND, MAX_BAND);
        let stage = progress.stage("finding seams", 1);

        let template = if wraps && size[0].max(size[1]) <= settings.max_size {
            TexelMap::window(size, [0, 0], size)
        } else {
            // Other tiles need room in the source to be cut from somewhere else.
            let largest = size.map(|side| {
                (side - band).min(if settings.tiles > 1 { side * 3 / 4 } else { side }).min(settings.max_size)
            });
            let Rectangle { corner, size: tile } = search::first_tile(&features, largest, band);
            let overlapping = TexelMap::window(size, corner, tile.map(|side| side + band));
            let repeats_across = wrapped(&overlapping, band, &features);
            wrapped(&repeats_across.transposed(), band, &features).transposed()
        };
        stage.step()?;
        let template = template.rolled(steps::calmest_corner(self, &template, progress)?);

        let stage = progress.stage("finding other tiles", 1);
        let band = band.min(template.width.min(template.height) / 3);
        let wanted = if band < MIN_BAND { 0 } else { settings.tiles - 1 };
        let corners = search::other_corners(&features, &template, wraps, band, wanted, settings.seed);
        let mut middles: Vec<TexelMap> =
            corners.iter().map(|&corner| TexelMap::window(size, corner, template.size())).collect();
        if middles.len() < wanted && template.size() != size {
            // A small source may have no other place where uneven ribs are in step. The template has, further along them.
            let whole = TexelMap::window(template.size(), [0, 0], template.size());
            let lacking = wanted - middles.len();
            let corners = search::other_corners(
                &features.of_tile(&template),
                &whole,
                true,
                band,
                lacking,
                settings.seed,
            );
            middles.extend(corners.into_iter().map(|corner| template.rolled(corner)));
        }
        let others: Vec<TexelMap> =
            middles.iter().map(|middle| patched(&template, middle, band, &features)).collect();
        if others.len() + 1 < settings.tiles {
            progress.warn(format!(
                "{} has only enough variety for {} of {} tiles",
                self.origin.source,
                others.len() + 1,
                settings.tiles
            ));
        }
        stage.step()?;
        Ok(std::iter::once(template).chain(others).collect())
    }
}

impl Btf {
    /// Cuts tiles that can lie next to one another in any order. There may be fewer than were asked
    /// for, with a warning, if the material has too little variety.
    pub fn tile(&self, settings: &TileSettings, progress: &Progress) -> Result<Self> {
        Stream::of(self).tiled(settings, progress)?.load(progress)
    }
}

/// Stitches the last `band` columns over the first, so that the rest repeats sideways.
fn wrapped(strip: &TexelMap, band: usize, features: &Features) -> TexelMap {
    let width = strip.width - band;
    let shares = seam::shares(band, strip.height, |x, y| {
        features.squared_distance(strip.at(width + x, y), strip.at(x, y))
    });
    TexelMap::from_fn([width, strip.height], |x, y| {
        if x < band {
            blend(strip.at(width + x, y), strip.at(x, y), shares[y * band + x])
        } else {
            strip.at(x, y).clone()
        }
    })
}

/// The template's rim around the patch's middle, joined by a cut along each side.
fn patched(template: &TexelMap, patch: &TexelMap, band: usize, features: &Features) -> TexelMap {
    let [width, height] = template.size();
    let error = |x: usize, y: usize| features.squared_distance(template.at(x, y), patch.at(x, y));
    let sides = [
        seam::shares(band, height, error),
        seam::shares(band, height, |x, y| error(width - 1 - x, y)),
        seam::shares(band, width, |y, x| error(x, y)),
        seam::shares(band, width, |y, x| error(x, height - 1 - y)),
    ];
    TexelMap::from_fn([width, height], |x, y| {
        // For the left, right, top and bottom side: how far in from it the texel is, and how far along it.
        let places = [(x, y), (width - 1 - x, y), (y, x), (height - 1 - y, x)];
        let mut patch_share = 1.0_f32;
        for (side, (depth, along)) in sides.iter().zip(places) {
            if depth < band {
                patch_share = patch_share.min(side[along * band + depth]);
            }
        }
        blend(template.at(x, y), patch.at(x, y), patch_share)
    })
}

#[cfg(test)]
mod tests {
    use glam::{Vec3, vec2};

    use super::*;
    use crate::math::noise::smooth;
    use crate::{Direction, Encoded, Light, Material, View};

    /// Stripes with a period of 11 texels over blotches that never repeat; a low light shifts both.
    fn sample() -> Btf {
        let directions = Direction::rings(&[(0.0, 1), (75.0, 4)]);
        let colour = |View(view), Light(light), x: usize, y: usize| {
            let at = vec2(x as f32, y as f32) + 2.0 * (view + light).truncate();
            let stripes = (at.x * std::f32::consts::TAU / 11.0).sin();
            Encoded(Vec3::splat(
                (0.5 + 0.25 * stripes + 0.15 * smooth(at / 400.0, [60, 60], 1)) * light.z.sqrt(),
            ))
        };
        Btf::from_fn([72, 64], &directions, &directions, colour).unwrap()
    }

    #[test]
    fn tiles_keep_the_period_share_a_rim_and_leave_no_line_in_any_image() {
        let source = sample();
        let tiled =
            source.tile(&TileSettings { tiles: 5, ..TileSettings::default() }, &Progress::default()).unwrap();
        let Layout { width, height, tiles } = tiled.domain.layout;
        assert!(width % 11 == 0 && tiles == 5, "{}", tiled.domain.layout);
        let steps = |btf| edge_steps(&Stream::of(btf)).unwrap();
        assert!(steps(&source).mean > 2.0 && steps(&tiled).worst <= 1.25);

        let images: Vec<_> = tiled.image(3, 2).chunks(width * height).collect();
        for (a, b) in (0..tiles).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let differs = |i: &usize| images[a][*i] != images[b][*i];
            let on_rim =
                |i: &usize| [0, width - 1].contains(&(i % width)) || [0, height - 1].contains(&(i / width));
            assert!(!(0..width * height).filter(on_rim).any(|i| differs(&i)));
            assert!((0..width * height).filter(differs).count() > width * height / 3);
        }

        // The cuts lie inside the tiles, so look everywhere: no step may be one that the source lacks.
        let steepest = |picture: image::RgbImage| {
            let step = |(x, y, pixel): (u32, u32, &image::Rgb<u8>)| {
                pixel[0]
                    .abs_diff(picture[(x, y.max(1) - 1)][0])
                    .max(pixel[0].abs_diff(picture[(x.max(1) - 1, y)][0]))
            };
            f32::from(picture.enumerate_pixels().map(step).max().unwrap())
        };
        let source = Material::from(source);
        let tiled = Material::from(tiled);
        for direction in source.domain().views.vectors() {
            let view = View(direction);
            let light = Light(direction);
            assert!(
                steepest(tiled.slice(view, light, [300, 300]))
                    <= 1.25 * steepest(source.slice(view, light, [72, 64]))
            );
        }
    }

    #[test]
    fn unevenly_spaced_ribs_run_straight_through_every_tile() {
        let colour = |_, _, x: usize, y: usize| {
            let groove = [7.0_f32, 30.0, 55.0]
                .map(|at| (-((x as f32 - at) / 2.5).powi(2)).exp())
                .into_iter()
                .sum::<f32>();
            Encoded(Vec3::splat(
                0.55 - 0.4 * groove + 0.12 * smooth(vec2(x as f32, y as f32) / 400.0, [90, 90], 1),
            ))
        };
        let above = [Direction::new(0.0, 0.0)];
        let source = Btf::from_fn([64, 64], &above, &above, colour).unwrap();
        let tiled = source.tile(&TileSettings::default(), &Progress::default()).unwrap();
        let Layout { width, tiles, .. } = tiled.domain.layout;
        assert!(tiles > 1);
        let rows: Vec<&[[u8; 3]]> = tiled.image(0, 0).chunks(width).collect();
        let darkness = |x: &usize| rows.iter().map(|row| u32::from(row[*x][0])).sum::<u32>();
        let groove = (0..width).min_by_key(darkness).unwrap();
        assert!(rows.iter().all(|row| row[groove][0] < 80), "a groove is 38, and a rib 140");
    }

    #[test]
    fn tiles_are_placed_evenly_and_with_no_period() {
        let layout = Layout::new(1, 1, 4).unwrap();
        for (dx, dy) in (0..9).flat_map(|dx| (0..9).map(move |dy| (dx, dy))).skip(1) {
            let same = (0..4096)
                .filter(|i| layout.texel_at(i % 64, i / 64) == layout.texel_at(i % 64 + dx, i / 64 + dy))
                .count();
            assert!((900..1150).contains(&same), "{same} at a shift of {dx},{dy}");
        }
    }
}
