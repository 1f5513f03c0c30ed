//! Writes a city as OBJ, MTL and PNG files.

use std::io::{Cursor, Write};
use std::path::Path;

use glam::{DVec2, DVec3, Vec3};
use image::ImageFormat;
use rayon::prelude::*;

use super::{City, CityMaterial};
use crate::error::InFile;
use crate::mesh::Corner;
use crate::{Error, Progress, Result, files};

impl City {
    /// Writes the OBJ with y up, its MTL beside it, and the textures in a folder beside those.
    pub fn save(&self, path: &Path, progress: &Progress) -> Result<()> {
        let stem = path.file_stem().unwrap_or_default().display().to_string();
        let folder = path.with_file_name(format!("{stem}-textures"));
        files::create_folder(&folder)?;

        let stage = progress.stage("writing textures", self.materials.len());
        self.materials.par_iter().try_for_each(|material| {
            material.save_picture(&folder)?;
            stage.step()
        })?;
        files::write(&path.with_extension("mtl"), |writer| self.write_mtl(writer, &stem))?;
        files::write(path, |writer| self.write_obj(writer, &stem))
    }

    fn write_mtl(&self, mut writer: impl Write, stem: &str) -> Result<()> {
        for CityMaterial { name, painting } in &self.materials {
            let Vec3 { x, y, z } = painting.colour;
            writeln!(writer, "newmtl {name}\nKd {x:.3} {y:.3} {z:.3}\nmap_Kd {stem}-textures/{name}.png\n")?;
        }
        Ok(())
    }

    fn write_obj(&self, mut writer: impl Write, stem: &str) -> Result<()> {
        writeln!(writer, "# A simulated city, in metres\nmtllib {stem}.mtl")?;
        for (index, (corners, &material)) in self.soup.0.iter().zip(&self.material_of).enumerate() {
            if index == 0 || self.material_of[index - 1] != material {
                writeln!(writer, "usemtl {}", self.materials[material].name)?;
            }
            for Corner { position: DVec3 { x, y, z }, uv, .. } in corners {
                let DVec2 { x: u, y: v } = uv.unwrap_or_default();
                writeln!(writer, "v {x:.2} {z:.2} {:.2}\nvt {u} {v}", -y)?;
            }
            let DVec3 { x, y, z } = corners[0].normal.unwrap_or_default();
            writeln!(writer, "vn {x:.3} {z:.3} {:.3}\nf -3/-3/-1 -2/-2/-1 -1/-1/-1", -y)?;
        }
        Ok(())
    }
}

impl CityMaterial {
    fn save_picture(&self, folder: &Path) -> Result<()> {
        let path = folder.join(format!("{}.png", self.name));
        let mut png = Cursor::new(Vec::new());
        self.painting.picture.write_to(&mut png, ImageFormat::Png).map_err(Error::invalid).in_file(&path)?;
        files::write(&path, |writer| Ok(writer.write_all(png.get_ref())?))
    }
}
