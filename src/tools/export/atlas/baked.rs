//! An atlas as a glTF file that any engine draws with its own shader.
//!
//! An engine makes its own mip levels, so the charts are packed anew with wide gutters; and it repeats only whole textures, so
//! triangles are cut where their charts repeat.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use glam::{USizeVec2, Vec2, Vec3};
use image::{DynamicImage, RgbaImage};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::cutting::{count_pieces, pieces};
use super::primitive::{Corner, Faces, Primitive, corners_of};
use crate::atlas::CUT_OUT_ALPHA;
use crate::atlas::layout::paginate;
use crate::atlas::pack::Rect;
use crate::atlas::source::{Triangle, check_copies};
use crate::atlas::tree::Tree;
use crate::imaging::colour::{Encoded, Linear, rgb_from_bytes, unit_from_byte};
use crate::tools::export::gltf::Glb;
use crate::{Progress, Result};

/// Each chart has a gutter of its own repeats, at least this many texels wide and at least this share of its side. Mip levels then
/// mix no charts until a repeat is some sixteen pixels wide.
const LEAST_GUTTER: usize = 8;
const GUTTERS_IN_SIDE: usize = 16;
/// Charts are packed in steps of this many texels.
const STEP: usize = 8;
/// A chart keeps a texture of its own if cutting would add more triangles than this, since one more draw costs less.
const MOST_ADDED_BY_CHART: f64 = 50_000.0;
/// So do the costliest of the rest, until cutting adds no more than this in all.
const MOST_ADDED: f64 = 4_000_000.0;

/// An image, and the colour that is mixed into it, if any is.
type ChartKey = (u32, Option<[u8; 3]>);

struct Chart<'a> {
    /// In sRGB with straight alpha.
    picture: RgbaImage,
    triangles: Vec<&'a Triangle>,
    /// About how many triangles cutting adds.
    added: f64,
}

pub struct Summary {
    pub triangles: usize,
    pub textures: usize,
    /// The textures that are single charts, repeated by the sampler.
    pub repeating: usize,
}

/// The file as it is being filled.
struct Baking {
    glb: Glb,
    radius: f32,
    faces: Faces,
    primitives: Vec<Value>,
    materials: Vec<Value>,
    summary: Summary,
}

pub fn write(tree: &Tree, name: &str, path: &Path, progress: &Progress) -> Result<Summary> {
    super::check(tree)?;
    let placement = super::placement(tree, progress);
    let mut charts = charts_of(tree)?;
    let mut baking = Baking::new(tree, placement.radius);
    let stage = progress.stage("writing charts", charts.len());

    // A chart that leaves no room for its gutters is a texture of its own in any case.
    let most = tree.settings.page_size / STEP;
    for chart in charts.iter_mut().filter(|chart| chart.size_in_steps().iter().any(|&side| side > most)) {
        chart.added = f64::INFINITY;
    }
    charts.sort_by(|a, b| a.added.total_cmp(&b.added));
    let mut added = 0.0;
    let cut_count = charts.iter().take_while(|chart| {
        added += chart.added;
        chart.added <= MOST_ADDED_BY_CHART && added <= MOST_ADDED
    });
    for Chart { picture, triangles, .. } in charts.split_off(cut_count.count()) {
        baking.summary.repeating += 1;
        baking.add_texture(
            picture,
            triangles.into_iter().map(|triangle| (triangle, vec![corners_of(triangle)])),
        )?;
        stage.step()?;
    }

    charts.sort_by_key(|chart| std::cmp::Reverse(chart.picture.height()));
    let sizes: Vec<[usize; 2]> = charts.iter().map(Chart::size_in_steps).collect();
    for page in paginate(&sizes, most) {
        let members = &charts[page.members];
        let size = page.packing.size.map(|side| side * STEP);
        let rects: Vec<Rect> = page.packing.rects.iter().map(|rect| rect.map(|n| n * STEP)).collect();
        let triangles = members.iter().zip(&rects).flat_map(|(chart, &rect)| {
            chart.triangles.iter().map(move |&triangle| (triangle, on_page(triangle, chart, rect, size)))
        });
        baking.add_texture(paint(members, &rects, size), triangles)?;
        members.iter().try_for_each(|_| stage.step())?;
    }

    let Baking { glb, primitives, materials, summary, .. } = baking;
    glb.stage(name, super::translation(placement), &primitives, &materials, path)?.publish()?;
    Ok(summary)
}

impl Chart<'_> {
    /// With its gutters.
    fn size_in_steps(&self) -> [usize; 2] {
        size_of_picture(&self.picture).map(|side| (side + 2 * gutter(side)).div_ceil(STEP))
    }
}

fn gutter(side: usize) -> usize {
    (side / GUTTERS_IN_SIDE).max(LEAST_GUTTER)
}

fn size_of_picture(picture: &RgbaImage) -> [usize; 2] {
    [picture.width() as usize, picture.height() as usize]
}

