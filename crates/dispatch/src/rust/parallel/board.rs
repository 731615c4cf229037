//! Where a thread shows the work that it would be glad to have taken off its hands.
//!
//! Each thread that calls `join` or `scope` has a *board*, with the second halves of its joins and
//! the items of its scopes. That work is not submitted to the pool piece by piece. It is taken by a
//! [helper](super::helper), or by a thread that is waiting for it.
//!
//! A waiter runs only work that its own wait depends on: the items of its scope, and whatever those
//! or its stolen half have shared out in turn. So nothing unrelated can delay it or meet a lock that
//! it holds, and recursion keeps each thread busy in place of blocking it.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, fence};
use std::{iter, ptr};

use trainshed_linux::fork::{self, PerProcess};
use trainshed_linux::futex::Futex;
use trainshed_linux::thread::AtExit;
use trainshed_workqueue::runtime::{self, Band};

use super::deque::Deque;
use super::helper::Helpers;
use super::join::Half;
use super::shelf::{self, Entry, Shelf};
use crate::queue::deadlock::{self, Need};
use crate::queue::parent::Parent;
use crate::{Qos, Queue, depth, parallelism};

/// In place of a band, when there is only one CPU and help would not make a `join` faster.
const NO_BAND: u8 = u8::MAX;
/// The low bit of [`Board::news`]. The rest counts.
const ASLEEP: u32 = 1;

/// Boards are never freed, so a thread may wake an owner whose call has just returned. The board of
/// a thread that has ended goes to the next one that needs one.
#[repr(align(128))]
pub(super) struct Board {
    halves: Deque<Half>,
    /// The index of the band whose helpers may take the halves.
    band: AtomicU8,
    fork_generation: u32,
    helpers: &'static Helpers,
    shelf: crossbeam_utils::CachePadded<Shelf>,
    /// It changes when the owner's wait may be over.
    news: Futex,
    is_owned: AtomicBool,
    next: OnceLock<&'static Board>,
}

static FIRST: PerProcess<OnceLock<&'static Board>> = PerProcess::new();

thread_local! {
    static OWN: Cell<Option<&'static Board>> = const { Cell::new(None) };
}

/// Work that has been taken off a board, and that must be run.
pub(super) enum Piece {
    Half(&'static Board, *const Half),
    Item(Entry),
}

impl Piece {
    /// Runs the piece on a helper, which is an item of the right queue already.
    pub(super) fn run(self) {
        match self {
            Self::Half(owner, half) => {
                // SAFETY: this thread has stolen the half.
                unsafe { Half::run(half) };
                owner.wake();
            }
            Self::Item(Entry::Global(_, item)) => item.run(),
            Self::Item(Entry::Private(queue, ticket)) => {
                queue.try_stand_in(|| shelf::redeem(&ticket));
            }
        }
    }

    fn run_on_waiter(self) {
        depth::descend(|| match self {
            Self::Item(Entry::Global(band, item)) => Queue::of_band(band).sync(|| item.run()),
            piece => piece.run(),
        });
    }
}

impl Board {
    /// The calling thread's board.
    #[inline]
    pub(super) fn own() -> &'static Self {
        let own = OWN.get();
        own.filter(|board| board.fork_generation == fork::generation())
            .unwrap_or_else(Self::claim)
    }

