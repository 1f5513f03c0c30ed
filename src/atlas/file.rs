//! The tensors of an atlas tree; see `docs/file-format.md`.

use std::collections::HashSet;

use super::page::{LAST_LEVELS, Page};
use super::source::Triangle;
use super::tree::{AtlasSettings, Node, Tree};
use crate::error::ensure;
use crate::store::Container;
use crate::{Error, Result};

const NO_PARENT: u32 = u32::MAX;
/// A [`Triangle`] is its corners' positions, normals and UVs, and then its image and colour.
const SHAPE_WORDS: usize = 24;
const MATERIAL_WORDS: usize = 2;

impl Tree {
    pub fn write(&self, file: &mut Container) {
        self.declare(file);
        let words: &[[u32; SHAPE_WORDS + MATERIAL_WORDS]] = bytemuck::cast_slice(&self.triangles);
        let shapes: Vec<f32> =
            words.iter().flat_map(|words| &words[..SHAPE_WORDS]).map(|&word| f32::from_bits(word)).collect();
        let materials: Vec<u32> = words.iter().flat_map(|words| &words[SHAPE_WORDS..]).copied().collect();
        file.put("triangles", &[words.len(), SHAPE_WORDS], &shapes);
        file.put("triangle_materials", &[words.len(), MATERIAL_WORDS], &materials);
        for (number, page) in self.nodes.iter().flat_map(|node| &node.pages).enumerate() {
            file.put(&format!("page.{number}"), &[page.packed.len()], &page.packed);
        }
    }

    /// Adds all but the data of the triangles and the pages, which is enough to give the file its size.
    pub fn declare(&self, file: &mut Container) {
        file.set("settings", serde_json::json!(self.settings));
        file.set("areas", serde_json::json!(self.areas));
        file.set("source_bytes", self.source_bytes);
        file.declare::<f32>("triangles", &[self.triangles.len(), SHAPE_WORDS]);
        file.declare::<u32>("triangle_materials", &[self.triangles.len(), MATERIAL_WORDS]);
        let mut nodes = Vec::new();
        let mut pages = Vec::new();
        let mut charts = Vec::new();
        for node in &self.nodes {
            nodes.push([
                node.triangles.start as u32,
                node.triangles.end as u32,
                node.parent.map_or(NO_PARENT, |parent| parent as u32),
                node.pages.len() as u32,
            ]);
            for page in &node.pages {
                file.declare::<u8>(&format!("page.{}", pages.len()), &[page.packed.len()]);
                pages
                    .push([page.size[0], page.size[1], page.last_level, page.charts.len()].map(|n| n as u32));
                charts.extend(page.charts.iter().map(|&(image, [x, y, width, height])| {
                    [image, x as u32, y as u32, width as u32, height as u32]
                }));
            }
        }
        file.put("nodes", &[nodes.len(), 4], nodes.as_flattened());
        file.put(
            "texel_sizes",
            &[nodes.len()],
            &self.nodes.iter().map(|node| node.texel_size).collect::<Vec<_>>(),
        );
        file.put("pages", &[pages.len(), 4], pages.as_flattened());
        file.put("charts", &[charts.len(), 5], charts.as_flattened());
    }

    pub fn read(file: &Container) -> Result<Self> {
        let unreadable =
            |cause: serde_json::Error| Error::Invalid(format!("the metadata cannot be read: {cause}"));
        let settings: AtlasSettings = serde_json::from_str(file.text("settings")?).map_err(unreadable)?;
        settings.check()?;
        let table = |name: &str, columns: usize| file.get::<u32>(name, &[file.length(name)?, columns]);
        let count = file.length("triangles")?;
        let shapes = file.get::<f32>("triangles", &[count, SHAPE_WORDS])?;
        let materials = file.get::<u32>("triangle_materials", &[count, MATERIAL_WORDS])?;
        let words =
            shapes.chunks(SHAPE_WORDS).zip(materials.chunks(MATERIAL_WORDS)).flat_map(|(shape, material)| {
                shape.iter().map(|value| value.to_bits()).chain(material.iter().copied())
            });
        let triangles: Vec<Triangle> = bytemuck::pod_collect_to_vec(&words.collect::<Vec<u32>>());

        let nodes = table("nodes", 4)?;
        let pages = table("pages", 4)?;
        let charts = table("charts", 5)?;
        let mut pages = pages.as_chunks::<4>().0.iter().enumerate();
        let mut charts = charts.as_chunks::<5>().0.iter();
        let mut page = || {
            let (index, row) = pages.next().ok_or_else(|| Error::invalid("a node's page is missing"))?;
            let [width, height, last_level, count] = row.map(|n| n as usize);
            let name = format!("page.{index}");
            ensure!(LAST_LEVELS.contains(&last_level), "a page cannot have {last_level} mip levels");
            let unit = if settings.bc1 { 4 << last_level } else { (1 << last_level).max(4) };
            let charts: Vec<_> = charts
                .by_ref()
                .take(count)
                .map(|&[image, rect @ ..]| (image, rect.map(|n| n as usize)))
                .collect();
            let fits = |rect: &[usize; 4]| {
                rect.iter().all(|n| n % unit == 0)
                    && (0..2).all(|axis| {
                        rect[axis + 2] >= 3 << last_level
                            && rect[axis] + rect[axis + 2] <= [width, height][axis]
                    })
            };
            ensure!(
                width.max(height) <= settings.page_size
                    && fits(&[0, 0, width, height])
                    && charts.iter().all(|chart| fits(&chart.1)),
                "a chart or page is out of range"
            );
            Ok(Page {
                size: [width, height],
                last_level,
                charts,
                is_bc1: settings.bc1,
                packed: file.get(&name, &[file.length(&name)?])?,
            })
        };
        let rows = nodes.as_chunks::<4>().0;
        let mut nodes = Vec::new();
        for (&[first, end, parent, pages], texel_size) in
            rows.iter().zip(file.get::<f32>("texel_sizes", &[rows.len()])?)
        {
            let range = first as usize..end as usize;
            let parent = Some(parent as usize).filter(|_| parent != NO_PARENT);
            ensure!(
                first < end
                    && range.end <= count
                    && parent.is_none_or(|parent| (nodes.len() + 1..rows.len()).contains(&parent)),
                "a node's index is out of range"
            );
            let pages: Vec<Page> = (0..pages).map(|_| page()).collect::<Result<_>>()?;
            let images: HashSet<u32> =
                pages.iter().flat_map(|page| &page.charts).map(|chart| chart.0).collect();
            ensure!(
                triangles[range.clone()].iter().all(|triangle| images.contains(&triangle.image)),
                "a triangle's chart is missing from its node"
            );
            nodes.push(Node { triangles: range, parent, texel_size, pages });
        }
        ensure!(!nodes.is_empty(), "the tree has no nodes");
        Ok(Self {
            triangles,
            nodes,
            areas: serde_json::from_str(file.text("areas")?).map_err(unreadable)?,
            source_bytes: file.value("source_bytes")?,
            settings,
        })
    }
}
