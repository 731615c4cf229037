//! Which queues the calling thread holds.
//!
//! Each hold is a frame on the thread's stack. The newest frame is the current queue, and the
//! queues above that one in its hierarchy are all held too.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::{fork, thread};
use trainshed_workqueue::runtime;

use super::inner::Flavor;
use super::{Access, Queue};
use crate::object::{Context, Object};
use crate::{Qos, depth};

struct Frame<'a> {
    queue: &'a Queue,
    access: Access,
    outer: Stack,
}

/// A thread's frames, from some frame outwards.
#[derive(Clone, Copy)]
pub(crate) struct Stack(*const Frame<'static>);

// SAFETY: frames never change, and hold only shared references to queues.
unsafe impl Send for Stack {}

struct Thread {
    stack: Cell<Stack>,
    id: Cell<i32>,
    /// Whether this is the main thread, and the fork generation in which that was found out.
    is_main: Cell<Option<(bool, u32)>>,
}

trainshed_linux::sync::thread_local! {
    static THREAD: Thread = const {
        Thread {
            stack: Cell::new(Stack(ptr::null())),
            id: Cell::new(0),
            is_main: Cell::new(None),
        }
    };
}

impl Thread {
    #[inline]
    fn id(&self) -> i32 {
        if self.id.get() == 0 {
            self.id.set(thread::id());
        }
        self.id.get()
    }

    #[inline]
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
    THREAD.with(Thread::id)
}

pub(crate) fn is_main_thread() -> bool {
    THREAD.with(|thread| match thread.is_main.get() {
        Some((is_main, generation)) if generation == fork::generation() => is_main,
        _ => {
            fork::watch();
            let is_main = thread::is_main();
            thread.is_main.set(Some((is_main, fork::generation())));
            is_main
        }
    })
}

/// Runs `body` with `queue` as the current queue.
///
/// # Safety
/// Whenever `body` runs user code, the thread holds `queue` and every queue above it.
#[inline]
pub(super) unsafe fn enter<R>(queue: &Queue, access: Access, body: impl FnOnce() -> R) -> R {
    THREAD.with(|thread| {
        if access == Access::Exclusive {
            queue.0.holder.store(thread.id(), Relaxed);
        }
        let outer = thread.stack.get();
        let frame = Frame {
            queue,
            access,
            outer,
        };
        thread.with_stack(Stack(ptr::from_ref(&frame).cast()), body)
    })
}

/// Like [`enter`], for asynchronous items, which nest as deep as the hierarchy of targets.
///
/// # Safety
/// As for [`enter`].
#[inline]
pub(super) unsafe fn serve<R>(queue: &Queue, access: Access, body: impl FnOnce() -> R) -> R {
    runtime::set_activity(queue.address());
    // SAFETY: guaranteed by the caller, which may therefore read the target.
    unsafe {
        match queue.0.target() {
            None => enter(queue, access, body),
            Some(_) => {
                let result = depth::descend(|| enter(queue, access, body));
                // The target may go on with items of its own.
                if let Some((target, _)) = Stack::current().holds().next() {
                    runtime::set_activity(target.address());
                }
                result
            }
        }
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
            .map(|frame| (frame.queue, frame.access))
    }
}

/// The queue that the thread is on when it has no frame.
fn base() -> Option<&'static Queue> {
    let band = runtime::current_band().map(Queue::of_band);
    band.or_else(|| is_main_thread().then(Queue::main))
}

/// How the calling thread holds `queue`, if it does. The main thread always holds the main queue.
pub(super) fn held(queue: &Queue) -> Option<Access> {
    // SAFETY: the frames are this thread's own.
    let mut holds = unsafe { Stack::current().holds() };
    let access = holds.find(|hold| hold.0 == queue).map(|hold| hold.1);
    access.or_else(|| {
        (queue.0.flavor == Flavor::Main && is_main_thread()).then_some(Access::Exclusive)
    })
}

/// Calls `inspect` with the current queue and those above it, the global one included.
fn with_hierarchy<R>(inspect: impl FnOnce(&mut dyn Iterator<Item = &Queue>) -> R) -> R {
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
            Queue::of_band(root.0.band())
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
    held(queue).or_else(|| is_shared().then_some(Access::Shared))
}
