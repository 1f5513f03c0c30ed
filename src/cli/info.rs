//! `roughcast info`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::terminal::table;
use super::{Context, anatomy, input};
use crate::asset::{Drawable, Opener};
use crate::btf::formats::{self, Opened};
use crate::btf::{Domain, Origin};
use crate::error::{InFile, Setting, ensure};
use crate::mesh::PartsBy;
use crate::mesh::formats::is_mesh_file;
use crate::model::Kind;
use crate::{Material, Mesh, Result, Shading, Synthesis, TexturedScene, UmbrellaTexture, files, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// A BTF, a model, an atlas, a mesh file, or the name of a built-in mesh
    file: PathBuf,
    /// Also write what is inside a random-field model (cluster index, relief, subspaces),
    /// a pbr model's maps, or an atlas's pages, as PNGs
    #[arg(long, value_name = "DIR")]
    pictures: Option<PathBuf>,
    /// What makes a part of a mesh file
    #[arg(long, default_value = "auto", value_name = "WHAT")]
    parts_by: PartsBy,
}

/// What there is to say, as JSON and as the rows of a table.
pub struct Description {
    pub json: Value,
    rows: Vec<(&'static str, String)>,
}

impl Description {
    fn new(json: Value) -> Self {
        Self { json, rows: Vec::new() }
    }

    pub fn row(&mut self, name: &'static str, value: impl ToString) {
        self.rows.push((name, value.to_string()));
    }

    fn shadings(&mut self, shadings: &[Shading]) {
        let names = Shading::names(shadings);
        self.row("shadings", names.join(", "));
        self.json["shadings"] = names.into();
    }

