//! A place for one job, which one thread at a time fills and any thread may empty.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU8;

use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use trainshed_linux::sync::atomic::{AtomicPtr, fence};

use super::{Header, Job};
use crate::band::{Band, Needs};

#[derive(Default)]
pub(crate) struct Slot {
    /// The job is in no list, so its link holds its band.
    job: AtomicPtr<Header>,
    /// The band of the latest job, for those who only look.
    band: AtomicU8,
}

impl Slot {
    /// Fills the slot, which is empty, with a sequentially consistent write.
    #[inline]
    pub(crate) fn put(&self, band: Band, job: Job) {
        let header = ManuallyDrop::new(job).0;
        self.band.store(band.index() as u8, Relaxed);
        let band = ptr::without_provenance_mut(band.index());
        // SAFETY: the job is ours until the swap.
        unsafe { header.as_ref().link.with_mut(|link| *link = band) };
        let previous = self.job.swap(header.as_ptr(), SeqCst);
        debug_assert!(previous.is_null());
        if cfg!(loom) {
            // Loom knows sequential consistency only in fences.
            fence(SeqCst);
        }
    }

    #[inline]
    pub(crate) fn take(&self) -> Option<(Band, Job)> {
        // Acquire pairs with `put`.
        let header = NonNull::new(self.job.swap(ptr::null_mut(), Acquire))?;
        // SAFETY: the swap made the job ours.
        let band = unsafe { header.as_ref().link.with(|link| *link) }.addr();
        Some((Band::from_index(band as u8), Job(header)))
    }

    #[inline]
    pub(crate) fn holds(&self, band: Band) -> bool {
        self.needs() == Needs::of(band)
    }

    /// The band of the job, if there is one.
    #[inline]
    pub(crate) fn needs(&self) -> Needs {
        // Acquire: the band is no older than the job.
        match self.job.load(Acquire).is_null() {
            true => Needs::NONE,
            false => Needs::of(Band::from_index(self.band.load(Relaxed))),
        }
    }
}
