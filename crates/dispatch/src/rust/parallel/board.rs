//! Where a thread shows the work that it would be glad to have taken off its hands.
//!
//! Each thread that calls `join` or `scope` has a *board*, with the second halves of its joins and
//! the items of its scopes. That work is not submitted to the pool piece by piece. It is taken by a
//! [helper](super::helper), or by a thread that is waiting for it.
//!
//! A waiter runs only work that its own wait depends on: the items of its scope, and whatever those
//! or its stolen half have shared out in turn. So nothing unrelated can delay it or meet a lock that
//! it holds, and recursion keeps each thread busy in place of blocking it.
//!
//! The pool does not count a caller that is not one of its workers, and would send one helper too
//! many. So the joins under one outermost call count their own helpers, on that call's board.

use std::cell::Cell;
use std::hint::spin_loop;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicPtr, AtomicU8, fence};
use std::{iter, ptr};

use crossbeam_utils::CachePadded;
use trainshed_linux::fork::{self, PerProcess};
use trainshed_linux::futex::Futex;
use trainshed_linux::thread::AtExit;
use trainshed_workqueue::runtime::{self, Priority};

use super::deque::Deque;
use super::helper::Helpers;
use super::join::Half;
use super::shelf::{Entry, Shelf};
use crate::queue::deadlock::{self, Need};
use crate::queue::parent::Parent;
use crate::{Qos, Queue, depth, parallelism};

/// How often a waiter that has found no work looks at its call before it makes a system call.
const LOOKS: usize = 64;
/// The low bit of [`Board::news`]. The rest counts.
const ASLEEP: u32 = 1;

/// Boards are never freed, so a thread may wake an owner whose call has just returned. The board of
/// a thread that has ended goes to the next one that needs one.
#[repr(align(128))]
pub(super) struct Board {
    halves: Deque<Half>,
    /// The index of the priority whose helpers may take the halves.
    priority: AtomicU8,
    /// The board of the outermost call that the owner is working for. Null stands for this one.
    root: AtomicPtr<Board>,
    /// On such a board: how many helpers run its halves, less the threads that sleep in its calls.
    helpers_at_work: CachePadded<AtomicIsize>,
    /// One less than the number of CPUs, as of the owner's last outermost `join`.
    most_helpers: AtomicIsize,
    fork_generation: u32,
    helpers: &'static Helpers,
    shelf: CachePadded<Shelf>,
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
    /// Runs the piece on a helper. `at_end` is called before the owner of a half can go on.
    pub(super) fn run_on_helper(self, at_end: impl FnOnce()) {
        let (owner, half) = match self {
            Self::Half(owner, half) => (owner, half),
            Self::Item(entry) => {
                entry.run();
                return at_end();
            }
        };
        let (own, root) = (Board::own(), owner.root());
        own.set_root(root);
        let leave = || {
            own.set_root(own);
            at_end();
            root.helpers_at_work.fetch_sub(1, Relaxed);
        };
        // SAFETY: this thread has stolen the half.
        unsafe { Half::run(half, leave) };
        owner.wake();
    }

