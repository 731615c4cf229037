//! Counting outstanding work, and acting when none is left.

use std::fmt;
use std::mem::ManuallyDrop;
use std::time::Duration;

use smallvec::SmallVec;
use trainshed_linux::clock::Deadline;
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::AtomicU64;
use trainshed_linux::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use trainshed_linux::{host, sanitizer};
use trainshed_workqueue::runtime::{self, Job, Latch};
use triomphe::Arc;

use crate::object::{Extras, Header, Key, Kind, Object, misuse};
use crate::queue::unstarted::Unstarted;
use crate::queue::{Access, Queue, deadlock, parent};
use crate::rust::future::Bell;

/// The state word: a count of entries, a flag, and an epoch that each entry advances.
///
/// The group may be entered again before the thread that emptied it has told the watchers. The
/// epoch lets that thread tell the watchers of its own round from those of the next.
#[derive(Clone, Copy)]
struct State(u64);

impl State {
    const WATCHED: u64 = 1 << 31;
    const EPOCH: u64 = 1 << 32;
    /// Half of what fits, so that racing entries cannot reach the flag before one of them reports.
    const MOST: u64 = 1 << 30;

    fn count(self) -> u64 {
        self.0 % Self::WATCHED
    }

    fn epoch(self) -> u32 {
        (self.0 / Self::EPOCH) as u32
    }
}

enum Action {
    Submit(Queue, Access, Job),
    Wake(std::sync::Arc<Latch>),
    Ring(std::sync::Arc<Bell>),
}

struct Watcher {
    epoch: u32,
    action: Action,
}

/// A group seldom has more than one watcher.
type Few<T> = SmallVec<[T; 1]>;

#[repr(C)]
pub struct Inner {
    header: Header,
    state: AtomicU64,
    watchers: Mutex<Few<Watcher>>,
    unstarted: Unstarted,
    extras: Extras,
}

/// A count of unfinished work, on any queues or none. It can be used again once it is empty.
///
/// ```
/// use trainshed::{Group, Qos, Queue};
///
/// let (group, queue) = (Group::new(), Queue::global(Qos::Default));
/// for part in 0..4 {
///     group.spawn(queue, move || println!("part {part}"));
/// }
/// group.notify(queue, || println!("all four are done"));
/// group.wait();
/// ```
#[derive(Clone)]
pub struct Group(Arc<Inner>);

/// One piece of a [`Group`]'s unfinished work, which is finished when this is dropped.
#[must_use = "the group is left as soon as this is dropped"]
pub struct GroupEntry(
    /// A group that is not empty keeps one reference to itself, which all its entries borrow.
    ManuallyDrop<Group>,
);

impl Group {
    /// An empty group.
    pub fn new() -> Self {
        Self(Arc::new(Inner {
            header: Header::new(Kind::Group),
            state: AtomicU64::new(0),
            watchers: Mutex::default(),
            unstarted: Unstarted::default(),
            extras: Extras::default(),
        }))
    }

    /// Counts one more piece of work, until the result is dropped.
    #[inline]
    pub fn enter(&self) -> GroupEntry {
        match State(self.0.state.fetch_add(State::EPOCH + 1, Relaxed)).count() {
            0 => std::mem::forget(self.clone()),
            State::MOST.. => misuse("dispatch_group_enter", "too many entries", self),
            _ => {}
        }
        // SAFETY: the entry has just been counted.
        unsafe { self.assume_entered() }
    }

    /// Makes an entry again that was forgotten. Dropping one too many ends the program.
    ///
    /// # Safety
    /// An entry was forgotten for this call, or the group is empty and outlives the result.
    #[doc(hidden)]
    #[inline]
    pub unsafe fn assume_entered(&self) -> GroupEntry {
        // SAFETY: the copy borrows the reference that the group keeps to itself.
        GroupEntry(ManuallyDrop::new(unsafe { std::ptr::read(self) }))
    }

    /// Queues `item` on `queue`, as part of the group until it has run.
    #[inline]
    pub fn spawn(&self, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        // The mark and the parent show the item to the deadlock report.
        let (mark, address) = (self.0.unstarted.mark(queue, Access::Shared), self.address());
        self.spawn_as(Access::Shared, queue, move || {
            drop(mark);
            parent::work_for_object(address, item);
        });
    }

    fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    #[doc(hidden)]
    #[inline]
    pub fn spawn_as(&self, access: Access, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        let entry = self.enter();
        queue.spawn_as(access, move || {
            let _entry = entry;
            item();
        });
    }

    /// Queues `item` on `queue` as soon as the group is empty, which may be now.
    pub fn notify(&self, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        self.notify_as(Access::Shared, queue, item);
    }

    #[doc(hidden)]
    pub fn notify_as(&self, access: Access, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        let mut job = Job::new(item);
        if sanitizer::is_present() {
            job = self.clone().followed_by(job);
        }
        self.clone()
            .watch(Action::Submit(queue.clone(), access, job));
    }

    /// `job`, which ThreadSanitizer is to see after the caller and after the group's work.
    #[cold]
    fn followed_by(self, job: Job) -> Job {
        Job::new(sanitizer::handed_over(move || {
            self.0.extras.follow(Key::Main);
            drop(self);
            job.run();
        }))
    }

    /// Waits until the group is empty.
    ///
    /// A wait that could never end, because the caller holds a queue that an item of
    /// [`spawn`](Self::spawn) needs, ends the program with the labels of the queues.
    pub fn wait(&self) {
        self.wait_for(None);
    }

