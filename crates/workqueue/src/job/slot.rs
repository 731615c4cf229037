//! A place for one job, which one thread fills and any thread may empty.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use trainshed_linux::sync::atomic::AtomicPtr;
use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use super::{Header, Job};
use crate::band::Band;

/// The job is in no list, so its link holds its band.
#[derive(Default)]
pub(crate) struct Slot(AtomicPtr<Header>);

impl Slot {
    /// Fills the slot, which is empty, with a sequentially consistent write.
    #[inline]
    pub(crate) fn put(&self, band: Band, job: Job) {
        let header = ManuallyDrop::new(job).0;
        let band = ptr::without_provenance_mut(band.index());
        // SAFETY: the job is ours until the swap.
        unsafe { header.as_ref().link.with_mut(|link| *link = band) };
        let previous = self.0.swap(header.as_ptr(), SeqCst);
        debug_assert!(previous.is_null());
    }

    #[inline]
    pub(crate) fn take(&self) -> Option<(Band, Job)> {
        // Acquire pairs with `put`.
        let header = NonNull::new(self.0.swap(ptr::null_mut(), Acquire))?;
        // SAFETY: the swap made the job ours.
        let band = unsafe { header.as_ref().link.with(|link| *link) }.addr();
        Some((Band::from_index(band as u8), Job(header)))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }
}
