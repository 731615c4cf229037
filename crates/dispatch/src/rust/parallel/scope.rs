//! Items that borrow from the stack.
//!
//! The borrows are sound because [`scope`] does not return, or unwind, while it counts any item,
//! and an item is counted until its closure is gone, whether it ran or was dropped. The user never
//! holds anything whose destructor this depends on. An item that is never released, as by a
//! forgotten [`Suspension`](crate::Suspension), makes the scope wait for ever.

use std::any::Any;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{fmt, mem};

use trainshed_linux::crash;
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime;

use super::board::Board;
use super::shelf::{self, Entry};
use crate::Queue;
use crate::queue::Access;
use crate::queue::inner::Flavor;
use crate::queue::parent::Parent;
use crate::queue::unstarted::Unstarted;

/// Calls `body` with a [`Scope`], and waits for every item that is spawned in it.
///
/// The items may borrow anything that outlives the call, and may spawn further items. When `body`
/// has returned, the caller itself runs those that have not started, if their queue is a global or
/// a concurrent one that has room. So scopes can nest to any depth on about one thread for each CPU.
///
/// An item cannot wait for later ones of its serial queue. A scope that could never end, because
/// its caller holds a queue that an item needs, ends the program with the labels of the queues.
///
/// ```
/// use trainshed::{Qos, Queue};
///
/// let mut numbers = [3, 1, 2, 9, 7, 8];
/// trainshed::scope(|scope| {
///     for half in numbers.chunks_mut(3) {
///         scope.spawn(Queue::global(Qos::Default), || half.sort());
///     }
/// });
/// assert_eq!(numbers, [1, 2, 3, 7, 8, 9]);
/// ```
///
/// # Panics
///
/// After all items have finished, with the panic of `body` or else of the first item that had one.
/// Also if an item never ran, because its queue was dropped while inactive.
pub fn scope<'env, R>(body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R) -> R {
    let scope = Scope {
        // SAFETY: the scope ends with this function.
        parent: unsafe { Parent::for_call() },
        board: Board::own(),
        unfinished: AtomicUsize::new(0),
        unstarted: Unstarted::default(),
        failure: Mutex::default(),
        lifetimes: PhantomData,
    };
    let result = catch_unwind(AssertUnwindSafe(|| body(&scope)));
    scope.wait();
    let failure = scope.failure.lock().take();
    match (result, failure) {
        (Err(panic), _) | (_, Some(Failure::Panic(panic))) => resume_unwind(panic),
        (_, Some(Failure::NeverRan)) => panic!("a scoped item was dropped with its inactive queue"),
        (Ok(value), None) => value,
    }
}

/// Spawns items that may borrow for `'scope`. See [`scope`].
pub struct Scope<'scope, 'env: 'scope> {
    parent: Parent,
    /// That of the thread which opened the scope.
    board: &'static Board,
    unfinished: AtomicUsize,
    unstarted: Unstarted,
    failure: Mutex<Option<Failure>>,
    /// Both are invariant, or an item could borrow from the scope's own body.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

// SAFETY: a scope is only ever lent, so nothing can move it to another thread.
unsafe impl Send for Scope<'_, '_> {}

enum Failure {
    Panic(Box<dyn Any + Send>),
    NeverRan,
}

impl<'scope, 'env> Scope<'scope, 'env> {
    /// Queues `item` on `queue`, like [`Queue::spawn`].
    pub fn spawn(&'scope self, queue: &Queue, item: impl FnOnce() + Send + 'scope) {
        self.submit(Access::Shared, queue, item);
    }

    /// Queues an `item` that runs alone on `queue`, like [`Queue::spawn_barrier`].
    pub fn spawn_barrier(&'scope self, queue: &Queue, item: impl FnOnce() + Send + 'scope) {
        self.submit(Access::Exclusive, queue, item);
    }

    fn submit(&'scope self, access: Access, queue: &Queue, item: impl FnOnce() + Send + 'scope) {
        let closure = Closure {
            call: Some(item),
            scope: self,
        };
        let mark = self.unstarted.mark(queue, access);
        let run: Borrowing<'scope> = Box::new(move || {
            let is_private = mark.is_some();
            drop(mark);
            closure.run(is_private);
        });
        self.unfinished.fetch_add(1, Relaxed);
        let item = Item {
            // SAFETY: only the lifetime changes, and the scope outlasts the closure: see above.
            run: unsafe { mem::transmute::<Borrowing<'scope>, Borrowing<'static>>(run) },
            _count: Count(&raw const self.unfinished, self.board),
        };
        self.place(access, queue, item);
    }

    fn place(&self, access: Access, queue: &Queue, item: Item) {
        // SAFETY: the caller is the body or an item, so `wait` has yet to close the scope.
        let offer = |entry| unsafe { self.board.offer_item(&self.parent, entry) };
        if queue.0.flavor == Flavor::Global {
            offer(Entry::Global(queue.0.priority(), item));
        } else if access == Access::Shared && queue.allows_stand_ins() {
            let ticket = Arc::new(Mutex::new(Some(item)));
            let queues_copy = ticket.clone();
            queue.spawn(move || shelf::redeem(&queues_copy));
            offer(Entry::Private(queue.clone(), ticket));
        } else {
            queue.spawn_as(access, move || item.run());
        }
    }

    fn wait(&self) {
        // Acquire pairs with the end of each item.
        let is_done = || self.unfinished.load(Acquire) == 0;
        let needs = || self.unstarted.needs(self.parent.id());
        self.board.wait(("scope", &self.parent), &is_done, &needs);
        self.board.close_scope(&self.parent);
    }

    /// A later failure is dropped outside the lock, since parameters outlive locals.
    fn fail(&self, failure: Failure) {
        let mut first = self.failure.lock();
        if first.is_none() {
            *first = Some(failure);
        }
    }
}

/// Every borrow is inside the box, so none is still an argument of a call when the scope ends.
type Borrowing<'a> = Box<dyn FnOnce() + Send + 'a>;

/// A scope's item without its lifetime. The fields drop in this order, even if the first panics.
pub(super) struct Item {
    run: Borrowing<'static>,
    _count: Count,
}

impl Item {
    /// It does not unwind.
    pub(super) fn run(self) {
        runtime::contain(self.run);
    }
}

/// An item's share of its scope's count.
struct Count(*const AtomicUsize, &'static Board);

// SAFETY: it points to an atomic.
unsafe impl Send for Count {}

impl Drop for Count {
    fn drop(&mut self) {
        // SAFETY: the scope lasts until its count is zero.
        if unsafe { (*self.0).fetch_sub(1, Release) } == 1 {
            self.1.wake();
        }
    }
}

struct Closure<'scope, 'env, F> {
    call: Option<F>,
    scope: &'scope Scope<'scope, 'env>,
}

impl<F: FnOnce()> Closure<'_, '_, F> {
    fn run(mut self, is_on_private_queue: bool) {
        let parent = &self.scope.parent;
        if let Some(call) = self.call.take()
            && let Err(panic) = parent.work_for(|| catch_unwind(AssertUnwindSafe(call)))
        {
            // On a global queue, each level of a recursion would repeat the line.
            if is_on_private_queue {
                crash::report_panic(&*panic);
            }
            self.scope.fail(Failure::Panic(panic));
        }
    }
}

impl<F> Drop for Closure<'_, '_, F> {
    fn drop(&mut self) {
        if self.call.is_some() {
            self.scope.fail(Failure::NeverRan);
        }
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unfinished = self.unfinished.load(Relaxed);
        out.debug_struct("Scope")
            .field("unfinished", &unfinished)
            .finish()
    }
}