    /// Waits until the group is empty or `timeout` has passed, and says whether it was empty.
    #[must_use]
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        self.wait_until(timeout)
    }

    /// Waits until the group is empty or `deadline` has come, and says whether it was empty.
    #[must_use]
    pub fn wait_until(&self, deadline: impl Into<Deadline>) -> bool {
        self.wait_for(Some(deadline.into()))
    }

    fn wait_for(&self, deadline: Option<Deadline>) -> bool {
        let is_empty = self.await_empty(deadline);
        if is_empty {
            self.0.extras.follow(Key::Main);
        }
        is_empty
    }

    fn await_empty(&self, deadline: Option<Deadline>) -> bool {
        let is_empty = || State(self.0.state.load(Acquire)).count() == 0;
        if deadline.is_some_and(|deadline| deadline.remaining().is_zero()) {
            return is_empty();
        }
        if runtime::spin(is_empty) {
            return true;
        }
        let emptied = std::sync::Arc::new(Latch::default());
        self.watch(Action::Wake(emptied.clone()));
        if deadline.is_none() && !host::is_c() && !cfg!(loom) {
            let needs = || match emptied.is_set() {
                true => Vec::new(),
                false => self.0.unstarted.needs(self.address()),
            };
            deadlock::wait_for_work("Group::wait", needs, |until| emptied.sleep(until));
            return true;
        }
        emptied.sleep(deadline) || {
            self.unwatch(&Action::Wake(emptied.clone()));
            emptied.is_set()
        }
    }

    /// Completes once the group is empty, on any executor. It starts to watch when first polled.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// use trainshed::{Group, Qos, Queue};
    ///
    /// let (group, (send, receive)) = (Group::new(), std::sync::mpsc::channel());
    /// group.spawn(Queue::global(Qos::Default), move || send.send(42).unwrap());
    /// group.emptied().await;
    /// assert_eq!(receive.try_recv(), Ok(42));
    /// # }
    /// ```
    pub async fn emptied(&self) {
        struct Watching<'a>(&'a Group, Action);
        impl Drop for Watching<'_> {
            fn drop(&mut self) {
                self.0.unwatch(&self.1);
            }
        }
        let bell = std::sync::Arc::<Bell>::default();
        let _watching = Watching(self, Action::Ring(bell.clone()));
        self.watch(Action::Ring(bell.clone()));
        bell.rung().await;
    }

    /// Withdraws a waiter that has given up.
    fn unwatch(&self, action: &Action) {
        let mut watchers = self.0.watchers.lock();
        watchers.retain(|watcher| match (&watcher.action, action) {
            (Action::Wake(theirs), Action::Wake(mine)) => !std::sync::Arc::ptr_eq(theirs, mine),
            (Action::Ring(theirs), Action::Ring(mine)) => !std::sync::Arc::ptr_eq(theirs, mine),
            _ => true,
        });
    }

    fn watch(&self, action: Action) {
        let mut watchers = self.0.watchers.lock();
        // The exchange either comes before the last leave, which then takes the lock, or after it.
        let state = State(self.0.state.fetch_or(State::WATCHED, AcqRel));
        watchers.push(Watcher {
            epoch: state.epoch(),
            action,
        });
        drop(watchers);
        if state.count() == 0 {
            self.release_watchers(state);
        }
    }

    /// Acts for the watchers that came no later than the moment of the `empty` state.
    #[cold]
    fn release_watchers(&self, empty: State) {
        let mut watchers = self.0.watchers.lock();
        let since = |epoch: u32| epoch.wrapping_sub(empty.epoch());
        let later = 1..=since(State(self.0.state.load(Relaxed)).epoch());
        // Items are queued before any waiter returns, and under the lock to keep their order.
        let (mut latches, mut bells) = (Few::new(), Few::new());
        for watcher in std::mem::take(&mut *watchers) {
            match watcher.action {
                _ if later.contains(&since(watcher.epoch)) => watchers.push(watcher),
                Action::Submit(queue, access, job) => queue.spawn_job(access, job),
                Action::Wake(latch) => latches.push(latch),
                Action::Ring(bell) => bells.push(bell),
            }
        }
        if watchers.is_empty() {
            self.0.state.fetch_and(!State::WATCHED, Relaxed);
        }
        drop(watchers);
        latches.iter().for_each(|latch| latch.set());
        bells.iter().for_each(|bell| bell.ring());
    }
}

impl Drop for GroupEntry {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.0.extras.publish(Key::Main);
        // AcqRel: whoever sees the group empty sees all of its work.
        let before = State(self.0.0.state.fetch_sub(1, AcqRel));
        match before.count() {
            0 => misuse(
                "dispatch_group_leave",
                "unbalanced call, with no enter to match",
                &*self.0,
            ),
            1 => {
                // SAFETY: the last entry takes over the group's reference to itself.
                let group = unsafe { ManuallyDrop::take(&mut self.0) };
                if before.0 & State::WATCHED != 0 {
                    group.release_watchers(before);
                }
            }
            _ => {}
        }
    }
}

impl Default for Group {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Display for Group {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "group {:p}", self.0.heap_ptr())
    }
}

impl fmt::Debug for Group {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries = State(self.0.state.load(Relaxed)).count();
        out.debug_struct("Group")
            .field("entries", &entries)
            .finish()
    }
}

impl fmt::Debug for GroupEntry {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("GroupEntry").field(&*self.0).finish()
    }
}

// SAFETY: `Inner` is `repr(C)` and starts with a header of this kind.
unsafe impl Object for Group {
    crate::object::arc_methods!(Group, Inner);
}
