//! A passing thread that looks after signals while the program is not in a wait.
//!
//! After a signal is added it reviews the dispositions, at pauses of a quarter of the time since.
//! It ends once the program has chosen a disposition for each signal and no held signal needs it.

use std::time::{Duration, Instant};

use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::Ordering::Relaxed;
use trainshed_linux::thread;

use super::{QUIET, Set, Signal, WATCHED, hold, pending, table};

const SHORTEST_PAUSE: Duration = Duration::from_micros(200);
/// A disposition that was there at the start may still be set again on the next line.
const SHORTEST_STAY: Duration = Duration::from_millis(50);
/// Nothing but a held signal ends such a pause.
const LONGEST_HOLDING_PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Warden {
    /// When it was last summoned, while its thread runs.
    summoned: Option<Instant>,
    /// Leaked, as the thread sleeps on it without the table's lock.
    nudges: Option<&'static Futex>,
}

impl Warden {
    /// Starts the reviews afresh. If there is no thread to be had, only waits review.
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

    /// Makes it look again at once.
    pub(super) fn nudge(&self) {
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
        let age = table
            .warden
            .summoned
            .map_or(Duration::MAX, |time| time.elapsed());
        let undecided = table
            .review()
            .iter()
            .any(|signal| signal.number() != libc::SIGCHLD);
        let fresh = age < SHORTEST_STAY && !WATCHED.get().is_empty();
        let held = hold::held()
            .iter()
            .filter(|&signal| !QUIET.get().contains(signal));
        let held: Set = held.collect();
        if !undecided && !fresh && held.is_empty() {
            table.warden.summoned = None;
            return;
        }
        let seen = nudges.load(Relaxed);
        drop(table);

        let pause = SHORTEST_PAUSE.max(age / 4);
        if held.is_empty() {
            let _either_way = nudges.wait(seen, Some(pause.into()));
        } else if let Some(info) = pending::take(held, pause.min(LONGEST_HOLDING_PAUSE)) {
            accept(&info);
        }
    }
}

/// Lets a signal that was taken from the queue have its effect on this thread.
fn accept(info: &libc::siginfo_t) {
    let Ok(signal) = Signal::new(info.si_signo) else {
        return;
    };
    let undecided = table().review();
    if undecided.contains(signal)
        && let Some(mask) = pending::main_threads_mask()
    {
        hold::leave_to_program(undecided, mask);
    }
    if hold::held().contains(signal) {
        pending::send_to_thread(thread::id(), info);
        let mask = Set::from(signal).mask();
        let _valid = mask.thread_unblock().and_then(|()| mask.thread_block());
    } else {
        // The hold has ended, and the program may since have blocked the signal itself.
        pending::send_to_process(signal);
    }
}
