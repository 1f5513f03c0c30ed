//! What the viewer has loaded: materials, each with its raw images and its models, and meshes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::task::Tools;
use crate::asset::built_in;
use crate::btf::Stream;
use crate::environment::Environment;
use crate::render::GpuEnvironment;
use crate::staging::Staging;
use crate::umbrella::exemplars::SETS;
use crate::{GpuMaterial, GpuMesh, Material, Mesh, Result, TileSettings, Up};

/// In place of a model's index: the raw images alone.
pub const RAW: usize = usize::MAX;

/// A material that is ready to draw.
#[derive(Clone)]
pub struct Shown {
    pub material: Material,
    pub gpu: GpuMaterial,
    /// What was made in the viewer has none.
    pub file: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Candidate {
    pub model: Shown,
    /// The entry's images, cut to this model's crop.
    pub reference: Option<Shown>,
    /// Against `reference`, or else as the file records it.
    pub psnr: Option<f64>,
}

#[derive(Clone, Default)]
pub struct Entry {
    pub name: String,
    /// The name to load it by, until it is first chosen.
    pub built_in: Option<&'static str>,
    pub raw: Option<Shown>,
    /// Whether the raw images show seams when they repeat.
    pub has_seams: bool,
    pub models: Vec<Candidate>,
}

#[derive(Clone)]
pub struct Shape {
    pub name: String,
    pub file: PathBuf,
    pub up: Up,
    /// A built-in mesh is made when it is first chosen.
    pub gpu: Option<GpuMesh>,
}

/// What one part of the mesh wears.
#[derive(Clone, Copy, PartialEq)]
pub struct Wear {
    pub entry: usize,
    pub model: usize,
    pub scale: f32,
}

/// Clones share all data, so the worker can extend a copy while the window draws the original.
#[derive(Clone, Default)]
pub struct Library {
    pub entries: Vec<Entry>,
    pub meshes: Vec<Shape>,
    pub environment: Option<(PathBuf, GpuEnvironment)>,
    /// Of the selected part, if the parts differ.
    pub entry: usize,
    pub model: usize,
    pub mesh: usize,
    /// Empty while all parts are alike. The selected one's entry and model are those above.
    pub parts: Vec<Wear>,
    pub part: usize,
    /// A scene file that has just been opened, for the window to take its camera and lights from.
    pub staged: Option<Staging>,
    /// Counts changes, so that what is made from it knows when it is stale.
    pub revision: u64,
}

impl Tools {
    pub fn show(&self, material: Material, file: Option<PathBuf>) -> Result<Shown> {
        let gpu = self.renderer.upload(&material, &self.progress)?;
        // The driver builds the shader again for smooth edges; here that holds up no frame.
        self.renderer.warm_up(&gpu.drawable(), self.samples())?;
        Ok(Shown { gpu, material, file })
    }

    pub fn open(&self, file: &Path) -> Result<Shown> {
        self.show(Material::named(file, Up::Auto, self.reading())?, Some(file.into()))
    }
}

impl Entry {
    /// The material to show, and the reference to compare it with.
    pub fn pair(&self, model: usize) -> Option<(&Shown, Option<&Shown>)> {
        let compared =
            self.models.get(model).map(|candidate| (&candidate.model, candidate.reference.as_ref()));
        compared.or(self.raw.as_ref().map(|raw| (raw, None)))
    }
}

impl Library {
    pub fn new() -> Self {
        let entry =
            |name| Entry { name: format!("{name} (simulated)"), built_in: Some(name), ..Entry::default() };
        let names = built_in::MODELS
            .map(|model| model.0)
            .into_iter()
            .chain(SETS.map(|set| set.name))
            .chain([built_in::CITY]);
        let shape = |&name: &&str| Shape { name: name.into(), file: name.into(), up: Up::Auto, gpu: None };
        Self {
            entries: names.map(entry).collect(),
            meshes: Mesh::BUILT_IN.iter().map(shape).collect(),
            ..Self::default()
        }
    }

    pub fn current(&self) -> &Entry {
        &self.entries[self.entry]
    }

    pub fn candidate(&self) -> Option<&Candidate> {
        self.current().models.get(self.model)
    }

    pub fn pair(&self) -> Option<(&Shown, Option<&Shown>)> {
        self.current().pair(self.model)
    }

    pub fn shows_scenery(&self) -> bool {
        self.pair().is_some_and(|(shown, _)| shown.material.as_scenery().is_some())
    }

