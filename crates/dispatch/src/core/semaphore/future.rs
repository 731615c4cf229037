//! Awaiting a permit.
//!
//! A future is a counted waiter like a sleeping thread, and collects a promised permit in the same
//! way. A signal wakes both a thread and the oldest future, since it does not know which kind it
//! has counted. The loser goes on waiting, and a future keeps its place in the line.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::Ordering::AcqRel;
use trainshed_workqueue::runtime;

use super::{Inner, Permit, Semaphore};

/// Wakers are users' code, so they are cloned, woken and dropped outside the lock.
#[derive(Default)]
pub(super) struct Futures(Mutex<Line>);

#[derive(Default)]
struct Line {
    /// The futures that have not been woken, by their order of arrival.
    asleep: BTreeMap<u64, Waker>,
    arrivals: u64,
}

impl Futures {
    pub(super) fn wake_one(&self) {
        let oldest = self.0.lock().asleep.pop_first();
        if let Some((_, waker)) = oldest {
            runtime::contain(|| waker.wake());
        }
    }
}

impl Semaphore {
    /// Takes a permit until the result is dropped, without blocking a thread while there is none.
    ///
    /// Futures get their permits in the order in which they were first polled. One that is dropped
    /// while it waits takes none.
    ///
    /// ```
    /// use std::time::Duration;
    /// use trainshed::{Qos, Queue, Semaphore};
    ///
    /// let connections = Semaphore::new(10);
    /// let tasks = Vec::from_iter((0..100).map(|_| {
    ///     let connections = connections.clone();
    ///     Queue::global(Qos::Default).spawn_future(async move {
    ///         let _permit = connections.acquire_async().await;
    ///         trainshed::sleep(Duration::from_millis(1)).await;
    ///     })
    /// }));
    /// tasks.into_iter().for_each(trainshed::Task::wait);
    /// ```
    pub async fn acquire_async(&self) -> Permit {
        let mut waiter = Waiter {
            semaphore: &self.0,
            futures: self.0.futures.get_or_init(Box::default),
            place: None,
        };
        poll_fn(|context| waiter.poll(context)).await;
        Permit(self.clone())
    }
}

struct Waiter<'a> {
    semaphore: &'a Inner,
    futures: &'a Futures,
    /// It has a place for as long as it is counted.
    place: Option<u64>,
}

impl Waiter<'_> {
    fn poll(&mut self, context: &Context<'_>) -> Poll<()> {
        let waker = context.waker().clone();
        // A signal takes this lock after its promise, so it finds the waker or has been seen.
        let mut line = self.futures.0.lock();
        let has_permit = match self.place {
            // Release: a thread that changes the value after this finds the line.
            None => self.semaphore.value.fetch_sub(1, AcqRel) > 0,
            Some(place) => !line.asleep.contains_key(&place) && self.semaphore.try_collect(),
        };
        if has_permit {
            self.place = None;
            return Poll::Ready(());
        }
        let place = *self.place.get_or_insert_with(|| {
            line.arrivals += 1;
            line.arrivals
        });
        let _previous = line.asleep.insert(place, waker);
        drop(line);
        Poll::Pending
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        if let Some(place) = self.place {
            let _waker = self.futures.0.lock().asleep.remove(&place);
            if self.semaphore.reclaim() {
                self.semaphore.signal();
            }
        }
    }
}