    pub fn report(&self, context: &Context) -> Result<()> {
        context.terminal.report(&self.json, &table(&self.rows))
    }
}

pub fn run(Arguments { file, pictures, parts_by }: &Arguments, context: &Context) -> Result<()> {
    let is_mesh = is_mesh_file(file) || (!file.exists() && Mesh::is_built_in(file));
    if *parts_by != PartsBy::Auto && !is_mesh_file(file) {
        context.progress().warn_unless_heeded(Setting("parts_by"), "mesh files");
    }
    if pictures.is_none() && is_mesh {
        return mesh(file, *parts_by, context)?.report(context);
    }
    if pictures.is_none() && Opener::holds_images(file)? {
        return images_on_disk(file, context)?.report(context);
    }

    let drawable = input::drawable(file, context)?;
    if let Some(folder) = pictures {
        write_pictures(&drawable, folder).in_file(file)?;
    }
    let on_disk = bytes_on_disk(file);
    let description = match &drawable {
        Drawable::Material(opened) => material(opened, on_disk.unwrap_or(opened.bytes()))?,
        Drawable::Umbrellas(texture) => umbrellas(texture, on_disk.unwrap_or(texture.material().bytes())),
        Drawable::TexturedScene(scene) => textured_scene(scene, on_disk.unwrap_or_else(|| scene.bytes())),
    };
    description.report(context)
}

/// The size of a file; none for a built-in.
fn bytes_on_disk(file: &Path) -> Option<u64> {
    if files::demo_name(file).is_some() {
        return None;
    }
    Some(file.metadata().ok()?.len())
}

fn mesh(path: &Path, parts_by: PartsBy, context: &Context) -> Result<Description> {
    let mesh = context.opener().with_parts_by(parts_by).mesh(path)?;
    let bytes = path.metadata().map_or(0, |file| file.len());
    let triangles = mesh.triangles();
    let vertices = mesh.vertices.len();
    let parts: Vec<&str> = mesh.parts.iter().map(|part| part.name.as_str()).collect();
    let mut description = Description::new(json!({
        "kind": "mesh",
        "bytes": bytes,
        "triangles": triangles,
        "vertices": vertices,
        "parts": parts,
        "radius_m": mesh.radius_m,
    }));
    description.row("kind", "mesh");
    description.row("size", units::bytes(bytes));
    description.row("triangles", triangles);
    description.row("vertices", vertices);
    description.row("radius", format!("{:.3} m", mesh.radius_m));
    let surveys = mesh.survey_parts();
    description.json["part_details"] = json!(surveys);
    for (index, (name, survey)) in parts.iter().zip(&surveys).enumerate() {
        description.row(if index == 0 { "parts" } else { "" }, format!("{name}: {survey}"));
    }
    Ok(description)
}

/// Describes raw images without reading them all.
fn images_on_disk(path: &Path, context: &Context) -> Result<Description> {
    let Opened { stream, file_bytes, factors, colours } = formats::open(path, context.opener().reading)?;
    let mut description = any_material(formats::rough::RAW, file_bytes, &stream.domain, &stream.origin);
    description.json["bits"] = if stream.is_deep { 16 } else { 8 }.into();
    if let Some(colours) = colours {
        description.row("colour space", &colours);
        description.json["colour_space"] = colours.into();
    }
    if let Some(factors) = factors {
        let ranks: Vec<usize> = factors.blocks.iter().map(|block| block.rank).collect();
        description.row("components", ranks.iter().map(usize::to_string).collect::<Vec<_>>().join(" + "));
        description.json["components"] = ranks.into();
    }
    Ok(description)
}

fn material(material: &Material, bytes: u64) -> Result<Description> {
    let mut description = any_material(material.kind(), bytes, &material.source_domain(), &material.origin);
    let Some(record) = &material.record else { return Ok(description) };
    let kind = Kind::named(material.kind())?;
    description.rows[0] = ("kind", format!("{kind} ({})", kind.summary()));
    description.row("ratio", units::ratio(material.ratio()));
    if let Some(psnr) = record.psnr {
        description.row("PSNR", format!("{psnr:.2} dB"));
    }
    description.rows.extend(anatomy::describe(material, &mut description.json));
    description.row("settings", record.flags());
    description.shadings(material.available_shadings());
    description.json["ratio"] = material.ratio().into();
    description.json["psnr"] = record.psnr.into();
    description.json["settings"] = record.settings.clone();
    description.json["raw_bytes"] = record.source_bytes.into();

    if let Some(synthesis) = material.synthesis() {
        let [width, height] = synthesis.size;
        let start = Instant::now();
        material.resynthesised(Synthesis { seed: synthesis.seed + 1, ..synthesis })?;
        let seconds = start.elapsed().as_secs_f64();
        description.row("synthesis", format!("{width}×{height} by default, in {seconds:.2} s"));
        description.json["synthesis"] = json!({ "width": width, "height": height, "seconds": seconds });
    }
    Ok(description)
}

fn umbrellas(texture: &UmbrellaTexture, bytes: u64) -> Description {
    let material = texture.material();
    let census = texture.census();
    let mut description = any_material(material.kind(), bytes, &material.source_domain(), &material.origin);
    // It has no texels or directions to speak of, so only its kind and its source stay in the table.
    description.rows.truncate(2);
    let umbrellas =
        format!("{} from {} bases of {} vertices", census.umbrellas, census.bases, census.vertices);
    let in_a_cell = format!("{:.1}, and at most {}", census.mean_per_cell, census.most_per_cell);
    let equivalent = units::bytes(census.equivalent_bytes);
    description.row("umbrellas", umbrellas);
    if census.swatches > 0 {
        description.row("palette", format!("{} swatch(es)", census.swatches));
    }
    if census.morph_targets > 0 {
        description.row("morph targets", census.morph_targets);
    }
    description.row("grid", format!("{0}×{0} cells, {1} levels of detail", census.grid, census.levels));
    description.row("in a cell", in_a_cell);
    description.row("size", format!("{} ({equivalent} as a conventional texture)", units::bytes(bytes)));
    description.row("ratio", units::ratio(material.ratio()));
    description.shadings(material.available_shadings());
    for (key, value) in json!(census).as_object().into_iter().flatten() {
        description.json[key] = value.clone();
    }
    description.json["ratio"] = material.ratio().into();
    description.json["settings"] = json!(texture.design().settings);
    description
}

pub fn textured_scene(scene: &TexturedScene, bytes: u64) -> Description {
    let triangles = scene.triangles().len();
    let mut description = Description::new(match scene.tree() {
        Some(tree) => json!(tree.census()),
        None => json!({ "triangles": triangles, "source_bytes": scene.source_bytes() }),
    });
    description.json["kind"] = scene.kind().into();
    description.json["bytes"] = bytes.into();
    description.json["source"] = scene.origin.source.clone().into();
    description.row("kind", scene.kind());
    description.row("source", scene.origin.title());
    description.row("triangles", triangles);
    description.row("size", units::bytes(bytes));

    let Some(tree) = scene.tree() else { return description };
    let census = tree.census();
    let tree_size = format!("{} charts on {} pages in {} nodes", census.charts, census.pages, census.nodes);
    let occupancy = format!(
        "{:.1}% packed, {:.1}% stretched, {:.1}% filled",
        100.0 * census.occupancy_unstretched,
        100.0 * census.occupancy_optimised,
        100.0 * census.occupancy
    );
    let textures = format!(
        "{} in the leaves and {} in all, from {}",
        units::bytes(census.leaf_bytes),
        units::bytes(census.texture_bytes),
        units::bytes(census.source_bytes)
    );
    description.json["settings"] = json!(tree.settings);
    description.row("tree", tree_size);
    description.row("occupancy", occupancy);
    description.row("textures", textures);
    description.shadings(scene.available_shadings());
    description
}

/// Describes what all materials have. The first two rows are the kind and the source.
fn any_material(kind: &str, bytes: u64, domain: &Domain, origin: &Origin) -> Description {
    let layout = domain.layout;
    let views = domain.views.len();
    let lights = domain.lights.len();
    let size_mm = origin.mm_per_texel.map(|texel| layout.size().map(|side| side as f32 * texel));
    let mut description = Description::new(json!({
        "kind": kind,
        "bytes": bytes,
        "raw_bytes": domain.raw_bytes(),
        "width": layout.width,
        "height": layout.height,
        "tiles": layout.tiles,
        "views": views,
        "lights": lights,
        "source": origin.source,
        "crop": origin.crop.map(|crop| [crop.x, crop.y, crop.width, crop.height]),
        "simulated": origin.simulated,
        "seamless": origin.seamless,
        "headroom": origin.curve,
        "size_mm": size_mm,
    }));
    let crop = origin.crop.map_or(String::new(), |crop| format!(", crop {crop}"));
    description.row("kind", kind);
    description.row("source", origin.title() + &crop);
    description.row("texels", layout);
    if let Some([width, height]) = size_mm {
        description.row("physical size", format!("{width:.1} × {height:.1} mm"));
    }
    description.row("directions", format!("{views} views × {lights} lights"));
    let raw_size = units::bytes(domain.raw_bytes());
    description.row("size", format!("{} ({raw_size} as raw images)", units::bytes(bytes)));
    if origin.curve.is_hdr() {
        description.row("headroom", format!("HDR, up to {} times white", origin.curve.peak()));
    }
    description
}

fn write_pictures(drawable: &Drawable, folder: &Path) -> Result<()> {
    let pictures = drawable.pictures();
    ensure!(!pictures.is_empty(), "the kind `{}` has no pictures inside it", drawable.kind());
    files::create_folder(folder)?;
    for (name, picture) in pictures {
        let path = folder.join(name.replace(' ', "-") + ".png");
        files::write_png(&path, &picture, &format!("{name} in {}", drawable.title()))?;
    }
    Ok(())
}