    pub fn choose_entry(&mut self, index: usize, tools: &Tools) -> Result<()> {
        let keeps_raw = self.model == RAW && !self.parts.is_empty();
        self.entry = index;
        if let Some(name) = self.entries[index].built_in.take() {
            let open = |suffix: &str| tools.open(Path::new(&format!("demo:{name}{suffix}")));
            let has_raw = self.current().raw.is_some();
            if SETS.iter().any(|set| set.name == name) {
                self.add_model(open("")?, tools)?;
            } else if name == built_in::CITY {
                let city = self.entries[index].raw.insert(open("")?).material.clone();
                let atlas = crate::atlas(&city, &Default::default(), &tools.progress)?;
                self.add_model(
                    tools.show(atlas, Some(format!("demo:{}", built_in::CITY_ATLAS).into()))?,
                    tools,
                )?;
            } else {
                let (raw, model) = rayon::join(|| (!has_raw).then(|| open("")), || open(".gm"));
                let entry = &mut self.entries[index];
                let model = model?;
                entry.raw = raw.transpose()?.or(entry.raw.take());
                // The images are simulated afresh, so on another processor a few may round differently
                // from those of the fit; not enough to be worth scoring again.
                let psnr = model.material.record.as_ref().and_then(|record| record.psnr);
                entry.models.push(Candidate { model, reference: entry.raw.clone(), psnr });
            }
        }
        self.model = if keeps_raw && self.current().raw.is_some() { RAW } else { 0 };
        Ok(())
    }

    pub fn choose_mesh(&mut self, index: usize, tools: &Tools) -> Result<()> {
        if let Shape { name, gpu: slot @ None, .. } = &mut self.meshes[index] {
            *slot = Some(tools.renderer.upload_mesh(&Mesh::built_in(name)?)?);
        }
        self.mesh = index;
        self.parts = Vec::new();
        self.part = 0;
        Ok(())
    }

    pub fn choose_environment(&mut self, file: Option<PathBuf>, tools: &Tools) -> Result<()> {
        let upload = |file: PathBuf| {
            Environment::named(&file).map(|own| (file, tools.renderer.upload_environment(Arc::new(own))))
        };
        self.environment = file.map(upload).transpose()?;
        Ok(())
    }

    /// Replaces the current model by a variant of it.
    pub fn change_model(
        &mut self,
        change: impl FnOnce(&Material) -> Result<Material>,
        tools: &Tools,
    ) -> Result<()> {
        if let Some(candidate) = self.entries[self.entry].models.get_mut(self.model) {
            let model = tools.show(change(&candidate.model.material)?, candidate.model.file.clone())?;
            *candidate = compared(model, candidate.reference.clone(), tools)?;
        }
        Ok(())
    }

    /// Whatever the user drops or picks.
    pub fn open(&mut self, path: &Path, tools: &Tools) -> Result<()> {
        if Staging::is_file(path) {
            self.stage(Staging::open(path)?, tools)
        } else if Environment::is_file(path) {
            self.choose_environment(Some(path.into()), tools)
        } else if crate::mesh::formats::is_mesh_file(path) && !self.shows_scenery() {
            // Beside a scene, an OBJ file is another scene; beside a BTF, it is a mesh to wear it.
            self.add_mesh(&Mesh::open(path, Up::Auto, &tools.progress)?, path, Up::Auto, tools)
        } else {
            self.add_materials(vec![tools.open(path)?], tools)
        }
    }

    pub fn add_mesh(&mut self, mesh: &Mesh, file: &Path, up: Up, tools: &Tools) -> Result<()> {
        let shape = Shape {
            name: mesh.name.clone(),
            file: file.into(),
            up,
            gpu: Some(tools.renderer.upload_mesh(mesh)?),
        };
        let index = self.meshes.iter().position(|known| known.file == file).unwrap_or(self.meshes.len());
        self.meshes.splice(index..self.meshes.len().min(index + 1), [shape]);
        self.choose_mesh(index, tools)
    }

    /// Raw images become entries. A model joins the entry named as its source, or else the first
    /// images that came with it, or else stands alone until its images are opened.
    pub fn add_materials(&mut self, materials: Vec<Shown>, tools: &Tools) -> Result<()> {
        let (raws, mut models): (Vec<_>, Vec<_>) =
            materials.into_iter().partition(|shown| shown.material.is_reference());
        let mut first_new = None;
        for raw in raws {
            let name = raw.material.origin.title();
            let waiting =
                self.entries.iter().position(|e| e.name == name && e.raw.is_none() && e.built_in.is_none());
            let index = waiting.unwrap_or_else(|| self.push_entry(name));
            models.extend(self.entries[index].models.drain(..).map(|candidate| candidate.model));
            self.entries[index].has_seams = has_seams(&raw.material, tools)?;
            self.entries[index].raw = Some(raw);
            self.entry = *first_new.get_or_insert(index);
            self.model = 0;
        }
        for shown in models {
            let model = &shown.material;
            let name = shown.material.origin.title();
            let named = |entry: &Entry| entry.name == name;
            let fitted_to = |entry: &Entry| {
                let images = entry.raw.as_ref().and_then(|raw| {
                    Stream::of(model.registered(&raw.material, &tools.progress).ok()?.held_images()?)
                        .checksum(&tools.progress)
                        .ok()
                });
                images.is_some() && model.record.as_ref().map(|record| record.source_checksum) == images
            };
            let index = (self.entries.iter().rposition(|entry| named(entry) && fitted_to(entry)))
                .or_else(|| self.entries.iter().rposition(named))
                .or(first_new)
                .filter(|&index| {
                    let shows_scene =
                        self.entries[index].raw.as_ref().map(|raw| raw.material.as_scenery().is_some());
                    model.as_umbrellas().is_none()
                        && shows_scene.is_none_or(|scene| scene == model.as_scenery().is_some())
                })
                .unwrap_or_else(|| self.push_entry(name));
            self.choose_entry(index, tools)?;
            self.add_model(shown, tools)?;
        }
        Ok(())
    }

