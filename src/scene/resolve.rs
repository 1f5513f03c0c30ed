//! Opens all that a description names, and works out what each part of the mesh shows.
//! It needs no graphics adapter.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{AssetChoice, PartDescription, SceneDescription};
use crate::asset::{Drawable, Opener};
use crate::error::{InFile, bail, ensure};
use crate::{Environment, Mesh, Result, Synthesis, ViewSettings};

/// A scene with all its files open.
pub struct ResolvedScene {
    pub description: SceneDescription,
    pub view: ViewSettings,
    pub mesh: Mesh,
    pub environment: Option<Arc<Environment>>,
    /// The materials of each part of the mesh, or one item for them all;
    /// empty if the description has no materials.
    pub parts: Vec<ResolvedPart>,
}

#[derive(Clone)]
pub struct ResolvedPart {
    /// What it compares, with references first. The same choice is the same data in every part.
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
        match &self.shading {
            Some(name) => drawable.shaded_by_name(name),
            None => Ok(drawable),
        }
    }
}

impl SceneDescription {
    pub fn resolve(self, opener: Opener) -> Result<ResolvedScene> {
        let opener = opener.with_up(self.up.unwrap_or_default());
        let mesh = self.in_scene_file(opener.mesh(self.mesh()))?;
        let environment = match &self.environment {
            Some(environment) => Some(Arc::new(Environment::named(&environment.map, opener.progress())?)),
            None => None,
        };
        let described = self.in_scene_file(self.parts_of(&mesh))?;
        let parts = resolve_parts(&described, opener)?;
        Ok(ResolvedScene { view: self.view(), description: self, mesh, environment, parts })
    }

    /// Has an error that names no file yet name the scene file, if there is one.
    fn in_scene_file<T>(&self, result: Result<T>) -> Result<T> {
        match &self.file {
            Some(file) => result.in_file(file),
            None => result,
        }
    }

    /// The description of each part of `mesh`, or one for them all.
    fn parts_of(&self, mesh: &Mesh) -> Result<Vec<&PartDescription>> {
        if self.parts.iter().all(|part| part.name.is_none()) {
            return Ok(self.parts.iter().collect());
        }
        let names: Vec<&str> = mesh.parts.iter().map(|part| part.name.as_str()).collect();
        for name in self.parts.iter().filter_map(|part| part.name.as_deref()) {
            ensure!(
                names.contains(&name),
                "{} has no part {name:?}; its parts are {}",
                mesh.name,
                names.join(", ")
            );
        }
        let find = |name: Option<&str>| self.parts.iter().find(|part| part.name.as_deref() == name);
        let mut described = Vec::new();
        for name in names {
            match find(Some(name)).or_else(|| find(None)) {
                Some(part) => described.push(part),
                None => bail!(
                    "the part {name:?} has no material; a [[parts]] with no name gives one to all such parts"
                ),
            }
        }
        Ok(described)
    }
}

/// Opens the materials of each part. Parts that make the same choices share them.
fn resolve_parts(described: &[&PartDescription], opener: Opener) -> Result<Vec<ResolvedPart>> {
    let mut files = OpenFiles { opener, opened: Vec::new() };
    let mut parts: Vec<ResolvedPart> = Vec::new();
    for (index, part) in described.iter().enumerate() {
        let alike = described[..index].iter().position(|earlier| earlier.choices().eq(part.choices()));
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
        compared.sort_by_key(|opened| !opened.drawable.is_reference());
        if let [first, .., last] = &mut compared[..] {
            first.drawable = first.drawable.registered_with(&last.drawable, self.opener.progress())?;
        }
        Ok(compared)
    }
}

impl ResolvedScene {
    /// For each panel of the picture, what each part shows in it.
    pub fn panels(&self) -> Vec<Vec<&Drawable>> {
        let count = self.parts.iter().map(|part| part.compared.len()).max().unwrap_or(0);
        (0..count).map(|panel| self.parts.iter().map(|part| part.in_panel(panel)).collect()).collect()
    }
}

impl ResolvedPart {
    /// What it shows in one panel. A part with less to compare shows its own material in
    /// the panels that are left.
    fn in_panel(&self, panel: usize) -> &Drawable {
        &self.compared[panel.min(self.compared.len() - 1)].drawable
    }
}
