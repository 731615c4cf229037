//! The jobs through which the pool takes work off the [boards](super::board).
//!
//! Each priority has at most one helper that is *searching*: queued in the pool, or looking for work.
//! Whoever adds work submits one if there is none. A helper that stops searching looks once more,
//! and submits the next if any work is left. Both sides have a fence between their write and their
//! read, so work is never on a board without a searcher, and items that block get threads as they
//! would in the pool. While every CPU is busy the searcher stays queued, and adding work costs one
//! read of its flag.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Clock;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::spin;
use trainshed_workqueue::runtime::{self, Priority};

use super::board::{Board, Piece};
use crate::{Queue, parallelism};

/// How often a helper looks before it goes back to the pool. A run of short calls then does not
/// pay for a wake-up each.
const LOOKS: usize = 24;
/// The nanoseconds between two looks, each of which costs the board's owner a cache miss.
const SHORTEST_PAUSE: u64 = 500;
/// The pause doubles up to this with each tiny half in a row.
const LONGEST_PAUSE: u64 = 4_000;
/// A piece of fewer nanoseconds than this has cost its owner more than it saved.
const TINY: u64 = 1_000;

#[derive(Default)]
pub(super) struct Helpers {
    is_searching: CachePadded<[AtomicBool; Priority::COUNT]>,
    /// Whether the last piece was tiny.
    was_tiny: [AtomicBool; Priority::COUNT],
    /// The board at which a search starts. It moves on, so that a busy board starves no other.
    first_board: AtomicUsize,
}

impl Helpers {
    pub(super) fn get() -> &'static Self {
        static HELPERS: PerProcess<Helpers> = PerProcess::new();
        HELPERS.get_or_init(Self::default)
    }

    /// Sees to it that `priority` has a searcher.
    #[inline]
    pub(super) fn call(&'static self, priority: Priority) {
        if !self.is_searching[priority.index()].load(Relaxed) {
            self.start_searcher(priority);
        }
    }

    #[cold]
    fn start_searcher(&'static self, priority: Priority) {
        if self.try_start_searching(priority) {
            self.submit(priority);
            runtime::announce_held();
        }
    }

    /// Sees to it that `priority` has a searcher if there is work for one.
    pub(super) fn call_if_needed(&'static self, priority: Priority) {
        fence(SeqCst);
        if may_have_work(priority) {
            self.call(priority);
        }
    }

    fn try_start_searching(&self, priority: Priority) -> bool {
        let flag = &self.is_searching[priority.index()];
        !flag.load(Relaxed) && !flag.swap(true, Relaxed)
    }

    /// Passes the caller's role as the searcher on to a new job.
    fn submit(&'static self, priority: Priority) {
        Queue::of_priority(priority).spawn(move || self.help(priority));
    }

    fn help(&'static self, priority: Priority) {
        let mut pause = SHORTEST_PAUSE;
        let mut next = self.search(priority, pause);
        while let Some(piece) = next {
            let (began, mut is_searching) = (Clock::Monotonic.now(), false);
            let is_half = matches!(piece, Piece::Half(..));
            // The owner's next `join` then finds a searcher, and wakes no other worker.
            piece.run_on_helper(|| is_searching = self.try_start_searching(priority));
            let was_tiny = Clock::Monotonic.now() - began < TINY;
            self.was_tiny[priority.index()].store(was_tiny, Relaxed);
            pause = match was_tiny && is_half {
                true => LONGEST_PAUSE.min(2 * pause),
                false => SHORTEST_PAUSE,
            };
            next = match is_searching {
                true if runtime::checkpoint() => return self.submit(priority),
                true => self.search(priority, pause),
                // The searcher is probably a job that this worker has kept, and will run next.
                false if was_tiny || runtime::checkpoint() => return self.call_if_needed(priority),
                false => self.take(priority),
            };
        }
    }

    /// Looks for work for a short while, and stops being the searcher.
    fn search(&'static self, priority: Priority, pause: u64) -> Option<Piece> {
        let mut piece = (pause == SHORTEST_PAUSE)
            .then(|| self.take(priority))
            .flatten();
        for _ in 0..LOOKS {
            if piece.is_some() || runtime::checkpoint() || parallelism() == 1 {
                break;
            }
            spin::pause(pause);
            piece = self.take(priority);
        }
        if may_have_work(priority) {
            self.submit(priority);
            // Tiny pieces are not worth waking a thread for. The pool does that if this one is slow.
            if !self.was_tiny[priority.index()].load(Relaxed) {
                runtime::announce_held();
            }
        } else {
            self.is_searching[priority.index()].store(false, Relaxed);
            self.call_if_needed(priority);
        }
        piece
    }

    fn take(&self, priority: Priority) -> Option<Piece> {
        let (first, boards) = (self.first_board.load(Relaxed), || Board::all().enumerate());
        let mut boards = boards().skip(first).chain(boards().take(first));
        boards.find_map(|(index, board)| {
            let piece = board.take_for_helper(priority)?;
            self.first_board.store(index + 1, Relaxed);
            Some(piece)
        })
    }
}

fn may_have_work(priority: Priority) -> bool {
    Board::all().any(|board| board.may_have(priority))
}
