//! Screenshots, and the window that sets up a larger picture or an animation.

use std::collections::VecDeque;
use std::path::PathBuf;

use egui::{DragValue, Ui};

use super::command::{Command, Commands};
use super::dialog::Purpose;
use super::state::{State, Window};
use super::task::{Task, Tools};
use super::widgets::{self, choice, rows};
use crate::Result;
use crate::tools::capture::{Capture, FRAME_COUNTS, FRAME_RATES, MAX_SIDE, Motion, RenderJob};

const MOTIONS: [(Option<Motion>, &str); 3] =
    [(None, "still"), (Some(Motion::Turntable), "turntable"), (Some(Motion::LightSweep), "light sweep")];

struct Request {
    capture: Capture,
    job: RenderJob,
    /// Where to save it. A screenshot has no path, and takes the next free name in the current folder.
    path: Option<PathBuf>,
}

/// Draws and saves pictures, one at a time.
#[derive(Default)]
pub struct Capturer {
    pub running: Option<Task<()>>,
    waiting: VecDeque<Request>,
}

/// The first of these names that no file has.
pub fn free_name(name: impl Fn(usize) -> PathBuf) -> PathBuf {
    (1..).map(name).find(|path| !path.exists()).unwrap_or_default()
}

impl Capturer {
    pub fn queue(&mut self, capture: Capture, job: RenderJob, path: Option<PathBuf>) {
        self.waiting.push_back(Request { capture, job, path });
    }

    /// Takes in a finished picture, and starts the next.
    pub fn poll(&mut self, tools: &Tools) {
        if let Some(outcome) = Task::take_finished(&mut self.running) {
            tools.or_tell(outcome);
        }
        if self.running.is_none()
            && let Some(request) = self.waiting.pop_front()
        {
            self.running = Some(Task::spawn(tools, move |tools| request.save(tools)));
        }
    }
}

impl Request {
    fn save(self, tools: &Tools) -> Result<()> {
        let path = match self.path {
            Some(path) => path,
            None => free_name(|number| format!("roughcast-{number:03}.png").into()),
        };
        self.capture.save(&self.job, &tools.renderer, &path, &tools.progress)?;
        tools.tell_saved(&path);
        Ok(())
    }
}

/// The window that sets up a picture or an animation. `shown_size` is that of the picture on screen.
pub fn window(state: &State, shown_size: [u32; 2], ui: &Ui, commands: &mut Commands) {
    let mut capture = state.preferences.capture;
    let mut size = state.preferences.capture_size;
    let mut saved_as = None;
    let contents = |ui: &mut Ui| {
        rows(ui, "capture", |ui| {
            size_row(&mut size, shown_size, ui);
            motion_rows(&mut capture, ui);
        });
        ui.checkbox(&mut capture.transparent, "Transparent background");
        ui.checkbox(&mut capture.labels, "Labels and legend");
        ui.horizontal(|ui| {
            let is_plain_still = capture.animate.is_none() && !capture.labels;
            for (name, extension) in
                [("Save as PNG…", "png"), ("Save as GIF…", "gif"), ("Save as EXR…", "exr")]
            {
                let button = ui.add_enabled(extension != "exr" || is_plain_still, egui::Button::new(name));
                if button.on_disabled_hover_text("An EXR holds one picture's light, with no labels").clicked()
                {
                    saved_as = Some(extension);
                }
            }
        });
    };
    commands.edit_open(Window::Capture, state.is_open(Window::Capture), |is_open, _| {
        widgets::window("Picture or animation").open(is_open).show(ui.ctx(), contents)
    });

    if capture != state.preferences.capture || size != state.preferences.capture_size {
        commands.send(Command::SetCapture { capture, size });
    }
    if let Some(extension) = saved_as {
        commands.send(Command::SetOpen(Window::Capture, false));
        commands.send(Command::Ask(Purpose::SavePicture(extension)));
    }
}

fn size_row(size: &mut [u32; 2], shown_size: [u32; 2], ui: &mut Ui) {
    ui.label("Size");
    ui.horizontal(|ui| {
        let [width, height] = size;
        ui.add(DragValue::new(width).range(1..=MAX_SIDE)).on_hover_text("Width in pixels");
        ui.label("×");
        ui.add(DragValue::new(height).range(1..=MAX_SIDE)).on_hover_text("Height in pixels");
        if ui.button("As shown").clicked() {
            *size = shown_size;
        }
    });
    ui.end_row();
}

fn motion_rows(capture: &mut Capture, ui: &mut Ui) {
    choice(ui, "Motion", "An animation goes once round, and loops", &mut capture.animate, &MOTIONS);
    if capture.animate.is_some() {
        ui.label("Length");
        ui.horizontal(|ui| {
            ui.add(DragValue::new(&mut capture.frames).range(FRAME_COUNTS).suffix(" frames"));
            ui.add(DragValue::new(&mut capture.fps).range(FRAME_RATES).suffix(" a second"));
        });
        ui.end_row();
    }
}
