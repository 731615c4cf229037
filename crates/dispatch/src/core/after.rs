//! Items that are submitted later.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use trainshed_kqueue::{Filter, Mode, Timer};
use trainshed_linux::clock::Deadline;
use trainshed_linux::sanitizer;
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime::Job;

use crate::events::{self, Token};
use crate::queue::{Access, Queue};

/// An item may be late by this fraction of its delay, so that many can share a wake-up.
const LEEWAY_DIVISOR: u32 = 128;
const MOST_LEEWAY: Duration = Duration::from_millis(1);

pub(crate) trait Expire: Send + Sync {
    fn expire(&self);
}

/// The item stays a closure until it is due, because a job that waits long keeps its page in use.
struct Delayed<F>(Mutex<Option<(Queue, Access, F)>>);

impl<F: FnOnce() + Send + 'static> Expire for Delayed<F> {
    fn expire(&self) {
        if let Some((queue, access, item)) = self.0.lock().take() {
            queue.spawn_job(access, Job::new(item));
        }
    }
}

impl Queue {
    /// Queues `item` once `when` has come: a `Duration` from now, an `Instant` or a `SystemTime`.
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
        let delayed = if sanitizer::is_present() {
            self.delayed(access, sanitizer::handed_over(item))
        } else {
            self.delayed(access, item)
        };
        if let Err(error) = schedule(when, &delayed) {
            events::outlast_shortage(&error, move || schedule(when, &delayed).is_ok());
        }
    }

    fn delayed(&self, access: Access, item: impl FnOnce() + Send + 'static) -> Arc<dyn Expire> {
        Arc::new(Delayed(Mutex::new(Some((self.clone(), access, item)))))
    }
}

fn schedule(when: Deadline, delayed: &Arc<dyn Expire>) -> io::Result<()> {
    let delay = when.remaining();
    if delay.is_zero() {
        delayed.expire();
        return Ok(());
    }
    let token = Token::After(delayed.clone());
    events::kqueue()?
        .add(timer(when, delay), Mode::ONESHOT, token)
        .map(drop)
}

/// The timer for `when`, which is `delay` from now.
pub(crate) fn timer(when: Deadline, delay: Duration) -> Filter<'static> {
    Filter::Timer(Timer::at(when).leeway((delay / LEEWAY_DIVISOR).min(MOST_LEEWAY)))
}
