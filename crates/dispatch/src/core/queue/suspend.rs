//! Holding a queue's items back.

use super::Queue;
use crate::object::{Key, Object, misuse};
use crate::rust::suspension::Suspension;

impl Queue {
    /// Starts no more items until the guard is dropped. Those that are running go on.
    ///
    /// Suspensions nest. The main queue and the global queues ignore them.
    ///
    /// ```
    /// let queue = trainshed::Queue::serial("paused");
    /// let (send, receive) = std::sync::mpsc::channel();
    /// let suspension = queue.suspend();
    /// queue.spawn(move || send.send(()).unwrap());
    /// assert!(receive.try_recv().is_err());
    /// drop(suspension);
    /// receive.recv().unwrap();
    /// ```
    pub fn suspend(&self) -> Suspension {
        Suspension::of_queue(self)
    }

    /// Starts a queue that was built [`inactive`](super::Builder::inactive). Others ignore it.
    pub fn activate(&self) {
        // The items that this lets start may release the caller's reference.
        let queue = self.clone();
        queue.extras().publish(Key::Main);
        queue.fulfil(queue.0.state.activate());
    }
}

/// Adds a suspension that only [`resume`] takes away.
pub fn suspend(queue: &Queue) {
    if !queue.0.flavor.is_private() {
        return;
    }
    // An item may suspend a queue that the client has released, and then nothing else holds it.
    std::mem::forget(queue.clone());
    if !queue.0.state.suspend() {
        misuse("dispatch_suspend", "too many suspensions", queue);
    }
}

/// Takes a suspension away.
pub fn resume(queue: &Queue) {
    if !queue.0.flavor.is_private() {
        return;
    }
    queue.extras().publish(Key::Main);
    let Some(resumed) = queue.0.state.resume() else {
        misuse("dispatch_resume", "over-resume", queue);
    };
    // SAFETY: this takes over the reference that `suspend` forgot.
    let queue = unsafe { std::ptr::read(queue) };
    if resumed.has_deferred {
        for job in queue.extras().with_deferred(std::mem::take) {
            queue.clone().start_shared(job);
        }
    }
    queue.fulfil(resumed.duty);
}
