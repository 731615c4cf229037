//! Which descriptor numbers are kqueues.
//!
//! Nothing reports a `close`, so an entry is only a guess, and closed queues are looked for when
//! a new one is made or descriptors run out.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, IntoRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use rustc_hash::FxHashMap;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_linux::thread::{AtExit, Spare};

use super::Queue;
use super::cancel::Cancellation;
use super::registration::Registration;
use crate::engine::Engine;
use crate::fork::Listing;
use crate::signals::hold;
use crate::sys;

const BELL_BRAND: c_int = 59;
/// A bit for each brand of a queue: the signals that no program would choose for its own I/O.
const QUEUE_BRANDS: u32 =
    !(1 | 1 << libc::SIGUSR1 | 1 << libc::SIGUSR2 | 1 << libc::SIGURG | 1 << libc::SIGIO);

struct Registry {
    /// A queue has an entry for each duplicate of its descriptor that it has been used by.
    queues: FxHashMap<RawFd, Arc<Queue>>,
    /// The same descriptors, where a forked child can find them.
    listings: FxHashMap<RawFd, Listing>,
    free_brands: u32,
    made_since_sweep: usize,
    /// Queues that must be neither used nor dropped.
    abandoned: Vec<Arc<Queue>>,
}

/// No other lock is taken under this one, so queues are closed only after it is released.
fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: PerProcess<Mutex<Registry>> = PerProcess::new();
    let make = || {
        Mutex::new(Registry {
            queues: FxHashMap::default(),
            listings: FxHashMap::default(),
            free_brands: QUEUE_BRANDS,
            made_since_sweep: 0,
            abandoned: Vec::new(),
        })
    };
    REGISTRY.get_or_init(make).lock()
}

impl Registry {
    fn insert(&mut self, fd: RawFd, queue: Arc<Queue>) {
        self.listings
            .insert(fd, Listing::new(fd, queue.engine.bell));
        self.queues.insert(fd, queue);
    }

    /// Drops the entry for `fd`, and hands over the queue if that was its last.
    fn remove(&mut self, fd: RawFd) -> Option<Closed> {
        let queue = self.queues.remove(&fd)?;
        self.listings.remove(&fd);
        if queue.numbers.fetch_sub(1, Relaxed) > 1 {
            return None;
        }
        self.free_brands |= queue.brand.map_or(0, |brand| 1 << brand);
        Some(Closed(queue))
    }

    /// Gives a new queue's epoll a brand, if one is left.
    fn brand(&mut self, epoll: RawFd) -> Option<c_int> {
        let brand = self.free_brands.checked_ilog2()? as c_int;
        sys::brand(epoll, brand).ok()?;
        self.free_brands &= !(1 << brand);
        Some(brand)
    }

    /// The queue that `fd` is a descriptor of, whatever its entry says.
    fn find(&self, fd: RawFd) -> Option<Arc<Queue>> {
        let mut candidates = self.queues.get(&fd).into_iter().chain(self.queues.values());
        // ENOENT means some other epoll. With any other error there is no need to go on.
        let found = candidates.find_map(|queue| match queue.is_open_as(fd) {
            Err(Errno::ENOENT) => None,
            result => Some(result.map(|()| Arc::clone(queue))),
        });
        found?.ok()
    }

    /// Corrects the entries of some numbers, and hands over the queues that are left without one.
    fn correct(&mut self, owners: Vec<(RawFd, Option<Arc<Queue>>)>) -> Vec<Closed> {
        // First, so that a queue which has only moved to another number never looks closed.
        for queue in owners.iter().filter_map(|(_, owner)| owner.as_ref()) {
            queue.numbers.fetch_add(1, Relaxed);
        }
        let mut closed = Vec::new();
        for (fd, owner) in owners {
            closed.extend(self.remove(fd));
            if let Some(queue) = owner {
                self.insert(fd, queue);
            }
        }
        closed
    }

    fn sweep(&mut self) -> Vec<Closed> {
        self.made_since_sweep = 0;
        let entries = self.queues.iter();
        let wrong = entries.filter(|(fd, queue)| queue.is_open_as(**fd).is_err());
        // `dup2` may have put another queue under the number.
        let owners = wrong.map(|(&fd, _)| (fd, self.find(fd))).collect();
        self.correct(owners)
    }
}

