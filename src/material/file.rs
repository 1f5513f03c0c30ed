//! A material as a `.rough` file.

use std::io::{Cursor, Seek, Write};
use std::path::Path;

use super::Material;
use crate::btf::formats::rough;
use crate::error::ensure;
use crate::store::Container;
use crate::{Progress, Result, files};

impl Material {
    /// Writes a `.rough` file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::write(path.as_ref(), |writer| self.write(writer))
    }

    /// What [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Cursor::new(Vec::new());
        self.write(&mut bytes)?;
        Ok(bytes.into_inner())
    }

    fn write(&self, writer: &mut (impl Write + Seek)) -> Result<()> {
        ensure!(self.appearance.can_be_saved(), "a {} cannot be saved as it is; build its atlas", self.kind);
        match self.as_images() {
            Some(images) => rough::write(&images, writer, &Progress::default()),
            None => self.container().write(writer),
        }
    }

    /// Works out the file size of a material that was made rather than read.
    pub(crate) fn with_file_size(self) -> Self {
        Self { file_bytes: self.container().file_bytes(), ..self }
    }

    fn container(&self) -> Container {
        let mut file = Container::describing(self.kind, &self.source_domain(), &self.origin);
        self.appearance.write(&mut file);
        if let Some(record) = &self.record {
            record.write(&mut file);
        }
        file
    }
}
