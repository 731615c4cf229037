//! The part of a worker that other threads see. A seat outlives its thread, and is reused.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::Mutex;
use trainshed_linux::thread::CpuClock;

use crate::band::Band;
use crate::deque::{Deque, Stealer};
use crate::job::Slot;

pub(crate) type Deques = [Deque; Band::COUNT];

/// What a worker is doing. Only `Running` workers are counted as active.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Idle,
    Polling,
    Running,
    /// The monitor found it asleep inside a job.
    Stalled,
    /// It said that it would block.
    Waiting,
    /// It runs overcommit work beyond the limit.
    Relieving,
}

impl Role {
    const ALL: [Self; 6] = [
        Self::Idle,
        Self::Polling,
        Self::Running,
        Self::Stalled,
        Self::Waiting,
        Self::Relieving,
    ];
}

#[derive(Clone, Copy)]
pub(crate) struct Occupant {
    pub(crate) tid: i32,
    pub(crate) cpu_clock: CpuClock,
}

pub(crate) struct Seat {
    pub(crate) index: usize,
    pub(crate) stealers: [Stealer; Band::COUNT],
    /// What a sleeping worker waits on: zero, or the order that woke it.
    pub(crate) bell: Futex,
    /// The job that it is woken to run.
    pub(crate) given: Slot,
    pub(crate) occupant: Mutex<Option<Occupant>>,
    /// The owner's ends of the deques, while there is no owner.
    spare_deques: Mutex<Option<Deques>>,
    pub(crate) vitals: CachePadded<Vitals>,
}

/// Written by the worker at each job, and read by others about once a millisecond.
#[derive(Default)]
pub(crate) struct Vitals {
    role: AtomicU8,
    /// Odd inside a job. Grows at each job boundary and checkpoint.
    pub(crate) progress: AtomicU64,
    pub(crate) overcommit_jobs: AtomicU64,
    /// A job that the worker means to run next, and has not announced. It can be stolen.
    pub(crate) kept: Slot,
    /// How many jobs have been in that slot.
    pub(crate) hand_offs: AtomicU64,
    /// The monitor had to announce a kept job, so the worker should not keep the next one.
    pub(crate) distrusted: AtomicBool,
    /// Set by the monitor while work is waiting, and cleared at the worker's next opportunity.
    pub(crate) nudged: AtomicBool,
    /// For reports: the index of the current job's band, or the address of what it serves.
    pub(crate) activity: AtomicUsize,
}

impl Vitals {
    #[inline]
    pub(crate) fn role(&self) -> Role {
        Role::ALL[usize::from(self.role.load(Relaxed))]
    }

    /// AcqRel, here and below, keeps the changes to the active count in the order of the roles.
    pub(crate) fn replace_role(&self, role: Role) -> Role {
        Role::ALL[usize::from(self.role.swap(role as u8, AcqRel))]
    }

    pub(crate) fn change_role(&self, from: Role, to: Role) -> bool {
        self.role
            .compare_exchange(from as u8, to as u8, AcqRel, Relaxed)
            .is_ok()
    }
}

/// Adds to a counter that only the caller writes.
#[inline]
pub(crate) fn bump(counter: &AtomicU64, by: u64) {
    counter.store(counter.load(Relaxed).wrapping_add(by), Relaxed);
}

impl Seat {
    pub(crate) fn new(index: usize) -> Self {
        let deques: Deques = std::array::from_fn(|_| Deque::new());
        Self {
            index,
            stealers: deques.each_ref().map(|deque| deque.stealer()),
            bell: Futex::default(),
            given: Slot::default(),
            occupant: Mutex::default(),
            spare_deques: Mutex::new(Some(deques)),
            vitals: CachePadded::default(),
        }
    }

    /// Whether there is a job of `band` to steal.
    #[inline]
    pub(crate) fn has_jobs(&self, band: Band) -> bool {
        // A job moves from the slot to the deque only on its way to being announced.
        !self.stealers[band.index()].is_empty() || self.vitals.kept.holds(band)
    }

    pub(crate) fn backlog(&self, band: Band) -> usize {
        self.stealers[band.index()].len() + usize::from(self.vitals.kept.holds(band))
    }
}

/// Every seat, readable without a lock.
pub(crate) struct Seats {
    seats: Box<[OnceLock<Box<Seat>>]>,
    /// No seat from here on has a worker or a job.
    span: AtomicUsize,
    changing: Mutex<()>,
}

impl Seats {
    pub(crate) fn new(count: usize) -> Self {
        Self {
            seats: (0..count).map(|_| OnceLock::new()).collect(),
            span: AtomicUsize::new(0),
            changing: Mutex::default(),
        }
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Seat> {
        let seats = &self.seats[..self.span.load(Acquire)];
        seats.iter().filter_map(|seat| Some(&**seat.get()?))
    }

    /// Every seat once, beginning anywhere, so that thieves spread out.
    pub(crate) fn starting_at(&self, start: usize) -> impl Iterator<Item = &Seat> {
        let seats = &self.seats[..self.span.load(Acquire)];
        let (last, first) = seats.split_at(start % seats.len().max(1));
        first
            .iter()
            .chain(last)
            .filter_map(|seat| Some(&**seat.get()?))
    }

    /// Claims the first free seat. The roster admits no more threads than there are seats.
    pub(crate) fn claim(&self) -> (&Seat, Deques) {
        let _changing = self.changing.lock();
        let mut free = self.seats.iter().enumerate().filter_map(|(index, seat)| {
            let seat = seat.get_or_init(|| Box::new(Seat::new(index)));
            Some((&**seat, seat.spare_deques.lock().take()?))
        });
        let (seat, deques) = free.next().expect("there is a seat for each thread");
        self.span.fetch_max(seat.index + 1, Release);
        (seat, deques)
    }

    pub(crate) fn vacate(&self, seat: &Seat, deques: Deques) {
        let _changing = self.changing.lock();
        *seat.occupant.lock() = None;
        *seat.spare_deques.lock() = Some(deques);
        let in_use = |seat: &&Seat| {
            seat.spare_deques.lock().is_none() || Band::all().any(|band| seat.has_jobs(band))
        };
        let last = self.iter().filter(in_use).last();
        self.span
            .store(last.map_or(0, |seat| seat.index + 1), Release);
    }
}
