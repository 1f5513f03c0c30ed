//! A textured scene as its files give it: triangles, and an image for each.

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};
use glam::{DVec2, DVec3, Vec2, Vec3};
use image::RgbaImage;

use crate::error::ensure;
use crate::imaging::colour::Encoded;
use crate::mesh::Soup;
use crate::{Result, units};

/// Materials whose names start with this are tiles of terrain.
pub const TERRAIN_PREFIX: &str = "terrain";
/// The warning for a file that has them.
pub const NO_VERTEX_COLOURS: &str =
    "its vertex colours are not drawn: a textured scene has only its materials' colours";
/// UVs are held below this, so that they stay finite in single precision.
const MAX_UV: f32 = 1e9;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Triangle {
    pub positions: [Vec3; 3],
    pub normals: [Vec3; 3],
    /// The UVs, with v running down, and moved by whole repeats so that the least is in 0..1.
    pub uvs: [Vec2; 3],
    pub image: u32,
    /// The material's own colour; alpha is 255 where it may be mixed into the texture.
    pub colour: [u8; 4],
}

/// A material, with its image read.
pub struct Surface {
    pub name: String,
    pub colour: Vec3,
    /// The index of its picture, which surfaces that name the same file share.
    pub image: Option<usize>,
    /// With `scale`, the transform of its UVs.
    pub offset: DVec2,
    pub scale: DVec2,
}

impl Surface {
    /// A surface whose UVs are used as they are.
    pub fn new(name: String, colour: Vec3, image: Option<usize>) -> Self {
        Self { name, colour, image, offset: DVec2::ZERO, scale: DVec2::ONE }
    }
}

pub struct Source {
    /// The triangles in order of image, centred, and scaled to a radius of one.
    pub triangles: Vec<Triangle>,
    /// The images, all distinct. A plain colour is an image of one texel.
    pub images: Vec<RgbaImage>,
    /// Whether each image is a tile of terrain.
    pub is_terrain: Vec<bool>,
    pub placement: Placement,
}

/// Where a scene lay in its file before it was centred and scaled, in that file's units and with z up.
#[derive(Clone, Copy, serde::Deserialize, serde::Serialize)]
pub struct Placement {
    pub centre: [f64; 3],
    pub radius: f32,
}

/// What a triangle shows.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fill {
    Picture(usize),
    Colour([u8; 3]),
}

impl Source {
    /// `surface_of` has an index into `surfaces` for each triangle.
    pub fn new(
        mut soup: Soup,
        surface_of: &[usize],
        surfaces: &[Surface],
        pictures: Vec<RgbaImage>,
    ) -> Result<Self> {
        let (centre, _) = soup.bounding_sphere();
        let placement = Placement { centre: centre.into(), radius: soup.normalise_positions()? as f32 };
        soup.fill_normals();

        let mut distinct = DistinctImages::default();
        let mut is_terrain = Vec::new();
        let mut pictures: Vec<_> = pictures.into_iter().map(Some).collect();
        let mut image_of_fill = HashMap::new();
        let mut triangles = Vec::with_capacity(surface_of.len());
        for (corners, &surface) in soup.0.iter().zip(surface_of) {
            let surface = &surfaces[surface];
            let colour @ [r, g, b] = Encoded(surface.colour).to_bytes();
            // A face with no UVs cannot show its texture, and takes its material's colour.
            let fill = match surface.image {
                Some(picture) if corners.iter().all(|corner| corner.uv.is_some()) => Fill::Picture(picture),
                _ => Fill::Colour(colour),
            };
            let image = *image_of_fill.entry(fill).or_insert_with(|| {
                let picture = match fill {
                    Fill::Picture(picture) => pictures[picture].take(),
                    Fill::Colour(_) => None,
                };
                distinct.insert(picture.unwrap_or_else(|| plain_image(colour)))
            });

            let is_textured = matches!(fill, Fill::Picture(_));
            let terrain = is_textured && surface.name.to_lowercase().starts_with(TERRAIN_PREFIX);
            is_terrain.resize(is_terrain.len().max(image + 1), false);
            is_terrain[image] |= terrain;

            let uvs = corners.map(|corner| match corner.uv {
                Some(uv) if is_textured => (uv * surface.scale + surface.offset) * DVec2::new(1.0, -1.0),
                _ => DVec2::ZERO,
            });
            let repeats = uvs[0].min(uvs[1]).min(uvs[2]).floor();
            triangles.push(Triangle {
                positions: corners.map(|corner| corner.position.as_vec3()),
                normals: corners
                    .map(|corner| corner.normal.unwrap_or_default().normalize_or(DVec3::Z).as_vec3()),
                uvs: uvs.map(|uv| (uv - repeats).as_vec2().min(Vec2::splat(MAX_UV))),
                image: image as u32,
                colour: [r, g, b, if is_textured && !terrain { 255 } else { 0 }],
            });
        }
        triangles.sort_by_key(|triangle| triangle.image);
        Ok(Self { triangles, images: distinct.images, is_terrain, placement })
    }

    /// The size of all images with their mip levels, at four bytes a texel.
    pub fn texture_bytes(&self) -> u64 {
        self.images.iter().map(|image| image.len() as u64 * 4 / 3).sum()
    }
}

/// Images without duplicates, which are found by their checksums.
#[derive(Default)]
struct DistinctImages {
    images: Vec<RgbaImage>,
    by_checksum: HashMap<u32, Vec<usize>>,
}

impl DistinctImages {
    /// Adds an image unless an equal one is there, and returns its index.
    fn insert(&mut self, image: RgbaImage) -> usize {
        let alike = self.by_checksum.entry(crc32fast::hash(&image)).or_default();
        if let Some(&known) = alike.iter().find(|&&other| self.images[other] == image) {
            return known;
        }
        alike.push(self.images.len());
        self.images.push(image);
        self.images.len() - 1
    }
}

/// Refuses to make so many tinted copies of images that they would not fit in memory.
pub fn check_copies(bytes: u64) -> Result<()> {
    const MOST_BYTES: u64 = 8_000_000_000;
    ensure!(
        bytes <= MOST_BYTES,
        "with a copy of each image in each of its materials' colours it would take {}, and the limit is {}",
        units::bytes(bytes),
        units::bytes(MOST_BYTES)
    );
    Ok(())
}

/// An opaque image of one texel.
pub fn plain_image([r, g, b]: [u8; 3]) -> RgbaImage {
    RgbaImage::from_pixel(1, 1, [r, g, b, 255].into())
}
