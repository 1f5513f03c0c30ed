//! A picture's set-up by the names of its files: what a scene file holds, and what the flags of `view`,
//! `render` and `bench` describe.

mod file;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::asset::{Drawable, Form};
use crate::btf::Reading;
use crate::environment::Environment;
use crate::error::{InFile, bail, ensure};
use crate::render::{DrawList, GpuDrawable, GpuTexturedScene, Panel};
use crate::{
    Comparison, GpuMaterial, Material, Mesh, Progress, Renderer, Result, Synthesis, Up, ViewSettings,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Staging {
    /// The scene file that it was read from.
    pub file: Option<PathBuf>,
    pub mesh: PathBuf,
    pub up: Up,
    pub environment: Option<PathBuf>,
    pub looks: Vec<Look>,
    pub scene: ViewSettings,
    /// Whether the camera's distance and target are chosen so that the mesh fills the picture.
    pub framed: bool,
}

/// What one part wears.
#[derive(Clone, Debug, PartialEq)]
pub struct Look {
    /// Without one, it is for every part that has no look of its own.
    pub part: Option<String>,
    pub material: Choice,
    pub compare: Vec<Choice>,
    pub scale: f32,
}

/// A file, and how it is evaluated.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choice {
    pub file: PathBuf,
    pub shading: Option<String>,
    pub synthesis: Option<[u32; 2]>,
    pub seed: Option<u64>,
}

impl Default for Staging {
    fn default() -> Self {
        Self {
            file: None,
            mesh: "armrest".into(),
            up: Up::Auto,
            environment: None,
            looks: Vec::new(),
            scene: ViewSettings::default(),
            framed: true,
        }
    }
}

impl Choice {
    /// `material` is what the file holds.
    pub fn applied_to(&self, mut material: Material) -> Result<Material> {
        if let Some(Synthesis { size, seed }) = material.synthesis() {
            let size = self.synthesis.map_or(size, |size| size.map(|side| side as usize));
            material = material
                .resynthesised(Synthesis { size, seed: self.seed.unwrap_or(seed) })
                .in_file(&self.file)?;
        }
        self.shading.as_ref().map_or_else(|| Ok(material.clone()), |name| material.with_shading(name))
    }
}

impl Staging {
    /// The look of each part of `mesh`, or one for them all.
    pub fn looks_of(&self, mesh: &Mesh) -> Result<Vec<&Look>> {
        let names: Vec<&str> = mesh.parts.iter().map(|part| part.name.as_str()).collect();
        let find = || {
            for name in self.looks.iter().filter_map(|look| look.part.as_deref()) {
                ensure!(
                    names.contains(&name),
                    "{} has no part {name:?}; its parts are {}",
                    mesh.name,
                    names.join(", ")
                );
            }
            let look = |name: &&str| match [Some(*name), None]
                .iter()
                .find_map(|wanted| self.looks.iter().find(|look| look.part.as_deref() == *wanted))
            {
                Some(look) => Ok(look),
                None => bail!(
                    "the part {name:?} has no material; a [[parts]] with no name gives one to all such parts"
                ),
            };
            names
                .iter()
                .take(if self.looks.iter().any(|look| look.part.is_some()) { names.len() } else { 1 })
                .map(look)
                .collect()
        };
        self.file.as_ref().map_or_else(find, |file| find().in_file(file))
    }

    /// Every file that it reads.
    pub fn inputs(&self) -> Vec<&Path> {
        let materials = self
            .looks
            .iter()
            .flat_map(|look| look.compare.iter().chain([&look.material]))
            .map(|choice| &choice.file);
        materials
            .chain([&self.mesh])
            .chain(&self.file)
            .chain(&self.environment)
            .map(PathBuf::as_path)
            .collect()
    }

