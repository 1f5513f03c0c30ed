//! Asking for a path: by the system's dialog, or by a plain one of our own where the system has none.

use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::{Duration, Instant};
use std::{fs, thread};

use egui::{Key, Ui};

use super::command::{Command, Commands};
use crate::files;

/// The system's dialog gives no answer both when it is cancelled and when there is none,
/// but nobody cancels this fast.
const ABSENT_WITHIN: Duration = Duration::from_millis(400);

/// What a path is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Open,
    OpenFolder,
    OpenEnvironment,
    SaveScene,
    SaveMaterial,
    /// A picture, with this extension.
    SavePicture(&'static str),
}

impl Purpose {
    fn title(self) -> &'static str {
        match self {
            Self::Open => "Open a BTF, model, mesh or scene",
            Self::OpenFolder => "Open a folder of images",
            Self::OpenEnvironment => "Open an environment",
            Self::SaveScene => "Save the scene",
            Self::SaveMaterial => "Save the material",
            Self::SavePicture(_) => "Save the picture",
        }
    }

    /// The extension of what is saved; none if something is opened.
    fn extension(self) -> Option<&'static str> {
        match self {
            Self::Open | Self::OpenFolder | Self::OpenEnvironment => None,
            Self::SaveScene => Some("toml"),
            Self::SaveMaterial => Some("rough"),
            Self::SavePicture(extension) => Some(extension),
        }
    }

    fn suggested_name(self) -> Option<String> {
        self.extension().map(|extension| format!("untitled.{extension}"))
    }

    pub fn saves(self) -> bool {
        self.extension().is_some()
    }

    /// The path with the extension that this calls for.
    pub fn completed(self, path: &Path) -> PathBuf {
        match self.extension() {
            Some(extension) if files::extension(path) != extension => path.with_added_extension(extension),
            _ => path.into(),
        }
    }
}

enum Answer {
    NotYet,
    Cancelled,
    Chosen(PathBuf),
    /// The system has no dialog.
    Absent,
}

/// A file or a folder in our own dialog's list.
struct Listed {
    name: String,
    is_folder: bool,
}

pub struct Dialog {
    purpose: Purpose,
    /// Where the answer of the system's dialog arrives, until the system turns out to have none.
    system: Option<Receiver<Answer>>,
    folder: PathBuf,
    /// What the folder holds, once it has been read.
    listing: Option<Vec<Listed>>,
    /// What the user has typed or clicked.
    name: String,
}

impl Dialog {
    pub fn open(purpose: Purpose, folder: PathBuf, context: egui::Context) -> Self {
        let system = rfd::AsyncFileDialog::new().set_title(purpose.title()).set_directory(&folder);
        let picked: Pin<Box<dyn Future<Output = _> + Send>> = match purpose.extension() {
            Some(extension) => Box::pin(
                system
                    .add_filter(extension, &[extension])
                    .set_file_name(purpose.suggested_name().unwrap_or_default())
                    .save_file(),
            ),
            None if purpose == Purpose::OpenFolder => Box::pin(system.pick_folder()),
            None => Box::pin(system.pick_file()),
        };
        let (sender, receiver) = channel();
        let start = Instant::now();
        thread::spawn(move || {
            let answer = match pollster::block_on(picked) {
                Some(file) => Answer::Chosen(file.path().into()),
                None if start.elapsed() > ABSENT_WITHIN => Answer::Cancelled,
                None => Answer::Absent,
            };
            // Sending fails only once the window has closed.
            sender.send(answer).unwrap_or_default();
            context.request_repaint();
        });
        Self { purpose, system: Some(receiver), folder, listing: None, name: String::new() }
    }

    /// Shows the dialog in `slot`, and empties that once it is answered.
    pub fn show(slot: &mut Option<Self>, ui: &Ui, commands: &mut Commands) {
        let Some(dialog) = slot else { return };
        let answer = match dialog.system.as_ref().map(Receiver::try_recv) {
            Some(Err(TryRecvError::Empty)) => Answer::NotYet,
            None | Some(Ok(Answer::Absent) | Err(TryRecvError::Disconnected)) => {
                dialog.system = None;
                dialog.browse(ui)
            }
            Some(Ok(answer)) => answer,
        };
        match answer {
            Answer::NotYet | Answer::Absent => return,
            Answer::Cancelled => ui.ctx().request_repaint(),
            Answer::Chosen(path) => commands.send(Command::Answer(dialog.purpose, path)),
        }
        *slot = None;
    }

