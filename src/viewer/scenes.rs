//! Between the viewer's state and a scene file.

use std::path::{Path, PathBuf};

use super::app::App;
use super::library::{Library, RAW, Shown, Wear, compared};
use super::task::Tools;
use crate::staging::{Choice, Look, Staging};
use crate::{Material, Mesh, Result};

impl Library {
    /// Opens all that a scene file names, and dresses the mesh as it says.
    pub fn stage(&mut self, staging: Staging, tools: &Tools) -> Result<()> {
        let mesh = Mesh::named(&staging.mesh, staging.up, &tools.progress)?;
        let looks = staging.looks_of(&mesh)?;
        let mut worn = Vec::<(&Look, Wear)>::new();
        self.add_mesh(&mesh, &staging.mesh, staging.up, tools)?;
        for &look in &looks {
            let alike = worn
                .iter()
                .find(|(own, _)| (&own.material, &own.compare) == (&look.material, &look.compare))
                .map(|own| own.1);
            let (entry, model) = alike
                .map_or_else(|| self.add_look(look, &staging, tools), |wear| Ok((wear.entry, wear.model)))?;
            worn.push((look, Wear { entry, model, scale: look.scale }));
        }
        let first = worn[0].1;
        let mut staging = staging.clone();
        self.entry = first.entry;
        self.model = first.model;
        if worn.len() > 1 {
            self.parts = worn.into_iter().map(|own| own.1).collect();
        } else {
            staging.scene.texture_scale *= first.scale;
        }
        self.choose_environment(staging.environment.clone(), tools)?;
        self.staged = Some(staging);
        Ok(())
    }

    /// An entry that shows just what the look compares; returns its index, and that of the model.
    fn add_look(&mut self, look: &Look, staging: &Staging, tools: &Tools) -> Result<(usize, usize)> {
        let is_own = |raw: &Shown| raw.file.as_ref() == Some(&look.material.file);
        if let Some(index) = self
            .entries
            .iter()
            .position(|entry| look.compare.is_empty() && entry.raw.as_ref().is_some_and(is_own))
        {
            return Ok((index, RAW));
        }
        let open =
            |choice: &Choice| choice.applied_to(Material::named(&choice.file, staging.up, tools.reading())?);
        let materials = look.compare.iter().chain([&look.material]).map(open).collect::<Result<_>>()?;
        let show = |(material, choice): (Material, &Choice)| tools.show(material, Some(choice.file.clone()));
        let mut shown = look
            .arranged(materials, tools.reading())?
            .into_iter()
            .map(show)
            .collect::<Result<Vec<Shown>>>()?;
        let first = shown[0].clone();
        let name = shown[shown.len() - 1].material.origin.title();
        let is_alone = shown.len() == 1;
        let raw = first.material.is_reference().then(|| shown.remove(0));

        let unused = self
            .entries
            .iter()
            .position(|entry| entry.name == name && entry.raw.is_none() && entry.models.is_empty());
        let index = unused.filter(|_| shown.is_empty()).unwrap_or_else(|| self.push_entry(name));
        let candidate = |model: Shown| {
            let reference =
                Some(first.clone()).filter(|first| !is_alone && !first.material.is(&model.material));
            compared(model, reference, tools)
        };
        self.entries[index].models = shown.into_iter().map(candidate).collect::<Result<_>>()?;
        self.entries[index].raw = raw;
        Ok((index, self.entries[index].models.len().wrapping_sub(1)))
    }
}

/// Saves what is on screen. A material that has no file yet is written beside the scene file.
pub fn save(app: &mut App, path: PathBuf) {
    let library = &app.library;
    let panels = app.panels();
    let shape = &library.meshes[library.mesh];
    let names: Vec<Option<String>> = match &shape.gpu {
        Some(mesh) if panels.first().is_some_and(|panel| panel.len() > 1) => {
            mesh.source().parts.iter().map(|part| Some(part.name.clone())).collect()
        }
        _ => vec![None; panels.len().min(1)],
    };
    let column =
        |part: usize| panels.iter().map(|panel| (panel[part].0.clone(), panel[part].1)).collect::<Vec<_>>();
    let columns: Vec<_> = (0..names.len()).map(column).collect();
    let environment = library.environment.as_ref().map(|own| own.0.clone());
    let mut staging = Staging {
        file: None,
        mesh: shape.file.clone(),
        up: shape.up,
        environment,
        looks: Vec::new(),
        scene: app.scene,
        framed: app.framed,
    };

    app.preferences.remember(&path);
    app.worker.push(move |_, tools| {
        crate::files::check_output(&path, &[])?;
        let mut written = Vec::<(Material, PathBuf)>::new();
        for (part, mut column) in names.into_iter().zip(columns) {
            column.dedup_by(|a, b| a.0.material.is(&b.0.material));
            let mut compare =
                column.iter().map(|own| choice(&own.0, &path, &mut written)).collect::<Result<Vec<_>>>()?;
            staging.looks.extend(compare.pop().map(|material| Look {
                part,
                material,
                compare,
                scale: column[0].1,
            }));
        }
        staging.save(&path).map(|()| tools.tell_saved(&path))
    });
}

fn choice(
    Shown { material, file, .. }: &Shown,
    scene: &Path,
    written: &mut Vec<(Material, PathBuf)>,
) -> Result<Choice> {
    let known = written.iter().find(|own| own.0.is(material)).map(|own| &own.1);
    let file = match file.as_ref().or(known) {
        Some(file) => file.clone(),
        None => {
            let file =
                super::capture::free_name(|n| scene.with_extension(format!("{n}.{}.rough", material.kind())));
            material.save(&file)?;
            written.push((material.clone(), file.clone()));
            file
        }
    };
    let shading = Some(material.shading().into()).filter(|_| material.shading() != material.shadings()[0]);
    let synthesis = material.synthesis();
    Ok(Choice {
        file,
        shading,
        synthesis: synthesis.map(|own| own.size.map(|side| side as u32)),
        seed: synthesis.map(|own| own.seed),
    })
}
