//! A material for another engine: one WGSL file that needs no other, its data as plain bytes, and a
//! manifest; see `docs/export.md`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::error::{Setting, ensure};
use crate::material::Material;
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Geometry, TABLE_WIDTH, Tables};
use crate::render::words::Words;
use crate::{Progress, Result, files};

const WGSL_FILE: &str = "material.wgsl";
const TABLE_FILE: &str = "table.bin";
const PAGES_FILE: &str = "pages.bin";
const MANIFEST_FILE: &str = "material.json";
pub const FILES: [&str; 4] = [WGSL_FILE, TABLE_FILE, PAGES_FILE, MANIFEST_FILE];
/// WebGPU's default limit, so that the data loads anywhere.
const PORTABLE: Capacity = Capacity { texture_side: 8192, plane_bytes: 1 << 30, brick_bytes: 0 };

/// WebGPU guarantees four bind groups, and most adapters have eight.
const MAX_GROUPS: u8 = 8;

/// How exported WGSL fits into an engine's own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportSettings {
    /// Starts every name in the WGSL, so that several materials can share a shader. By default `material`.
    pub prefix: String,
    /// The bind group of the material's table, pages and sampler. By default 1.
    pub group: u8,
    /// Where the shader reads its table from. By default a storage buffer.
    pub tables: Tables,
}

impl Default for ExportSettings {
    fn default() -> Self {
        Self { prefix: "material".into(), group: 1, tables: Tables::Buffer }
    }
}

impl ExportSettings {
    pub(crate) fn check(&self) -> Result<()> {
        let is_identifier =
            self.prefix.starts_with(|c: char| c.is_ascii_alphabetic()) && self.prefix.chars().all(is_in_word);
        ensure!(is_identifier, "{} must be a letter, then letters, digits or _", Setting("prefix"));
        ensure!(self.group < MAX_GROUPS, "{} must be below {MAX_GROUPS}", Setting("group"));
        Ok(())
    }
}

fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Writes a material into `folder` for another engine, and returns the paths: `material.wgsl`, `table.bin`, `pages.bin`
/// and `material.json`, which describes the others.
pub fn export(
    material: &Material,
    folder: impl AsRef<Path>,
    settings: &ExportSettings,
    progress: &Progress,
) -> Result<[PathBuf; 4]> {
    settings.check()?;
    material.require_own_data()?;
    let folder = folder.as_ref();
    let &ExportSettings { ref prefix, group, tables } = settings;
    let inputs = material.shader(PORTABLE)?;
    ensure!(
        inputs.geometry != Geometry::Shell,
        "this shading needs a shell round the mesh; use {} 2d",
        Setting("shading")
    );
    if let Some(warning) = inputs.reduction(material) {
        progress.warn(warning);
    }

    let code = inputs.wgsl(&[include_str!("../../shaders/exported.wgsl"), Words::Sampled.wgsl()], tables)?;
    let code = prefixed(&code.replace("@group(1)", &format!("@group({group})")), prefix);
    let table = inputs.padded_table(tables);
    let mut manifest = json!({
        "title": material.title(),
        "kind": material.kind(),
        "shading": material.current_shading().name(),
        "size": material.size(),
        "wgsl": WGSL_FILE,
        "function": format!("{prefix}_shade"),
        "group": group,
        "pages": inputs.planes.as_ref().map(describe_pages),
        "table": { "file": TABLE_FILE, "binding": 0, "rows": table.len() },
    });
    if tables == Tables::Texture {
        manifest["table"]["texture"] =
            json!({ "format": "rgba32uint", "width": TABLE_WIDTH, "height": table.len() / TABLE_WIDTH });
    }

    files::create_folder(folder)?;
    let paths = FILES.map(|name| folder.join(name));
    let [wgsl_path, table_path, pages_path, manifest_path] = &paths;
    // All four are written before any replaces an older one, since they only make sense together.
    let staged = [
        files::stage(wgsl_path, |writer| Ok(writer.write_all(code.as_bytes())?))?,
        files::stage(table_path, |writer| Ok(writer.write_all(bytemuck::cast_slice(&table))?))?,
        files::stage(pages_path, |writer| {
            let mut write = |_, page: &[[u8; 4]]| Ok(writer.write_all(page.as_flattened())?);
            match &inputs.planes {
                Some(planes) => planes.paint_all(progress, &mut write),
                None => Ok(()),
            }
        })?,
        files::stage(manifest_path, |writer| Ok(writeln!(writer, "{manifest:#}")?))?,
    ];
    staged.into_iter().try_for_each(files::Staged::publish)?;
    Ok(paths)
}

/// The manifest's entry for the texture array.
fn describe_pages(planes: &Planes) -> Value {
    let [width, height] = planes.grid.page_size();
    let format = if planes.srgb { "rgba8unorm-srgb" } else { "rgba8unorm" };
    json!({
        "file": PAGES_FILE,
        "binding": 1,
        "sampler_binding": 2,
        "format": format,
        "width": width,
        "height": height,
        "layers": planes.grid.pages,
    })
}

/// The name that a line of WGSL declares at the top level, if any.
fn declared_name(line: &str) -> Option<&str> {
    if line.starts_with("@group") {
        // A binding's name is the last word before its type.
        line.split(':').next()?.rsplit(' ').next()
    } else if ["fn ", "const ", "struct ", "alias "].iter().any(|keyword| line.starts_with(keyword)) {
        line.split(|c| !is_in_word(c)).filter(|word| !word.is_empty()).nth(1)
    } else {
        None
    }
}

/// Renames whatever is declared at the top level. A member of the same name changes with it, harmlessly.
fn prefixed(wgsl: &str, prefix: &str) -> String {
    let names: HashSet<&str> = wgsl.lines().filter_map(declared_name).collect();
    let mut renamed = String::new();
    for line in wgsl.lines().filter(|line| !line.starts_with("//#")) {
        let (code, comment) = line.split_at(line.find("//").unwrap_or(line.len()));
        for piece in code.split_inclusive(|c| !is_in_word(c)) {
            if names.contains(piece.trim_end_matches(|c| !is_in_word(c))) {
                renamed.extend([prefix, "_"]);
            }
            renamed += piece;
        }
        renamed.extend([comment, "\n"]);
    }
    renamed
}
