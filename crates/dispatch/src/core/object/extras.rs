//! What few objects have, kept behind one pointer until it is needed.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use once_cell::race::OnceBox;
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime::Job;

use crate::queue::{Ranking, Slots};
use crate::{Qos, Queue};

/// A client's pointer, which the library only passes along.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Context(pub *mut c_void);

// SAFETY: the library never dereferences it; the C API leaves its use across threads to the client.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

impl Context {
    /// No context.
    pub const NULL: Self = Self(ptr::null_mut());
}

/// Disposes of a context.
pub type Destructor = Box<dyn FnOnce(Context) + Send>;

/// An object's context, finalizer and queue-specific data.
#[derive(Default)]
pub struct Extras(OnceBox<Fields>);

#[derive(Default)]
struct Fields {
    context: AtomicPtr<c_void>,
    /// Spares the end of most objects the lock.
    may_have_finalizer: AtomicBool,
    slots: OnceBox<Slots>,
    locked: Mutex<Locked>,
}

#[derive(Default)]
struct Locked {
    finalizer: Option<Destructor>,
    finalizer_queue: Option<Queue>,
    specifics: Vec<Specific>,
    /// Items of a concurrent queue that reached a worker while the queue was suspended.
    deferred: Vec<Job>,
    /// The waiting items of a workloop.
    ranking: Option<Box<Ranking>>,
}

struct Specific {
    key: Context,
    value: Context,
    destructor: Option<Destructor>,
}

impl Drop for Specific {
    fn drop(&mut self) {
        if let Some(destructor) = self.destructor.take() {
            let value = self.value;
            Queue::global(Qos::Default).spawn(move || destructor(value));
        }
    }
}

impl Extras {
    /// The slots of a concurrent queue that has a width.
    #[inline]
    pub(crate) fn slots(&self) -> &Slots {
        self.fields().slots.get_or_init(Box::default)
    }

    fn fields(&self) -> &Fields {
        self.0.get_or_init(Box::default)
    }

    /// The client's context.
    #[inline]
    pub fn context(&self) -> Context {
        self.0.get().map_or(Context::NULL, |fields| {
            Context(fields.context.load(Acquire))
        })
    }

    /// Replaces the client's context.
    pub fn set_context(&self, context: Context) {
        self.fields().context.store(context.0, Release);
    }

    /// Sets what is done with the context, unless that is null, once the object is gone.
    pub fn set_finalizer(&self, finalizer: Option<Destructor>) {
        let fields = self.fields();
        fields.may_have_finalizer.store(true, Relaxed);
        fields.locked.lock().finalizer = finalizer;
    }

    /// Sets where the finalizer runs, for an object that has no target of its own.
    pub fn set_finalizer_queue(&self, queue: Queue) {
        let _previous = self.fields().locked.lock().finalizer_queue.replace(queue);
    }

    /// Submits the finalizer, if there is one, to `target` or else to the finalizer queue.
    pub(crate) fn finalize(&self, target: Option<&Queue>) {
        let Some(fields) = self.0.get() else { return };
        self.follow_all();
        if !fields.may_have_finalizer.load(Relaxed) {
            return;
        }
        let (context, mut locked) = (self.context(), fields.locked.lock());
        if let Some(finalizer) = locked.finalizer.take().filter(|_| context != Context::NULL) {
            let queue = target.or(locked.finalizer_queue.as_ref());
            queue
                .unwrap_or(Queue::global(Qos::Default))
                .spawn(move || finalizer(context));
        }
    }

    /// The value stored under `key`.
    pub fn specific(&self, key: Context) -> Option<Context> {
        let locked = self.0.get()?.locked.lock();
        let entry = locked.specifics.iter().find(|entry| entry.key == key);
        entry.map(|entry| entry.value)
    }

    /// Stores `value` under `key`, or with a null `value` nothing. The old value is destroyed.
    pub fn set_specific(&self, key: Context, value: Context, destructor: Option<Destructor>) {
        let mut locked = self.fields().locked.lock();
        locked.specifics.retain(|entry| entry.key != key);
        if value != Context::NULL {
            locked.specifics.push(Specific {
                key,
                value,
                destructor,
            });
        }
    }

    pub(crate) fn with_deferred<R>(&self, change: impl FnOnce(&mut Vec<Job>) -> R) -> R {
        change(&mut self.fields().locked.lock().deferred)
    }

    pub(crate) fn with_ranking<R>(&self, change: impl FnOnce(&mut Ranking) -> R) -> R {
        change(self.fields().locked.lock().ranking.get_or_insert_default())
    }
}

impl Drop for Extras {
    fn drop(&mut self) {
        self.finalize(None);
    }
}
