//! A material for another engine: one file of code that needs no other, its data as plain bytes, and a
//! manifest; see `docs/export.md`.

pub mod atlas;
pub mod code;
pub mod glb;
mod gltf;
mod maps;

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use serde_json::{Value, json};

use self::code::Functions;
pub use self::maps::MAP_FILES;
use crate::btf::formats::map_set::MANIFEST_FILE;
use crate::error::{Setting, ensure};
use crate::material::Material;
use crate::material::language::Language;
use crate::material::planes::Planes;
use crate::material::reflectance::{self, Reflectance};
use crate::material::shader::{Capacity, Geometry, Row, ShaderInputs, TABLE_WIDTH, Tables};
use crate::material::wgsl::is_in_word;
use crate::{Progress, Result, files, units};

const TABLE_FILE: &str = "table.bin";
const PAGES_FILE: &str = "pages.bin";
/// WebGPU's default limit, so that the data loads anywhere.
const PORTABLE: Capacity = Capacity { texture_side: 8192, plane_bytes: 1 << 30, ..Capacity::AMPLE };

/// The most that WebGPU binds of a storage buffer, unless a program asks for more.
const MOST_BOUND_BYTES: usize = 128 << 20;
/// WebGPU guarantees four bind groups, and most adapters have eight.
const MAX_GROUPS: u8 = 8;

/// How exported code fits into an engine's own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportSettings {
    /// Starts every name in the code, so that several materials can share a shader. By default `material`.
    pub prefix: String,
    /// The bind group of the material's table, pages and sampler. By default 1.
    pub group: u8,
    /// Where the shader reads its table from. By default a storage buffer; in GLSL, always a texture.
    pub tables: Tables,
    /// Whether a table stays in a buffer although it is over the 128 MiB that WebGPU binds by default. If not, as by default,
    /// it goes into a texture.
    pub allows_large_buffer: bool,
    /// By default WGSL.
    pub language: Language,
}

impl Default for ExportSettings {
    fn default() -> Self {
        Self {
            prefix: "material".into(),
            group: 1,
            tables: Tables::Buffer,
            allows_large_buffer: false,
            language: Language::Wgsl,
        }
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

    /// What is written, with the code first.
    pub(crate) fn files(&self) -> [&'static str; 4] {
        [code_file(self.language), TABLE_FILE, PAGES_FILE, MANIFEST_FILE]
    }

    /// Where a table of this many rows goes.
    fn tables_for(&self, rows: usize, warn: impl Fn(String)) -> Tables {
        let bytes = rows * size_of::<Row>();
        let mut tables = if self.language == Language::Glsl { Tables::Texture } else { self.tables };
        let size = units::bytes(bytes as u64);
        let fits_texture = rows <= TABLE_WIDTH * PORTABLE.texture_side;
        if tables == Tables::Buffer && bytes > MOST_BOUND_BYTES {
            let cause = format!("its table of {size} is more than WebGPU binds as a buffer by default");
            if fits_texture && !self.allows_large_buffer {
                warn(format!("{cause}, so it is written as a texture"));
                tables = Tables::Texture;
            } else {
                warn(format!("{cause}; ask for a higher maxStorageBufferBindingSize and maxBufferSize"));
            }
        } else if tables == Tables::Texture && !fits_texture {
            warn(format!(
                "its table of {size} makes a taller texture than WebGPU has by default; ask for a higher maxTextureDimension2D"
            ));
        }
        tables
    }
}

fn code_file(language: Language) -> &'static str {
    match language {
        Language::Wgsl => "material.wgsl",
        Language::Glsl => "material.glsl",
        Language::Hlsl => "material.hlsl",
        Language::Msl => "material.metal",
    }
}

fn code_extension(language: Language) -> &'static str {
    code_file(language).trim_start_matches("material.")
}

/// A material's shader and data, if they need nothing of the mesh.
pub(crate) fn flat_inputs(
    material: &Material,
    capacity: Capacity,
    progress: &Progress,
) -> Result<ShaderInputs> {
    material.require_own_data()?;
    let inputs = material.shader(capacity)?;
    ensure!(
        inputs.geometry != Geometry::Shell,
        "this shading needs a shell round the mesh; use {} 2d",
        Setting("shading")
    );
    if inputs.geometry == Geometry::Displaced {
        progress.warn(format!("{} is exported without the displacement of the mesh", material.title()));
    }
    if let Some(warning) = inputs.reduction(material) {
        progress.warn(warning);
    }
    Ok(inputs)
}

