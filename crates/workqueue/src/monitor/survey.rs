//! Finding out which workers have blocked without telling the pool, and which have woken again.
//!
//! A thread's CPU clock is cheap to read and its state in /proc is not. So /proc is asked only about
//! a worker that has had little CPU time, to tell whether it sleeps or is waiting for a CPU.

use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::saturating_nanos;
use trainshed_linux::procfs;

use super::Tick;
use crate::pool::{Phase, Pool, Remote, Transition};
use crate::priority::Priority;
use crate::tuning::{CHECKS_PER_TICK, LONGEST_TICK, STUCK_TICK, TURN};

/// What the monitor remembers of one worker.
#[derive(Clone, Copy, Default)]
struct Record {
    /// Its progress at the last look, if it had a job.
    progress: Option<u64>,
    sample: Option<Sample>,
    /// The progress and the time at which it was last found asleep.
    slept: Option<(u64, u64)>,
}

/// A reading of a worker's CPU clock.
#[derive(Clone, Copy)]
struct Sample {
    progress: u64,
    cpu_time: u64,
    taken_at: u64,
    /// When the clock was last seen to have moved.
    moved_at: u64,
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) has_freed_permits: bool,
    pub(super) has_progress: bool,
    /// Some worker holds a permit that it may be using.
    pub(super) has_runner: bool,
    /// For each priority, the CPU time that its running workers have had since the last look.
    pub(super) cpu_time: [u64; Priority::COUNT],
}

#[derive(Default)]
pub(super) struct Survey {
    records: Vec<Record>,
    /// Blocked workers are checked a few at a time. This is the index to go on from.
    next_check: usize,
    checked_at: u64,
}

impl Survey {
    pub(super) fn look(&mut self, pool: &'static Pool, tick: Tick) -> Findings {
        let mut findings = Findings::default();
        let mut checks = 0;
        if tick.now - self.checked_at >= LONGEST_TICK {
            (checks, self.checked_at) = (CHECKS_PER_TICK, tick.now);
        }
        for worker in pool.remotes.starting_at(self.next_check) {
            if self.records.len() <= worker.index {
                self.records.resize(worker.index + 1, Record::default());
            }
            let record = &mut self.records[worker.index];
            let (state, progress) = (worker.state.load(), worker.progress());
            let before = record.progress.filter(|_| tick.elapsed > 0);
            record.progress = state.phase().has_job().then_some(progress);
            findings.has_progress |= before != record.progress;
            if record.progress.is_none() || before.is_none() {
                record.sample = None;
            }
            if record.progress.is_none() {
                continue;
            }
            worker.preempted.store(true, Relaxed);
            if before == Some(progress) && worker.backlog() > 0 {
                pool.raise(worker.expose(progress, tick.now));
            }
            let jobs = before.map_or(0, |before| progress.wrapping_sub(before));
            match state.phase() {
                Phase::Running => {
                    findings.has_runner = true;
                    let (used, is_asleep) = record.examine(worker, jobs, tick);
                    findings.cpu_time[state.priority().index()] += used;
                    if is_asleep && !pool.is_paused.load(Relaxed) {
                        let is_io_bound = record.will_sleep_again(state.priority(), jobs, tick)
                            && pool.has_room_for_io_bound(state.priority());
                        let verdict = match is_io_bound {
                            true => Transition::FoundIoBound,
                            false => Transition::FoundAsleep,
                        };
                        pool.return_batch(worker);
                        findings.has_freed_permits |= pool.change(worker, verdict);
                    }
                }
                Phase::Blocked | Phase::IoBound if checks > 0 => {
                    checks -= 1;
                    self.next_check = worker.index + 1;
                    if record.has_woken(worker, tick) {
                        pool.change(worker, Transition::FoundRunning);
                    }
                }
                _ => {}
            }
        }
        findings
    }
}

impl Record {
    /// The CPU time that a worker with a permit has used, and whether it is asleep.
    fn examine(&mut self, worker: &Remote, jobs: u64, tick: Tick) -> (u64, bool) {
        // Sleeping takes longer than these jobs did, so the worker is not worth a system call.
        if jobs.saturating_mul(TURN / 2) > tick.elapsed {
            self.sample = None;
            return (tick.elapsed, false);
        }
        let Some((used, period)) = self.sample(worker, tick) else {
            return (0, false);
        };
        // A worker that has mostly run is not replaced for a page fault that it takes just now.
        (used, used < period / 2 && self.is_asleep(worker, tick))
    }

    /// Whether a worker that has been found asleep will probably sleep in its next job too. An
    /// overcommit one is likely to go on with the same serial queue.
    fn will_sleep_again(&mut self, priority: Priority, jobs: u64, tick: Tick) -> bool {
        let progress = self.progress.unwrap_or(0);
        let is_recent = |(then, at): (u64, u64)| then + 1 == progress && tick.now - at < STUCK_TICK;
        let has_just_slept = self
            .slept
            .replace((progress, tick.now))
            .is_some_and(is_recent);
        jobs > 0 || has_just_slept || priority.overcommits()
    }

    /// Whether a worker without a permit computes in the job that it was in at the last check. One
    /// that gets through its jobs notices by itself.
    fn has_woken(&mut self, worker: &Remote, tick: Tick) -> bool {
        let is_same_job = self.sample.map(|sample| sample.progress) == self.progress;
        let has_run = self.sample(worker, tick).is_some_and(|(used, _)| used > 0);
        is_same_job && has_run && !self.is_asleep(worker, tick)
    }

    /// The CPU time since the last sample, and how long ago that was.
    fn sample(&mut self, worker: &Remote, tick: Tick) -> Option<(u64, u64)> {
        let before = self.sample.take();
        let thread = (*worker.thread.lock())?;
        let cpu_time = saturating_nanos(thread.cpu_clock.read()?);
        let unmoved = before.filter(|before| before.cpu_time == cpu_time);
        self.sample = Some(Sample {
            progress: self.progress?,
            cpu_time,
            taken_at: tick.now,
            moved_at: unmoved.map_or(tick.now, |before| before.moved_at),
        });
        let before = before?;
        Some((
            cpu_time.checked_sub(before.cpu_time)?,
            tick.now - before.taken_at,
        ))
    }

    /// Without /proc, a thread is taken to sleep once it has gone without a CPU for longer than a
    /// runnable one usually does.
    fn is_asleep(&self, worker: &Remote, tick: Tick) -> bool {
        let thread = *worker.thread.lock();
        let is_motionless = |sample: Sample| tick.now - sample.moved_at >= STUCK_TICK;
        (thread.and_then(|thread| procfs::thread_sleeps(thread.id)))
            .unwrap_or_else(|| self.sample.is_some_and(is_motionless))
    }
}
