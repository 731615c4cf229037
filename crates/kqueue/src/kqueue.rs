//! The typed queue.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{fmt, io};

use nix::errno::Errno;

use crate::engine::{Engine, Patience, State};
use crate::event::{Events, Key};
use crate::filter::{Filter, Mode, Timer};
use crate::table::KnoteId;
use crate::{signals, sys};

/// A set of knotes that any number of threads may change and wait on.
///
/// Several knotes may watch the same thing, and do not affect each other. A method that is given
/// the key of a deleted knote, or of another queue's, does nothing.
/// Tokens are never dropped under the queue's lock, so
/// their `Drop` may use the queue; their `Clone` may not.
///
/// The queue takes three descriptors. In a forked child it refuses all work, and methods that can
/// fail do so with `EBADF`.
pub struct Kqueue<T> {
    engine: Engine<T>,
    epoll: OwnedFd,
    /// Tells its keys from those of other queues.
    number: u32,
}

impl<T: Clone> Kqueue<T> {
    /// An empty queue.
    pub fn new() -> io::Result<Self> {
        static QUEUES: AtomicU32 = AtomicU32::new(0);
        let epoll = sys::epoll_create()?;
        Ok(Self {
            engine: Engine::new(epoll.as_raw_fd())?,
            epoll,
            number: QUEUES.fetch_add(1, Relaxed),
        })
    }

    /// Starts watching. A condition that holds already is reported too.
    ///
    /// # Errors
    ///
    /// `EBADF`, `ESRCH` or `EINVAL` if there is no such thing to watch; `EMFILE` or `ENOSPC` if
    /// descriptors or watches have run out; `ENOTSUP` for [`Filter::Vnode`] without `/proc`.
    pub fn add(&self, filter: Filter<'_>, mut mode: Mode, token: T) -> io::Result<Key> {
        if let Filter::Vnode(..) = filter {
            mode.insert(Mode::CLEAR);
        }
        let knote = self.with(|state| state.add(filter, mode, token))?;
        Ok(Key {
            queue: self.number,
            knote,
        })
    }

    /// Lets a knote be reported again, with what it has gathered while it was disabled.
    pub fn enable(&self, key: Key) {
        let _gone = self.with_knote(key, |state, id| state.set_enabled(id, true));
    }

    /// Keeps a knote from being reported. It goes on counting.
    pub fn disable(&self, key: Key) {
        let _gone = self.with_knote(key, |state, id| state.set_enabled(id, false));
    }

    /// Removes a knote and hands back its token. Its descriptor is then safe to close.
    ///
    /// An event that another thread has already been given is not called back.
    pub fn delete(&self, key: Key) -> Option<T> {
        let deleted = self.with_knote(key, State::delete);
        deleted.ok().map(|(token, _closed_early)| token)
    }

    /// Gives a timer knote a new schedule, and forgets expiries that were not yet reported. A
    /// disabled knote stays disabled.
    ///
    /// # Errors
    ///
    /// `EINVAL` if the knote is no timer, and `EMFILE` if it is the first on the wall or boot clock
    /// and no descriptor is free. The old schedule then stands.
    pub fn set_timer(&self, key: Key, timer: Timer) -> io::Result<()> {
        match self.with_knote(key, |state, id| state.modify(id, Filter::Timer(timer))) {
            Err(Errno::ENOENT) => Ok(()),
            result => Ok(result?),
        }
    }

    /// Fires a [`Filter::User`] knote. Triggers that are not yet reported merge into one event.
    ///
    /// ```
    /// use trainshed_kqueue::{Events, Filter, Kqueue, Mode};
    ///
    /// let kqueue = Kqueue::new()?;
    /// let key = kqueue.add(Filter::User, Mode::CLEAR, "done")?;
    /// let mut events = Events::with_capacity(1);
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| kqueue.trigger(key));
    ///     kqueue.wait(&mut events, None)
    /// })?;
    /// assert_eq!(events[0].token, "done");
    /// # std::io::Result::Ok(())
    /// ```
    pub fn trigger(&self, key: Key) {
        let _gone = self.with_knote(key, |state, id| state.set_triggered(id, true));
    }

    /// Makes one blocked [`wait`](Self::wait) return, or else the next one that could block.
    pub fn wake(&self) {
        let _forked = self.with(|state| {
            state.wake();
            Ok(())
        });
    }

    /// Replaces the contents of `events` with as many events as are ready and fit.
    ///
    /// It returns with none only once `timeout` has passed, or for a [`wake`](Self::wake).
    pub fn wait(&self, events: &mut Events<T>, timeout: Option<Duration>) -> io::Result<()> {
        self.wait_around(events, timeout, |sleep| sleep())
    }

    /// The same, with each system call that may block inside a call of `around`, which must run it.
    /// The queue is not locked meanwhile.
    #[doc(hidden)]
    #[inline]
    pub fn wait_around(
        &self,
        events: &mut Events<T>,
        timeout: Option<Duration>,
        mut around: impl FnMut(&mut dyn FnMut()),
    ) -> io::Result<()> {
        events.clear();
        events.queue = self.number;
        signals::review_now_and_then();
        let epoll = self.epoll.as_raw_fd();
        let mut patience = Patience::new(timeout);
        loop {
            let turn = self.engine.turn(epoll, events, patience.left(), |sleep| {
                if sleep.timeout == Some(Duration::ZERO) {
                    return sleep.reports.poll(epoll);
                }
                let mut result = Ok(());
                around(&mut || result = sleep.reports.wait(epoll, sleep.timeout, None));
                result
            })?;
            if !events.is_empty() || turn.woken || patience.is_over() {
                return Ok(());
            }
        }
    }

    #[inline]
    fn with_knote<R>(
        &self,
        key: Key,
        change: impl FnOnce(&mut State<T>, KnoteId) -> nix::Result<R>,
    ) -> nix::Result<R> {
        match key.queue == self.number {
            true => self.with(|state| change(state, key.knote)),
            false => Err(Errno::ENOENT),
        }
    }

    #[inline]
    fn with<R>(&self, change: impl FnOnce(&mut State<T>) -> nix::Result<R>) -> nix::Result<R> {
        self.engine.with(self.epoll.as_raw_fd(), change)
    }
}

/// The descriptor is readable while events are pending, so it can be watched by another event loop.
///
/// Keeping it so takes a system call here and there, which a queue pays only from the first call.
impl<T: Clone> AsFd for Kqueue<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        let _forked = self.with(|state| {
            state.expose();
            Ok(())
        });
        self.epoll.as_fd()
    }
}

impl<T> fmt::Debug for Kqueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Kqueue");
        fields.field("epoll", &self.epoll).finish_non_exhaustive()
    }
}

/// After a readable event, call [`Kqueue::wait`] with a timeout of zero until it leaves room in
/// the event list.
#[cfg(feature = "mio")]
mod source {
    use std::io::Result;
    use std::os::fd::{AsFd, AsRawFd};

    use mio::unix::SourceFd;
    use mio::{Interest, Registry, Token};

    impl<T: Clone> mio::event::Source for super::Kqueue<T> {
        fn register(&mut self, to: &Registry, token: Token, interest: Interest) -> Result<()> {
            SourceFd(&self.as_fd().as_raw_fd()).register(to, token, interest)
        }

        fn reregister(&mut self, to: &Registry, token: Token, interest: Interest) -> Result<()> {
            SourceFd(&self.as_fd().as_raw_fd()).reregister(to, token, interest)
        }

        fn deregister(&mut self, from: &Registry) -> Result<()> {
            SourceFd(&self.as_fd().as_raw_fd()).deregister(from)
        }
    }
}