    #[cold]
    fn claim() -> &'static Self {
        static RELEASE: AtExit = AtExit::new(|| {
            if let Some(board) = OWN.take() {
                board.is_owned.store(false, Release);
            }
        });
        let mut place = FIRST.get_or_init(OnceLock::new);
        let board = loop {
            let board = *place.get_or_init(|| Box::leak(Box::new(Self::new())));
            if !board.is_owned.swap(true, Acquire) {
                break board;
            }
            place = &board.next;
        };
        OWN.set(Some(board));
        // Without the hook the board is merely never used again.
        let _is_armed = RELEASE.arm();
        board
    }

    fn new() -> Self {
        Self {
            halves: Deque::new(),
            band: AtomicU8::new(NO_BAND),
            fork_generation: fork::generation(),
            helpers: Helpers::get(),
            shelf: Default::default(),
            news: Futex::new(0),
            is_owned: AtomicBool::new(false),
            next: OnceLock::new(),
        }
    }

    pub(super) fn all() -> impl Iterator<Item = &'static Self> {
        let first = FIRST.get().and_then(OnceLock::get);
        iter::successors(first.copied(), |board| board.next.get().copied())
    }

    /// How many halves are waiting to be stolen.
    #[inline]
    pub(super) fn halves_on_offer(&self) -> usize {
        self.halves.len()
    }

    /// # Safety
    /// This is the caller's own board. `half` stays in place until it has been withdrawn or is done.
    #[inline]
    pub(super) unsafe fn offer_half(&self, half: *const Half) {
        if self.halves.depth() == 0 {
            self.choose_band();
        }
        let is_first = self.halves.len() == 0;
        // SAFETY: guaranteed by the caller.
        unsafe { self.halves.push(half) };
        // Behind another half, the fence of that one's offer has almost always done the job. If
        // not, this half goes without help, and its owner runs it.
        if is_first {
            fence(SeqCst);
        }
        match self.band.load(Relaxed) {
            NO_BAND => {}
            index => self.helpers.call(Band::from_index(index)),
        }
    }

    fn choose_band(&self) {
        let qos = runtime::current_band().map_or(Qos::Default, Band::qos);
        let index = match parallelism() {
            1 => NO_BAND,
            _ => Band::new(qos, false).index() as u8,
        };
        self.band.store(index, Relaxed);
    }

    /// Takes the newest half back, and says whether that came before any thief.
    ///
    /// # Safety
    /// This is the caller's own board, and it has offered a half.
    #[inline]
    pub(super) unsafe fn withdraw_half(&self) -> bool {
        // SAFETY: guaranteed by the caller.
        unsafe { self.halves.pop() }
    }

    /// # Safety
    /// `scope` stays alive until it has been given to [`close_scope`](Self::close_scope).
    pub(super) unsafe fn offer_item(&self, scope: &Parent, entry: Entry) {
        let band = match entry {
            Entry::Global(band, _) => Some(band),
            Entry::Private(..) => None,
        };
        // SAFETY: guaranteed by the caller.
        unsafe { self.shelf.add(scope, entry) };
        match band {
            Some(band) => {
                fence(SeqCst);
                self.helpers.call(band);
            }
            // The owner may be holding the place in the queue that the item needs.
            None => self.wake(),
        }
    }

    pub(super) fn close_scope(&self, scope: &Parent) {
        self.shelf.close(scope);
    }

    fn has_halves_for(&self, band: Band) -> bool {
        self.halves.len() > 0 && usize::from(self.band.load(Relaxed)) == band.index()
    }

    pub(super) fn may_have(&self, band: Band) -> bool {
        self.shelf.may_have(band) || self.has_halves_for(band)
    }

    /// Work for a helper of `band`. Items come first, since the owner may be unable to run those.
    pub(super) fn take_for_helper(&'static self, band: Band) -> Option<Piece> {
        let half = || (self.has_halves_for(band)).then(|| self.halves.steal(|_| true))?;
        let item = self.shelf.take_global(band).map(Piece::Item);
        item.or_else(|| Some(Piece::Half(self, half()?)))
    }

    /// Work that `call`, which is on the caller's own board, waits for.
    fn take_for_waiter(&self, call: &Parent) -> Option<Piece> {
        let nested = |other: &'static Self| {
            // SAFETY: a half stays in place while a thief looks at it.
            let is_nested = |half: *const Half| unsafe { (*half).parent.is_within(call) };
            let item = other.shelf.take_nested(call).map(Piece::Item);
            item.or_else(|| Some(Piece::Half(other, other.halves.steal(is_nested)?)))
        };
        let mut others = Self::all().filter(|&board| !ptr::eq(board, self));
        let own = self.shelf.take_own(call).map(Piece::Item);
        own.or_else(|| others.find_map(nested))
    }

    /// Makes the owner look again, if it is in [`wait`](Self::wait).
    pub(super) fn wake(&self) {
        // Release pairs with the owner's reading of the news.
        if self.news.fetch_add(2 * ASLEEP, Release) & ASLEEP != 0 {
            self.news.wake_one();
        }
    }

    /// Works for `call` or sleeps, until `is_done`. Whoever makes that true calls `wake` afterwards.
    pub(super) fn wait(
        &self,
        (name, call): (&'static str, &Parent),
        is_done: &dyn Fn() -> bool,
        needs: &(dyn Fn() -> Vec<Need> + Sync),
    ) {
        loop {
            let (news, mut piece) = (self.news.load(Acquire), None);
            let is_awake = runtime::spin(|| {
                is_done() || {
                    piece = piece.take().or_else(|| self.take_for_waiter(call));
                    piece.is_some()
                }
            });
            match piece {
                Some(piece) => piece.run_on_waiter(),
                None if is_awake => return,
                None => self.sleep(name, news, needs),
            }
        }
    }

    /// Sleeps until the news is no longer what has been `seen`.
    fn sleep(&self, name: &'static str, seen: u32, needs: &(dyn Fn() -> Vec<Need> + Sync)) {
        let has_news = || self.news.load(Relaxed) != seen | ASLEEP;
        self.news.fetch_or(ASLEEP, Relaxed);
        let needs = || if has_news() { Vec::new() } else { needs() };
        deadlock::wait_for_work(name, needs, |deadline| {
            while !has_news() && runtime::sleep(&self.news, seen | ASLEEP, deadline).is_ok() {}
            has_news()
        });
        self.news.fetch_and(!ASLEEP, Relaxed);
    }
}
