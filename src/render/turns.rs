//! Keeps the window's frames and the building of pipelines apart, under OpenGL.
//!
//! wgpu holds one lock there all through a build, and panics in any thread that waits for it for long: a second, on Windows.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// A frame may itself be waiting for the thread that builds, so a build waits no longer than this for one.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// How many of each are under way.
#[derive(Default)]
pub struct Turns {
    builds: AtomicUsize,
    frames: AtomicUsize,
}

/// It ends when it is dropped.
pub struct Turn<'a>(&'a AtomicUsize);

impl<'a> Turn<'a> {
    fn start(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, Ordering::SeqCst);
        Self(count)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::SeqCst);
    }
}

impl Turns {
    /// Waits for the end of the frame that is being drawn.
    pub fn for_build(&self) -> Turn<'_> {
        let turn = Turn::start(&self.builds);
        let start = Instant::now();
        while self.frames.load(Ordering::SeqCst) > 0 && start.elapsed() < LONGEST_WAIT {
            std::thread::sleep(POLL_INTERVAL);
        }
        turn
    }

    /// None while a pipeline is being built.
    #[cfg(any(test, feature = "viewer"))]
    pub fn for_frame(&self) -> Option<Turn<'_>> {
        let turn = Turn::start(&self.frames);
        (self.builds.load(Ordering::SeqCst) == 0).then_some(turn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_frame_starts_during_a_build_and_a_frame_cannot_hold_one_up_for_ever() {
        let turns = Turns::default();
        let frame = turns.for_frame();
        let build = turns.for_build();
        assert!(frame.is_some() && turns.for_frame().is_none());
        drop(build);
        assert!(turns.for_frame().is_some());
    }
}
