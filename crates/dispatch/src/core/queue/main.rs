//! The main queue's way to the main thread.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use nix::sys::eventfd::{EfdFlags, EventFd};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::fence;
use trainshed_workqueue::runtime::{self, Inbox, Job, Priority};

use super::inner::{Flavor, Inner};
use super::{Builder, Queue, frame, main_thread};
use crate::Qos;
use crate::object::misuse;

const AWAKE: u32 = 0;
const ASLEEP: u32 = 1;

struct Mailbox {
    queue: Queue,
    /// The queue's drain, when that is scheduled.
    drains: Inbox,
    /// What the main thread sleeps on in [`MainLoop::run`].
    sleep: Futex,
    /// What a foreign loop waits on. It is made on demand, so `run` needs no descriptor.
    handle: OnceLock<EventFd>,
}

static MAILBOX: PerProcess<Mailbox> = PerProcess::new();

fn mailbox() -> &'static Mailbox {
    MAILBOX.get_or_init(Mailbox::new)
}

pub(super) fn queue() -> &'static Queue {
    &mailbox().queue
}

pub(super) fn post(drain: Job) {
    mailbox().post(drain);
}

/// Has the pool run what waits for a main thread that has exited.
pub(super) fn leave_to_pool() {
    // Pairs with the fence in `post`: either that sees the exit, or this sees the drain.
    fence(SeqCst);
    if MAILBOX.get().is_some_and(|it| !it.drains.is_empty()) {
        run_on_pool();
    }
}

#[cold]
fn run_on_pool() {
    runtime::submit(queue().0.priority(), Job::new(|| mailbox().run_waiting()));
}

impl Mailbox {
    fn new() -> Self {
        main_thread::watch_current();
        let builder = Builder::serial().qos(Qos::UserInteractive);
        let priority = Priority::new(Qos::Default, true);
        Self {
            queue: Inner::create(b"com.apple.main-thread", Flavor::Main, priority, builder),
            drains: Inbox::default(),
            sleep: Futex::new(AWAKE),
            handle: OnceLock::new(),
        }
    }

    fn post(&self, drain: Job) {
        self.drains.push(drain, 0, || ());
        // Pairs with the fences after going to sleep, making the handle and exiting.
        fence(SeqCst);
        if main_thread::has_exited() {
            return run_on_pool();
        }
        if self.sleep.load(Relaxed) == ASLEEP && self.sleep.swap(AWAKE, Release) == ASLEEP {
            self.sleep.wake_one();
        }
        self.signal();
    }

    fn run_or_sleep(&self) {
        if runtime::spin(|| !self.drains.is_empty()) {
            return self.run_waiting();
        }
        // A store would do, but loom does not order one with another thread's exchange.
        self.sleep.swap(ASLEEP, Relaxed);
        fence(SeqCst);
        if self.drains.is_empty() {
            // With no deadline there is no timeout.
            let _ = runtime::sleep(&self.sleep, ASLEEP, None);
        }
        self.sleep.swap(AWAKE, Acquire);
    }

    fn signal(&self) {
        if let Some(handle) = self.handle.get() {
            // It fails only if the counter is full, and then it is readable already.
            let _ = handle.write(1);
        }
    }

    fn run_waiting(&self) {
        let mut drains = self.drains.take();
        while let Some(drain) = drains.pop() {
            drain.run();
        }
    }

    fn require_main_thread(&self, call: &str) {
        if !main_thread::claim() {
            misuse(
                call,
                "called off the main thread, which alone may drain it",
                &self.queue,
            );
        }
    }
}