    fn run_on_waiter(self) {
        depth::descend(|| match self {
            Self::Half(owner, half) => {
                // SAFETY: this thread has stolen the half.
                unsafe { Half::run(half, || ()) };
                owner.wake();
            }
            Self::Item(Entry::Global(priority, item)) => {
                Queue::of_priority(priority).sync(|| item.run())
            }
            Self::Item(entry) => entry.run(),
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
            priority: AtomicU8::new(0),
            root: AtomicPtr::default(),
            helpers_at_work: Default::default(),
            most_helpers: AtomicIsize::new(0),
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
            self.begin_outermost();
        }
        let is_first = self.halves.len() == 0;
        // SAFETY: guaranteed by the caller.
        unsafe { self.halves.push(half) };
        // Behind another half, the fence of that one's offer has almost always done the job. If
        // not, this half goes without help, and its owner runs it.
        if is_first {
            fence(SeqCst);
        }
        self.call_helper_if_room();
    }

    #[inline]
    fn call_helper_if_room(&self) {
        if self.has_room() {
            self.helpers
                .call(Priority::from_index(self.priority.load(Relaxed)));
        }
    }

    #[inline]
    fn has_room(&self) -> bool {
        self.root().helpers_at_work.load(Relaxed) < self.most_helpers.load(Relaxed)
    }

    #[inline]
    fn root(&self) -> &Self {
        // SAFETY: boards are never freed. Acquire pairs with `set_root`.
        unsafe { self.root.load(Acquire).as_ref() }.unwrap_or(self)
    }

    fn set_root(&self, root: &'static Self) {
        self.root.store(ptr::from_ref(root).cast_mut(), Release);
    }

    fn begin_outermost(&self) {
        let qos = runtime::current_priority().map_or(Qos::Default, Priority::qos);
        (self.priority).store(Priority::new(qos, false).index() as u8, Relaxed);
        (self.most_helpers).store(parallelism().cast_signed() - 1, Relaxed);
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
        let priority = match entry {
            Entry::Global(priority, _) => Some(priority),
            Entry::Private(..) => None,
        };
        // SAFETY: guaranteed by the caller.
        unsafe { self.shelf.add(scope, entry) };
        match priority {
            Some(priority) => {
                fence(SeqCst);
                self.helpers.call(priority);
            }
            // The owner may be holding the place in the queue that the item needs.
            None => self.wake(),
        }
    }

    pub(super) fn close_scope(&self, scope: &Parent) {
        self.shelf.close(scope);
    }

    fn has_halves_for(&self, priority: Priority) -> bool {
        self.halves.len() > 0
            && usize::from(self.priority.load(Relaxed)) == priority.index()
            && self.has_room()
    }

    pub(super) fn may_have(&self, priority: Priority) -> bool {
        self.shelf.may_have(priority) || self.has_halves_for(priority)
    }

    /// Work for a helper of `priority`. Items come first, since the owner may be unable to run those.
    pub(super) fn take_for_helper(&'static self, priority: Priority) -> Option<Piece> {
        if let Some(entry) = self.shelf.take_global(priority) {
            return Some(Piece::Item(entry));
        }
        let half = (self.has_halves_for(priority)).then(|| self.halves.steal(|_| true))??;
        self.root().helpers_at_work.fetch_add(1, Relaxed);
        Some(Piece::Half(self, half))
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
        let is_done_soon = || (0..LOOKS).inspect(|_| spin_loop()).any(|_| is_done());
        while !is_done() {
            let (news, mut piece) = (self.news.load(Acquire), None);
            let look = || {
                piece = piece.take().or_else(|| self.take_for_waiter(call));
                piece.is_some() || is_done_soon()
            };
            if !runtime::spin(look) {
                self.sleep(name, news, needs);
            } else if let Some(piece) = piece {
                piece.run_on_waiter();
            }
        }
    }

    /// Sleeps until the news is no longer what has been `seen`.
    fn sleep(&self, name: &'static str, seen: u32, needs: &(dyn Fn() -> Vec<Need> + Sync)) {
        let has_news = || self.news.load(Relaxed) != seen | ASLEEP;
        self.news.fetch_or(ASLEEP, Relaxed);
        let needs = || if has_news() { Vec::new() } else { needs() };
        // A helper may have this thread's CPU meanwhile.
        let root = self.root();
        root.helpers_at_work.fetch_sub(1, Relaxed);
        (self.helpers).call_if_needed(Priority::from_index(self.priority.load(Relaxed)));
        deadlock::wait_for_work(name, needs, |deadline| {
            while !has_news() && runtime::sleep(&self.news, seen | ASLEEP, deadline).is_ok() {}
            has_news()
        });
        root.helpers_at_work.fetch_add(1, Relaxed);
        self.news.fetch_and(!ASLEEP, Relaxed);
    }
}
