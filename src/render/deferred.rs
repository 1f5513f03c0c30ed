//! Keeps pipelines from being built on the window's thread, where a compiler may take seconds.
//!
//! A draw on that thread fails as cancelled if it needs a pipeline that is not there yet. The build is noted, for another
//! thread to take. So no list of pipelines to warm up can ever be incomplete.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use super::gpu::Gpu;

thread_local! {
    static MAY_BUILD: Cell<bool> = const { Cell::new(true) };
}

pub type Build = Box<dyn FnOnce(&Gpu) + Send>;

#[derive(Default)]
pub struct DeferredBuilds(Mutex<Vec<Build>>);

#[cfg(any(test, feature = "viewer"))]
pub fn build_nothing_on_this_thread() {
    MAY_BUILD.set(false);
}

pub fn may_build() -> bool {
    MAY_BUILD.get()
}

impl DeferredBuilds {
    pub fn push(&self, build: Build) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(build);
    }

    #[cfg(any(test, feature = "viewer"))]
    pub fn take(&self) -> Vec<Build> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
