//! What the viewer has loaded: materials, each with its raw images and its models, and meshes.

use std::path::Path;

use crate::umbrella::exemplars::SETS;
use crate::{
    FitSettings, GpuMaterial, GpuMesh, Material, Mesh, Progress, Renderer, Result, TileSettings, Up, demo,
};

/// A material that is ready to draw.
#[derive(Clone)]
pub struct Shown {
    pub material: Material,
    pub gpu: GpuMaterial,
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

/// Clones share all data, so the worker can extend a copy while the window draws the original.
#[derive(Clone)]
pub struct Library {
    pub entries: Vec<Entry>,
    /// A built-in mesh is made when it is first chosen.
    pub meshes: Vec<(String, Option<GpuMesh>)>,
    pub entry: usize,
    pub model: usize,
    pub mesh: usize,
    /// Counts changes, so that the picture knows when it is stale.
    pub revision: u64,
}

/// What a change to the library needs.
#[derive(Clone, Copy)]
pub struct Tools<'a> {
    pub renderer: &'a Renderer,
    pub progress: &'a Progress,
}

impl Tools<'_> {
    pub fn show(self, material: Material) -> Result<Shown> {
        Ok(Shown { gpu: self.renderer.upload(&material, self.progress)?, material })
    }
}

impl Library {
    pub fn new() -> Self {
        let entry =
            |name| Entry { name: format!("{name} (simulated)"), built_in: Some(name), ..Entry::default() };
        Self {
            entries: demo::MODELS
                .map(|model| model.0)
                .into_iter()
                .chain(SETS.map(|set| set.name))
                .chain([demo::CITY])
                .map(entry)
                .collect(),
            meshes: Mesh::BUILT_IN.iter().map(|&name| (name.into(), None)).collect(),
            entry: 0,
            model: 0,
            mesh: 0,
            revision: 0,
        }
    }

    pub fn current(&self) -> &Entry {
        &self.entries[self.entry]
    }

    pub fn candidate(&self) -> Option<&Candidate> {
        self.current().models.get(self.model)
    }

    /// The material to show, and the reference to compare it with.
    pub fn pair(&self) -> Option<(&Shown, Option<&Shown>)> {
        let compared = self.candidate().map(|candidate| (&candidate.model, candidate.reference.as_ref()));
        compared.or(self.current().raw.as_ref().map(|raw| (raw, None)))
    }

    pub fn choose_entry(&mut self, index: usize, tools: Tools) -> Result<()> {
        (self.entry, self.model) = (index, 0);
        if let Some(name) = self.entries[index].built_in.take() {
            if SETS.iter().any(|set| set.name == name) {
                return self.add_model(demo::material(name, tools.progress)?, tools);
            }
            if name == demo::CITY {
                self.entries[index].raw = Some(tools.show(demo::material(name, tools.progress)?)?);
                return self.add_model(demo::material(demo::CITY_ATLAS, tools.progress)?, tools);
            }
            let show = |name: &str| tools.show(demo::material(name, tools.progress)?);
            let (raw, model) = rayon::join(|| show(name), || show(&format!("{name}.gm")));
            let (raw, model) = (raw?, model?);
            // The images are simulated afresh, so on another processor a few may round differently
            // from those of the fit; not enough to be worth scoring again.
            let psnr = model.material.record.as_ref().and_then(|record| record.psnr);
            let entry = &mut self.entries[index];
            entry.models.push(Candidate { model, reference: Some(raw.clone()), psnr });
            entry.raw = Some(raw);
        }
        Ok(())
    }

    pub fn choose_mesh(&mut self, index: usize, tools: Tools) -> Result<()> {
        if let (name, slot @ None) = &mut self.meshes[index] {
            *slot = Some(tools.renderer.upload_mesh(&Mesh::built_in(name)?)?);
        }
        self.mesh = index;
        Ok(())
    }

    pub fn choose_shading(&mut self, index: usize, tools: Tools) -> Result<()> {
        self.change_model(|model| model.with_shading(model.shadings().get(index).unwrap_or(&"")), tools)
    }

    /// Replaces the current model by a variant of it.
    pub fn change_model(
        &mut self,
        change: impl FnOnce(&Material) -> Result<Material>,
        tools: Tools,
    ) -> Result<()> {
        if let Some(candidate) = self.entries[self.entry].models.get_mut(self.model) {
            *candidate = compared(
                tools.show(change(&candidate.model.material)?)?,
                candidate.reference.clone(),
                tools,
            )?;
        }
        Ok(())
    }

    pub fn open(&mut self, path: &Path, tools: Tools) -> Result<()> {
        // Beside a scene, an OBJ file is another scene; beside a BTF, it is a mesh to wear it.
        let shows_scene = self.pair().is_some_and(|(shown, _)| shown.material.as_scenery().is_some());
        if Mesh::is_mesh_file(path) && !shows_scene {
            self.add_mesh(&Mesh::open(path, Up::Auto, tools.progress)?, tools.renderer)
        } else {
            self.add_materials(vec![Material::open(path, tools.progress)?], tools)
        }
    }

