//! One material's shader and data, packed for a page.

use image::RgbImage;
use serde::Serialize;

use super::jpeg;
use super::packing::{Filter, Packed};
use crate::material::language::Language;
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Row, TABLE_WIDTH, Tables};
use crate::model::Kind;
use crate::tools::export::code::{self, Functions};
use crate::tools::export::{ExportSettings, flat_inputs};
use crate::{Material, Progress, Result, Synthesis, units};

/// Phones have textures of this side. The planes hold 64² raw images at Bonn's directions. The tolerance is 46 dB, and less
/// than that shows once neighbouring directions and texels are blended.
const CAPACITY: Capacity =
    Capacity { texture_side: 4096, plane_bytes: 200 << 20, tolerance: 0.005, ..Capacity::AMPLE };
/// Raw images keep about 45 dB at this.
const PICTURE_QUALITY: u8 = 95;
/// The curve of HDR images stretches their errors.
const HDR_PICTURE_QUALITY: u8 = 99;
/// A table's records are looked for up to this many rows long.
const LONGEST_RECORD_ROWS: usize = 24;
/// A page holds a random field as texels and not as its few parameters, so it gets a surface of no more than this side.
const SYNTHESIS_SIDE: usize = 80;
/// `plm-mrf` takes up to twice as many bytes for a texel.
const LOBES_SYNTHESIS_SIDE: usize = 64;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LiveMaterial {
    name: String,
    glsl: Packed,
    table: Packed,
    table_width: usize,
    pages: Option<Pages>,
    #[serde(skip)]
    pub(super) mm_per_texel: Option<f32>,
    #[serde(skip)]
    pub(super) is_hdr: bool,
}

/// Each layer is in one of the two lists.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Pages {
    size: [usize; 2],
    is_srgb: bool,
    jpegs: Vec<String>,
    packed: Vec<Packed>,
}

impl Pages {
    /// They are JPEGs if there is a `quality`.
    fn of(planes: &Planes, quality: Option<u8>, progress: &Progress) -> Result<Self> {
        let size @ [width, height] = planes.grid.page_size();
        let mut pages = Self { size, is_srgb: planes.srgb, jpegs: Vec::new(), packed: Vec::new() };
        planes.paint_all(progress, |_, texels| {
            if let Some(quality) = quality {
                let rgb = texels.iter().flat_map(|texel| &texel[..3]).copied().collect();
                let picture = RgbImage::from_raw(width as u32, height as u32, rgb).unwrap_or_default();
                pages.jpegs.push(jpeg(&picture, quality)?);
            } else {
                let filters = [Filter { lag: 4, lanes: 1 }].into_iter().chain(Filter::of_records(4));
                pages.packed.push(Packed::new(texels.as_flattened(), filters));
            }
            Ok(())
        })?;
        Ok(pages)
    }
}

impl LiveMaterial {
    /// The synthesis that a page gives a random field, unless the user chooses one.
    pub fn synthesis_for(material: &Material) -> Option<Synthesis> {
        let own = material.synthesis()?;
        let most = if material.kind() == Kind::PlmMrf.name() { LOBES_SYNTHESIS_SIDE } else { SYNTHESIS_SIDE };
        Some(Synthesis { size: own.size.map(|side| side.min(most)), ..own })
    }

    /// With a space in the size that no line breaks at.
    pub fn name_with_size(name: &str, material: &Material) -> String {
        format!("{name}, {}", units::bytes(material.bytes()).replace(' ', "\u{a0}"))
    }

    /// `name` is what its side of a split is called.
    pub fn new(material: &Material, name: &str, progress: &Progress) -> Result<Self> {
        let inputs = flat_inputs(material, CAPACITY, progress)?;
        let settings =
            ExportSettings { language: Language::Glsl, tables: Tables::Texture, ..ExportSettings::default() };
        let glsl = code::write(&inputs, &settings, Functions::Shading)?;
        let records = (1..=LONGEST_RECORD_ROWS).flat_map(|rows| Filter::of_records(rows * size_of::<Row>()));
        let is_hdr = material.origin.curve.is_hdr();
        let quality =
            inputs.has_pictures.then_some(if is_hdr { HDR_PICTURE_QUALITY } else { PICTURE_QUALITY });
        let reduced = inputs.reduced_to().map(|[width, height]| format!(", reduced to {width}×{height}"));
        Ok(Self {
            name: format!("{name}{}", reduced.unwrap_or_default()),
            glsl: Packed::new(glsl.as_bytes(), []),
            table: Packed::new(bytemuck::cast_slice(&inputs.padded_table(Tables::Texture)), records),
            table_width: TABLE_WIDTH,
            pages: inputs.planes.as_ref().map(|planes| Pages::of(planes, quality, progress)).transpose()?,
            mm_per_texel: material.origin.mm_per_texel,
            is_hdr,
        })
    }

    /// About what it adds to a page.
    pub fn bytes(&self) -> usize {
        let of_pages = |pages: &Pages| {
            pages.jpegs.iter().map(String::len).chain(pages.packed.iter().map(Packed::len)).sum()
        };
        self.glsl.len() + self.table.len() + self.pages.as_ref().map_or(0, of_pages)
    }
}
