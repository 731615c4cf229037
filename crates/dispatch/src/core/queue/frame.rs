//! Which queues the calling thread holds.
//!
//! Each hold is a frame on the thread's stack. The newest frame is the current queue, and the
//! queues above that one in its hierarchy are all held too.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::thread;
use trainshed_workqueue::runtime;

use super::inner::Flavor;
use super::{Access, Queue, main_thread};
use crate::object::{Context, Object};
use crate::{Qos, depth};

/// No thread's id, and no queue's holder.
const UNKNOWN_ID: i32 = -1;

struct Frame {
    queue: ManuallyDrop<Queue>,
    access: Access,
    outer: Stack,
}

/// A thread's frames, from some frame outwards.
#[derive(Clone, Copy)]
pub(crate) struct Stack(*const Frame);

// SAFETY: frames never change, and hold only shared references to queues.
unsafe impl Send for Stack {}

/// What a thread holds. It is not `Sync`, so a reference stays on its own thread.
pub struct Thread {
    stack: Cell<Stack>,
    /// How many targets the `sync` calls under way have climbed to.
    pub(super) depth: Cell<usize>,
    id: Cell<i32>,
}

trainshed_linux::sync::thread_local! {
    static THREAD: Thread = const {
        Thread {
            stack: Cell::new(Stack(ptr::null())),
            depth: Cell::new(0),
            id: Cell::new(UNKNOWN_ID),
        }
    };
}

impl Thread {
    /// The calling thread's.
    #[inline(always)]
    pub fn current() -> &'static Self {
        // SAFETY: the value has no destructor, so it lasts as long as the thread that can reach it.
        unsafe { &*THREAD.with(ptr::from_ref) }
    }

    /// # Safety
    /// As for [`enter`].
    #[inline(always)]
    pub(super) unsafe fn enter<R>(
        &self,
        queue: &Queue,
        access: Access,
        body: impl FnOnce() -> R,
    ) -> R {
        // A store beside the state word would delay the atomic operation that ends the hold.
        if access == Access::Exclusive && queue.0.holder.load(Relaxed) != self.id.get() {
            queue.0.holder.store(self.id(), Relaxed);
        }
        let outer = self.stack.get();
        let frame = Frame {
            // SAFETY: the frame ends before the borrow of `queue` does.
            queue: unsafe { queue.alias() },
            access,
            outer,
        };
        self.with_stack(Stack(&raw const frame), body)
    }

    #[inline]
    fn id(&self) -> i32 {
        match self.id.get() {
            UNKNOWN_ID => self.learn_id(),
            id => id,
        }
    }

    #[cold]
    fn learn_id(&self) -> i32 {
        self.id.set(thread::id());
        self.id.get()
    }

    #[inline(always)]
    fn with_stack<R>(&self, stack: Stack, body: impl FnOnce() -> R) -> R {
        struct Restore<'a>(&'a Thread, Stack);
        impl Drop for Restore<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.stack.set(self.1);
            }
        }
        let _restore = Restore(self, self.stack.replace(stack));
        body()
    }
}

/// The thread's id, for reports. After a fork it may be that of the parent's thread.
pub(crate) fn thread_id() -> i32 {
    Thread::current().id()
}

/// Runs `body` with `queue` as the current queue.
///
/// # Safety
/// Whenever `body` runs user code, the thread holds `queue` and every queue above it.
#[inline(always)]
pub(super) unsafe fn enter<R>(queue: &Queue, access: Access, body: impl FnOnce() -> R) -> R {
    // SAFETY: guaranteed by the caller.
    unsafe { Thread::current().enter(queue, access, body) }
}

/// Like [`enter`], for asynchronous items, which nest as deep as the hierarchy of targets.
///
/// # Safety
/// As for [`enter`].
#[inline(always)]
pub(super) unsafe fn serve<R>(queue: &Queue, access: Access, body: impl FnOnce() -> R) -> R {
    runtime::set_activity(queue.address());
    // SAFETY: guaranteed by the caller, which may therefore read the target.
    unsafe {
        match queue.0.target() {
            None => enter(queue, access, body),
            Some(_) => serve_nested(queue, access, body),
        }
    }
}

/// # Safety
/// As for [`enter`].
#[inline(never)]
unsafe fn serve_nested<R>(queue: &Queue, access: Access, body: impl FnOnce() -> R) -> R {
    // SAFETY: guaranteed by the caller, and the frames are this thread's own.
    unsafe {
        let result = depth::descend(|| enter(queue, access, body));
        // The target may go on with items of its own.
        if let Some((target, _)) = Stack::current().holds().next() {
            runtime::set_activity(target.address());
        }
        result
    }
}

