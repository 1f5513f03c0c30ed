//! What the viewer remembers from one run to the next, in `roughcast/viewer.toml` under the
//! user's configuration.
//!
//! None of it is the user's work, so a file that cannot be read or written is passed over in silence.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::tools::capture::Capture;
use crate::{Result, files};

/// The most files that the menu of recent ones lists.
const MOST_RECENT: usize = 10;
/// Whatever the file says, the window and its text open at a size that can be worked with.
const LEAST_WINDOW_SIDE: u32 = 480;
const MOST_WINDOW_SIDE: u32 = 8192;
const LEAST_ZOOM: f32 = 0.5;
const MOST_ZOOM: f32 = 3.0;

#[derive(Deserialize, Serialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Preferences {
    /// The window's width and height, in points.
    pub window_size: [u32; 2],
    /// Enlarges the text and the widgets.
    pub zoom: f32,
    /// The files that were opened, the latest first.
    pub recent: Vec<PathBuf>,
    /// The most that the file of a new fit may take.
    pub max_bytes: Option<u64>,
    pub capture_size: [u32; 2],
    pub capture: Capture,
    /// The TOML as it was last read or written, to tell whether anything has changed.
    #[serde(skip)]
    saved: String,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            window_size: [1280, 720],
            zoom: 1.0,
            recent: Vec::new(),
            max_bytes: None,
            capture_size: [1920, 1080],
            capture: Capture::default(),
            saved: String::new(),
        }
    }
}

fn path() -> Option<PathBuf> {
    Some(dirs::config_dir()?.join("roughcast").join("viewer.toml"))
}

fn write(path: &Path, text: &str) -> Result<()> {
    files::create_folder(files::folder_of(path))?;
    files::write(path, |writer| Ok(writer.write_all(text.as_bytes())?))
}

impl Preferences {
    pub fn load() -> Self {
        let mut loaded = Self::read().unwrap_or_default();
        loaded.window_size = loaded.window_size.map(|side| side.clamp(LEAST_WINDOW_SIDE, MOST_WINDOW_SIDE));
        loaded.zoom = if loaded.zoom.is_finite() { loaded.zoom.clamp(LEAST_ZOOM, MOST_ZOOM) } else { 1.0 };
        loaded.recent.retain(|path| path.exists());
        loaded.saved = toml::to_string(&loaded).unwrap_or_default();
        loaded
    }

    fn read() -> Option<Self> {
        let text = files::read_text(&path()?).ok()?;
        toml::from_str(&text).ok()
    }

    /// Puts a file first among the recent ones.
    pub fn remember(&mut self, file: &Path) {
        // TOML holds only text, and a built-in is no file.
        if files::demo_name(file).is_none()
            && let Ok(file) = std::path::absolute(file)
            && file.to_str().is_some()
        {
            self.recent.retain(|known| *known != file);
            self.recent.insert(0, file);
            self.recent.truncate(MOST_RECENT);
        }
    }

    pub fn save_if_changed(&mut self) {
        if let Ok(text) = toml::to_string(self)
            && text != self.saved
            && let Some(path) = path()
        {
            // A failure is not tried again until the next change.
            let _ = write(&path, &text);
            self.saved = text;
        }
    }
}
