//! Replacing threads that have inherited a lowered priority.
//!
//! A thread without privilege cannot raise its priority, and nor can the threads that it starts. If
//! a lowered thread is the first to use the pool, the pool has nobody else to start its threads. It
//! runs on lowered ones until a thread that is not lowered calls into it. That caller *renews* the
//! pool: it starts a new monitor, and so a new *epoch*. The old monitor and the lowered workers then
//! retire, and the new monitor starts their successors.
//!
//! A thread retires only in a later epoch than its own, and only the program's calls start an epoch.
//! So the pool makes progress even if the successors turn out to be lowered too.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use trainshed_linux::{clock, thread};

use crate::tuning::HOUSEKEEPING;

/// Its values publish no other memory. A thread that is to retire is woken through the usual means.
#[derive(Default)]
pub(crate) struct Renewal {
    epoch: AtomicU32,
    /// Some thread of this epoch is lowered, and not because it serves background work.
    is_wanted: AtomicBool,
}

thread_local! {
    /// The last epoch that this thread serves in, if it is the monitor or a lowered worker.
    static LAST_EPOCH: Cell<Option<u32>> = const { Cell::new(None) };
    /// When this thread may next ask the kernel whether it is fit to renew the pool.
    static NEXT_ATTEMPT: Cell<u64> = const { Cell::new(0) };
}

impl Renewal {
    /// The current epoch. A new monitor may be in its own before its parent has said so.
    pub(super) fn epoch(&self) -> u32 {
        self.epoch.load(Relaxed).max(LAST_EPOCH.get().unwrap_or(0))
    }

    /// Whether the calling thread has been replaced, and must end as soon as it has no job.
    #[inline]
    pub(crate) fn must_retire(&self) -> bool {
        let epoch = self.epoch.load(Relaxed);
        epoch > 0 && LAST_EPOCH.get().is_some_and(|last| last < epoch)
    }

    /// Notes that a lowered thread is starting one of the pool's.
    pub(super) fn want(&self) {
        self.is_wanted.store(true, Relaxed);
    }

    /// Marks the calling thread, which is new, as the monitor of `epoch`.
    pub(super) fn begin_monitor(&self, epoch: u32) {
        LAST_EPOCH.set(Some(epoch));
    }

    /// Has the calling thread, a new worker, retire after `epoch` if it is lowered.
    pub(super) fn begin_worker(&self, epoch: u32) {
        if thread::is_lowered() {
            LAST_EPOCH.set(Some(epoch));
            if !self.must_retire() {
                self.want();
            }
        }
    }

    #[inline]
    pub(super) fn is_wanted(&self) -> bool {
        self.is_wanted.load(Relaxed)
    }

    /// Whether the caller should try to renew the pool. A lowered thread may call often, so it asks
    /// the kernel only now and then.
    pub(super) fn is_caller_fit(&self) -> bool {
        let now = clock::coarse_now();
        let is_due = now >= NEXT_ATTEMPT.get();
        if is_due {
            NEXT_ATTEMPT.set(now + HOUSEKEEPING);
        }
        is_due && !thread::is_lowered()
    }

    /// Begins the next epoch if `start_monitor` succeeds for it. Callers take turns.
    pub(super) fn advance(&self, start_monitor: impl FnOnce(u32) -> bool) {
        if self.is_wanted.swap(false, Relaxed) {
            let next = self.epoch() + 1;
            match start_monitor(next) {
                true => self.epoch.store(next, Relaxed),
                false => self.want(),
            }
        }
    }
}
