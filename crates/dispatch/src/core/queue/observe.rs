//! Showing items to the trace and to ThreadSanitizer. Programs that have neither never come here.

use trainshed_linux::clock::Clock;
use trainshed_linux::sanitizer::{self, Excursion};
use trainshed_workqueue::runtime::{self, Job, Span};

use super::frame::Stack;
use super::inner::Flavor;
use super::{Access, Queue};
use crate::object::{Key, Object};

impl Queue {
    /// `job`, which is about to be submitted, made to show itself when it runs.
    #[cold]
    pub(super) fn observed(&self, mut job: Job) -> Job {
        if sanitizer::is_present() {
            job = Job::new(|| in_turn(|| job.run()));
        }
        runtime::observed(job, format_args!("{}", self.label()))
    }
}

/// A `sync` call, whose item may run on the main thread.
pub(super) struct Call {
    submitted: u64,
    excursion: Option<Excursion>,
}

impl Call {
    #[inline]
    pub(super) fn begin() -> Option<Self> {
        runtime::is_observed().then(|| Self {
            submitted: Clock::Monotonic.now(),
            excursion: sanitizer::is_present().then(Excursion::begin),
        })
    }

    pub(super) fn run<R>(&self, queue: &Queue, item: impl FnOnce() -> R) -> R {
        let _span = Span::begin(&queue.label(), self.submitted);
        match &self.excursion {
            Some(excursion) => excursion.part(|| in_turn(item)),
            None => item(),
        }
    }
}

/// Runs `item` after the items that it cannot overlap with, on each queue that the thread holds.
fn in_turn<R>(item: impl FnOnce() -> R) -> R {
    // SAFETY: the frames are this thread's own.
    let holds = || unsafe { Stack::current().holds() };
    let holds = || holds().filter(|hold| hold.0.0.flavor != Flavor::Global);
    for (queue, access) in holds() {
        queue.extras().follow(Key::Main);
        if access == Access::Exclusive {
            queue.extras().follow(Key::Shared);
        }
    }
    let result = item();
    for (queue, access) in holds() {
        queue.extras().publish(match access {
            Access::Exclusive => Key::Main,
            Access::Shared => Key::Shared,
        });
    }
    result
}
