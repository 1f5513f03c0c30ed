//! What the viewer remembers from one run to the next, in `roughcast/viewer.toml` under the user's configuration.
//!
//! None of it is the user's work, so a file that cannot be read or written is passed over in silence.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::files;
use crate::tools::capture::Capture;

const MOST_RECENT: usize = 10;

#[derive(Deserialize, Serialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Preferences {
    /// In points.
    pub window_size: [u32; 2],
    pub zoom: f32,
    pub recent: Vec<PathBuf>,
    pub max_bytes: Option<u64>,
    pub capture_size: [u32; 2],
    pub capture: Capture,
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

impl Preferences {
    pub fn load() -> Self {
        let mut own: Self =
            path().and_then(|path| toml::from_str(&files::read_text(&path).ok()?).ok()).unwrap_or_default();
        own.window_size = own.window_size.map(|side| side.clamp(480, 8192));
        own.zoom = if own.zoom.is_finite() { own.zoom.clamp(0.5, 3.0) } else { 1.0 };
        own.recent.retain(|path| path.exists());
        own.saved = toml::to_string(&own).unwrap_or_default();
        own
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
            let written = files::create_folder(files::folder_of(&path))
                .and_then(|()| files::write(&path, |writer| Ok(writer.write_all(text.as_bytes())?)));
            written.unwrap_or_default();
            self.saved = text;
        }
    }
}
