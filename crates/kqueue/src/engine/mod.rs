//! The core under both the typed API and `kevent`.
//!
//! All state is in user space behind one lock, and epoll only gives hints. A *turn* sleeps in
//! epoll without the lock; then, under it, turns the hints into *active* knotes and delivers from
//! the front of a first-in, first-out ready list, asking each filter again as BSD does.
//!
//! No wake-up is lost because of one rule, which [`State::settle`] applies before each unlock:
//! while there is something to deliver and someone who may be asleep, the *bell* has been rung, and
//! the thread that hears it has yet to take the lock.

mod collect;
mod knote;
mod poller;
mod ready;
mod slab;
mod state;

use std::mem::{self, MaybeUninit};
use std::os::fd::{BorrowedFd, RawFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::Result;
use nix::errno::Errno;
use trainshed_linux::fork;
use trainshed_linux::sync::Mutex;

pub(crate) use self::collect::{Harvest, Report, Sink, Verdict};
pub use self::knote::Key;
pub(crate) use self::knote::{Knote, Source, Tick};
pub(crate) use self::poller::{Poller, Tag};
pub(crate) use self::slab::Slab;
pub(crate) use self::state::{State, trim};
use crate::sys::Buffer;

/// The most reports that one call takes from epoll.
pub(crate) const BATCH: usize = 256;

pub(crate) struct Engine<T> {
    pub(crate) poller: Arc<Poller>,
    state: Arc<Mutex<State<T>>>,
    generation: u32,
}

/// The one call of a turn that may block.
pub(crate) struct Sleep<'a> {
    pub(crate) epoll: RawFd,
    pub(crate) buffer: &'a mut Buffer,
    pub(crate) timeout: Option<Duration>,
    /// The bell has been rung for events in hand, so it should be among the reports.
    pub(crate) expects_bell: bool,
}

/// How a turn ended, apart from the events that it delivered.
pub(crate) struct Turn {
    pub(crate) woken: bool,
    pub(crate) interrupted: bool,
}

impl<T: Clone> Engine<T> {
    /// An engine on `epoll`, which the caller keeps open and closes.
    pub(crate) fn new(epoll: BorrowedFd<'_>) -> Result<Self> {
        fork::watch();
        let poller = Arc::new(Poller::new(epoll)?);
        Ok(Self {
            state: Arc::new(Mutex::new(State::new(Arc::clone(&poller))?)),
            poller,
            generation: fork::generation(),
        })
    }

    /// Runs `change` under the lock, and then tells the kernel what follows from it.
    #[inline]
    pub(crate) fn with<R>(&self, change: impl FnOnce(&mut State<T>) -> Result<R>) -> Result<R> {
        if self.is_inherited() {
            return Err(Errno::EBADF);
        }
        // Declared first so that, should `change` panic, tokens are still dropped after the lock.
        let (result, _retired);
        let mut state = self.state.lock();
        result = change(&mut state);
        let ring = state.settle();
        _retired = mem::take(&mut state.retired);
        drop(state);
        if ring {
            // It fails only once the queue is closed, when there is no one to tell.
            let _ = self.poller.ring();
        }
        result
    }

    /// Sleeps at most once, by calling `sleep`, and delivers what is then ready to `sink`.
    pub(crate) fn turn(
        &self,
        sink: &mut impl Sink<T>,
        timeout: Option<Duration>,
        sleep: impl FnOnce(Sleep<'_>) -> Result<&[libc::epoll_event]>,
    ) -> Result<Turn> {
        if self.is_inherited() {
            return Err(Errno::EBADF);
        }
        let may_block = timeout != Some(Duration::ZERO);
        let mut state = self.state.lock();
        let (pass, idle) = state.begin_turn(may_block);
        let expects_bell = state.rung && !idle;
        drop(state);
        // With nothing in hand, leave what does not fit to epoll, where it cannot go stale.
        // Otherwise take all, so that it gets its place in the line.
        let asked = if idle { sink.room().min(BATCH) } else { BATCH };
        let mut buffer = [MaybeUninit::uninit(); BATCH];
        let reports = sleep(Sleep {
            epoll: self.poller.fd(),
            buffer: &mut buffer[..asked],
            timeout: if idle { timeout } else { Some(Duration::ZERO) },
            expects_bell,
        });
        let interrupted = matches!(reports, Err(Errno::EINTR));
        self.with(|state| {
            let woken = state.end_turn(may_block, idle);
            match reports {
                Ok(reports) => state.collect(pass, reports, reports.len() == asked, sink),
                // The handler may have been one that counts a signal.
                Err(Errno::EINTR) => state.collect(pass, &[], true, sink),
                Err(error) => return Err(error),
            }
            Ok(Turn { woken, interrupted })
        })
    }
}

impl<T> Engine<T> {
    fn is_inherited(&self) -> bool {
        self.generation != fork::generation()
    }
}

impl<T> Drop for Engine<T> {
    fn drop(&mut self) {
        if self.is_inherited() {
            // The fork may have caught another thread in the middle of a change.
            mem::forget(Arc::clone(&self.state));
        }
    }
}

/// What is left of a timeout. The clock is read only if there is one.
pub(crate) struct Patience {
    left: Option<Duration>,
    end: Option<Instant>,
}

impl Patience {
    pub(crate) fn new(timeout: Option<Duration>) -> Self {
        let span = timeout.filter(|timeout| !timeout.is_zero());
        Self {
            left: timeout,
            end: span.and_then(|span| Instant::now().checked_add(span)),
        }
    }

    pub(crate) fn left(&self) -> Option<Duration> {
        self.left
    }

    /// Takes off the time that has passed.
    pub(crate) fn is_over(&mut self) -> bool {
        if let Some(end) = self.end {
            self.left = Some(end.saturating_duration_since(Instant::now()));
        }
        self.left == Some(Duration::ZERO)
    }
}