    /// Reads everything, and only then opens the adapter, so that a bad file is named even without one.
    pub fn prepare(&self, settings: crate::RenderSettings, reading: Reading) -> Result<Prepared> {
        let progress = reading.progress;
        let mesh = Mesh::named(&self.mesh, self.up, reading.progress)?;
        let environment = self.environment.as_deref().map(Environment::named).transpose()?;
        let looks = self.looks_of(&mesh)?;
        let mut known = Vec::<(&Look, Vec<Material>)>::new();
        let mut opened = Vec::<(&Path, Material)>::new();
        for &look in &looks {
            let mut materials = Vec::new();
            for choice in
                look.compare.iter().chain([&look.material]).filter(|_| known.iter().all(|own| own.0 != look))
            {
                let material = opened.iter().find(|own| own.0 == choice.file).map(|own| own.1.clone());
                let material =
                    material.map_or_else(|| Material::named(&choice.file, self.up, reading), Ok)?;
                opened.push((&choice.file, material.clone()));
                materials.push(choice.applied_to(material)?);
            }
            if !materials.is_empty() {
                known.push((look, look.arranged(materials, reading)?.into_iter().map(|own| own.0).collect()));
            }
        }
        drop(opened);

        let renderer = Renderer::new(settings)?;
        let count = known.iter().map(|own| own.1.len()).max().unwrap_or(1);
        let mut panels = vec![Vec::new(); count];
        let mut worn = vec![Vec::new(); count];
        let mut uploaded = Vec::<(&Material, GpuMaterial)>::new();
        for (look, materials) in looks.iter().filter_map(|&look| known.iter().find(|own| own.0 == look)) {
            for (index, (panel, worn)) in panels.iter_mut().zip(&mut worn).enumerate() {
                // A part with less to compare shows its own material in the other panels.
                let own = &materials
                    [if index + 1 == count { materials.len() - 1 } else { index.min(materials.len() - 1) }];
                ensure!(
                    looks.len() == 1 || own.as_scenery().is_none(),
                    "{} is a scene, and cannot be worn by a part",
                    own.origin.source
                );
                let material = uploaded.iter().find(|known| known.0.is(own)).map(|known| known.1.clone());
                let material = material.map_or_else(|| renderer.upload(own, progress), Ok)?;
                uploaded.push((own, material.clone()));
                panel.push((material.drawable(), look.scale));
                worn.push(own);
            }
        }
        let environment = environment.map(|environment| renderer.upload_environment(Arc::new(environment)));
        let mesh = renderer.upload_mesh(&mesh)?;
        let draw_list = DrawList {
            panels: panels
                .iter()
                .map(|parts: &Vec<(GpuDrawable, f32)>| {
                    Panel::new(&mesh, parts.iter().map(|(drawable, scale)| (drawable, *scale)))
                })
                .collect(),
            environment,
        };
        Ok(Prepared { renderer, draw_list, titles: worn.into_iter().map(titles).collect() })
    }
}

impl Look {
    /// Takes the materials of `compare` and then its own. It puts raw images first, cut to the model's crop, and
    /// bakes an umbrella texture that is compared with.
    pub fn arranged(&self, materials: Vec<Material>, reading: Reading) -> Result<Vec<(Material, &Choice)>> {
        let mut all: Vec<(Material, &Choice)> =
            materials.into_iter().zip(self.compare.iter().chain([&self.material])).collect();
        if let [(material, Choice { shading: None, .. }), _] = &mut all[..]
            && material.as_umbrellas().is_some()
        {
            *material = material.with_shading("baked")?;
        }
        all.sort_by_key(|own| !own.0.is_reference());
        if let [(first, _), .., (last, _)] = &mut all[..] {
            *first = last.registered(first, reading.progress)?;
        }
        Ok(all)
    }
}

/// A [`Staging`] on the GPU.
pub struct Prepared {
    pub renderer: Renderer,
    pub draw_list: DrawList,
    /// Of each panel.
    pub titles: Vec<String>,
}

/// Of the materials in one panel, each once.
pub fn titles<'a>(materials: impl IntoIterator<Item = &'a Material>) -> String {
    let all: Vec<String> = materials.into_iter().map(Material::title).collect();
    (0..all.len())
        .filter(|&i| !all[..i].contains(&all[i]))
        .map(|i| all[i].as_str())
        .collect::<Vec<_>>()
        .join(", ")
}

/// Says in words what a picture of panels with these titles shows.
pub fn caption(scene: &ViewSettings, titles: &[String]) -> String {
    match (titles, scene.comparison) {
        ([other, title], Comparison::Difference) => {
            format!("the difference between {other} and {title}, times {}", scene.gain)
        }
        ([other, title], Comparison::ErrorMap) => format!("the error of {title} against {other}"),
        ([other, title], Comparison::Split | Comparison::SideBySide) => {
            format!("{other} on the left, {title} on the right")
        }
        _ => titles.join("; "),
    }
}

pub fn upload(drawable: &Drawable, renderer: &Renderer, progress: &Progress) -> Result<GpuDrawable> {
    Ok(match drawable.form() {
        Form::Material(material) => GpuDrawable::Material(renderer.upload_material(material, progress)?),
        Form::TexturedScene(scene) => {
            GpuDrawable::TexturedScene(GpuTexturedScene::new(renderer, scene.clone())?)
        }
    })
}