/// Adds what `shaders/exported_sampler.wgsl` reads.
fn add_sampler(inputs: &mut ShaderInputs, material: &Material) {
    inputs.section("LIGHT_DENSITIES", &Reflectance::of(material).density_nodes());
    inputs.declare(&reflectance::constants());
}

/// Writes a material into `folder` for another engine, and returns the paths: its code, such as `material.wgsl`; `table.bin`;
/// `pages.bin`; and `material.json`, which describes the others. A `pbr` model's maps are written beside them, as PNG files.
pub fn export(
    material: &Material,
    folder: impl AsRef<Path>,
    settings: &ExportSettings,
    progress: &Progress,
) -> Result<[PathBuf; 4]> {
    settings.check()?;
    let folder = folder.as_ref();
    let mut inputs = flat_inputs(material, PORTABLE, progress)?;
    add_sampler(&mut inputs, material);
    let tables = settings
        .tables_for(inputs.table.len(), |cause| progress.warn(format!("{}: {cause}", material.title())));
    let code =
        code::write(&inputs, &ExportSettings { tables, ..settings.clone() }, Functions::ShadingAndSampler)?;
    let table = inputs.padded_table(tables);
    let &ExportSettings { ref prefix, group, language, .. } = settings;
    let names = settings.files();
    let mut manifest = json!({
        "title": material.title(),
        "kind": material.kind(),
        "shading": material.current_shading().name(),
        "size": material.size(),
        "language": format!("{language:?}").to_lowercase(),
        "code": names[0],
        "function": format!("{prefix}_shade"),
        "steps": [format!("{prefix}_shade_point"), format!("{prefix}_shade_light")],
        "importance_sampling": [format!("{prefix}_sample_light"), format!("{prefix}_light_pdf")],
        "group": group,
        "pages": inputs.planes.as_ref().map(describe_pages),
        "table": { "file": TABLE_FILE, "binding": 0, "rows": table.len() },
    });
    if language == Language::Wgsl {
        manifest["wgsl"] = names[0].into();
    }
    if tables == Tables::Texture {
        manifest["table"]["texture"] =
            json!({ "format": "rgba32uint", "width": TABLE_WIDTH, "height": table.len() / TABLE_WIDTH });
    }

    if let Some(mm_per_texel) = material.origin.mm_per_texel {
        manifest["mm_per_texel"] = mm_per_texel.into();
    }
    let texture_maps = material.texture_maps();
    if let Some(texture_maps) = &texture_maps {
        manifest["maps"] = maps::describe(texture_maps);
    }

    files::create_folder(folder)?;
    let paths = names.map(|name| folder.join(name));
    let [code_path, table_path, pages_path, manifest_path] = &paths;
    // All are written before any replaces an older one, since they only make sense together.
    let staged = [
        files::stage(code_path, |writer| Ok(writer.write_all(code.as_bytes())?))?,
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
    let staged_maps =
        texture_maps.map_or(Ok(Vec::new()), |texture_maps| maps::stage(texture_maps, folder))?;
    staged.into_iter().chain(staged_maps).try_for_each(files::Staged::publish)?;
    for &other in Language::value_variants() {
        let older = folder.join(code_file(other));
        if other != language && older.exists() {
            let older = older.display();
            progress.warn(format!("{older} is from an earlier export, and may not match the new table"));
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_that_webgpu_cannot_bind_becomes_a_texture_unless_a_buffer_is_asked_for() {
        let asked = ExportSettings { allows_large_buffer: true, ..ExportSettings::default() };
        for (settings, megabytes, tables, warning) in [
            (ExportSettings::default(), 130, Tables::Buffer, ""),
            (ExportSettings::default(), 170, Tables::Texture, "written as a texture"),
            (asked, 170, Tables::Buffer, "maxStorageBufferBindingSize"),
        ] {
            let warnings = std::cell::RefCell::new(String::new());
            assert_eq!(
                settings.tables_for(megabytes * 62_500, |text| *warnings.borrow_mut() += &text),
                tables
            );
            assert!(
                warnings.borrow().contains(warning) && warnings.borrow().is_empty() == warning.is_empty()
            );
        }
    }
}
