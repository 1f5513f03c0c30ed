//! Opens all that a description names, and works out what each part of the mesh shows.
//! It needs no graphics adapter.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::{AssetChoice, PartDescription, SceneDescription};
use crate::asset::{Drawable, Opener, built_in};
use crate::error::{InFile, Setting, bail, ensure};
use crate::mesh::formats::is_mesh_file;
use crate::{Environment, Mesh, Result, Synthesis, ViewSettings};

/// Few things that are covered in one material are larger than this.
const LIKELY_RADIUS_M: f32 = 20.0;

/// A scene with all its files open.
pub struct ResolvedScene {
    pub description: SceneDescription,
    pub view: ViewSettings,
    pub mesh: Mesh,
    pub environment: Option<Arc<Environment>>,
    /// The materials of each part of the mesh, or one item for them all.
    pub parts: Vec<ResolvedPart>,
}

#[derive(Clone)]
pub struct ResolvedPart {
    /// What it compares, with references first; nothing if it keeps the mesh's own materials. The same choice is the same
    /// data in every part.
    pub compared: Vec<Opened>,
    pub scale: f32,
}

/// Something to draw, and the file that it came from.
#[derive(Clone)]
pub struct Opened {
    pub drawable: Drawable,
    pub file: PathBuf,
}

impl AssetChoice {
    /// Synthesises and shades `drawable`, which is what the file holds, as this choice says.
    pub fn applied_to(&self, mut drawable: Drawable) -> Result<Drawable> {
        if let Some(default) = drawable.synthesis() {
            let size = self.synthesis.map_or(default.size, |size| size.map(|side| side as usize));
            let seed = self.seed.unwrap_or(default.seed);
            drawable = drawable.resynthesised(Synthesis { size, seed }).in_file(&self.file)?;
        }
        drawable = drawable.with_width_mm(self.size_mm);
        match &self.shading {
            Some(name) => drawable.shaded_by_name(name),
            None => Ok(drawable),
        }
    }
}

impl SceneDescription {
    pub fn resolve(self, opener: Opener) -> Result<ResolvedScene> {
        self.resolve_with(Vec::new(), opener)
    }

    /// The same, where some of the names stand for materials that are open already.
    pub fn resolve_with(self, opened: Vec<Opened>, opener: Opener) -> Result<ResolvedScene> {
        let mut opener =
            opener.with_up(self.up.unwrap_or_default()).with_parts_by(self.parts_by.unwrap_or_default());
        if self.colour_space.is_some() {
            opener = opener.with_colour_space(self.colour_space);
        }
        if self.parts.iter().all(|part| part.name.is_some()) {
            opener = opener.keeping_materials();
        }
        let mesh = self.in_scene_file(opener.mesh(self.mesh()))?;
        let environment = match &self.environment {
            Some(environment) => Some(Arc::new(Environment::named(&environment.map, opener.decoder())?)),
            None => None,
        };
        let described = self.in_scene_file(self.parts_of(&mesh))?;
        let parts = resolve_parts(&described, OpenFiles { opener, opened })?;
        let has_size = |opened: &Opened| opened.drawable.origin().mm_per_texel.is_some();
        if mesh.radius_m > LIKELY_RADIUS_M && parts.iter().flat_map(|part| &part.compared).any(has_size) {
            opener.progress().warn(format!(
                "{}: its units are taken as metres, so it is {:.0} m across and the pattern may be too fine to see; \
                 if they are millimetres, multiply {} by 1000",
                self.mesh().display(),
                2.0 * mesh.radius_m,
                Setting("size_mm")
            ));
        }
        Ok(ResolvedScene { view: self.view(), description: self, mesh, environment, parts })
    }

    /// Has an error that names no file yet name the scene file, if there is one.
    fn in_scene_file<T>(&self, result: Result<T>) -> Result<T> {
        match &self.file {
            Some(file) => result.in_file(file),
            None => result,
        }
    }

    /// The description of each part of `mesh`, or one for them all; none for what keeps the mesh's own materials.
    fn parts_of(&self, mesh: &Mesh) -> Result<Vec<Option<&PartDescription>>> {
        if self.parts.iter().all(|part| part.name.is_none()) {
            return Ok(vec![self.parts.first()]);
        }
        let names: Vec<&str> = mesh.parts.iter().map(|part| part.name.as_str()).collect();
        for name in self.parts.iter().filter_map(|part| part.name.as_deref()) {
            ensure!(
                names.contains(&name),
                "{} has no part {name:?}; its parts are {}. {} divides it in other ways",
                mesh.name,
                names.join(", "),
                Setting("parts_by")
            );
        }
        let find = |name: Option<&str>| self.parts.iter().find(|part| part.name.as_deref() == name);
        let mut described = Vec::new();
        for name in names {
            match find(Some(name)).or_else(|| find(None)) {
                Some(part) => described.push(Some(part)),
                None if mesh.own.is_some() || is_mesh_file(self.mesh()) => described.push(None),
                None => bail!(
                    "the part {name:?} has no material; a [[parts]] with no name gives one to all such parts"
                ),
            }
        }
        Ok(described)
    }
}