/// A queue that frees all it holds as this is dropped.
struct Closed(Arc<Queue>);

impl Drop for Closed {
    fn drop(&mut self) {
        match sys::has_brand(self.0.engine.bell, BELL_BRAND) {
            true => drop(self.0.engine.close()),
            // After `closefrom`, the hidden numbers are no longer ours to close.
            false => registry().abandoned.push(Arc::clone(&self.0)),
        }
    }
}

/// Frees what closed queues still hold, and says whether there were any.
pub fn reclaim_closed() -> bool {
    let _cancellation = Cancellation::defer(false);
    let closed = registry().sweep();
    let any = !closed.is_empty();
    drop(closed);
    hold::after_changes();
    any
}

/// A new queue, whose descriptor the caller closes.
pub fn kqueue(close_on_exec: bool) -> Result<RawFd, Errno> {
    /// Up to this many queues, each new one looks at them all. Beyond, the cost for each is flat.
    const SWEEP_COST: usize = 32;
    let _cancellation = Cancellation::defer(false);

    let mut known = registry();
    known.made_since_sweep += 1;
    let sweep_is_due = known.made_since_sweep * SWEEP_COST >= known.queues.len();
    drop(known);
    if sweep_is_due {
        reclaim_closed();
    }
    create(close_on_exec).or_else(|error| match reclaim_closed() {
        true => create(close_on_exec),
        false => Err(error),
    })
}

fn create(close_on_exec: bool) -> Result<RawFd, Errno> {
    let epoll = sys::epoll_create()?;
    let earlier_owner = registry().remove(epoll.as_raw_fd());
    drop(earlier_owner);
    let engine = Engine::new(epoll.as_raw_fd())?;
    engine.with(epoll.as_raw_fd(), |state| {
        state.names.derive_by(Registration::name);
        state.table.descriptors_may_close = true;
        state.expose();
        sys::brand(state.table.poller.bell, BELL_BRAND)
    })?;
    if !close_on_exec {
        fcntl(&epoll, FcntlArg::F_SETFD(FdFlag::empty()))?;
    }
    let (fd, mut registry) = (epoll.into_raw_fd(), registry());
    let queue = Queue {
        engine,
        numbers: AtomicUsize::new(1),
        brand: registry.brand(fd),
    };
    registry.insert(fd, Arc::new(queue));
    Ok(fd)
}

thread_local! {
    /// Spares most calls the registry's lock. A closed queue leaves only a husk in here.
    static LAST_USED: Spare<(RawFd, Arc<Queue>)> = const { Spare::empty() };
}

/// The queue that `fd` was a descriptor of when it was last used.
#[inline]
pub(super) fn last_seen_as(fd: RawFd) -> Option<Arc<Queue>> {
    match LAST_USED.with(Spare::take) {
        Some((number, queue))
            if number == fd && queue.numbers.load(Relaxed) > 0 && !queue.engine.is_inherited() =>
        {
            Some(queue)
        }
        _ => registry().queues.get(&fd).cloned(),
    }
}

/// Has the answer ready for this thread's next [`last_seen_as`].
#[inline]
pub(super) fn remember(fd: RawFd, queue: Arc<Queue>) {
    static FORGET: AtExit = AtExit::new(|| LAST_USED.with(Spare::clear));
    LAST_USED.with(|last| last.keep((fd, queue), &FORGET));
}

/// The queue that `fd` is a descriptor of.
#[cold]
pub(super) fn identify(fd: RawFd) -> Result<Arc<Queue>, Errno> {
    let _closed;
    let mut registry = registry();
    let found = registry.find(fd);
    if found.as_ref().map(Arc::as_ptr) != registry.queues.get(&fd).map(Arc::as_ptr) {
        _closed = registry.correct(vec![(fd, found.clone())]);
    }
    found.ok_or(Errno::EBADF)
}

/// A number that `queue` is open as.
#[cold]
pub(super) fn number_of(queue: &Queue) -> Option<RawFd> {
    let registry = registry();
    let mut numbers = registry.queues.keys().copied();
    numbers.find(|&fd| queue.is_open_as(fd).is_ok())
}