    /// Cuts the current images into seamless tiles, as a new entry.
    pub fn tile(&mut self, tools: &Tools) -> Result<()> {
        let Some(images) = self.current().raw.as_ref().and_then(|raw| raw.material.as_images()) else {
            return Ok(());
        };
        let mut tiled = images.tiled(&TileSettings::default(), &tools.progress)?;
        tiled.origin.source += ", tiled";
        self.entries[self.entry].has_seams = false;
        self.add_materials(
            vec![tools.show(crate::measured::held_if_small(tiled, &tools.progress)?, None)?],
            tools,
        )
    }

    /// Adds a model to the current entry, and chooses it.
    pub fn add_model(&mut self, model: Shown, tools: &Tools) -> Result<()> {
        let entry = &mut self.entries[self.entry];
        let reference = entry.raw.as_ref().map(|raw| {
            let cut = model.material.registered(&raw.material, &tools.progress)?;
            let mut known =
                entry.models.iter().filter_map(|candidate| candidate.reference.as_ref()).chain([raw]);
            known
                .find(|shown| shown.material.origin == cut.origin)
                .cloned()
                .map_or_else(|| tools.show(cut, raw.file.clone()), Ok)
        });
        entry.models.push(compared(model, reference.transpose()?, tools)?);
        self.model = entry.models.len() - 1;
        self.bake_reference(tools)
    }

    /// An umbrella texture has no images to be compared with, so it gets a conventional copy of itself.
    pub fn bake_reference(&mut self, tools: &Tools) -> Result<()> {
        let candidate = self.entries[self.entry].models.get_mut(self.model);
        if let Some(Candidate { model, reference, .. }) =
            candidate.filter(|candidate| candidate.model.material.as_umbrellas().is_some())
        {
            *reference = Some(tools.show(model.material.with_shading("baked")?, model.file.clone())?);
        }
        Ok(())
    }

    pub fn push_entry(&mut self, name: String) -> usize {
        self.entries.push(Entry { name, ..Entry::default() });
        self.entries.len() - 1
    }

    /// Copies everything to the GPU again, after the device that held it was lost.
    pub fn upload_again(&mut self, tools: &Tools) -> Result<()> {
        let mut done = Vec::<Shown>::new();
        for Entry { raw, models, .. } in &mut self.entries {
            for shown in raw
                .iter_mut()
                .chain(models.iter_mut().flat_map(|own| own.reference.iter_mut().chain([&mut own.model])))
            {
                let known = done.iter().find(|known| known.material.is(&shown.material)).cloned();
                *shown = known.map_or_else(|| tools.show(shown.material.clone(), shown.file.clone()), Ok)?;
                done.push(shown.clone());
            }
        }
        for mesh in self.meshes.iter_mut().filter_map(|shape| shape.gpu.as_mut()) {
            *mesh = tools.renderer.upload_mesh(mesh.source())?;
        }
        self.environment
            .iter_mut()
            .for_each(|(_, own)| *own = tools.renderer.upload_environment(own.source.clone()));
        Ok(())
    }
}

fn has_seams(raw: &Material, tools: &Tools) -> Result<bool> {
    raw.as_images().map_or(Ok(false), |images| Ok(!images.repeats(&tools.progress)?))
}

/// Takes the PSNR from the file when that was measured on these very images, and else scores anew. Images
/// that are not in memory are taken on trust, by their name.
pub fn compared(model: Shown, reference: Option<Shown>, tools: &Tools) -> Result<Candidate> {
    let material = &model.material;
    let images = reference.as_ref().map(|shown| &shown.material);
    let recorded = material.record.as_ref().filter(|_| material.shading() == material.shadings()[0]);
    let warn = |cause: &str| {
        images.inspect(|images| {
            tools.progress.warn(format!(
                "{} was not fitted to {}{cause}",
                material.title(),
                images.origin.title()
            ))
        })
    };
    let psnr = match (recorded, images.and_then(Material::held_images)) {
        _ if material.synthesis().is_some() => None,
        (record, None) => record
            .and_then(|record| record.psnr)
            .filter(|_| images.is_none_or(|images| images.origin.source == material.origin.source)),
        (Some(record), Some(btf))
            if record.source_checksum == Stream::of(btf).checksum(&tools.progress)? =>
        {
            record.psnr
        }
        (record, Some(btf)) if btf.domain.layout == material.domain().layout => {
            record.inspect(|_| _ = warn(", so it is scored again"));
            crate::score(material, btf, &tools.progress)?.psnr
        }
        (_, Some(_)) => warn(": their sizes differ").and(None),
    };
    Ok(Candidate { model, reference, psnr })
}
