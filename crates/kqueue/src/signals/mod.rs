//! The process's one table of watched signals, which all queues share.
//!
//! BSD counts a signal as it is sent. Linux has no such hook, so there are two ways in:
//! - A signal that some thread accepts is counted by a handler of ours, which then does what the
//!   program's own disposition would have done ([`handler`]).
//! - A signal that stays pending is noticed through a signalfd ([`pending`]).
//!
//! Either way the count goes up and the signal's eventfd, which each watching queue has in its
//! epoll, is written to.
//!
//! A program that sets a disposition afterwards displaces our handler, and nothing tells us.
//! [`review`] puts it back; every wait calls that, and so does the [`warden`] for a while after a
//! signal is added. [`hold`] bridges the gap for the usual order of BSD programs.

mod counter;
mod handler;
pub(crate) mod hold;
pub(crate) mod pending;
mod set;
mod warden;

use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use nix::Result;
use nix::errno::Errno;
use nix::sys::eventfd::{EfdFlags, EventFd};
use trainshed_linux::clock::Clock;
use trainshed_linux::fork::{PerProcess, RESTORE_SIGNALS};
use trainshed_linux::pidfd;
use trainshed_linux::sync::{Mutex, MutexGuard};

use self::handler::Disposition;
use self::set::SharedSet;
pub(crate) use self::set::{Set, Signal};
use self::warden::Warden;

static WATCHED: SharedSet = SharedSet::new();
/// The signals that a forked child has to restore. The fork may catch one half added or half
/// removed, and the kernel copies the handlers and the memory at different moments.
static EVER_WATCHED: SharedSet = SharedSet::new();
/// Watched signals that would have no effect at all if it were not for our handler.
static QUIET: SharedSet = SharedSet::new();
/// Signals for which no new disposition is expected, as one has been set since they were added.
static SETTLED: SharedSet = SharedSet::new();

struct Table {
    entries: [Entry; Signal::COUNT],
    warden: Warden,
}

#[derive(Default)]
struct Entry {
    subscriptions: usize,
    eventfd: Option<EventFd>,
}

fn table() -> MutexGuard<'static, Table> {
    static TABLE: PerProcess<Mutex<Table>> = PerProcess::new();
    let make = || {
        Mutex::new(Table {
            entries: std::array::from_fn(|_| Entry::default()),
            warden: Warden::default(),
        })
    };
    TABLE.get_or_init(make).lock()
}

impl Table {
    /// Puts our handler back in front of the program's disposition, and returns that.
    fn reclaim(&mut self, signal: Signal) -> Result<Disposition> {
        let found = handler::install(signal)?;
        if found.was_bare && !SETTLED.get().contains(signal) {
            SETTLED.set(signal, true);
            if signal.number() == libc::SIGCHLD {
                count_missed_child(signal);
            }
        }
        Ok(found.disposition)
    }

    /// Reclaims every watched signal, and returns those that are left to their default action.
    fn review(&mut self) -> Set {
        let watched = WATCHED.get().iter();
        watched
            .filter(|&signal| self.reclaim(signal) == Ok(Disposition::Default))
            .collect()
    }
}

/// SIGCHLD is never held, but a child that ended while our handler was displaced leaves a zombie.
fn count_missed_child(signal: Signal) {
    let counter = counter::of(signal);
    let is_pending = pending::blocked_and_pending().contains(signal);
    if !is_pending && !counter.was_accepted.load(Relaxed) && pidfd::has_ended_child() {
        counter.record();
    }
}

/// Keeps a watched signal from ending the process by its default action.
pub(crate) struct Interception(Signal);

impl Interception {
    pub(crate) fn new(signal: Signal) -> Self {
        restore_in_child(signal);
        counter::of(signal).interceptors.fetch_add(1, Relaxed);
        Self(signal)
    }
}

impl Drop for Interception {
    fn drop(&mut self) {
        counter::of(self.0).interceptors.fetch_sub(1, Relaxed);
    }
}

/// Keeps a signal counted.
pub(crate) struct Subscription {
    signal: Signal,
    eventfd: RawFd,
}

impl Subscription {
    pub(crate) fn new(signal: Signal) -> Result<Self> {
        restore_in_child(signal);
        let mut table = table();
        let entry = &mut table.entries[signal.index()];
        let eventfd = match &entry.eventfd {
            Some(eventfd) => eventfd.as_raw_fd(),
            None => {
                let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK;
                entry
                    .eventfd
                    .insert(EventFd::from_flags(flags)?)
                    .as_raw_fd()
            }
        };
        entry.subscriptions += 1;
        if entry.subscriptions == 1 {
            counter::of(signal).connect(eventfd);
            WATCHED.set(signal, true);
        }
        SETTLED.set(signal, false);
        let installed = handler::install(signal);
        if installed.is_ok() {
            table.warden.summon();
        }
        drop(table);
        let subscription = Self { signal, eventfd };
        installed.map(|_| subscription).map_err(|_| Errno::EINVAL)
    }

    /// Has an edge after each rise of the count. It is never read.
    pub(crate) fn eventfd(&self) -> RawFd {
        self.eventfd
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut table = table();
        let entry = &mut table.entries[self.signal.index()];
        entry.subscriptions -= 1;
        if entry.subscriptions > 0 {
            return;
        }
        WATCHED.set(self.signal, false);
        handler::uninstall(self.signal);
        // If a handler is about to write to the descriptor, it is kept for the next subscription.
        if counter::of(self.signal).disconnect() {
            entry.eventfd = None;
        }
        table.warden.dismiss();
    }
}

/// How often a signal has been counted. Only differences mean anything.
pub(crate) fn count(signal: Signal) -> u64 {
    counter::of(signal).read().count()
}

/// The signals that should not interrupt a wait, since on BSD they would not.
pub(crate) fn quiet() -> Set {
    QUIET.get()
}

/// Puts our handlers back where the program has displaced them.
#[inline]
pub(crate) fn review() {
    if !WATCHED.get().is_empty() {
        table().review();
    }
}

/// [`review`] for a loop too hot to pay a system call for each signal in each round.
#[inline]
pub(crate) fn review_now_and_then() {
    const PAUSE_NANOS: u64 = 1_000_000;
    static NEXT: AtomicU64 = AtomicU64::new(0);
    if !WATCHED.get().is_empty()
        && let now = Clock::Monotonic.now()
        && now >= NEXT.load(Relaxed)
    {
        NEXT.store(now + PAUSE_NANOS, Relaxed);
        review();
    }
}

/// This comes before any other change for `signal`.
fn restore_in_child(signal: Signal) {
    RESTORE_SIGNALS.set(forget_in_child);
    EVER_WATCHED.set(signal, true);
}

/// A child has no queues, so it gets the dispositions and the mask that the program chose.
fn forget_in_child() {
    WATCHED.take();
    for signal in EVER_WATCHED.take().iter() {
        handler::uninstall(signal);
        counter::of(signal).disconnect();
        counter::of(signal).interceptors.store(0, Relaxed);
    }
    hold::release_in_child();
}
