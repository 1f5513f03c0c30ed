//! Fits in the background, apart from the worker so that the rest of the viewer stays usable, and shows each
//! as it goes.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use egui::Ui;

use super::app::App;
use super::library::{Library, Shown};
use super::preferences::Preferences;
use super::task::{Task, Tools};
use super::widgets::choice;
use super::worker::Worker;
use crate::btf::Stream;
use crate::model::{Kind, Watcher};
use crate::{FitPlan, Material, ModelSettings, Result};

/// These show their own progress. The others are first fitted to a few of the directions.
const GRADUAL: [Kind; 2] = [Kind::Neural, Kind::Gm];

struct Request {
    entry: usize,
    kind: Kind,
    images: Stream<'static>,
    max_bytes: Option<u64>,
}

#[derive(Default)]
pub struct Fitting {
    queue: VecDeque<Request>,
    pub running: Option<Task<Shown>>,
    /// The entry of the fit under way, and where it leaves its previews.
    current: Option<(usize, Arc<Previewer>)>,
    preview: Option<Shown>,
}

struct Previewer {
    tools: Tools,
    latest: Mutex<Option<Shown>>,
    next: Mutex<Instant>,
}

impl Watcher for Previewer {
    fn is_ready(&self) -> bool {
        *self.next.lock().unwrap_or_else(PoisonError::into_inner) <= Instant::now()
    }

    /// Building and drawing a shader takes time from the fit, so the longer it took, the longer the wait for the next.
    fn show(&self, model: Material) {
        let start = Instant::now();
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = self.tools.show(model, None).ok();
        *self.next.lock().unwrap_or_else(PoisonError::into_inner) =
            Instant::now() + Duration::from_millis(500) + 2 * start.elapsed();
        self.tools.context.request_repaint();
    }
}

impl Fitting {
    /// Of the current material, if it has raw images.
    pub fn queue(&mut self, kind: Kind, library: &Library, preferences: &Preferences) {
        let images = library.current().raw.as_ref().and_then(|raw| raw.material.as_images());
        self.queue.extend(images.map(|images| Request {
            entry: library.entry,
            kind,
            images,
            max_bytes: preferences.max_bytes,
        }));
    }

    pub fn preview(&self, entry: usize) -> Option<&Shown> {
        self.preview.as_ref().filter(|_| self.current.as_ref().is_some_and(|current| current.0 == entry))
    }

    pub fn poll(&mut self, worker: &mut Worker, tools: &Tools) {
        if let Some((entry, previewer)) = self.current.clone() {
            if let Some(latest) = previewer.latest.lock().unwrap_or_else(PoisonError::into_inner).take() {
                self.preview = Some(latest);
            }
            match Task::take_finished(&mut self.running) {
                Some(Err(crate::Error::Cancelled)) => self.queue.clear(),
                Some(outcome) => tools
                    .or_tell(outcome)
                    .into_iter()
                    .for_each(|model| worker.push(move |library, tools| adopt(library, entry, model, tools))),
                None => {}
            }
            // The last preview stays until the finished model has taken its place.
            if self.running.is_none() && !worker.is_busy() {
                self.current = None;
                self.preview = None;
            }
        }
        if let Some(request) = self.queue.pop_front_if(|_| self.current.is_none()) {
            let previewer = Arc::new(Previewer {
                tools: tools.clone(),
                latest: Mutex::default(),
                next: Mutex::new(Instant::now()),
            });
            self.current = Some((request.entry, previewer.clone()));
            self.running = Some(Task::spawn(tools, move |tools| request.fit(tools, &previewer)));
        }
    }
}

impl Request {
    fn fit(&self, tools: &Tools, previewer: &Previewer) -> Result<Shown> {
        let plan = FitPlan { max_bytes: self.max_bytes, ..FitPlan::new(ModelSettings::of(self.kind)) };
        let memory = tools.options.memory;
        if !GRADUAL.contains(&self.kind) && self.images.domain.pairs() > 1000 {
            let few = self.images.thinned((self.images.held_bytes() / 16).min(50_000_000))?;
            if let Ok((model, _)) = plan.fit_stream(&few, memory, None, &tools.progress) {
                previewer.show(model);
            }
        }
        let (model, _) = plan.fit_stream(&self.images, memory, Some(previewer), &tools.progress)?;
        tools.show(model, None)
    }
}

/// Adds a model to its entry, and shows it unless the user has moved on to another material.
fn adopt(library: &mut Library, entry: usize, model: Shown, tools: &Tools) -> Result<()> {
    let chosen = (std::mem::replace(&mut library.entry, entry), library.model);
    library.add_model(model, tools)?;
    if chosen.0 != entry {
        (library.entry, library.model) = chosen;
    }
    Ok(())
}

pub fn menu(app: &mut App, ui: &mut Ui) {
    if app.library.current().raw.as_ref().is_none_or(|raw| raw.material.as_scenery().is_some()) {
        return;
    }
    super::widgets::rows(ui, "fitting", |ui| {
        let budgets = [
            (None, "the model's own"),
            (Some(30_000), "30 kB"),
            (Some(100_000), "100 kB"),
            (Some(300_000), "300 kB"),
            (Some(1_000_000), "1 MB"),
        ];
        choice(
            ui,
            "Fit to size",
            "The most that the file of a new fit may take",
            &mut app.preferences.max_bytes,
            &budgets,
        );
        ui.label("");
        ui.menu_button("Fit a model…", |ui| {
            let every =
                ui.button("every kind").on_hover_text("One after another, to see them in the grid").clicked();
            ui.separator();
            for kind in Kind::ALL {
                let is_missing =
                    app.library.current().models.iter().all(|own| own.model.material.kind() != kind.name());
                if ui.button(kind.name()).on_hover_text(kind.summary()).clicked() || (every && is_missing) {
                    app.fitting.queue(kind, &app.library, &app.preferences);
                }
            }
            if every {
                app.set_mode(Some(crate::Comparison::Grid));
            }
        });
        ui.end_row();
    });
    if !app.fitting.queue.is_empty() && app.fitting.current.is_none() {
        ui.ctx().request_repaint();
    }
}
