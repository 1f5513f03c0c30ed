//! A [`Staging`] as TOML; see `docs/scenes.md`. Paths are relative to the file.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Choice, Look, Staging};
use crate::error::{InFile, bail, ensure};
use crate::imaging::tone_map::ToneMap;
use crate::render::light::SceneLight;
use crate::render::view::{Attribute, EnvironmentSettings, MAX_LIGHTS};
use crate::{Comparison, Direction, Error, Mesh, Result, Up, ViewSettings, environment, files};

const CONSOLE: (&str, &str) = ("demo:console", include_str!("../../assets/console.toml"));

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Document {
    mesh: Option<PathBuf>,
    up: Option<Up>,
    scale: Option<f32>,
    exposure: Option<f32>,
    tone_map: Option<ToneMap>,
    fill: Option<f32>,
    shadows: bool,
    show: Option<Attribute>,
    camera: Camera,
    comparison: Compared,
    environment: Option<Around>,
    lights: Option<Vec<SceneLight>>,
    parts: Vec<Part>,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Camera {
    direction: Option<Direction>,
    distance: Option<f32>,
    target: Option<[f32; 3]>,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Compared {
    mode: Option<Comparison>,
    split: Option<f32>,
    gain: Option<f32>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Around {
    map: PathBuf,
    strength: Option<f32>,
    turn: Option<f32>,
    backdrop: Option<bool>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Part {
    name: Option<String>,
    scale: Option<f32>,
    material: Named,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    compare: Vec<Named>,
}

#[derive(Deserialize, Serialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a file's name, or a table of file, shading, synthesis and seed"
)]
enum Named {
    Plain(PathBuf),
    Detailed { file: PathBuf, shading: Option<String>, synthesis: Option<[u32; 2]>, seed: Option<u64> },
}

fn is_built_in(path: &Path) -> bool {
    crate::files::demo_name(path).is_some()
        || path.to_str().is_some_and(|name| Mesh::BUILT_IN.contains(&name) || name == environment::BUILT_IN)
}

/// `path` as seen from `folder`, if the two have more than the root in common.
fn relative(path: &Path, folder: &Path) -> PathBuf {
    let [path, folder] = [path, folder]
        .map(|own| own.canonicalize().or_else(|_| std::path::absolute(own)).unwrap_or_else(|_| own.into()));
    let shared = folder.ancestors().enumerate().find_map(|(climbs, shared)| {
        Some((climbs, path.strip_prefix(shared).ok().filter(|_| shared.parent().is_some())?))
    });
    let found =
        shared.map_or_else(|| path.clone(), |(climbs, rest)| PathBuf::from("../".repeat(climbs)).join(rest));
    if is_built_in(&found) || found.as_os_str().is_empty() { Path::new(".").join(found) } else { found }
}

impl Staging {
    pub fn is_file(path: &Path) -> bool {
        files::extension(path) == "toml" || path == Path::new(CONSOLE.0)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let text = if path == Path::new(CONSOLE.0) {
            CONSOLE.1.into()
        } else {
            files::read_text(path).in_file(path)?
        };
        Ok(Self {
            file: Some(path.into()),
            ..Self::parse(&text, path.parent().unwrap_or(path)).in_file(path)?
        })
    }

    fn parse(text: &str, folder: &Path) -> Result<Self> {
        let document: Document = toml::from_str(text).map_err(|error| {
            let line = 1 + text
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count();
            Error::Invalid(format!("line {line}: {}", error.message().replace('\n', "; ")))
        })?;
        let Document {
            mesh,
            up,
            scale,
            exposure,
            tone_map,
            fill,
            shadows,
            show,
            camera,
            comparison,
            environment,
            lights,
            parts,
        } = document;
        let number = |name: &str, value: Option<f32>, default: f32, least: f32, most: f32| match value {
            Some(value) if !(least..=most).contains(&value) => {
                bail!("`{name}` is {value}, but must be from {least} to {most}")
            }
            _ => Ok(value.unwrap_or(default)),
        };
        // A file written on Windows has the other slash.
        let located = |path: PathBuf| {
            ensure!(!path.as_os_str().is_empty(), "a `mesh`, `map` or material is given as \"\"");
            Ok(if is_built_in(&path) { path } else { folder.join(path.to_string_lossy().replace('\\', "/")) })
        };
        let default = Self::default();
        let [x, y, z] =
            camera.target.unwrap_or_default().map(|value| number("target", Some(value), 0.0, -1e4, 1e4));
        ensure!(
            camera.distance.is_some() || camera.target.is_none(),
            "a camera with a `target` needs a `distance`"
        );
        let mut scene = ViewSettings {
            camera: camera.direction.unwrap_or(default.scene.camera),
            distance: number("distance", camera.distance, default.scene.distance, 1e-3, 1e4)?,
            target: [x?, y?, z?].into(),
            fill: number("fill", fill, 0.0, 0.0, 4.0)?,
            exposure: number("exposure", exposure, 0.0, -30.0, 30.0)?,
            texture_scale: number("scale", scale, 1.0, 0.01, 100.0)?,
            comparison: comparison.mode.unwrap_or(default.scene.comparison),
            split: number("split", comparison.split, default.scene.split, 0.0, 1.0)?,
            gain: number("gain", comparison.gain, default.scene.gain, 0.0, 1000.0)?,
            attribute: show,
            shadows,
            tone_map,
            ..default.scene
        };
        if let Some(Around { strength, turn, backdrop, .. }) = environment {
            let strength = number("strength", strength, 1.0, 0.0, 1e4)?;
            let turn_deg = number("turn", turn, 0.0, -1e4, 1e4)?;
            scene.environment =
                EnvironmentSettings { strength, turn_deg, is_backdrop: backdrop.unwrap_or(true) };
        }
        if let Some(lights) = lights.or(environment.as_ref().map(|_| Vec::new())) {
            ensure!(
                lights.len() <= MAX_LIGHTS,
                "there are {} lights, but at most {MAX_LIGHTS} are allowed",
                lights.len()
            );
            ensure!(
                lights.iter().all(SceneLight::is_usable),
                "a light's `strength` must be from 0 to 10000, and its `distance` from 0 to 1000"
            );
            scene.set_lights(lights);
        }

        let choice = |named: Named| match named {
            Named::Plain(file) => Ok(Choice { file: located(file)?, ..Choice::default() }),
            Named::Detailed { file, shading, synthesis, seed } => {
                Ok(Choice { file: located(file)?, shading, synthesis, seed })
            }
        };
        let mut looks = Vec::<Look>::new();
        for Part { name, scale, material, compare } in parts {
            ensure!(
                looks.iter().all(|look| look.part != name),
                "two [[parts]] are for {}",
                name.map_or("the parts with no name".into(), |name| format!("{name:?}"))
            );
            let scale = number("scale", scale, 1.0, 0.01, 100.0)?;
            let compare = compare.into_iter().map(choice).collect::<Result<_>>()?;
            looks.push(Look { part: name, material: choice(material)?, compare, scale });
        }
        ensure!(!looks.is_empty(), "it names no material; add a [[parts]] table with one");
        let mesh = mesh.map_or(Ok(default.mesh), located)?;
        let environment = environment.map(|own| located(own.map)).transpose()?;
        Ok(Self {
            file: None,
            mesh,
            up: up.unwrap_or_default(),
            environment,
            looks,
            scene,
            framed: camera.distance.is_none(),
        })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let placed = |file: &PathBuf| {
            if is_built_in(file) { file.clone() } else { relative(file, files::folder_of(path)) }
        };
        let named = |choice: &Choice| match choice.clone() {
            Choice { file, shading: None, synthesis: None, seed: None } => Named::Plain(placed(&file)),
            Choice { file, shading, synthesis, seed } => {
                Named::Detailed { file: placed(&file), shading, synthesis, seed }
            }
        };
        let part = |Look { part, material, compare, scale }: &Look| Part {
            name: part.clone(),
            scale: Some(*scale).filter(|&scale| scale != 1.0),
            material: named(material),
            compare: compare.iter().map(named).collect(),
        };
        let scene = &self.scene;
        let EnvironmentSettings { strength, turn_deg, is_backdrop } = self.scene.environment;
        let document = Document {
            mesh: Some(placed(&self.mesh)),
            up: Some(self.up).filter(|&up| up != Up::Auto),
            scale: Some(scene.texture_scale),
            exposure: Some(scene.exposure),
            tone_map: scene.tone_map,
            fill: Some(scene.fill),
            shadows: scene.shadows,
            show: scene.attribute,
            camera: Camera {
                direction: Some(scene.camera),
                distance: (!self.framed).then_some(scene.distance),
                target: (!self.framed).then_some(scene.target.into()),
            },
            comparison: Compared {
                mode: Some(scene.comparison),
                split: Some(scene.split),
                gain: Some(scene.gain),
            },
            environment: self.environment.as_ref().map(|map| Around {
                map: placed(map),
                strength: Some(strength),
                turn: Some(turn_deg),
                backdrop: Some(is_backdrop),
            }),
            lights: Some(scene.lights().collect()),
            parts: self.looks.iter().map(part).collect(),
        };
        files::write(path, |writer| {
            Ok(writer.write_all(toml::to_string(&document).map_err(Error::invalid)?.as_bytes())?)
        })
    }
}