impl Stack {
    pub(super) fn current() -> Self {
        THREAD.with(|thread| thread.stack.get())
    }

    /// Runs `body` as if on the thread that these frames belong to.
    ///
    /// # Safety
    /// That thread stays inside the frames until this returns.
    pub(super) unsafe fn lend<R>(self, body: impl FnOnce() -> R) -> R {
        THREAD.with(|thread| thread.with_stack(self, body))
    }

    /// # Safety
    /// The frames' thread stays inside them while the result is in use.
    pub(super) unsafe fn holds<'a>(self) -> impl Iterator<Item = (&'a Queue, Access)> {
        // SAFETY: a frame is on the list only while it is alive.
        let frame = |stack: Self| unsafe { stack.0.as_ref() };
        std::iter::successors(frame(self), move |inner| frame(inner.outer))
            .map(|frame| (&*frame.queue, frame.access))
    }
}

/// The queue that the thread is on when it has no frame.
fn base() -> Option<&'static Queue> {
    let priority = runtime::current_priority().map(Queue::of_priority);
    priority.or_else(|| main_thread::is_candidate().then(Queue::main))
}

/// How the calling thread holds `queue`, if it does. The main thread always holds the main queue.
pub(super) fn held(queue: &Queue) -> Option<Access> {
    // SAFETY: the frames are this thread's own.
    let mut holds = unsafe { Stack::current().holds() };
    let access = holds.find(|hold| hold.0 == queue).map(|hold| hold.1);
    access.or_else(|| {
        (queue.0.flavor == Flavor::Main && main_thread::is_current()).then_some(Access::Exclusive)
    })
}

/// Whether the thread is running an exclusive item of `queue` itself, and so is its owner.
#[inline]
pub(super) fn is_inside(queue: &Queue) -> bool {
    // SAFETY: the frames are this thread's own.
    unsafe { Stack::current().holds() }.next() == Some((queue, Access::Exclusive))
}

/// Calls `inspect` with the current queue and those above it, the global one included.
pub(super) fn with_hierarchy<R>(inspect: impl FnOnce(&mut dyn Iterator<Item = &Queue>) -> R) -> R {
    // SAFETY: the frames are this thread's own, and it holds every queue above the newest.
    unsafe {
        let current = Stack::current()
            .holds()
            .next()
            .map(|hold| hold.0)
            .or_else(|| base());
        inspect(&mut std::iter::successors(current, |queue| queue.parent()))
    }
}

/// Calls `inspect` with the queue whose item the thread is running, if there is one.
///
/// Unlike [`with_hierarchy`] it never makes a queue, so it is async-signal-safe.
pub(crate) fn with_running(inspect: impl FnOnce(&Queue)) {
    // SAFETY: the frames are this thread's own.
    let innermost = unsafe { Stack::current().holds() }.next();
    let global = runtime::current_priority().and_then(Queue::of_priority_if_made);
    if let Some(queue) = innermost.map(|hold| hold.0).or(global) {
        inspect(queue);
    }
}

/// The queue whose item the thread is running, or else the default global queue.
pub fn current() -> Queue {
    with_hierarchy(|queues| queues.next().unwrap_or(Queue::global(Qos::Default)).clone())
}

/// The global queue that the current one ends up on.
pub fn current_root() -> &'static Queue {
    with_hierarchy(|queues| {
        let root = queues
            .last()
            .filter(|queue| queue.0.flavor == Flavor::Global);
        root.map_or(Queue::global(Qos::Default), |root| {
            Queue::of_priority(root.0.priority())
        })
    })
}

/// The value under `key` of the current queue, or else of the nearest queue above it.
pub fn specific(key: Context) -> Option<Context> {
    with_hierarchy(|queues| {
        queues
            .filter_map(|queue| queue.extras().specific(key))
            .next()
    })
}

/// How the thread is running on `queue`, directly or through a target or an enclosing `sync`.
pub fn running_on(queue: &Queue) -> Option<Access> {
    // SAFETY: the frames are this thread's own, and it holds their queues.
    let is_root_of_a_frame = || unsafe {
        Stack::current()
            .holds()
            .any(|hold| hold.0.parent() == Some(queue))
    };
    let is_shared =
        || queue.0.flavor == Flavor::Global && (base() == Some(queue) || is_root_of_a_frame());
    let may_serve = || queue.is_main() && main_thread::is_candidate();
    held(queue)
        .or_else(|| may_serve().then_some(Access::Exclusive))
        .or_else(|| is_shared().then_some(Access::Shared))
}
