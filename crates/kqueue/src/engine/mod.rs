//! The core under both the typed API and `kevent`.
//!
//! All state is in user space behind one lock, and epoll only gives hints. A *turn* sleeps in
//! epoll without the lock; then, under it, turns the hints into *active* knotes and delivers from
//! the front of a first-in, first-out ready list, asking each filter again as BSD does.
//!
//! The engine knows filters only by their [interface](crate::filters::FilterOps), and they know
//! only the [table](crate::table).
//!
//! No wake-up is lost because of one rule, which [`State::settle`] applies before each unlock:
//! while there is something to deliver and someone who may be asleep, the *bell* has been rung, and
//! the thread that hears it has yet to take the lock.

mod collect;
mod names;
mod state;

use std::mem;
use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::Result;
use nix::errno::Errno;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_linux::{fork, thread};

pub(crate) use self::collect::{Sink, Verdict};
pub(crate) use self::names::Name;
pub(crate) use self::state::State;
use crate::sys::Reports;
use crate::table::Poller;

pub(crate) struct Engine<T> {
    /// `None` once it is closed.
    state: Arc<Mutex<Option<State<T>>>>,
    pub(crate) bell: RawFd,
    generation: u32,
}

type Guard<'a, T> = MutexGuard<'a, Option<State<T>>>;

/// The one step of a turn that may block. It leaves what epoll has to say in `reports`.
pub(crate) struct Sleep<'a> {
    pub(crate) reports: &'a mut Reports,
    pub(crate) timeout: Option<Duration>,
    /// The bell has been rung for events in hand, so it should be among the reports.
    pub(crate) expects_bell: bool,
    /// Several threads have slept on this queue at once.
    pub(crate) crowded: bool,
}

/// How a turn ended, apart from the events that it delivered.
pub(crate) struct Turn {
    pub(crate) woken: bool,
    pub(crate) interrupted: bool,
}

impl<T: Clone> Engine<T> {
    /// An engine on `epoll`, which the caller keeps open, closes, and passes to each call.
    pub(crate) fn new(epoll: RawFd) -> Result<Self> {
        fork::watch();
        let state = State::new(epoll)?;
        Ok(Self {
            bell: state.table.poller.bell,
            state: Arc::new(Mutex::new(Some(state))),
            generation: fork::generation(),
        })
    }

    /// Runs `change` under the lock, and then tells the kernel what follows from it.
    #[inline]
    pub(crate) fn with<R>(
        &self,
        epoll: RawFd,
        change: impl FnOnce(&mut State<T>) -> Result<R>,
    ) -> Result<R> {
        Self::change_under(self.lock()?, epoll, change)
    }

    #[inline]
    fn change_under<R>(
        guard: Guard<'_, T>,
        epoll: RawFd,
        change: impl FnOnce(&mut State<T>) -> Result<R>,
    ) -> Result<R> {
        // In this order so that, should `change` panic, tokens are still dropped after the lock.
        let (result, _retired);
        let mut guard = guard;
        let state = guard.as_mut().ok_or(Errno::EBADF)?;
        state.table.poller.epoll = epoll;
        result = change(state);
        let ring = state.settle().then_some(state.table.poller);
        if !state.retired.is_empty() {
            _retired = mem::take(&mut state.retired);
        }
        drop(guard);
        // It fails only once the queue is closed, when there is no one to tell.
        let _ = ring.map(Poller::ring);
        result
    }

    /// Sleeps at most once, by calling `sleep`, and delivers what is then ready to `sink`.
    #[inline]
    pub(crate) fn turn(
        &self,
        epoll: RawFd,
        sink: &mut impl Sink<T>,
        timeout: Option<Duration>,
        sleep: impl FnOnce(Sleep<'_>) -> Result<()>,
    ) -> Result<Turn> {
        let may_block = timeout != Some(Duration::ZERO);
        let mut guard = self.lock()?;
        let state = guard.as_mut().ok_or(Errno::EBADF)?;
        let (tick, idle) = state.begin_turn(may_block);
        let (expects_bell, crowded) = (state.rung && !idle, state.crowded);
        let mut reports = Reports::up_to(state.appetite(idle, sink.room()));
        let mut unwinding = Unwinding {
            engine: self,
            epoll,
            reports: &mut reports,
            is_sleeper: may_block && idle,
        };
        // With events in hand there will be no sleep, so the lock can be kept.
        let kept = (!idle).then_some(guard);
        let slept = thread::with_cleanup(&mut unwinding, Unwinding::clear_up, |unwinding| {
            sleep(Sleep {
                reports: unwinding.reports,
                timeout: if idle { timeout } else { Some(Duration::ZERO) },
                expects_bell,
                crowded,
            })
        });
        unwinding.is_sleeper = false;
        drop(unwinding);
        let interrupted = slept == Err(Errno::EINTR);
        let guard = kept.map_or_else(|| self.lock(), Ok)?;
        Self::change_under(guard, epoll, |state| {
            let woken = state.end_turn(may_block, idle);
            if !interrupted {
                slept?;
            }
            // The handler may have been one that counts a signal.
            state.collect(tick, &reports, interrupted || reports.is_full(), sink);
            Ok(Turn { woken, interrupted })
        })
    }
}

/// Clears up after a thread that is cancelled in its sleep.
struct Unwinding<'a, T: Clone> {
    engine: &'a Engine<T>,
    epoll: RawFd,
    reports: &'a mut Reports,
    /// The thread is counted among the sleepers, and does not hold the lock.
    is_sleeper: bool,
}

impl<T: Clone> Drop for Unwinding<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.clear_up();
    }
}

impl<T: Clone> Unwinding<'_, T> {
    #[inline]
    fn clear_up(&mut self) {
        if mem::take(&mut self.is_sleeper) {
            self.reports.salvage();
            let _closed = self.engine.with(self.epoll, |state| {
                state.sleepers -= 1;
                state.keep_reports(self.reports.entries());
                Ok(())
            });
        }
    }
}

impl<T> Engine<T> {
    /// Hands over all that the engine holds. From then on every call fails with `EBADF`.
    pub(crate) fn close(&self) -> Option<State<T>> {
        self.lock().ok()?.take()
    }

    #[inline]
    fn lock(&self) -> Result<Guard<'_, T>> {
        match self.is_inherited() {
            true => Err(Errno::EBADF),
            false => Ok(self.state.lock()),
        }
    }

    pub(crate) fn is_inherited(&self) -> bool {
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
    #[inline]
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
