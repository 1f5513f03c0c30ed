//! A [`SceneDescription`] as TOML. In the file, paths are relative to its folder.

use std::io::Write;
use std::path::{self, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{AssetChoice, SceneDescription};
use crate::error::{InFile, ensure};
use crate::files::Finder;
use crate::mesh::formats::is_mesh_file;
use crate::mesh::{INTERIOR, PartsBy};
use crate::render::view::Backdrop;
use crate::{Error, Mesh, Progress, Result, SceneFile, Up, environment, files};

/// An [`AssetChoice`] that chooses nothing but its file is written as that alone.
#[derive(Deserialize, Serialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a file's name, or a table of file, shading, synthesis, seed and size-mm"
)]
pub enum WrittenChoice {
    Plain(PathBuf),
    Detailed {
        file: PathBuf,
        shading: Option<String>,
        synthesis: Option<[u32; 2]>,
        seed: Option<u64>,
        #[serde(rename = "size-mm")]
        size_mm: Option<f32>,
    },
}

/// A backdrop by its name, or as whether the environment is shown.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(untagged, expecting = "\"sharp\", \"blurred\", \"plain\", true or false")]
pub enum WrittenBackdrop {
    Named(Backdrop),
    IsShown(bool),
}

impl From<WrittenBackdrop> for Backdrop {
    fn from(written: WrittenBackdrop) -> Self {
        match written {
            WrittenBackdrop::Named(backdrop) => backdrop,
            WrittenBackdrop::IsShown(true) => Self::Sharp,
            WrittenBackdrop::IsShown(false) => Self::Plain,
        }
    }
}

impl From<WrittenChoice> for AssetChoice {
    fn from(written: WrittenChoice) -> Self {
        match written {
            WrittenChoice::Plain(file) => Self { file, ..Self::default() },
            WrittenChoice::Detailed { file, shading, synthesis, seed, size_mm } => {
                Self { file, shading, synthesis, seed, size_mm }
            }
        }
    }
}

impl From<AssetChoice> for WrittenChoice {
    fn from(choice: AssetChoice) -> Self {
        match choice {
            AssetChoice { file, shading: None, synthesis: None, seed: None, size_mm: None } => {
                Self::Plain(file)
            }
            AssetChoice { file, shading, synthesis, seed, size_mm } => {
                Self::Detailed { file, shading, synthesis, seed, size_mm }
            }
        }
    }
}

impl SceneDescription {
    pub fn open(path: &Path, progress: &Progress) -> Result<Self> {
        Self::parse(&SceneFile::read(path)?, progress)
    }

    pub fn parse(SceneFile { path, text }: &SceneFile, progress: &Progress) -> Result<Self> {
        let mut description = Self::from_toml(text, path, progress).in_file(path)?;
        description.file = Some(path.clone());
        Ok(description)
    }

    /// Parses and checks a scene, and finds the files that it names.
    fn from_toml(text: &str, file: &Path, progress: &Progress) -> Result<Self> {
        let mut description: Self = toml::from_str(text).map_err(|error| syntax_error(&error, text))?;
        description.check()?;
        let may_have_its_own =
            description.mesh.as_deref().is_some_and(|mesh| is_mesh_file(mesh) || mesh == INTERIOR);
        ensure!(
            may_have_its_own || !description.parts.is_empty(),
            "it names no material; add a [[parts]] table with one"
        );

        for path in description.paths_mut() {
            ensure!(!path.as_os_str().is_empty(), "a `mesh`, `map` or material is given as \"\"");
        }
        let written_mesh = description.mesh.clone();
        let finder = Finder::beside(file);
        let folder = file.parent().unwrap_or(file);
        let warn = |message: String| progress.warn(format!("{}: {message}", file.display()));
        for path in description.paths_mut().into_iter().filter(|path| !is_built_in(path, folder)) {
            let name = path.to_string_lossy().into_owned();
            // What is not found keeps its path, which the error will name.
            *path =
                finder.find_or_guess(&name, &warn)?.unwrap_or_else(|| folder.join(name.replace('\\', "/")));
        }
        // A word that is no file here was meant as the name of a built-in mesh, and its error should say so.
        if written_mesh.as_deref().is_some_and(files::is_bare_word) && !description.mesh().exists() {
            description.mesh = written_mesh;
        }
        Ok(description)
    }

    /// Writes the scene file. The defaults are written out too, so that the file shows the
    /// same picture if they ever change.
    pub fn save(&self, path: &Path) -> Result<()> {
        let mut written = self.clone();
        written.set_view(&self.view(), self.is_framed());
        written.mesh = Some(self.mesh().into());
        if written.up == Some(Up::Auto) {
            written.up = None;
        }
        if written.parts_by == Some(PartsBy::Auto) {
            written.parts_by = None;
        }
        for part in &mut written.parts {
            if part.scale == Some(1.0) {
                part.scale = None;
            }
        }
        for named in written.paths_mut() {
            if !is_built_in(named, Path::new("")) {
                *named = relative(named, files::folder_of(path));
            }
        }
        let text = toml::to_string(&written).map_err(Error::invalid)?;
        files::write(path, |writer| Ok(writer.write_all(text.as_bytes())?))
    }

    /// Every file or built-in that it names.
    fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        let mut paths: Vec<&mut PathBuf> = self.mesh.iter_mut().collect();
        paths.extend(self.environment.iter_mut().map(|environment| &mut environment.map));
        for part in &mut self.parts {
            paths.push(&mut part.material.file);
            paths.extend(part.compare.iter_mut().map(|choice| &mut choice.file));
        }
        paths
    }
}

/// The parser's complaint on one line, after the number of the line of `text` that it is about.
fn syntax_error(error: &toml::de::Error, text: &str) -> Error {
    let offset = error.span().map_or(0, |span| span.start);
    let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
    Error::Invalid(format!("line {line}: {}", error.message().replace('\n', "; ")))
}

fn built_in_names() -> impl Iterator<Item = &'static str> {
    Mesh::BUILT_IN.iter().copied().chain(environment::BUILT_IN)
}

/// Whether `path` names a built-in. In another letter case it does so only if `folder` has
/// no file of that name.
fn is_built_in(path: &Path, folder: &Path) -> bool {
    let is_named = |name: &str| {
        path == name || (path.as_os_str().eq_ignore_ascii_case(name) && !folder.join(path).exists())
    };
    files::demo_name(path).is_some() || built_in_names().any(is_named)
}

/// The absolute path, with its links followed if it exists.
fn absolute(file: &Path) -> PathBuf {
    file.canonicalize().or_else(|_| path::absolute(file)).unwrap_or_else(|_| file.into())
}

/// `path` as seen from `folder`, if the two have more than the root in common.
fn relative(path: &Path, folder: &Path) -> PathBuf {
    let path = absolute(path);
    for (climbs, shared) in absolute(folder).ancestors().enumerate() {
        if shared.parent().is_some()
            && let Ok(rest) = path.strip_prefix(shared)
        {
            let found = PathBuf::from("../".repeat(climbs)).join(rest);
            let would_be_misread = is_built_in(&found, folder) || found.as_os_str().is_empty();
            return if would_be_misread { Path::new(".").join(found) } else { found };
        }
    }
    path
}
