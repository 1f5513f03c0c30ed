//! The tensors of an atlas tree; see `docs/file-format.md`.

use std::collections::HashSet;

use super::pack::Rect;
use super::page::{CHART_STEP, Chart, LAST_LEVELS, Page, least_side};
use super::settings::AtlasSettings;
use super::source::{Placement, Triangle};
use super::tree::{Node, Tree};
use crate::error::ensure;
use crate::store::Container;
use crate::{Error, Result};

const NO_PARENT: u32 = u32::MAX;
/// A [`Triangle`] is its corners' positions, normals and UVs, and then its image and colour.
const SHAPE_WORDS: usize = 24;
const MATERIAL_WORDS: usize = 2;

/// A node's first triangle, the end of its triangles, its parent, and its number of pages.
type NodeRow = [u32; 4];
/// A page's width, height, last mip level, and number of charts.
type PageRow = [u32; 4];
/// A chart's image, and then its rectangle.
type ChartRow = [u32; 5];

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
        if let Some(placement) = &self.placement {
            file.set("placement", serde_json::json!(placement));
        }
        file.declare::<f32>("triangles", &[self.triangles.len(), SHAPE_WORDS]);
        file.declare::<u32>("triangle_materials", &[self.triangles.len(), MATERIAL_WORDS]);

        let mut nodes: Vec<NodeRow> = Vec::new();
        let mut pages: Vec<PageRow> = Vec::new();
        let mut charts: Vec<ChartRow> = Vec::new();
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
                charts.extend(page.charts.iter().map(|&Chart { image, rect: [x, y, width, height] }| {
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
        let triangles = read_triangles(file)?;

        let node_rows: Vec<NodeRow> = read_rows(file, "nodes")?;
        let mut page_rows = read_rows(file, "pages")?.into_iter().enumerate();
        let mut chart_rows = read_rows(file, "charts")?.into_iter();
        let texel_sizes = file.get::<f32>("texel_sizes", &[node_rows.len()])?;
        let mut next_page = || {
            let (index, row) = page_rows.next().ok_or_else(|| Error::invalid("a node's page is missing"))?;
            read_page(file, index, row, &mut chart_rows, &settings)
        };

        let mut nodes = Vec::new();
        for (&[first, end, parent, page_count], texel_size) in node_rows.iter().zip(texel_sizes) {
            let range = first as usize..end as usize;
            let parent = (parent != NO_PARENT).then_some(parent as usize);
            let later_nodes = nodes.len() + 1..node_rows.len();
            ensure!(
                first < end
                    && range.end <= triangles.len()
                    && parent.is_none_or(|parent| later_nodes.contains(&parent)),
                "a node's index is out of range"
            );
            let pages: Vec<Page> = (0..page_count).map(|_| next_page()).collect::<Result<_>>()?;
            let images: HashSet<u32> =
                pages.iter().flat_map(|page| &page.charts).map(|chart| chart.image).collect();
            ensure!(
                triangles[range.clone()].iter().all(|triangle| images.contains(&triangle.image)),
                "a triangle's chart is missing from its node"
            );
            nodes.push(Node { triangles: range, parent, texel_size, pages });
        }
        ensure!(!nodes.is_empty(), "the tree has no nodes");
        let placement: Option<Placement> =
            file.text("placement").ok().map(serde_json::from_str).transpose().map_err(unreadable)?;
        ensure!(
            placement.is_none_or(|place| place.radius >= 0.0 && place.radius.is_finite()),
            "its radius is out of range"
        );
        Ok(Self {
            placement,
            triangles,
            nodes,
            areas: serde_json::from_str(file.text("areas")?).map_err(unreadable)?,
            source_bytes: file.value("source_bytes")?,
            settings,
        })
    }
}

fn read_rows<const N: usize>(file: &Container, name: &str) -> Result<Vec<[u32; N]>> {
    Ok(file.get::<u32>(name, &[file.length(name)?, N])?.as_chunks().0.to_vec())
}

fn read_triangles(file: &Container) -> Result<Vec<Triangle>> {
    let count = file.length("triangles")?;
    let shapes = file.get::<f32>("triangles", &[count, SHAPE_WORDS])?;
    let materials = file.get::<u32>("triangle_materials", &[count, MATERIAL_WORDS])?;
    let mut words: Vec<u32> = Vec::with_capacity(shapes.len() + materials.len());
    for (shape, material) in shapes.chunks(SHAPE_WORDS).zip(materials.chunks(MATERIAL_WORDS)) {
        words.extend(shape.iter().map(|value| value.to_bits()));
        words.extend(material);
    }
    Ok(bytemuck::pod_collect_to_vec(&words))
}

/// Reads the page of this index, and takes its charts from `chart_rows`.
fn read_page(
    file: &Container,
    index: usize,
    row: PageRow,
    chart_rows: &mut impl Iterator<Item = ChartRow>,
    settings: &AtlasSettings,
) -> Result<Page> {
    let [width, height, last_level, chart_count] = row.map(|n| n as usize);
    ensure!(LAST_LEVELS.contains(&last_level), "a page cannot have {last_level} mip levels");
    let charts: Vec<Chart> = chart_rows
        .take(chart_count)
        .map(|[image, rect @ ..]| Chart { image, rect: rect.map(|n| n as usize) })
        .collect();

    let fits = |rect @ [x, y, across, down]: Rect| {
        rect.iter().all(|n| n % CHART_STEP == 0)
            && across.min(down) >= least_side(*LAST_LEVELS.start(), settings.bc1)
            && x + across <= width
            && y + down <= height
    };
    ensure!(
        width.max(height) <= settings.page_size
            && width.min(height) >= least_side(last_level, settings.bc1)
            && fits([0, 0, width, height])
            && charts.iter().all(|chart| fits(chart.rect)),
        "a chart or page is out of range"
    );

    let name = format!("page.{index}");
    let packed = file.get(&name, &[file.length(&name)?])?;
    Ok(Page { size: [width, height], last_level, charts, is_bc1: settings.bc1, packed })
}
