//! The process's one kqueue, which idle workers wait in.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{fmt, io};

use trainshed_kqueue::{Events, Kqueue};
use trainshed_linux::clock::Clock;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::report;
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime::{self, EventSource};
use trainshed_workqueue::{Qos, WorkQueue, blocking};

use crate::after::Expire;
use crate::rust::future::Edges;
use crate::source::RawSource;

const EVENTS_PER_POLL: usize = 64;
/// Nothing announces that a descriptor or a watch has become free, so this is how often to ask.
const SHORTAGE_PAUSE: Duration = Duration::from_millis(10);
/// The least time between two warnings of a shortage.
const WARNING_PAUSE: Duration = Duration::from_secs(60);

/// What a knote stands for.
#[derive(Clone)]
pub(crate) enum Token {
    Source(RawSource),
    After(Arc<dyn Expire>),
    Edges(Arc<Edges>),
}

struct Reactor {
    kqueue: Kqueue<Token>,
    /// The lists that no poller is using. A poller holds the lock except while it sleeps, so that
    /// events are passed on in the order in which they left the kqueue.
    lists: Mutex<Vec<Events<Token>>>,
}

/// The kqueue, which is made and handed to the pool on first use.
pub(crate) fn kqueue() -> io::Result<&'static Kqueue<Token>> {
    static REACTOR: PerProcess<Reactor> = PerProcess::new();
    runtime::renew_if_lowered();
    if let Some(reactor) = REACTOR.get() {
        return Ok(&reactor.kqueue);
    }
    let new = Reactor {
        kqueue: Kqueue::new()?,
        lists: Mutex::default(),
    };
    let reactor = REACTOR.get_or_init(|| new);
    runtime::set_event_source(reactor);
    Ok(&reactor.kqueue)
}

impl EventSource for Reactor {
    fn poll(&self, block: bool) -> bool {
        let mut lists = self.lists.lock();
        let mut events = (lists.pop()).unwrap_or_else(|| Events::with_capacity(EVENTS_PER_POLL));
        let mut lists = Some(lists);
        let unlocked = |sleep: &mut dyn FnMut()| {
            lists = None;
            sleep();
            lists = Some(self.lists.lock());
        };
        let timeout = (!block).then_some(Duration::ZERO);
        if let Err(error) = self.kqueue.wait_around(&mut events, timeout, unlocked) {
            report::fatal(format_args!(
                "cannot wait for events ({error}); was a descriptor of the library's closed?"
            ));
        }
        let stays_ready = events.iter().any(|event| match &event.token {
            Token::Source(source) => source.watches_readiness(),
            Token::After(_) | Token::Edges(_) => false,
        });
        for event in events.drain() {
            match event.token {
                Token::Source(source) => source.fire(event.data, event.fflags),
                Token::After(item) => item.expire(),
                Token::Edges(edges) => edges.count(event.eof),
            }
        }
        if let Some(mut lists) = lists {
            lists.push(events);
        }
        stays_ready
    }

    fn interrupt(&self) {
        self.kqueue.wake();
    }
}

/// Whether `error` is for want of something that may become free.
pub(crate) fn is_shortage(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::EMFILE | libc::ENFILE | libc::ENOSPC | libc::ENOMEM)
    )
}

fn warn_of_shortage(error: &io::Error) {
    static QUIET_UNTIL: AtomicU64 = AtomicU64::new(0);
    if Clock::Monotonic.now() < QUIET_UNTIL.load(Relaxed) {
        return;
    }
    QUIET_UNTIL.store(Clock::Monotonic.after(WARNING_PAUSE).nanos, Relaxed);
    let cause: &dyn fmt::Display = match error.raw_os_error() {
        Some(libc::ENOSPC) => &"max_user_watches of inotify or epoll is reached",
        _ => error,
    };
    report::warn(format_args!(
        "cannot watch for an event yet ({cause}); trying until it works"
    ));
}

/// Calls `attempt` from time to time until it returns true, for a caller that cannot report `error`.
#[cold]
pub(crate) fn outlast_shortage(error: &io::Error, attempt: impl FnMut() -> bool + Send + 'static) {
    type Attempts = Vec<Box<dyn FnMut() -> bool + Send>>;
    /// `Some` while a job is making the attempts.
    static WAITING: PerProcess<Mutex<Option<Attempts>>> = PerProcess::new();

    let shared = WAITING.get_or_init(Mutex::default);
    let mut waiting = shared.lock();
    let is_first = waiting.is_none();
    waiting.get_or_insert_default().push(Box::new(attempt));
    drop(waiting);
    if !is_first {
        return;
    }
    warn_of_shortage(error);
    WorkQueue::overcommit(Qos::Default).spawn(move || {
        let mut attempts = Attempts::new();
        loop {
            let mut waiting = shared.lock();
            attempts.append(waiting.get_or_insert_default());
            if attempts.is_empty() {
                return *waiting = None;
            }
            drop(waiting);
            blocking(|| std::thread::sleep(SHORTAGE_PAUSE));
            attempts.retain_mut(|attempt| !attempt());
        }
    });
}