/// Opens the materials of each part. Parts that make the same choices share them.
fn resolve_parts(described: &[Option<&PartDescription>], mut files: OpenFiles) -> Result<Vec<ResolvedPart>> {
    files.open_built_in_models(described.iter().flatten().flat_map(|part| part.choices()))?;
    let mut parts: Vec<ResolvedPart> = Vec::new();
    for (index, part) in described.iter().enumerate() {
        let Some(part) = part else {
            parts.push(ResolvedPart { compared: Vec::new(), scale: 1.0 });
            continue;
        };
        let alike = described[..index]
            .iter()
            .position(|earlier| earlier.is_some_and(|earlier| earlier.choices().eq(part.choices())));
        let compared = match alike {
            Some(earlier) => parts[earlier].compared.clone(),
            None => files.compared_by(part)?,
        };
        for Opened { drawable, .. } in &compared {
            ensure!(
                described.len() == 1 || drawable.material().is_some(),
                "{} is a textured scene, and cannot be the material of a part",
                drawable.origin().source
            );
        }
        parts.push(ResolvedPart { compared, scale: part.scale.unwrap_or(1.0) });
    }
    Ok(parts)
}

/// Opens each file once.
struct OpenFiles<'a> {
    opener: Opener<'a>,
    opened: Vec<Opened>,
}

impl OpenFiles<'_> {
    /// Opens these side by side, since they take little memory and a scene may have many.
    fn open_built_in_models<'a>(&mut self, choices: impl Iterator<Item = &'a AssetChoice>) -> Result<()> {
        let files: BTreeSet<&Path> =
            choices.map(|choice| choice.file.as_path()).filter(|file| built_in::is_model(file)).collect();
        let open = |file: &Path| Ok(Opened { drawable: self.opener.drawable(file)?, file: file.into() });
        let models: Vec<Opened> = files.into_par_iter().map(open).collect::<Result<_>>()?;
        self.opened.extend(models);
        Ok(())
    }

    fn open(&mut self, file: &Path) -> Result<Drawable> {
        if let Some(known) = self.opened.iter().find(|known| known.file == file) {
            return Ok(known.drawable.clone());
        }
        let drawable = self.opener.drawable(file)?;
        self.opened.push(Opened { drawable: drawable.clone(), file: file.into() });
        Ok(drawable)
    }

    /// Opens what a part compares. Raw images go first, cut to the model's crop, and an umbrella texture that
    /// is compared with is baked.
    fn compared_by(&mut self, part: &PartDescription) -> Result<Vec<Opened>> {
        let mut compared = Vec::new();
        for choice in part.choices() {
            let drawable = choice.applied_to(self.open(&choice.file)?)?;
            compared.push(Opened { drawable, file: choice.file.clone() });
        }
        if let [AssetChoice { shading: None, .. }] = part.compare[..]
            && let Some(baked) = compared[0].drawable.baked()
        {
            compared[0].drawable = baked;
        }
        // Only the tile itself lines up with its images.
        if compared.iter().any(|opened| opened.drawable.is_reference()) {
            for (opened, _) in
                compared.iter_mut().zip(part.choices()).filter(|(_, choice)| choice.shading.is_none())
            {
                opened.drawable = opened.drawable.tiled();
            }
        }
        compared.sort_by_key(|opened| !opened.drawable.is_reference());
        if let [first, .., last] = &mut compared[..] {
            first.drawable = first.drawable.registered_with(&last.drawable, self.opener.progress())?;
        }
        Ok(compared)
    }
}

impl ResolvedScene {
    /// For each panel of the picture, what each part shows in it; none is the mesh's own materials.
    pub fn panels(&self) -> Vec<Vec<Option<&Drawable>>> {
        let count = self.parts.iter().map(|part| part.compared.len()).fold(1, usize::max);
        (0..count).map(|panel| self.parts.iter().map(|part| part.in_panel(panel)).collect()).collect()
    }
}

impl ResolvedPart {
    /// What it shows in one panel. A part with less to compare shows its own material in
    /// the panels that are left.
    fn in_panel(&self, panel: usize) -> Option<&Drawable> {
        self.compared.get(panel).or(self.compared.last()).map(|opened| &opened.drawable)
    }
}
