//! Asking for a path: by the system's dialog, or by a plain one of our own where the system has none.

use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use egui::{Key, Ui};

use super::app::App;
use crate::error::ensure;
use crate::files;

/// The system's dialog gives no answer both when it is cancelled and when there is none, but nobody cancels this fast.
const ABSENT_WITHIN: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Open,
    OpenFolder,
    OpenEnvironment,
    SaveScene,
    SaveMaterial,
    SavePicture(&'static str),
}

impl Purpose {
    /// With the extension of what is saved.
    fn title(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Open => ("Open a BTF, model, mesh or scene", None),
            Self::OpenFolder => ("Open a folder of images", None),
            Self::OpenEnvironment => ("Open an environment", None),
            Self::SaveScene => ("Save the scene", Some("toml")),
            Self::SaveMaterial => ("Save the material", Some("rough")),
            Self::SavePicture(extension) => ("Save the picture", Some(extension)),
        }
    }
}

pub struct Dialog {
    purpose: Purpose,
    /// The system's answer, with how long it took.
    system: Option<Receiver<(Option<PathBuf>, Duration)>>,
    folder: PathBuf,
    /// Whether each is a folder, and its name.
    listing: Option<Vec<(bool, String)>>,
    name: String,
}

pub fn ask(app: &mut App, purpose: Purpose) {
    let (title, extension) = purpose.title();
    let folder = app.folder.clone();
    let system = rfd::AsyncFileDialog::new().set_title(title).set_directory(&folder);
    let name = extension.map_or(String::new(), |own| format!("untitled.{own}"));
    let answer: Pin<Box<dyn Future<Output = _> + Send>> = match (purpose, extension) {
        (Purpose::OpenFolder, _) => Box::pin(system.pick_folder()),
        (_, None) => Box::pin(system.pick_file()),
        (_, Some(extension)) => {
            Box::pin(system.add_filter(extension, &[extension]).set_file_name(&name).save_file())
        }
    };
    let (sender, receiver) = channel();
    let context = app.tools.context.clone();
    let start = Instant::now();
    std::thread::spawn(move || {
        sender
            .send((pollster::block_on(answer).map(|file| file.path().to_owned()), start.elapsed()))
            .unwrap_or_default();
        context.request_repaint();
    });
    app.dialog = Some(Dialog { purpose, system: Some(receiver), folder, listing: None, name: String::new() });
}

pub fn show(app: &mut App, ui: &Ui) {
    let Some(dialog) = &mut app.dialog else { return };
    let answer = match dialog.system.as_ref().map(Receiver::try_recv) {
        None => dialog.browse(ui),
        Some(Err(std::sync::mpsc::TryRecvError::Empty)) => None,
        Some(Ok((path, took))) if path.is_some() || took > ABSENT_WITHIN => Some(path),
        Some(_) => {
            dialog.system = None;
            dialog.browse(ui)
        }
    };
    let (purpose, Some(answer)) = (dialog.purpose, answer) else { return };
    app.dialog = None;
    ui.ctx().request_repaint();
    answer.into_iter().for_each(|path| act(app, purpose, path));
}

/// With the extension that its purpose calls for.
fn completed(mut path: PathBuf, purpose: Purpose) -> PathBuf {
    purpose.title().1.filter(|&own| files::extension(&path) != own).map(|own| path.add_extension(own));
    path
}

fn act(app: &mut App, purpose: Purpose, given: PathBuf) {
    let path = completed(given.clone(), purpose);
    let material = app.library.pair().map(|own| own.0.material.clone());
    app.folder = files::folder_of(&path).into();
    let check = || {
        ensure!(
            path == given || !path.exists(),
            "{} exists already; give its whole name to replace it",
            path.display()
        );
        let open = app.library.entries.iter().filter_map(|entry| entry.raw.as_ref()?.file.as_deref());
        purpose.title().1.map_or(Ok(()), |_| files::check_output(&path, &open.collect::<Vec<_>>()))
    };
    match purpose {
        _ if app.tools.or_tell(check()).is_none() => {}
        Purpose::Open | Purpose::OpenFolder => app.open(path),
        Purpose::OpenEnvironment => {
            app.worker.push(move |library, tools| library.choose_environment(Some(path), tools))
        }
        Purpose::SaveScene => super::scenes::save(app, path),
        Purpose::SavePicture(_) => super::capture::save(app, path),
        Purpose::SaveMaterial => app.worker.push(move |library, tools| {
            let Some(material) = material else { return Ok(()) };
            material.save(&path)?;
            tools.tell_saved(&path);
            let models = library
                .entries
                .iter_mut()
                .flat_map(|entry| entry.models.iter_mut().map(|own| &mut own.model));
            models.filter(|own| own.material.is(&material)).for_each(|own| own.file = Some(path.clone()));
            Ok(())
        }),
    }
}

fn list(folder: &Path) -> Vec<(bool, String)> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut found: Vec<_> = entries
        .map(|entry| (entry.path().is_dir(), entry.file_name().to_string_lossy().into_owned()))
        .collect();
    found.retain(|own| !own.1.starts_with('.'));
    found.sort_by_key(|(is_folder, name)| (!is_folder, name.to_lowercase()));
    folder.parent().map(|_| (true, "..".into())).into_iter().chain(found).collect()
}

impl Dialog {
    /// Nothing until the user has chosen a path, or cancelled.
    fn browse(&mut self, ui: &Ui) -> Option<Option<PathBuf>> {
        let (title, extension) = self.purpose.title();
        let mut answer = None;
        let mut entered = None;
        let modal = egui::Modal::new(ui.scope_id().with("path")).show(ui.ctx(), |ui| {
            ui.set_width(480.0);
            ui.heading(title);
            ui.add(egui::Label::new(self.folder.to_string_lossy()).truncate());
            ui.separator();
            let listing = self.listing.get_or_insert_with(|| list(&self.folder));
            let mut is_chosen = false;
            egui::ScrollArea::vertical().max_height(280.0).auto_shrink(false).show_rows(
                ui,
                18.0,
                listing.len(),
                |ui, shown| {
                    for (is_folder, name) in &listing[shown] {
                        let row = ui.selectable_label(
                            self.name == *name,
                            format!("{name}{}", if *is_folder { "/" } else { "" }),
                        );
                        match (row.clicked(), is_folder) {
                            (true, true) => entered = Some(self.folder.join(name)),
                            (true, false) => {
                                (self.name, is_chosen) =
                                    (name.clone(), row.double_clicked() && extension.is_none())
                            }
                            _ => {}
                        }
                    }
                },
            );
            ui.separator();
            ui.horizontal(|ui| {
                ui.add(
                    egui::TextEdit::singleline(&mut self.name)
                        .hint_text("A name, or a whole path")
                        .desired_width(350.0),
                )
                .request_focus();
                let typed = self.folder.join(self.name.trim());
                let path = completed(typed.clone(), self.purpose);
                let wants_folder = self.purpose == Purpose::OpenFolder;
                let verb = extension.map_or("Open", |_| if path.is_file() { "Replace" } else { "Save" });
                if ui.button(verb).clicked() || is_chosen || ui.input(|input| input.key_pressed(Key::Enter)) {
                    if typed.is_dir() && !wants_folder {
                        entered = Some(typed)
                    } else {
                        answer = Some(Some(path))
                    }
                }
                answer = answer.take().or(ui.button("Cancel").clicked().then_some(None));
            });
        });
        if let Some(folder) = entered {
            self.folder = folder.canonicalize().unwrap_or(folder);
            self.listing = None;
            self.name = String::new();
        }
        answer.or(modal.should_close().then_some(None))
    }
}
