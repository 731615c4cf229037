//! The live counts behind the [admission rule](crate::admission).
//!
//! The counts are relaxed. Whoever lowers one goes on to [`Pool::pass_on`], whose fence orders it.

use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Clock;
use trainshed_linux::sync::atomic::AtomicU64;

use super::state::{Change, Phase, Snapshot, Transition};
use super::{Pool, Remote};
use crate::admission::{self, Census, Headcount, Verdict};
use crate::needs::{Lane, Needs};
use crate::priority::Priority;
use crate::tuning::{IO_BOUND_PER_CPU, TURN};

/// A word holds the three fields of a [`Headcount`].
const FIELD_BITS: u32 = 21;
const RUNNING: u64 = 1;
const IN_LINE: u64 = 1 << FIELD_BITS;
const BLOCKED: u64 = 1 << (2 * FIELD_BITS);
/// A worker and the monitor may apply their changes out of order, so a field can dip below zero.
const ZERO: u64 = 1 << (FIELD_BITS - 1);
const EMPTY: u64 = ZERO * (RUNNING + IN_LINE + BLOCKED);

pub(crate) struct Permits {
    counts: CachePadded<[AtomicU64; Priority::COUNT]>,
    /// The lanes that have a grant.
    grants: std::sync::atomic::AtomicU64,
    /// For each class: until when its overcommit workers are taken to be getting through jobs.
    short_jobs_until: CachePadded<[std::sync::atomic::AtomicU64; Priority::COUNT / 2]>,
}

impl Permits {
    pub(super) fn new() -> Self {
        let empty = |_| AtomicU64::new(EMPTY);
        Self {
            counts: CachePadded::new(std::array::from_fn(empty)),
            grants: 0.into(),
            short_jobs_until: Default::default(),
        }
    }

    #[inline]
    pub(crate) fn grants(&self) -> Needs {
        Needs(self.grants.load(Relaxed))
    }

    /// Lets one more worker start on `lane`, whatever the CPUs. The caller recruits afterwards.
    pub(crate) fn grant(&self, lane: Lane) {
        self.grants.fetch_or(Needs::from(lane).0, Relaxed);
    }

    /// Takes back any grants of `lanes`.
    #[inline]
    pub(super) fn revoke(&self, lanes: Needs) {
        if self.grants().has(lanes) {
            self.grants.fetch_and(!lanes.0, Relaxed);
        }
    }

    /// Notes that an overcommit worker has just finished a turn of quick jobs.
    #[inline]
    pub(crate) fn note_short_jobs(&self, priority: Priority, now: u64) {
        let until = &self.short_jobs_until[priority.qos() as usize];
        // Writing only once in a while keeps the cache line shared.
        if until.load(Relaxed) < now + 3 * TURN / 2 {
            until.store(now + 2 * TURN, Relaxed);
        }
    }

    /// Whether a worker will come for a new job of `priority` about as soon as a spare one could.
    pub(crate) fn has_worker_with_short_jobs(&self, priority: Priority) -> bool {
        Clock::Monotonic.now() < self.short_jobs_until[priority.qos() as usize].load(Relaxed)
    }

    #[inline]
    fn word(&self, priority: Priority) -> u64 {
        // Models use the default class alone, and each load would multiply their executions.
        match cfg!(loom) && priority.qos() != crate::priority::Qos::Default {
            true => EMPTY,
            false => self.counts[priority.index()].load(Relaxed),
        }
    }

    /// Adds `delta` to the counts of a worker in `state`.
    #[inline]
    fn count(&self, state: Snapshot, delta: i64) {
        let field = match state.phase() {
            Phase::Running => RUNNING,
            Phase::InLine => IN_LINE,
            Phase::Waiting | Phase::Blocked | Phase::IoBound => BLOCKED,
            Phase::Absent | Phase::Searching | Phase::Parked | Phase::Polling => return,
        };
        let delta = field.wrapping_mul(delta.cast_unsigned());
        self.counts[state.priority().index()].fetch_add(delta, Relaxed);
    }
}

#[inline]
fn unpack(word: u64) -> Headcount {
    let field = |unit: u64| (word / unit % (1 << FIELD_BITS)).saturating_sub(ZERO) as usize;
    Headcount {
        running: field(RUNNING),
        in_line: field(IN_LINE),
        blocked: field(BLOCKED),
    }
}

