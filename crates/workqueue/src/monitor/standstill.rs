//! Lanes that nobody has served for too long get a grant, which admits one more worker for a quantum.
//!
//! This is how a low class gets a turn beside higher ones, and how an overcommit job starts when
//! the jobs ahead of it never end.

use super::Tick;
use super::survey::Findings;
use crate::admission::Census;
use crate::needs::{Kind, Lane, Needs};
use crate::pool::Pool;
use crate::tuning::{PATIENCE_STEP, SPARE_WORKERS, STARVATION};

#[derive(Default)]
pub(super) struct Standstills {
    lasted: [u64; Lane::COUNT],
}

impl Standstills {
    /// Returns the lanes that have jobs and have not been served since the last look.
    pub(super) fn look(&mut self, pool: &Pool, tick: Tick, findings: &Findings) -> Needs {
        let unserved = (pool.needs() & Needs::LANES) - pool.take_served();
        for lane in Needs::LANES.lanes() {
            let lasted = &mut self.lasted[lane.index()];
            if tick.elapsed == 0 || !unserved.has(lane) {
                *lasted = 0;
                continue;
            }
            // Workers that get no CPU time are not the obstacle, and one more would get none either.
            *lasted += match pool.permits.of(lane.priority).running {
                0 => tick.elapsed,
                _ => tick.elapsed.min(findings.cpu_time[lane.priority.index()]),
            };
            if longest_standstill(pool, lane).is_some_and(|longest| *lasted >= longest) {
                *lasted = 0;
                pool.permits.grant(lane);
            }
        }
        unserved
    }
}

/// `None` means that `lane` is not to have another worker, however long it waits.
fn longest_standstill(pool: &Pool, lane: Lane) -> Option<u64> {
    let (limits, priority) = (pool.limits(), lane.priority);
    let permits = pool.permits.of(priority).permits();
    if !priority.overcommits() {
        return (permits == 0).then_some(STARVATION);
    }
    let due = limits.cpus
        + if lane.kind == Kind::Ordinary {
            0
        } else {
            SPARE_WORKERS
        };
    // Progress is sure, and yet the number of threads grows only with the square root of the time.
    let extra = permits.saturating_sub(due) as u64;
    Some((PATIENCE_STEP * (extra + 1)).min(STARVATION))
}
