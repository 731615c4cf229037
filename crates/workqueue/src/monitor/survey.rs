//! Finding out which workers are really running.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use trainshed_linux::procfs;

use super::policy::Observation;
use crate::pool::Pool;
use crate::seat::{Role, Seat};

/// A worker that gets through a job in less than this on average is not worth a system call.
const BRISK: Duration = Duration::from_micros(20);
/// Without /proc, a worker that has had no processor time for this long is taken to be asleep.
/// A runnable thread waits less than this unless many others are running.
const PRESUMED_ASLEEP: Duration = Duration::from_millis(20);

/// A worker at the previous look.
#[derive(Clone, Copy, Default)]
struct Reading {
    progress: u64,
    overcommit_jobs: u64,
    cpu_time: Option<Duration>,
    /// For how long `cpu_time` has not moved.
    motionless: Duration,
    asleep: bool,
}

#[derive(Default)]
pub(super) struct Survey {
    readings: Vec<Reading>,
    /// The workers that the last look found blocked.
    pub(super) blocked: Vec<&'static Seat>,
}

impl Survey {
    /// Fills in what `seen` says about workers, and counts stalled ones that have woken as active.
    pub(super) fn look(&mut self, pool: &'static Pool, seen: &mut Observation) {
        self.blocked.clear();
        for seat in pool.seats.iter() {
            if self.readings.len() <= seat.index {
                self.readings.resize(seat.index + 1, Reading::default());
            }
            let before = self.readings[seat.index];
            let now = read(seat, &before, seen.elapsed);
            self.readings[seat.index] = now;
            let finished = now.progress / 2 != before.progress / 2;
            seen.any_job_finished |= finished;
            seen.overcommit_started |= now.overcommit_jobs != before.overcommit_jobs;
            seat.vitals.nudged.store(true, Relaxed);
            match (seat.vitals.role(), now.asleep) {
                (Role::Running, true) if finished => seen.napping += 1,
                (Role::Running, true) => self.blocked.push(seat),
                (Role::Running, false) => seen.running += 1,
                (Role::Relieving, false) => seen.relieving += 1,
                (Role::Stalled, false) => {
                    pool.demand.reactivate();
                    if seat.vitals.change_role(Role::Stalled, Role::Running) {
                        seen.running += 1;
                    } else {
                        pool.pass_on(pool.demand.deactivate());
                    }
                }
                _ => {}
            }
        }
        seen.blocked = self.blocked.len();
    }
}

fn read(seat: &Seat, before: &Reading, elapsed: Duration) -> Reading {
    let mut now = Reading {
        progress: seat.vitals.progress.load(Relaxed),
        overcommit_jobs: seat.vitals.overcommit_jobs.load(Relaxed),
        ..Reading::default()
    };
    let jobs = now.progress.wrapping_sub(before.progress) / 2;
    let is_brisk = u128::from(jobs) * BRISK.as_nanos() > elapsed.as_nanos();
    let is_in_job = now.progress % 2 == 1 && seat.vitals.role() != Role::Waiting;
    let Some(occupant) = seat.occupant.lock().filter(|_| is_in_job && !is_brisk) else {
        return now;
    };
    now.cpu_time = occupant.cpu_clock.read();
    let (Some(cpu_time), Some(cpu_time_before)) = (now.cpu_time, before.cpu_time) else {
        return now;
    };
    let used = cpu_time.saturating_sub(cpu_time_before);
    if used.is_zero() {
        now.motionless = before.motionless + elapsed;
    }
    // A worker that mostly ran is not replaced for a page fault that it takes just now.
    now.asleep = used < elapsed / 2
        && (used.is_zero() && before.asleep
            || procfs::thread_sleeps(occupant.tid).unwrap_or(now.motionless >= PRESUMED_ASLEEP));
    now
}
