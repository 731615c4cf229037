//! Items that are submitted later.
//!
//! They are submitted in the order of their deadlines, and equal ones in the order of the calls.
//! Their timers cannot promise that alone: an item that is overdue from the start needs none, and
//! would overtake those whose timers have yet to be seen. So waiting items are kept in one sorted
//! map, and whoever finds an item due submits all that come before it too.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use trainshed_kqueue::{Filter, Mode, Timer};
use trainshed_linux::clock::Deadline;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sanitizer;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_workqueue::runtime::Job;

use crate::events::{self, Token};
use crate::queue::{Access, Queue};

/// An item may be late by this fraction of its delay, so that many can share a wake-up.
const LEEWAY_DIVISOR: u32 = 128;
const MOST_LEEWAY: Duration = Duration::from_millis(1);

pub(crate) trait Expire: Send + Sync {
    fn expire(&self);
}

/// The items that wait on one clock.
#[derive(Default)]
struct Waiting {
    /// By deadline and ticket. They stay closures until they are due, because a job that waits long
    /// keeps its page in use.
    items: BTreeMap<(u64, u64), Box<dyn FnOnce() + Send>>,
    tickets: u64,
}

/// An item's place among those that wait.
struct Turn {
    when: Deadline,
    ticket: u64,
}

impl Turn {
    /// Submits the item once it is due. Fails if that takes a timer and there is none to be had.
    fn schedule(self: &Arc<Self>) -> io::Result<()> {
        let delay = self.when.remaining();
        if delay.is_zero() {
            self.expire();
            return Ok(());
        }
        let token = Token::After(self.clone());
        let added = events::kqueue()?.add(timer(self.when, delay), Mode::ONESHOT, token);
        added.map(drop)
    }
}

impl Expire for Turn {
    /// Submits under the lock, so that the order holds between threads too.
    fn expire(&self) {
        let mut waiting = waiting(self.when);
        while let Some(first) = waiting.items.first_entry()
            && *first.key() <= (self.when.nanos, self.ticket)
        {
            first.remove()();
        }
    }
}

fn waiting(when: Deadline) -> MutexGuard<'static, Waiting> {
    static CLOCKS: PerProcess<[Mutex<Waiting>; 3]> = PerProcess::new();
    CLOCKS.get_or_init(Default::default)[when.clock as usize].lock()
}

impl Queue {
    /// Queues `item` once `when` has come: a `Duration` from now, an `Instant` or a `SystemTime`.
    ///
    /// Items are queued in the order of their deadlines, and equal ones in the order of the calls.
    ///
    /// ```
    /// use std::time::{Duration, Instant};
    ///
    /// let (send, receive) = std::sync::mpsc::channel();
    /// let due = Instant::now() + Duration::from_millis(10);
    /// trainshed::Queue::serial("later").spawn_after(due, move || send.send(Instant::now()).unwrap());
    /// assert!(receive.recv().unwrap() >= due);
    /// ```
    pub fn spawn_after(&self, when: impl Into<Deadline>, item: impl FnOnce() + Send + 'static) {
        self.spawn_after_as(Access::Shared, when.into(), item);
    }

    #[doc(hidden)]
    pub fn spawn_after_as(
        &self,
        access: Access,
        when: Deadline,
        item: impl FnOnce() + Send + 'static,
    ) {
        let submission = if sanitizer::is_present() {
            self.submission(access, sanitizer::handed_over(item))
        } else {
            self.submission(access, item)
        };
        let mut waiting = waiting(when);
        waiting.tickets += 1;
        let ticket = waiting.tickets;
        waiting.items.insert((when.nanos, ticket), submission);
        drop(waiting);
        let turn = Arc::new(Turn { when, ticket });
        if let Err(error) = turn.schedule() {
            events::outlast_shortage(&error, move || turn.schedule().is_ok());
        }
    }

    fn submission(
        &self,
        access: Access,
        item: impl FnOnce() + Send + 'static,
    ) -> Box<dyn FnOnce() + Send> {
        let queue = self.clone();
        Box::new(move || queue.spawn_job(access, Job::new(item)))
    }
}

/// The timer for `when`, which is `delay` from now.
pub(crate) fn timer(when: Deadline, delay: Duration) -> Filter<'static> {
    Filter::Timer(Timer::at(when).leeway((delay / LEEWAY_DIVISOR).min(MOST_LEEWAY)))
}
