//! Fits in the background, apart from the worker so that the rest of the viewer stays usable, and shows each
//! as it goes.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use egui::Ui;

use super::command::{Command, Commands};
use super::library::{Library, Loaded};
use super::state::{Preview, State};
use super::task::{Task, Tools, lock};
use super::widgets::{choice, rows};
use super::worker::Worker;
use crate::asset::Drawable;
use crate::btf::Stream;
use crate::model::{Kind, Watcher};
use crate::{Comparison, Error, FitPlan, Material, ModelSettings, Result};

/// These models show their own progress.
/// The others are first fitted to a few of the directions, as a preview.
const GRADUAL: [Kind; 2] = [Kind::Neural, Kind::Gm];
/// With no more pairs of a view and a light than this, the whole fit is quick enough to need no first one.
const MANY_PAIRS: usize = 1000;
/// A first fit takes one in this many of the images, and no more than [`FIRST_FIT_BYTES`] of them.
const FIRST_FIT_DIVISOR: u64 = 16;
const FIRST_FIT_BYTES: u64 = 50_000_000;
/// Building and drawing a shader takes time from the fit.
/// So a preview is followed by this pause, and by [`PAUSE_PER_PREVIEW`] times as long as it took.
const LEAST_PAUSE: Duration = Duration::from_millis(500);
const PAUSE_PER_PREVIEW: u32 = 2;

/// The limits on a new file's size that are offered.
const BUDGETS: [(Option<u64>, &str); 5] = [
    (None, "no limit given"),
    (Some(30_000), "30 kB"),
    (Some(100_000), "100 kB"),
    (Some(300_000), "300 kB"),
    (Some(1_000_000), "1 MB"),
];

struct Request {
    entry: usize,
    plan: FitPlan,
    images: Stream<'static>,
}

#[derive(Default)]
pub struct Fitting {
    queue: VecDeque<Request>,
    pub running: Option<Task<Loaded>>,
    /// The previewer of the fit under way, until its model is in the library.
    previewer: Option<Arc<Previewer>>,
}

/// Where a fit leaves its previews.
struct Previewer {
    entry: usize,
    tools: Tools,
    latest: Mutex<Option<Loaded>>,
    /// When the next preview is wanted.
    next_at: Mutex<Instant>,
}

impl Watcher for Previewer {
    fn is_ready(&self) -> bool {
        *lock(&self.next_at) <= Instant::now()
    }

    fn show(&self, model: Material) {
        let start = Instant::now();
        let loaded = self.tools.load(Drawable::Material(model), None).ok();
        *lock(&self.latest) = loaded;
        *lock(&self.next_at) = Instant::now() + LEAST_PAUSE + PAUSE_PER_PREVIEW * start.elapsed();
        self.tools.context.request_repaint();
    }
}

impl Fitting {
    /// Queues a fit to the current material, if that has raw images.
    pub fn queue(&mut self, kind: Kind, state: &State) {
        if let Some(images) = state.library.entry().images() {
            let plan =
                FitPlan { max_bytes: state.preferences.max_bytes, ..FitPlan::new(ModelSettings::of(kind)) };
            self.queue.push_back(Request { entry: state.library.selection.entry, plan, images });
        }
    }

    /// Takes in the latest preview and a finished model, and starts the next fit.
    pub fn poll(&mut self, preview: &mut Option<Preview>, worker: &mut Worker, tools: &Tools) {
        if let Some(previewer) = &self.previewer {
            let entry = previewer.entry;
            if let Some(model) = lock(&previewer.latest).take() {
                *preview = Some(Preview { entry, model });
            }
            self.take_finished(entry, worker, tools);
            // The last preview stays until the finished model has taken its place.
            if self.running.is_none() && !worker.is_busy() {
                self.previewer = None;
                *preview = None;
            }
        }
        if self.previewer.is_none()
            && let Some(request) = self.queue.pop_front()
        {
            self.start(request, tools);
        }
    }

    /// Has a finished model added to its entry. Cancelling a fit also cancels those that wait.
    fn take_finished(&mut self, entry: usize, worker: &mut Worker, tools: &Tools) {
        let Some(outcome) = Task::take_finished(&mut self.running) else { return };
        if let Err(Error::Cancelled) = outcome {
            self.queue.clear();
        } else if let Some(model) = tools.or_tell(outcome) {
            worker.push(move |library, tools| add_fitted(library, entry, model, tools));
        }
    }

    fn start(&mut self, request: Request, tools: &Tools) {
        let previewer = Arc::new(Previewer {
            entry: request.entry,
            tools: tools.clone(),
            latest: Mutex::default(),
            next_at: Mutex::new(Instant::now()),
        });
        self.previewer = Some(previewer.clone());
        self.running = Some(Task::spawn(tools, move |tools| request.fit(tools, &previewer)));
    }
}

impl Request {
    fn fit(&self, tools: &Tools, previewer: &Previewer) -> Result<Loaded> {
        let Self { plan, images, .. } = self;
        let memory = tools.options.memory;
        if !GRADUAL.contains(&plan.model.kind()) && images.domain.pairs() > MANY_PAIRS {
            let few = images.thinned((images.held_bytes() / FIRST_FIT_DIVISOR).min(FIRST_FIT_BYTES))?;
            if let Ok((model, _)) = plan.fit_stream(&few, memory, None, &tools.progress) {
                previewer.show(model);
            }
        }
        let (model, _) = plan.fit_stream(images, memory, Some(previewer), &tools.progress)?;
        tools.load(Drawable::Material(model), None)
    }
}

/// Adds a model to its entry, and shows it unless the user has moved on to another material.
fn add_fitted(library: &mut Library, entry: usize, model: Loaded, tools: &Tools) -> Result<()> {
    let before = library.selection;
    library.selection.entry = entry;
    library.add_model(model, tools)?;
    if before.entry != entry {
        library.selection = before;
    }
    Ok(())
}

pub fn panel(state: &State, ui: &mut Ui, commands: &mut Commands) {
    if !state.library.entry().raw.as_ref().is_some_and(Loaded::is_material) {
        return;
    }
    rows(ui, "fitting", |ui| {
        let mut max_bytes = state.preferences.max_bytes;
        choice(ui, "Fit to size", "The most that the file of a new fit may take", &mut max_bytes, &BUDGETS);
        if max_bytes != state.preferences.max_bytes {
            commands.send(Command::SetBudget(max_bytes));
        }
        ui.label("");
        ui.menu_button("Fit a model…", |ui| kinds_menu(state, ui, commands));
        ui.end_row();
    });
}

fn kinds_menu(state: &State, ui: &mut Ui, commands: &mut Commands) {
    if ui.button("every kind").on_hover_text("One after another, to see them in the grid").clicked() {
        let models = &state.library.entry().models;
        for kind in Kind::ALL {
            if models.iter().all(|model| model.loaded.drawable.kind() != kind.name()) {
                commands.send(Command::Fit(kind));
            }
        }
        commands.send(Command::Compare(Some(Comparison::Grid)));
    }
    ui.separator();
    for kind in Kind::ALL {
        if ui.button(kind.name()).on_hover_text(kind.summary()).clicked() {
            commands.send(Command::Fit(kind));
        }
    }
}
