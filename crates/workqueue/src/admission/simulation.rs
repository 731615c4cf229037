//! The admission rule, driving a simulated pool on machines of several sizes.
//!
//! The simulated pool starts a worker whenever the rule allows one. Time passes in steps, in each of
//! which a random job ends, blocks or wakes.

use super::*;
use crate::needs::Needs;
use crate::priority::Qos;

const MACHINES: [usize; 3] = [2, 16, 128];
const CAP: usize = 512;

#[derive(Clone)]
struct Simulation {
    limits: Limits,
    workers: [Headcount; Priority::COUNT],
    waiting: [usize; Lane::COUNT],
    random: u64,
}

impl Census for Simulation {
    fn sum(&self, priorities: impl Iterator<Item = Priority>) -> Headcount {
        let counts = priorities.map(|priority| self.workers[priority.index()]);
        counts.fold(Headcount::default(), |sum, count| Headcount {
            running: sum.running + count.running,
            in_line: sum.in_line + count.in_line,
            blocked: sum.blocked + count.blocked,
        })
    }
}

impl Simulation {
    fn new(cpus: usize, cap: usize) -> Self {
        Self {
            limits: Limits { cpus, cap },
            workers: Default::default(),
            waiting: [0; Lane::COUNT],
            random: 1,
        }
    }

    fn below(&mut self, bound: usize) -> usize {
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005) + 1;
        (self.random >> 33) as usize % bound
    }

    /// Queues `count` jobs, and returns how many of that lane's then start.
    fn submit(&mut self, lane: Lane, count: usize) -> usize {
        self.waiting[lane.index()] += count;
        let before = self.waiting[lane.index()];
        for lane in Needs::LANES.lanes() {
            while self.waiting[lane.index()] > 0 && self.verdict(lane) != Verdict::Refused {
                self.waiting[lane.index()] -= 1;
                self.workers[lane.priority.index()].running += 1;
            }
        }
        before - self.waiting[lane.index()]
    }

    fn verdict(&self, lane: Lane) -> Verdict {
        admit(self, self.limits, lane, false)
    }

    /// Has every job of `lane` block as soon as it starts, until the rule starts no more.
    fn block_all(&mut self, lane: Lane) {
        self.waiting[lane.index()] += 100 * CAP;
        loop {
            self.submit(lane, 0);
            let workers = &mut self.workers[lane.priority.index()];
            if workers.running == 0 {
                return;
            }
            workers.blocked += std::mem::take(&mut workers.running);
        }
    }

    /// A random job arrives, ends, blocks, or wakes and ends.
    fn step(&mut self) {
        let priority = Priority::from_index(self.below(Priority::COUNT) as u8);
        let (event, burst) = (self.below(8), self.below(self.limits.cpus) + 1);
        let workers = &mut self.workers[priority.index()];
        match event {
            0..=2 => workers.running = workers.running.saturating_sub(burst),
            3 | 4 => workers.blocked += std::mem::take(&mut workers.running),
            5 => workers.blocked /= 2,
            _ => {}
        }
        self.submit(
            Lane::entrance(priority),
            if event > 5 { 4 * burst } else { 0 },
        );
    }
}

fn plain(qos: Qos) -> Lane {
    Lane::entrance(Priority::new(qos, false))
}

fn overcommit(qos: Qos) -> Lane {
    Lane::entrance(Priority::new(qos, true))
}

#[test]
fn computing_jobs_of_one_class_get_one_thread_for_each_cpu() {
    for cpus in MACHINES {
        let mut pool = Simulation::new(cpus, CAP);
        assert_eq!(pool.submit(plain(Qos::Default), 10_000), cpus);
        assert_eq!(pool.submit(plain(Qos::Utility), 10_000), 0);
        assert_eq!(pool.submit(plain(Qos::Background), 10_000), 0);
    }
}

#[test]
fn each_class_starts_at_once_beside_all_lower_ones() {
    for cpus in MACHINES {
        let mut pool = Simulation::new(cpus, CAP);
        for priority in Priority::all().filter(|priority| !priority.overcommits()) {
            assert_eq!(pool.submit(Lane::entrance(priority), 10_000), cpus);
        }
    }
}

#[test]
fn busy_serial_queues_share_the_cpus_and_leave_spares_for_new_ones() {
    for cpus in MACHINES {
        let mut pool = Simulation::new(cpus, CAP);
        let serial = Priority::new(Qos::Default, true);
        pool.submit(plain(Qos::UserInteractive), 10_000);
        assert_eq!(pool.submit(Lane::ordinary(serial), 10_000), cpus);
        assert_eq!(pool.submit(Lane::entrance(serial), 10_000), SPARE_WORKERS);
        assert_eq!(pool.submit(overcommit(Qos::UserInitiated), 1), 1);
    }
}

#[test]
fn blocked_jobs_leave_threads_for_all_that_they_may_wait_for() {
    for (cpus, cap) in MACHINES
        .into_iter()
        .flat_map(|cpus| [1, 8, CAP].map(|cap| (cpus, cap)))
    {
        for flood in [plain(Qos::Default), overcommit(Qos::Default)] {
            let mut pool = Simulation::new(cpus, cap);
            pool.block_all(flood);
            assert_eq!(pool.of(flood.priority).blocked, cap);
            for other in Priority::all().filter(|&other| other != flood.priority) {
                assert_eq!(pool.clone().submit(Lane::entrance(other), 1), 1);
            }
            pool.block_all(Lane::begun(flood.priority));
            assert_eq!(pool.submit(Lane::awaited(flood.priority), 1), 1);
        }
    }
}

#[test]
fn a_running_job_does_not_keep_the_reserve_shut() {
    for cpus in MACHINES {
        let mut pool = Simulation::new(cpus, CAP);
        assert_eq!(pool.submit(overcommit(Qos::Utility), 1), 1);
        pool.block_all(plain(Qos::Default));
        assert_eq!(pool.submit(overcommit(Qos::Default), 1), 1);
    }
}

#[test]
fn under_any_load_no_limit_is_passed_and_no_cpu_is_wasted() {
    for (cpus, cap) in MACHINES
        .into_iter()
        .flat_map(|cpus| [8, CAP].map(|cap| (cpus, cap)))
    {
        let (mut pool, mut has_met_cap) = (Simulation::new(cpus, cap), false);
        for _ in 0..3_000 {
            pool.step();
            for lane in Priority::all().map(Lane::entrance) {
                let (own, all) = (pool.of(lane.priority), pool.total(lane.priority.tier()));
                let spares = if lane.priority.overcommits() {
                    SPARE_WORKERS
                } else {
                    0
                };
                assert!(own.running <= cpus + spares);
                assert!(all.threads() <= pool.limits.most_threads());
                has_met_cap |= all.threads() >= cap;
                let is_held_back = pool.rivals(lane) >= cpus || all.threads() >= cap;
                assert!(pool.waiting[lane.index()] == 0 || is_held_back);
            }
        }
        assert!(has_met_cap || cpus < cap / 8, "{cpus} CPUs, cap {cap}");
    }
}
