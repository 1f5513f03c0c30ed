//! A material for another engine: one WGSL file that needs no other, its data as plain bytes, and a
//! manifest; see `docs/export.md`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::error::{Setting, ensure};
use crate::material::Material;
use crate::material::shader::{Capacity, Geometry, TABLE_WIDTH, Tables};
use crate::{Progress, Result, files};

pub const FILES: [&str; 4] = ["material.wgsl", "table.bin", "pages.bin", "material.json"];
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
    let code = inputs.wgsl(&[include_str!("../../shaders/exported.wgsl")], tables)?;
    let code = prefixed(&code.replace("@group(1)", &format!("@group({group})")), prefix);
    let table = inputs.padded_table(tables);
    let pages = inputs.planes.as_ref().map(|planes| {
let [width, height] = planes.grid.page_size();
let format = if planes.srgb { "rgba8unorm-srgb" } else { "rgba8unorm" };
        json!({ "file": FILES[2], "binding": 1, "sampler_binding": 2, "format": format, "width": width, "height": height, "layers": planes.grid.pages })
    });
    let mut manifest = json!({
        "title": material.title(), "kind": material.kind(), "shading": material.current_shading().name(), "size": material.size(),
        "wgsl": FILES[0], "function": format!("{prefix}_shade"), "group": group, "pages": pages,
        "table": { "file": FILES[1], "binding": 0, "rows": table.len() },
    });
    if tables == Tables::Texture {
        manifest["table"]["texture"] =
            json!({ "format": "rgba32uint", "width": TABLE_WIDTH, "height": table.len() / TABLE_WIDTH });
    }

    files::create_folder(folder)?;
    let paths = FILES.map(|name| folder.join(name));
    // All four are written before any replaces an older one, since they only make sense together.
    let staged = [
        files::stage(&paths[0], |writer| Ok(writer.write_all(code.as_bytes())?))?,
        files::stage(&paths[1], |writer| Ok(writer.write_all(bytemuck::cast_slice(&table))?))?,
        files::stage(&paths[2], |writer| {
            let mut write = |_, page: &[[u8; 4]]| Ok(writer.write_all(page.as_flattened())?);
            inputs.planes.iter().try_for_each(|planes| planes.paint_all(progress, &mut write))
        })?,
        files::stage(&paths[3], |writer| Ok(writeln!(writer, "{manifest:#}")?))?,
    ];
    staged.into_iter().try_for_each(files::Staged::publish)?;
    Ok(paths)
}

/// Renames whatever is declared at the top level. A member of the same name changes with it, harmlessly.
fn prefixed(wgsl: &str, prefix: &str) -> String {
    let declared = |line: &str| {
        let mut words = line.split(|c| !is_in_word(c)).filter(|word| !word.is_empty());
        let is_binding = line.starts_with("@group");
        let is_item = ["fn ", "const ", "struct ", "alias "].iter().any(|keyword| line.starts_with(keyword));
        match is_binding {
            true => line.split(':').next()?.rsplit(' ').next().map(str::to_owned),
            false => words.nth(1).filter(|_| is_item).map(str::to_owned),
        }
    };
    let names: HashSet<String> = wgsl.lines().filter_map(declared).collect();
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
