//! Suspensions that give way to cancellation.
//!
//! A raw source does not end while it is suspended. In Rust the guard is often kept in state that
//! the handler owns, and the two would then keep each other, and the descriptor, for ever.

use trainshed_linux::sync::Mutex;

use super::RawSource;

/// Counts the suspensions of one source that have reached the raw source.
#[derive(Default)]
pub(crate) struct Gate(Mutex<usize>);

impl Gate {
    pub(crate) fn suspend(&self, source: &RawSource) {
        let mut suspensions = self.0.lock();
        if !source.is_cancelled() {
            *suspensions += 1;
            source.suspend();
        }
    }

    pub(crate) fn resume(&self, source: &RawSource) {
        let mut suspensions = self.0.lock();
        if !source.is_cancelled() {
            *suspensions -= 1;
            source.resume();
        }
    }

    pub(super) fn cancel(&self, source: &RawSource) {
        let mut suspensions = self.0.lock();
        source.cancel();
        (0..std::mem::take(&mut *suspensions)).for_each(|_| source.resume());
    }
}
