//! Compiled pipelines, kept between runs. wgpu offers that on Vulkan; elsewhere the driver keeps its own.
//!
//! The cache only ever saves time: a file that cannot be read or written is done without.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use super::gpu::Gpu;
use crate::files;

/// A driver never drops anything from a cache, so one that has grown to this starts again.
const MOST_BYTES: u64 = 64 << 20;

pub struct PipelineCache {
    cache: wgpu::PipelineCache,
    path: PathBuf,
    /// Whether a pipeline has been built since it was opened or saved.
    has_changed: AtomicBool,
}

/// What the driver gave, if the file is whole. Its last four bytes are a CRC-32 of the rest.
fn read(path: &Path) -> Option<Vec<u8>> {
    if path.metadata().ok()?.len() > MOST_BYTES {
        return None;
    }
    let bytes = std::fs::read(path).ok()?;
    let (data, checksum) = bytes.split_last_chunk()?;
    (crc32fast::hash(data) == u32::from_le_bytes(*checksum)).then(|| data.to_vec())
}

impl PipelineCache {
    pub fn open(gpu: &Gpu, folder: &Path) -> Option<Self> {
        if !gpu.device.features().contains(wgpu::Features::PIPELINE_CACHE) {
            return None;
        }
        let path = folder.join(wgpu::util::pipeline_cache_key(&gpu.adapter.get_info())?);
        let data = read(&path);
        let descriptor = wgpu::PipelineCacheDescriptor { label: None, data: data.as_deref(), fallback: true };
        #[expect(unsafe_code, reason = "wgpu has no safe way to hand a driver its cache")]
        // SAFETY: the data is what `get_data` gave for an adapter with this key, as its checksum shows. wgpu checks the
        // driver's version, and falls back to an empty cache.
        let cache = unsafe { gpu.device.create_pipeline_cache(&descriptor) };
        Some(Self { cache, path, has_changed: AtomicBool::new(false) })
    }

    /// The cache, for a pipeline that is about to be built.
    pub fn for_build(&self) -> &wgpu::PipelineCache {
        self.has_changed.store(true, Ordering::Relaxed);
        &self.cache
    }

    pub fn save(&self) {
        if self.has_changed.swap(false, Ordering::Relaxed)
            && let Some(mut data) = self.cache.get_data()
        {
            data.extend(crc32fast::hash(&data).to_le_bytes());
            files::create_folder(files::folder_of(&self.path))
                .and_then(|()| files::write(&self.path, |writer| Ok(writer.write_all(&data)?)))
                .unwrap_or_default();
        }
    }
}

impl Drop for PipelineCache {
    fn drop(&mut self) {
        self.save();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conformance::RENDERERS;

    #[test]
    fn a_cache_is_saved_once_it_is_used_and_a_damaged_one_never_reaches_the_driver() {
        let folder = tempfile::tempdir().unwrap();
        let open = || PipelineCache::open(&RENDERERS[0].gpu, folder.path());
        // Only Vulkan has one.
        let Some(unused) = open() else {
            return assert_ne!(RENDERERS[0].gpu.adapter.get_info().backend, wgpu::Backend::Vulkan);
        };
        let path = unused.path.clone();
        drop(unused);
        assert!(!path.exists());
        let given = open().unwrap().for_build().get_data();
        assert!(given.is_some() && read(&path) == given);

        let mut bytes = std::fs::read(&path).unwrap();
        bytes[9] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert!(read(&path).is_none() && open().is_some());
    }
}
