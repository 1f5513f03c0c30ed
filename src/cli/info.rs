//! `roughcast info`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::terminal::table;
use super::{Context, input};
use crate::btf::formats::{self, Opened};
use crate::btf::{Domain, Origin};
use crate::error::ensure;
use crate::{Material, Mesh, Progress, Result, Synthesis, Up, files, model, units};

#[derive(clap::Args)]
pub struct Arguments {
    /// A BTF, a model, an atlas, an OBJ or glTF file, or the name of a built-in mesh
    file: PathBuf,
    /// Also write what is inside a random-field model (cluster index, relief, subspaces), or an atlas's pages, as PNGs
    #[arg(long, value_name = "DIR")]
    pictures: Option<PathBuf>,
}

type Description = (Value, Vec<(&'static str, String)>);

pub fn run(Arguments { file, pictures }: &Arguments, context: &Context) -> Result<()> {
    let progress = &context.terminal.progress;
    let is_built_in_mesh = !file.exists() && file.to_str().is_some_and(|name| Mesh::BUILT_IN.contains(&name));
    let (object, rows) = if is_built_in_mesh || Mesh::is_mesh_file(file) {
        mesh(file, progress)?
    } else if input::holds_images(file)? {
        let Opened { stream, file_bytes, factors } = formats::open(file, context.reading())?;
        let (mut object, mut rows) =
            images(crate::btf::formats::rough::RAW, file_bytes, &stream.domain, &stream.origin);
        object["bits"] = if stream.is_deep { 16 } else { 8 }.into();
        if let Some(factors) = factors {
            let ranks: Vec<usize> = factors.blocks.iter().map(|block| block.rank).collect();
            rows.push(("components", ranks.iter().map(usize::to_string).collect::<Vec<_>>().join(" + ")));
            object["components"] = ranks.into();
        }
        (object, rows)
    } else {
        material(file, context)?
    };
    pictures.iter().try_for_each(|folder| write_pictures(file, folder, context))?;
    context.terminal.report(&object, &table(&rows))
}

fn mesh(path: &Path, progress: &Progress) -> Result<Description> {
    let mesh = crate::Mesh::named(path, Up::Auto, progress)?;
    let bytes = path.metadata().map_or(0, |file| file.len());
    let triangles = mesh.triangles();
    let vertices = mesh.vertices.len();
    let parts: Vec<&str> = mesh.parts.iter().map(|part| part.name.as_str()).collect();
    let object = json!({ "kind": "mesh", "bytes": bytes, "triangles": triangles, "vertices": vertices, "parts": parts });
    let rows = vec![
        ("kind", "mesh".into()),
        ("size", units::bytes(bytes)),
        ("triangles", triangles.to_string()),
        ("vertices", vertices.to_string()),
        ("parts", parts.join(", ")),
    ];
    Ok((object, rows))
}

fn material(path: &Path, context: &Context) -> Result<Description> {
    let material = input::material(path, context)?;
    let on_disk = path.metadata().ok().filter(|_| crate::files::demo_name(path).is_none());
    let bytes = on_disk.map_or(material.bytes(), |file| file.len());
    let (mut object, mut rows) = images(material.kind(), bytes, &material.source_domain(), &material.origin);
    if let Some(description) = scenery(&material, bytes) {
        return Ok(description);
    }
    if let Some(umbrellas) = material.as_umbrellas() {
        let census = umbrellas.census();
        let settings = &umbrellas.design.settings;
        rows.truncate(2);
        rows.extend([
            (
                "umbrellas",
                format!("{} from {} bases of {} vertices", census.umbrellas, census.bases, census.vertices),
            ),
            ("grid", format!("{0}×{0} cells, {1} levels of detail", census.grid, census.levels)),
            ("in a cell", format!("{:.1}, and at most {}", census.mean_per_cell, census.most_per_cell)),
            (
                "size",
                format!(
                    "{} ({} as a conventional texture)",
                    units::bytes(bytes),
                    units::bytes(census.equivalent_bytes)
                ),
            ),
            ("ratio", units::ratio(material.ratio())),
            ("shadings", material.shadings().join(", ")),
        ]);
        json!(census).as_object().into_iter().flatten().for_each(|(key, value)| object[key] = value.clone());
        object["ratio"] = material.ratio().into();
        object["settings"] = json!(settings);
        object["shadings"] = material.shadings().into();
    }
    if let Some(record) = &material.record {
        rows[0].1 = format!("{} ({})", material.kind(), model::Kind::named(material.kind())?.summary());
        rows.push(("ratio", units::ratio(material.ratio())));
        rows.extend(record.psnr.map(|psnr| ("PSNR", format!("{psnr:.2} dB"))));
        rows.extend(super::anatomy::describe(&material, &mut object));
        rows.push(("settings", record.flags()));
        rows.push(("shadings", material.shadings().join(", ")));
        object["ratio"] = material.ratio().into();
        object["psnr"] = record.psnr.into();
        object["settings"] = record.settings.clone();
        if let Some(synthesis) = material.synthesis() {
            let start = Instant::now();
            let [width, height] = synthesis.size;
            material.resynthesised(Synthesis { seed: synthesis.seed + 1, ..synthesis })?;
            let seconds = start.elapsed().as_secs_f64();
            rows.push(("synthesis", format!("{width}×{height} by default, in {seconds:.2} s")));
            object["synthesis"] = json!({ "width": width, "height": height, "seconds": seconds });
        }
        object["raw_bytes"] = record.source_bytes.into();
        object["shadings"] = material.shadings().into();
    }
    Ok((object, rows))
}

/// Nothing, unless the material is a scene or its atlas.
pub fn scenery(material: &Material, bytes: u64) -> Option<Description> {
    let scenery = material.as_scenery()?;
    let triangles = scenery.triangles().len();
    let source_bytes = scenery.source_bytes();
    let mut object = scenery.tree().map_or_else(
        || json!({ "triangles": triangles, "source_bytes": source_bytes }),
        |tree| json!(tree.census()),
    );
    object["kind"] = material.kind().into();
    object["bytes"] = bytes.into();
    object["source"] = material.origin.source.clone().into();
    let mut rows = vec![
        ("kind", material.kind().into()),
        ("source", material.origin.title()),
        ("triangles", triangles.to_string()),
        ("size", units::bytes(bytes)),
    ];
    if let Some(tree) = scenery.tree() {
        let census = tree.census();
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        object["settings"] = json!(tree.settings);
        object["shadings"] = material.shadings().into();
        rows.extend([
            ("tree", format!("{} charts on {} pages in {} nodes", census.charts, census.pages, census.nodes)),
            (
                "occupancy",
                format!(
                    "{} packed, {} stretched, {} filled",
                    percent(census.occupancy_unstretched),
                    percent(census.occupancy_optimised),
                    percent(census.occupancy)
                ),
            ),
            (
                "textures",
                format!(
                    "{} in the leaves and {} in all, from {}",
                    units::bytes(census.leaf_bytes),
                    units::bytes(census.texture_bytes),
                    units::bytes(source_bytes)
                ),
            ),
            ("shadings", material.shadings().join(", ")),
        ]);
    }
    Some((object, rows))
}

fn images(kind: &str, bytes: u64, domain: &Domain, origin: &Origin) -> Description {
    let layout = domain.layout;
    let views = domain.views.len();
    let lights = domain.lights.len();
    let object = json!({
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
        "seamless": origin.seamless, "headroom": origin.curve,
    });
    let crop = origin.crop.map_or(String::new(), |crop| format!(", crop {crop}"));
    let mut rows = vec![
        ("kind", kind.into()),
        ("source", origin.title() + &crop),
        ("texels", layout.to_string()),
        ("directions", format!("{views} views × {lights} lights")),
        ("size", format!("{} ({} as raw images)", units::bytes(bytes), units::bytes(domain.raw_bytes()))),
    ];
    rows.extend(
        (origin.curve.peak() > 1.0)
            .then(|| ("headroom", format!("HDR, up to {} times white", origin.curve.peak()))),
    );
    (object, rows)
}

fn write_pictures(path: &Path, folder: &Path, context: &Context) -> Result<()> {
    let material = input::material(path, context)?;
    let pictures = material.pictures();
    ensure!(!pictures.is_empty(), "{}: a {} has no pictures inside it", path.display(), material.kind());
    files::create_folder(folder)?;
    pictures.iter().try_for_each(|(name, picture)| {
        files::write_png(
            &folder.join(name.replace(' ', "-") + ".png"),
            picture,
            &format!("{name} in {}", material.title()),
        )
    })
}
