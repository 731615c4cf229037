//! The state that the library's threads start in, whichever thread starts them.
//!
//! Linux keeps scheduling, affinity and much else for each thread, and a new thread inherits its
//! parent's. No value belongs to the process. So the *baseline* is the main thread's state at the
//! moment when the library starts its first thread. After that, a change to one thread is that
//! thread's own affair, and the baseline moves in only two cases:
//!
//! - None of the library's threads has it any longer. Something has changed the whole process, as
//!   a cpuset, `taskset -a` or `renice -g` does.
//! - The main thread has gained CPUs, or has come back from a lowered priority.
//!
//! A sandbox may kill the process for a call that changes scheduling, so every setting is read
//! first and is written only if it differs.

use std::ffi::c_ulong;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::sys::prctl;
use nix::sys::signal::SigSet;

use super::scheduling::Scheduling;
use super::{address_space, floating_point};
use crate::cpus::Affinity;
use crate::fork::PerProcess;
use crate::{procfs, signal};

/// The kernel's own timer slack, in nanoseconds.
const DEFAULT_TIMER_SLACK: c_ulong = 50_000;

/// A setting is `None` if the kernel would not tell it. Threads then keep what they inherit.
struct Baseline {
    affinity: Option<Affinity>,
    scheduling: Option<Scheduling>,
    timer_slack: Option<c_ulong>,
    signal_mask: SigSet,
}

#[derive(Default)]
struct Threads {
    /// `None` until the first thread is started.
    baseline: Option<Baseline>,
    /// The library's threads, oldest first. The lock keeps each alive, and so its id valid.
    running: Vec<i32>,
    /// How many more have been started, and have yet to add themselves.
    starting: usize,
}

fn threads() -> MutexGuard<'static, Threads> {
    static THREADS: PerProcess<Mutex<Threads>> = PerProcess::new();
    let threads = THREADS.get_or_init(Mutex::default).lock();
    threads.unwrap_or_else(PoisonError::into_inner)
}

/// Counts a thread that is about to start. Either [`enter`] or [`withdraw`] must follow.
pub(super) fn admit(stack_size: usize) -> io::Result<()> {
    let threads = &mut *threads();
    threads.baseline.get_or_insert_with(Baseline::read);
    if !address_space::has_room(threads.running.len(), threads.starting, stack_size)
        || threads.running.try_reserve(threads.starting + 1).is_err()
    {
        return Err(io::Error::from_raw_os_error(libc::ENOMEM));
    }
    threads.starting += 1;
    Ok(())
}

/// Takes back an admission whose thread could not be made.
pub(super) fn withdraw() {
    threads().starting -= 1;
}

/// Brings a new thread to the baseline, and returns the signals that the program blocks.
pub(super) fn enter() -> SigSet {
    floating_point::reset();
    let threads = &mut *threads();
    let baseline = threads.baseline.get_or_insert_with(Baseline::read);
    baseline.follow_affinity(&threads.running);
    baseline.follow_scheduling(&threads.running);
    baseline.adopt();
    threads.starting -= 1;
    threads.running.push(nix::unistd::gettid().as_raw());
    baseline.signal_mask
}

/// Forgets the calling thread, which is about to end.
pub(super) fn leave() {
    let own = nix::unistd::gettid().as_raw();
    threads().running.retain(|&tid| tid != own);
}

/// How many CPUs the baseline has.
pub(crate) fn cpus() -> Option<usize> {
    let threads = &mut *threads();
    let Some(baseline) = &mut threads.baseline else {
        return Affinity::of(main_thread()).map(|mask| mask.count());
    };
    baseline.follow_affinity(&threads.running);
    baseline.affinity.as_ref().map(Affinity::count)
}

/// Whether the caller has a lower priority than the baseline, or lacks some of its CPUs.
///
/// Such a thread is a poor parent. Its children cannot raise their priority without privilege, and
/// a sandbox may forbid them to change their affinity. It takes about ten system calls to tell.
pub fn is_lowered() -> bool {
    let threads = &mut *threads();
    let baseline = threads.baseline.get_or_insert_with(Baseline::read);
    baseline.follow_affinity(&threads.running);
    baseline.follow_scheduling(&threads.running);
    let scheduling = Scheduling::inherited_from(0).zip(baseline.scheduling);
    let affinity = Affinity::of(0).zip(baseline.affinity.as_ref());
    scheduling.is_some_and(|(own, baseline)| own.is_below(&baseline))
        || affinity.is_some_and(|(own, baseline)| !own.includes(baseline))
}

impl Baseline {
    fn read() -> Self {
        // Another thread's slack cannot be read without privilege.
        let timer_slack = timer_slack().map(|own| match super::is_main() {
            true => own,
            false => own.min(DEFAULT_TIMER_SLACK),
        });
        Self {
            affinity: Affinity::of(main_thread()),
            scheduling: Scheduling::inherited_from(main_thread()),
            timer_slack,
            signal_mask: signal::blocked_by_program(),
        }
    }

    fn follow_affinity(&mut self, running: &[i32]) {
        let (Some(baseline), Some(main)) = (&mut self.affinity, Affinity::of(main_thread())) else {
            return;
        };
        let has_baseline = |tid: &&i32| Affinity::of(**tid).as_ref() == Some(baseline);
        let is_in_use = running.is_empty() || running.iter().any(|tid| has_baseline(&tid));
        if is_in_use && main == *baseline {
            return;
        }
        // The mask of a thread that has exited no longer follows the cpuset.
        if main != *baseline && main.includes(baseline) && !procfs::main_thread_has_exited() {
            (running.iter().filter(has_baseline)).for_each(|&tid| main.apply_to(tid));
            *baseline = main;
        } else if !is_in_use {
            let masks = running.iter().filter_map(|&tid| Affinity::of(tid));
            if let Some(widest) = masks.max_by_key(Affinity::count) {
                *baseline = widest;
            }
        }
    }

    fn follow_scheduling(&mut self, running: &[i32]) {
        let main = Scheduling::inherited_from(main_thread());
        let Some((baseline, main)) = self.scheduling.zip(main).filter(|(old, new)| old != new)
        else {
            return;
        };
        let has_come_back = baseline.is_below(&main) && !Scheduling::DEFAULT.is_below(&main);
        let has_baseline = |&tid: &i32| Scheduling::inherited_from(tid) == Some(baseline);
        if has_come_back || !running.is_empty() && !running.iter().any(has_baseline) {
            self.scheduling = Some(main);
        }
    }

    /// Gives the calling thread each setting that it lacks, as far as the kernel allows.
    fn adopt(&self) {
        if let Some(scheduling) = &self.scheduling {
            scheduling.adopt();
        }
        if let Some(affinity) = &self.affinity
            && Affinity::of(0).as_ref() != Some(affinity)
        {
            affinity.apply_to(0);
        }
        if let Some(slack) = self.timer_slack
            && timer_slack() != Some(slack)
        {
            let _refusal_is_harmless = prctl::set_timerslack(slack);
        }
    }
}

fn main_thread() -> i32 {
    nix::unistd::getpid().as_raw()
}

/// A real-time thread has no slack, and so none to pass on.
fn timer_slack() -> Option<c_ulong> {
    let slack = prctl::get_timerslack().ok().filter(|&slack| slack > 0)?;
    slack.try_into().ok()
}
