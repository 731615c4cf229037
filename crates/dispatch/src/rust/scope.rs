//! Groups whose items borrow from the stack.
//!
//! The borrows are sound because [`scope`] does not return, or unwind, before its group is empty,
//! and an item leaves the group only after its closure is gone, whether it ran or was dropped. The
//! user never holds anything whose destructor this depends on. An item that is never released, as
//! by a forgotten [`Suspension`](crate::Suspension), makes the scope wait for ever.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use trainshed_linux::sync::Mutex;

use crate::queue::Access;
use crate::{Group, GroupEntry, Queue};

/// Calls `body` with a [`Scope`], and waits for every item that is spawned in it.
///
/// The items may borrow anything that outlives the call, and may spawn further items. The caller
/// must not hold a queue that they need: an item cannot wait for later ones of its serial queue.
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
        group: Group::new(),
        failure: Mutex::default(),
        lifetimes: PhantomData,
    };
    let result = catch_unwind(AssertUnwindSafe(|| body(&scope)));
    scope.group.wait();
    let failure = scope.failure.lock().take();
    match (result, failure) {
        (Err(panic), _) | (_, Some(Failure::Panic(panic))) => resume_unwind(panic),
        (_, Some(Failure::NeverRan)) => panic!("a scoped item was dropped with its inactive queue"),
        (Ok(value), None) => value,
    }
}

/// Spawns items that may borrow for `'scope`. See [`scope`].
pub struct Scope<'scope, 'env: 'scope> {
    group: Group,
    failure: Mutex<Option<Failure>>,
    /// Both are invariant, or an item could borrow from the scope's own body.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

enum Failure {
    Panic(Box<dyn Any + Send>),
    NeverRan,
}

impl<'scope> Scope<'scope, '_> {
    /// Queues `item` on `queue`, like [`Queue::spawn`].
    pub fn spawn(&'scope self, queue: &Queue, item: impl FnOnce() + Send + 'scope) {
        self.submit(Access::Shared, queue, item);
    }

    /// Queues an `item` that runs alone on `queue`, like [`Queue::spawn_barrier`].
    pub fn spawn_barrier(&'scope self, queue: &Queue, item: impl FnOnce() + Send + 'scope) {
        self.submit(Access::Exclusive, queue, item);
    }

    fn submit(&'scope self, access: Access, queue: &Queue, item: impl FnOnce() + Send + 'scope) {
        let item = Item {
            closure: Some(item),
            failure: &self.failure,
        };
        let run: Borrowing<'scope> = Box::new(move || item.run());
        let counted = Counted {
            // SAFETY: only the lifetime changes, and the scope outlasts the closure: see above.
            run: unsafe { std::mem::transmute::<Borrowing<'scope>, Borrowing<'static>>(run) },
            _entry: self.group.enter(),
        };
        queue.spawn_as(access, move || counted.run());
    }
}

/// Every borrow is inside the box, so none is still an argument of a call when the scope ends.
type Borrowing<'a> = Box<dyn FnOnce() + Send + 'a>;

/// The fields drop in this order, even if the first panics.
struct Counted {
    run: Borrowing<'static>,
    _entry: GroupEntry,
}

impl Counted {
    /// A method, so that a closure that calls it captures the whole.
    fn run(self) {
        (self.run)();
    }
}

struct Item<'scope, F> {
    closure: Option<F>,
    failure: &'scope Mutex<Option<Failure>>,
}

impl<F> Item<'_, F> {
    fn run(mut self)
    where
        F: FnOnce(),
    {
        if let Some(closure) = self.closure.take()
            && let Err(panic) = catch_unwind(AssertUnwindSafe(closure))
        {
            self.fail(Failure::Panic(panic));
        }
    }

    /// A later failure is dropped outside the lock, since parameters outlive locals.
    fn fail(&self, failure: Failure) {
        let mut first = self.failure.lock();
        if first.is_none() {
            *first = Some(failure);
        }
    }
}

impl<F> Drop for Item<'_, F> {
    fn drop(&mut self) {
        if self.closure.is_some() {
            self.fail(Failure::NeverRan);
        }
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Scope").field(&self.group).finish()
    }
}