fn charts_of(tree: &Tree) -> Result<Vec<Chart<'_>>> {
    let mut interiors = HashMap::new();
    let mut triangles_of = BTreeMap::<ChartKey, Vec<&Triangle>>::new();
    for leaf in tree.leaves() {
        for page in &leaf.pages {
            interiors.extend(page.charts.iter().map(|chart| chart.image).zip(page.interiors_on(0)?));
        }
        for triangle in &tree.triangles[leaf.triangles.clone()] {
            let [red, green, blue, takes_mix] = triangle.colour;
            let is_mixed = tree.settings.facade_mix > 0.0 && takes_mix > 0;
            triangles_of
                .entry((triangle.image, is_mixed.then_some([red, green, blue])))
                .or_default()
                .push(triangle);
        }
    }
    check_copies(triangles_of.keys().map(|(image, _)| interiors[image].len() as u64).sum())?;
    let charts = triangles_of.into_par_iter().map(|((image, colour), triangles)| Chart {
        picture: straightened(&interiors[&image], colour, tree.settings.facade_mix),
        added: triangles.iter().map(|triangle| count_pieces(&corners_of(triangle)) - 1.0).sum(),
        triangles,
    });
    Ok(charts.collect())
}

/// Divides out the alpha, and mixes in a facade's colour. Holes get the mean colour, so that filtering darkens no edge.
fn straightened(premultiplied: &RgbaImage, colour: Option<[u8; 3]>, mix: f32) -> RgbaImage {
    let mut picture = premultiplied.clone();
    if colour.is_none() && picture.pixels().all(|texel| texel[3] == u8::MAX) {
        return picture;
    }
    let linear = |rgb: [u8; 3]| Encoded(rgb_from_bytes(rgb)).decode().0;
    let with_alpha = |&image::Rgba([red, green, blue, alpha]): &image::Rgba<u8>| {
        linear([red, green, blue]).extend(unit_from_byte(alpha))
    };
    let sum: glam::DVec4 = picture.pixels().map(|texel| with_alpha(texel).as_dvec4()).sum();
    let mean = (sum.truncate() / sum.w.max(1e-6)).as_vec3();
    for texel in picture.pixels_mut() {
        let own = with_alpha(texel);
        let straight: Vec3 = if own.w > 0.0 { own.truncate() / own.w } else { mean };
        let [red, green, blue] =
            Linear(colour.map_or(straight, |colour| straight.lerp(linear(colour), mix))).encode().to_bytes();
        *texel = [red, green, blue, texel[3]].into();
    }
    picture
}

/// Each chart lies a gutter from its rectangle's corner, and repeats to fill the rest.
fn paint(charts: &[Chart], rects: &[Rect], [width, height]: [usize; 2]) -> RgbaImage {
    let mut page = RgbaImage::new(width as u32, height as u32);
    for (Chart { picture, .. }, &[left, top, across, down]) in charts.iter().zip(rects) {
        let wrapped =
            |at: usize, side: u32| (at as i64 - gutter(side as usize) as i64).rem_euclid(side.into()) as u32;
        for y in 0..down {
            for x in 0..across {
                page[((left + x) as u32, (top + y) as u32)] =
                    picture[(wrapped(x, picture.width()), wrapped(y, picture.height()))];
            }
        }
    }
    page
}

/// A triangle's pieces, with their UVs on the page.
fn on_page(
    triangle: &Triangle,
    chart: &Chart,
    [left, top, ..]: Rect,
    page_size: [usize; 2],
) -> Vec<[Corner; 3]> {
    let size @ [width, height] = size_of_picture(&chart.picture);
    let [origin, size, page_size]: [Vec2; 3] =
        [[left + gutter(width), top + gutter(height)], size, page_size]
            .map(|pair| USizeVec2::from(pair).as_vec2());
    let moved = |corner: Corner| Corner { uv: (origin + corner.uv * size) / page_size, ..corner };
    pieces(corners_of(triangle)).into_iter().map(|piece| piece.map(moved)).collect()
}

impl Baking {
    fn new(tree: &Tree, radius: f32) -> Self {
        let summary = Summary { triangles: 0, textures: 0, repeating: 0 };
        Self {
            glb: Glb::default(),
            radius,
            faces: Faces::of(&tree.triangles),
            primitives: Vec::new(),
            materials: Vec::new(),
            summary,
        }
    }

    /// Adds a texture, and the pieces of the triangles that show it.
    fn add_texture<'a>(
        &mut self,
        picture: RgbaImage,
        triangles: impl Iterator<Item = (&'a Triangle, Vec<[Corner; 3]>)>,
    ) -> Result<()> {
        let mut two_sided = Primitive::default();
        let mut one_sided = Primitive::default();
        for (triangle, pieces) in triangles {
            let primitive =
                if self.faces.is_double_sided(triangle) { &mut two_sided } else { &mut one_sided };
            pieces.into_iter().for_each(|piece| primitive.push(piece, ()));
        }

        let has_holes = picture.pixels().any(|texel| texel[3] < CUT_OUT_ALPHA);
        let picture = DynamicImage::from(picture);
        let texture = self.glb.add_texture(if has_holes { picture } else { picture.into_rgb8().into() })?;
        for (primitive, is_double_sided) in [(two_sided, true), (one_sided, false)] {
            if primitive.triangles() == 0 {
                continue;
            }
            self.summary.triangles += primitive.triangles();
            self.primitives.push(primitive.add_to(&mut self.glb, self.radius, self.materials.len()));
            self.materials.push(json!({
                "name": format!("page {}{}", self.summary.textures, if is_double_sided { "" } else { ", one-sided" }),
                "pbrMetallicRoughness": { "baseColorTexture": texture, "metallicFactor": 0 },
                "alphaMode": if has_holes { "MASK" } else { "OPAQUE" },
                "doubleSided": is_double_sided,
            }));
        }
        self.summary.textures += 1;
        Ok(())
    }
}