    pub fn add_mesh(&mut self, mesh: &Mesh, renderer: &Renderer) -> Result<()> {
        let uploaded = (mesh.name.clone(), Some(renderer.upload_mesh(mesh)?));
        self.mesh = self.meshes.iter().position(|known| known.0 == mesh.name).unwrap_or(self.meshes.len());
        self.meshes.splice(self.mesh..self.meshes.len().min(self.mesh + 1), [uploaded]);
        Ok(())
    }

    /// Raw images become entries. A model joins the entry named as its source, or else the first
    /// images that came with it, or else stands alone until its images are opened.
    pub fn add_materials(&mut self, materials: Vec<Material>, tools: Tools) -> Result<()> {
        let (raws, mut models): (Vec<_>, Vec<_>) = materials.into_iter().partition(Material::is_reference);
        let mut first_new = None;
        for raw in raws {
            let name = raw.origin.title();
            let waiting =
                self.entries.iter().position(|e| e.name == name && e.raw.is_none() && e.built_in.is_none());
            let index = waiting.unwrap_or_else(|| self.push_entry(name));
            models.extend(self.entries[index].models.drain(..).map(|candidate| candidate.model.material));
            self.entries[index].has_seams = raw.as_btf().is_some_and(|btf| !btf.repeats());
            self.entries[index].raw = Some(tools.show(raw)?);
            (self.entry, self.model) = (*first_new.get_or_insert(index), 0);
        }
        for model in models {
            let name = model.origin.title();
            let named = |entry: &Entry| entry.name == name;
            let fitted_to = |entry: &Entry| {
                let images = entry.raw.as_ref().and_then(|raw| {
                    model.registered(&raw.material, tools.progress).ok()?.as_btf().map(crate::Btf::checksum)
                });
                images.is_some_and(|images| {
                    model.record.as_ref().is_some_and(|record| record.source_checksum == images)
                })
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
            self.add_model(model, tools)?;
        }
        Ok(())
    }

    /// Cuts the current images into seamless tiles, as a new entry.
    pub fn tile(&mut self, tools: Tools) -> Result<()> {
        let Some(btf) = self.current().raw.as_ref().and_then(|raw| raw.material.as_btf()) else {
            return Ok(());
        };
        let mut tiled = btf.tile(&TileSettings::default(), tools.progress)?;
        tiled.origin.source += ", tiled";
        self.entries[self.entry].has_seams = false;
        self.add_materials(vec![tiled.into()], tools)
    }

    /// Fits a model to the current images, at its default settings.
    pub fn fit(&mut self, kind: &str, tools: Tools) -> Result<()> {
        let Some(btf) = self.current().raw.as_ref().and_then(|raw| raw.material.as_btf()) else {
            return Ok(());
        };
        let model = crate::fit(btf, kind, &FitSettings::default(), tools.progress)?.0;
        self.add_model(model, tools)
    }

    /// Adds a model to the current entry, and chooses it.
    pub fn add_model(&mut self, model: Material, tools: Tools) -> Result<()> {
        let entry = &mut self.entries[self.entry];
        let reference = entry.raw.as_ref().map(|raw| {
            let cut = model.registered(&raw.material, tools.progress)?;
            let known = entry.models.iter().filter_map(|candidate| candidate.reference.as_ref()).chain([raw]);
            known
                .into_iter()
                .find(|shown| shown.material.origin == cut.origin)
                .cloned()
                .map_or_else(|| tools.show(cut), Ok)
        });
        entry.models.push(compared(tools.show(model)?, reference.transpose()?, tools)?);
        self.model = entry.models.len() - 1;
        self.bake_reference(tools)
    }

    /// An umbrella texture has no images to be compared with, so it gets a conventional copy of itself.
    pub fn bake_reference(&mut self, tools: Tools) -> Result<()> {
        let candidate = self.entries[self.entry].models.get_mut(self.model);
        if let Some(candidate) =
            candidate.filter(|candidate| candidate.model.material.as_umbrellas().is_some())
        {
            candidate.reference = Some(tools.show(candidate.model.material.with_shading("baked")?)?);
        }
        Ok(())
    }

    fn push_entry(&mut self, name: String) -> usize {
        self.entries.push(Entry { name, ..Entry::default() });
        self.entries.len() - 1
    }
}

/// Takes the PSNR from the file when that was measured on these very images, and else scores anew.
fn compared(model: Shown, reference: Option<Shown>, tools: Tools) -> Result<Candidate> {
    let material = &model.material;
    let recorded = material.record.as_ref().filter(|_| material.shading() == material.shadings()[0]);
    let psnr = match (recorded, reference.as_ref().and_then(|shown| shown.material.as_btf())) {
        _ if material.synthesis().is_some() => None,
        (record, None) => record.and_then(|record| record.psnr),
        (Some(record), Some(btf)) if record.source_checksum == btf.checksum() => record.psnr,
        (_, Some(btf)) if btf.domain.layout == material.domain().layout => {
            crate::score(material, btf, tools.progress)?.psnr
        }
        (_, Some(btf)) => {
            tools.progress.warn(format!(
                "{} was not fitted to {}: their sizes differ",
                material.title(),
                btf.origin.title()
            ));
            None
        }
    };
    Ok(Candidate { model, reference, psnr })
}