/// Runs the items of [`Queue::main`], for ever or as part of another event loop.
///
/// A loop waits for the descriptor to become readable, then calls [`MainLoop::run_ready`]. With
/// the `mio` feature, this is a `mio::event::Source`.
///
/// ```standalone_crate
/// use trainshed::{MainLoop, Qos, Queue};
///
/// Queue::global(Qos::Default).spawn(|| {
///     let status = 6 * 7 - 42;
///     Queue::main().spawn(move || std::process::exit(status));
/// });
/// MainLoop::run();
/// ```
#[derive(Clone, Copy, Debug)]
pub struct MainLoop(&'static EventFd);

impl MainLoop {
    /// Gives the main thread over to the main queue.
    ///
    /// It ends the program if called on any other thread, or from one of the queue's items.
    pub fn run() -> ! {
        let mailbox = mailbox();
        mailbox.require_main_thread("dispatch_main");
        // SAFETY: the frames are this thread's own.
        if unsafe { frame::Stack::current().holds() }.any(|hold| *hold.0 == mailbox.queue) {
            misuse(
                "dispatch_main",
                "deadlock: the caller already holds it",
                &mailbox.queue,
            );
        }
        loop {
            mailbox.run_or_sleep();
        }
    }

    /// The process's one handle for a foreign loop. It fails if no descriptor can be had.
    pub fn get() -> io::Result<Self> {
        let mailbox = mailbox();
        if let Some(handle) = mailbox.handle.get() {
            return Ok(Self(handle));
        }
        let new = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        let handle = mailbox.handle.get_or_init(|| new);
        fence(SeqCst);
        if !mailbox.drains.is_empty() {
            mailbox.signal();
        }
        Ok(Self(handle))
    }

    /// Clears the descriptor and runs the items that are waiting. Later ones signal it again.
    ///
    /// It ends the program if called on any thread but the main one.
    pub fn run_ready() {
        let mailbox = mailbox();
        mailbox.require_main_thread("_dispatch_main_queue_callback_4CF");
        if let Some(handle) = mailbox.handle.get() {
            // It fails if the loop has cleared it itself.
            let _ = handle.read();
        }
        mailbox.run_waiting();
    }
}

impl AsFd for MainLoop {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

#[cfg(feature = "mio")]
mod source {
    use std::io::Result;
    use std::os::fd::AsRawFd;

    use mio::unix::SourceFd;
    use mio::{Interest, Registry, Token};

    /// After a readable event, call [`run_ready`](Self::run_ready).
    ///
    /// ```standalone_crate
    /// use mio::{Events, Interest, Poll, Token};
    /// use trainshed::{MainLoop, Queue};
    ///
    /// let (mut poll, mut events) = (Poll::new()?, Events::with_capacity(16));
    /// poll.registry().register(&mut MainLoop::get()?, Token(0), Interest::READABLE)?;
    /// let answer = Queue::main().spawn_future(Queue::serial("worker").run(|| 42));
    /// while !answer.is_finished() {
    ///     poll.poll(&mut events, None)?;
    ///     if events.iter().any(|event| event.token() == Token(0)) {
    ///         MainLoop::run_ready();
    ///     }
    /// }
    /// assert_eq!(answer.wait(), 42);
    /// # std::io::Result::Ok(())
    /// ```
    impl mio::event::Source for super::MainLoop {
        fn register(&mut self, to: &Registry, token: Token, interest: Interest) -> Result<()> {
            SourceFd(&self.0.as_raw_fd()).register(to, token, interest)
        }

        fn reregister(&mut self, to: &Registry, token: Token, interest: Interest) -> Result<()> {
            SourceFd(&self.0.as_raw_fd()).reregister(to, token, interest)
        }

        fn deregister(&mut self, from: &Registry) -> Result<()> {
            SourceFd(&self.0.as_raw_fd()).deregister(from)
        }
    }
}

#[cfg(all(test, loom))]
mod models {
    use std::sync::Arc;

    use trainshed_linux::model::{self, Plain};

    use super::*;

    #[test]
    fn the_main_thread_wakes_for_each_drain() {
        model::check(3, || {
            runtime::start_new_page();
            let (mailbox, log) = (Arc::new(Mailbox::new()), Plain::default());
            let (sender, drains) = (mailbox.clone(), ['a', 'b'].map(|mark| log.writer(mark)));
            model::spawn(move || {
                for drain in drains {
                    sender.post(Job::new(drain));
                }
            });
            while log.read() != "ab" {
                mailbox.run_or_sleep();
            }
            model::expect_rest();
        });
    }
}
