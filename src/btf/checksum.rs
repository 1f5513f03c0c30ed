//! The checksum by which a model knows the images that it was scored against.

use super::Image;

/// The CRC-32 of some images at eight bits. The checksums of consecutive images can be worked out
/// apart, and collected into the checksum of all.
#[derive(Default)]
pub struct Checksum(crc32fast::Hasher);

impl Checksum {
    pub fn of(images: &Image) -> Self {
        let mut crc = crc32fast::Hasher::new();
        crc.update(images.bytes().as_flattened());
        Self(crc)
    }

    pub fn value(self) -> u32 {
        self.0.finalize()
    }
}

impl FromIterator<Self> for Checksum {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut whole = Self::default();
        for part in parts {
            whole.0.combine(&part.0);
        }
        whole
    }
}
