//! State that belongs to a queue.
//!
//! The queue does all the waiting. It cannot rule out that a closure reaches for the value which it
//! has already been lent, so the value also has a borrow flag, like a `RefCell`. Memory safety
//! rests on that flag alone: no change of target or width, and no re-entry, can alias a `&mut T`.

use std::fmt;
use std::sync::Arc;

use atomic_refcell::AtomicRefCell;

use crate::queue::inner::Flavor;
use crate::queue::{Access, frame, parent};
use crate::{Builder, Queue, Task};

/// A value that is reached only on its queue. Clones are handles to the same value.
///
/// Writes are barriers and reads are plain items. So on a serial queue all take turns, and on a
/// concurrent one reads overlap. Either way, one that waits for its turn sees the writes that were
/// submitted before it. A write that panics leaves the value as far as it got.
///
/// ```
/// use std::collections::HashMap;
/// use trainshed::{Isolated, Queue};
///
/// let cache = Isolated::new(&Queue::concurrent("cache"), HashMap::new());
/// cache.spawn_write(|cache| _ = cache.insert("answer", 42));
/// assert_eq!(cache.read(|cache| cache["answer"]), 42);
/// ```
///
/// Code that is on the queue already cannot wait for a turn. There [`read`](Self::read) and
/// [`write`](Self::write) run at once, and do not see writes that are still queued. That goes for a
/// source's handler, for a future, for the main thread if the queue is the main one, and for the
/// parallel parts of a loop, a `join` or a `scope` that was started on the queue. A future that
/// has to see queued writes awaits [`run_read`](Self::run_read).
pub struct Isolated<T>(Arc<Shared<T>>);

struct Shared<T> {
    queue: Queue,
    value: AtomicRefCell<T>,
}

// SAFETY: `write` lends the value to one thread at a time, and `read` demands `T: Sync` itself.
unsafe impl<T: Send> Sync for Shared<T> {}

impl<T: Send> Shared<T> {
    fn write<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        match self.value.try_borrow_mut() {
            Ok(mut value) => change(&mut value),
            Err(_) => panic!(
                "write to a value of {} during another use of it",
                self.queue
            ),
        }
    }

    fn read<R>(&self, look: impl FnOnce(&T) -> R) -> R
    where
        T: Sync,
    {
        match self.value.try_borrow() {
            Ok(value) => look(&value),
            Err(_) => panic!("read of a value of {} during a write to it", self.queue),
        }
    }
}

impl<T: Send> Isolated<T> {
    /// Gives `value` to `queue`, which may own other values and run other items too.
    ///
    /// A global queue has no barriers, so for one of those a concurrent queue of its class is made.
    pub fn new(queue: &Queue, value: T) -> Self {
        let queue = match queue.0.flavor {
            Flavor::Global => Builder::concurrent().target(queue).build("isolated"),
            _ => queue.clone(),
        };
        let value = AtomicRefCell::new(value);
        Self(Arc::new(Shared { queue, value }))
    }

    /// The queue that the value is reached on.
    pub fn queue(&self) -> &Queue {
        &self.0.queue
    }

    /// Waits for the queue's turn like [`Queue::sync_barrier`], and calls `change`.
    ///
    /// # Panics
    ///
    /// If it runs at once and meets another use of this value, or if it is called from an item that
    /// only shares the queue.
    pub fn write<R: Send>(&self, change: impl FnOnce(&mut T) -> R + Send) -> R {
        let queue = self.queue();
        match held(queue) {
            None => queue.sync_barrier(|| self.0.write(change)),
            Some(Access::Exclusive) => self.0.write(change),
            Some(Access::Shared) => {
                panic!("write to a value of {queue} from an item that is no barrier")
            }
        }
    }

    /// Queues `change` like [`Queue::spawn_barrier`].
    pub fn spawn_write(&self, change: impl FnOnce(&mut T) + Send + 'static)
    where
        T: 'static,
    {
        let shared = self.0.clone();
        self.queue().spawn_barrier(move || shared.write(change));
    }

    /// Queues `change` like [`Queue::run_barrier`], for a result that can be awaited.
    pub fn run_write<R>(&self, change: impl FnOnce(&mut T) -> R + Send + 'static) -> Task<R>
    where
        T: 'static,
        R: Send + 'static,
    {
        let shared = self.0.clone();
        self.queue().run_barrier(move || shared.write(change))
    }

    /// The value, if there is no other handle and no queued closure of this value is left.
    pub fn into_inner(self) -> Option<T> {
        Arc::into_inner(self.0).map(|shared| shared.value.into_inner())
    }
}

/// Reads may overlap, so they need `T: Sync`. Any other value can be looked at with a write.
impl<T: Send + Sync> Isolated<T> {
    /// Waits for the queue's turn like [`Queue::sync`], and calls `look`.
    ///
    /// # Panics
    ///
    /// If it runs at once and meets a write to this value.
    pub fn read<R: Send>(&self, look: impl FnOnce(&T) -> R + Send) -> R {
        match held(self.queue()) {
            None => self.queue().sync(|| self.0.read(look)),
            Some(_) => self.0.read(look),
        }
    }

    /// Queues `look` like [`Queue::spawn`].
    pub fn spawn_read(&self, look: impl FnOnce(&T) + Send + 'static)
    where
        T: 'static,
    {
        let shared = self.0.clone();
        self.queue().spawn(move || shared.read(look));
    }

    /// Queues `look` like [`Queue::run`], for a result that can be awaited.
    pub fn run_read<R>(&self, look: impl FnOnce(&T) -> R + Send + 'static) -> Task<R>
    where
        T: 'static,
        R: Send + 'static,
    {
        let shared = self.0.clone();
        self.queue().run(move || shared.read(look))
    }
}

/// How the calling thread holds `queue`, itself or through a call that is waiting for it.
fn held(queue: &Queue) -> Option<Access> {
    frame::running_on(queue).or_else(|| parent::access_to(queue))
}

impl<T> Clone for Isolated<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// It shows the queue only, since reaching the value would mean waiting.
impl<T> fmt::Debug for Isolated<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Isolated").field(&self.0.queue).finish()
    }
}
