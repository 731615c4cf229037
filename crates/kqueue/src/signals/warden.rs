//! The warden: a short-lived thread that looks after signals while the program is not in a wait.
//!
//! It has two jobs:
//! - Programs often set a disposition just after adding a signal, which displaces our handler. The
//!   warden puts the handler back. It checks often at first and then ever less often: each pause is
//!   a quarter of the time since the last signal was added.
//! - While the main thread [holds](hold) a signal, the warden accepts that signal in its place.
//!
//! It ends when no signal is held and the program ignores or catches each one that is watched.

use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::sys::signalfd::{SfdFlags, SignalFd};
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::Ordering::Relaxed;
use trainshed_linux::thread;

use super::{Set, WATCHED, hold, table};
use crate::sys::{self, Flags};

const SHORTEST_PAUSE: Duration = Duration::from_micros(200);
/// The warden stays this long even if every signal is ignored or caught already, because the
/// program may be about to set the disposition again.
const SHORTEST_STAY: Duration = Duration::from_millis(50);
/// While the warden waits for held signals it cannot be nudged, so it looks this often at least.
const LONGEST_HOLDING_PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Warden {
    /// When a signal was last added. It is `None` unless the thread is running.
    summoned: Option<Instant>,
    /// The thread sleeps on this without the table's lock, so it is never freed.
    nudges: Option<&'static Futex>,
    /// It is readable while a held signal is pending. It is never read, so the signal stays in the
    /// kernel, where the main thread finds it too.
    signalfd: Option<SignalFd>,
}

impl Warden {
    /// Starts the thread, or has it check often again. If no thread can be made, waits still check.
    pub(super) fn summon(&mut self) {
        let nudges = *self.nudges.get_or_insert_with(|| Box::leak(Box::default()));
        // The program's handlers may run on this stack.
        let stack = thread::default_stack_size();
        if self.summoned.is_some()
            || thread::spawn_masked(c"kqueue-signals", stack, || run(nudges)).is_ok()
        {
            self.summoned = Some(Instant::now());
            self.nudge();
        }
    }

    /// Has the thread wake when one of `held` is pending. If no descriptor is free for that, it
    /// finds them after each pause.
    pub(super) fn listen_for(&mut self, held: Set) {
        let flags = SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK;
        match &self.signalfd {
            Some(signalfd) => _ = signalfd.set_mask(&held.mask()),
            None => self.signalfd = SignalFd::with_flags(&held.mask(), flags).ok(),
        }
    }

    /// Tells the thread that a signal is no longer watched, so that it may end.
    pub(super) fn dismiss(&mut self) {
        if WATCHED.get().is_empty() {
            self.signalfd = None;
        }
        self.nudge();
    }

    fn nudge(&self) {
        if let Some(nudges) = self.nudges {
            // The table's lock orders this with the thread's reading.
            nudges.fetch_add(1, Relaxed);
            nudges.wake_one();
        }
    }
}

fn run(nudges: &Futex) {
    loop {
        let mut table = table();
        // The default is the usual disposition for SIGCHLD, so no other one is awaited.
        let mut undecided = table.review().iter();
        let expects_disposition = undecided.any(|signal| signal.number() != libc::SIGCHLD);
        let warden = &mut table.warden;
        let age = warden.summoned.map_or(Duration::MAX, |time| time.elapsed());
        let is_fresh = age < SHORTEST_STAY && !WATCHED.get().is_empty();
        let held = hold::held();
        if !expects_disposition && !is_fresh && held.is_empty() {
            warden.summoned = None;
            return;
        }
        let signalfd = warden.signalfd.as_ref().map_or(-1, |signalfd| {
            let _valid = signalfd.set_mask(&held.mask());
            signalfd.as_raw_fd()
        });
        let seen = nudges.load(Relaxed);
        drop(table);

        let pause = SHORTEST_PAUSE.max(age / 4);
        if held.is_empty() {
            let _either_way = nudges.wait(seen, Some(pause.into()));
        } else {
            // If the descriptor is closed meanwhile, the worst outcome is a needless round.
            let pause = pause.min(LONGEST_HOLDING_PAUSE);
            let _either_way = sys::poll(signalfd, Flags::EPOLLIN, Some(pause), None);
            hold::accept_for_main_thread();
        }
    }
}