/// Adds the words up first, which saves unpacking each.
#[inline]
fn unpack_sum(words: impl Iterator<Item = u64>) -> Headcount {
    let counts = words.map(|word| word.wrapping_sub(EMPTY));
    unpack(counts.fold(EMPTY, u64::wrapping_add))
}

impl Census for Permits {
    #[inline]
    fn sum(&self, priorities: impl Iterator<Item = Priority>) -> Headcount {
        unpack_sum(priorities.map(|priority| self.word(priority)))
    }
}

/// The live counts, but with `word` in place of that of `priority`.
struct Supposing<'a> {
    live: &'a Permits,
    priority: Priority,
    word: u64,
}

impl Census for Supposing<'_> {
    #[inline]
    fn sum(&self, priorities: impl Iterator<Item = Priority>) -> Headcount {
        unpack_sum(priorities.map(|priority| match priority == self.priority {
            true => self.word,
            false => self.live.word(priority),
        }))
    }
}

impl Pool {
    #[inline]
    pub(crate) fn verdict(&self, lane: Lane) -> Verdict {
        let has_grant = self.permits.grants().has(lane);
        admission::admit(&self.permits, self.limits(), lane, has_grant)
    }

    /// See [`admission::crowding`].
    #[inline]
    pub(crate) fn crowding(&self, priority: Priority) -> Option<u64> {
        admission::crowding(&self.permits, self.limits(), priority)
    }

    /// I/O-bound workers start job after job without a permit, so their number has a bound. None is
    /// made while the reserve is in use, or while blocked workers are not to be replaced.
    pub(crate) fn has_room_for_io_bound(&self, priority: Priority) -> bool {
        let is_io_bound =
            |state: &Snapshot| state.phase() == Phase::IoBound && state.priority() == priority;
        let states = self.remotes.iter().map(|worker| worker.state.load());
        let most = IO_BOUND_PER_CPU[usize::from(priority.overcommits())] * self.limits().cpus;
        self.permits.total(priority.tier()).threads() <= self.limits().cap
            && !self.is_paused.load(Relaxed)
            && states.filter(is_io_bound).count() < most
    }

    /// The verdict on `lane` if a worker that is inside a job of `priority` were to put it down.
    pub(crate) fn verdict_without_one(&self, priority: Priority, lane: Lane) -> Verdict {
        let live = &self.permits;
        let word = live.word(priority);
        let word = word - RUNNING * u64::from(unpack(word).running > 0);
        let census = Supposing {
            live,
            priority,
            word,
        };
        admission::admit(&census, self.limits(), lane, live.grants().has(lane))
    }

    /// Gives `worker` a permit for `lane`, if the verdict is `least` or better, in place of any
    /// other. Two priorities may overlook each other here, and then a worker steps back later.
    #[inline]
    pub(crate) fn try_admit(&self, worker: &Remote, lane: Lane, least: Verdict) -> bool {
        let (live, priority) = (&self.permits, lane.priority);
        let has_grant = live.grants().has(lane);
        let take = |word: u64| {
            let census = Supposing {
                live,
                priority,
                word,
            };
            let verdict = admission::admit(&census, self.limits(), lane, has_grant);
            (verdict >= least).then_some(word + RUNNING)
        };
        let counts = &live.counts[priority.index()];
        if counts.fetch_update(Relaxed, Relaxed, take).is_err() {
            return false;
        }
        live.revoke(lane.into());
        if let Some(Change { from, .. }) = worker.state.apply(Transition::Admit(priority)) {
            live.count(from, -1);
        }
        true
    }

    /// Makes any other transition, and says whether it applied. If that can have freed a permit,
    /// the caller must [`pass_on`](Self::pass_on).
    #[inline(always)]
    pub(crate) fn change(&self, worker: &Remote, transition: Transition) -> bool {
        debug_assert!(!matches!(transition, Transition::Admit(_)));
        let Some(Change { from, to }) = worker.state.apply(transition) else {
            return false;
        };
        debug_assert!(to.phase().has_job() || worker.backlog() == 0);
        self.permits.count(to, 1);
        self.permits.count(from, -1);
        true
    }
}