    /// Shows our own dialog.
    fn browse(&mut self, ui: &Ui) -> Answer {
        let modal = egui::Modal::new(ui.scope_id().with("path")).show(ui.ctx(), |ui| {
            ui.set_width(480.0);
            ui.heading(self.purpose.title());
            ui.add(egui::Label::new(self.folder.to_string_lossy()).truncate());
            ui.separator();
            let is_double_clicked = self.file_list(ui);
            ui.separator();
            ui.horizontal(|ui| self.name_row(is_double_clicked, ui)).inner
        });
        let should_close = modal.should_close();
        match modal.inner {
            Answer::NotYet if should_close => Answer::Cancelled,
            answer => answer,
        }
    }

    /// Lists the folder. Returns whether a file to open was double-clicked.
    fn file_list(&mut self, ui: &mut Ui) -> bool {
        const ROW_HEIGHT: f32 = 18.0;
        let listing = self.listing.get_or_insert_with(|| read_listing(&self.folder));
        let mut entered = None;
        let mut is_double_clicked = false;
        let area = egui::ScrollArea::vertical().max_height(280.0).auto_shrink(false);
        area.show_rows(ui, ROW_HEIGHT, listing.len(), |ui, shown| {
            for Listed { name, is_folder } in &listing[shown] {
                let label = if *is_folder { format!("{name}/") } else { name.clone() };
                let row = ui.selectable_label(self.name == *name, label);
                if row.clicked() && *is_folder {
                    entered = Some(self.folder.join(name));
                } else if row.clicked() {
                    self.name = name.clone();
                    is_double_clicked = row.double_clicked() && !self.purpose.saves();
                }
            }
        });
        if let Some(folder) = entered {
            self.enter(folder);
        }
        is_double_clicked
    }

    fn name_row(&mut self, is_double_clicked: bool, ui: &mut Ui) -> Answer {
        let suggestion = self.purpose.suggested_name();
        let hint = suggestion.as_deref().unwrap_or("A name, or a whole path");
        let field = egui::TextEdit::singleline(&mut self.name).hint_text(hint);
        ui.add(field.desired_width(350.0)).request_focus();
        let typed = match suggestion {
            Some(suggestion) if self.name.trim().is_empty() => self.folder.join(suggestion),
            _ => self.folder.join(self.name.trim()),
        };
        let path = self.purpose.completed(&typed);
        let verb = match self.purpose.extension() {
            None => "Open",
            Some(_) if path.is_file() => "Replace",
            Some(_) => "Save",
        };
        let is_confirmed =
            ui.button(verb).clicked() || is_double_clicked || ui.input(|input| input.key_pressed(Key::Enter));
        let is_cancelled = ui.button("Cancel").clicked();
        if is_confirmed && typed.is_dir() && self.purpose != Purpose::OpenFolder {
            self.enter(typed);
        } else if is_confirmed {
            return Answer::Chosen(path);
        }
        if is_cancelled { Answer::Cancelled } else { Answer::NotYet }
    }

    fn enter(&mut self, folder: PathBuf) {
        self.folder = folder.canonicalize().unwrap_or(folder);
        self.listing = None;
        self.name.clear();
    }
}

/// What a folder holds, with folders first and without hidden files.
fn read_listing(folder: &Path) -> Vec<Listed> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut found: Vec<Listed> = entries
        .map(|entry| Listed {
            name: entry.file_name().to_string_lossy().into_owned(),
            is_folder: entry.path().is_dir(),
        })
        .collect();
    found.retain(|listed| !listed.name.starts_with('.'));
    found.sort_by_key(|listed| (!listed.is_folder, listed.name.to_lowercase()));
    if folder.parent().is_some() {
        found.insert(0, Listed { name: "..".into(), is_folder: true });
    }
    found
}
