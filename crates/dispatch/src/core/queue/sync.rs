//! Running an item on the caller's thread, in its turn.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use trainshed_workqueue::runtime::{self, Job, Latch};

use super::convoy::{self, Granted};
use super::frame::{self, Stack, Thread};
use super::inner::Flavor;
use super::observe::Call;
use super::submit::Entry;
use super::{Access, Queue, deadlock};
use crate::depth;
use crate::object::{Object, misuse};

/// A queue that the calling thread holds.
pub(super) struct Hold<'a> {
    queue: &'a Queue,
    access: Access,
    has_slot: bool,
    /// Set if the thread has waited in line for exclusive access.
    granted: Option<Granted>,
}

impl Drop for Hold<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.has_slot {
            self.queue.free_slots(1);
        }
        if let Some(granted) = self.granted {
            // SAFETY: the thread has exclusive access, so it is the owner.
            granted.end(unsafe { self.queue.peek() } == Some(Entry::Waiter(Access::Exclusive)));
        }
        // SAFETY: only `hold` makes one of these.
        unsafe { self.queue.leave(self.access) };
    }
}

impl Queue {
    #[inline(never)]
    pub(super) fn sync_in_turn<R: Send>(
        &self,
        access: Access,
        item: impl FnOnce() -> R + Send,
    ) -> R {
        if runtime::is_observed() || matches!(self.0.flavor, Flavor::Main | Flavor::Workloop) {
            return self.run_slowly(access, None, item);
        }
        if self.0.flavor == Flavor::Global {
            // SAFETY: a global queue needs no holding, and has none above it.
            return unsafe { frame::enter(self, self.0.access(access), item) };
        }
        let hold = self.hold(access);
        // SAFETY: the thread holds the queue, and with no target there is none above it.
        unsafe {
            match self.0.target() {
                None => frame::enter(self, hold.access, item),
                Some(_) => self.run_slowly(access, Some(hold.access), item),
            }
        }
    }

    /// The general case, in which the thread may already have `held` the queue itself.
    #[inline(never)]
    pub(super) fn run_slowly<R: Send>(
        &self,
        access: Access,
        held: Option<Access>,
        item: impl FnOnce() -> R + Send,
    ) -> R {
        let call = Call::begin();
        let is_to_hold = held.is_none() && self.0.flavor.is_private();
        let hold = is_to_hold.then(|| self.hold(access));
        let held = held.or(hold.as_ref().map(|hold| hold.access));
        let shown = held.unwrap_or(self.0.access(access));
        let (mut item, mut result) = (Some(item), None);
        let mut run = || {
            let item = || match &call {
                Some(call) => item.take().map(|item| call.run(self, item)),
                None => item.take().map(|item| item()),
            };
            // SAFETY: `climb` calls this with the whole hierarchy held.
            result = unsafe { frame::enter(self, shown, item) };
        };
        let thread = Thread::current();
        match held {
            // SAFETY: the caller holds the queue.
            Some(access) => unsafe { self.climb_from(thread, access, &mut run) },
            None => self.climb(thread, access, &mut run),
        }
        result.expect("the item has run")
    }

    /// Takes this queue and each one above it, lowest first, and runs `item`.
    fn climb(&self, thread: &Thread, access: Access, item: &mut (dyn FnMut() + Send)) {
        match self.0.flavor {
            Flavor::Global => item(),
            Flavor::Main => self.run_on_main_thread(call_name(access), item),
            Flavor::Private | Flavor::Workloop => {
                let hold = self.hold(access);
                // SAFETY: the thread holds the queue.
                unsafe { self.climb_from(thread, hold.access, item) };
            }
        }
    }

    /// # Safety
    /// The thread holds this queue.
    #[inline(always)]
    unsafe fn climb_from(&self, thread: &Thread, access: Access, item: &mut (dyn FnMut() + Send)) {
        // SAFETY: the hold lets the target be read, and `item` runs once the rest are held too.
        unsafe {
            thread.enter(self, access, || match self.0.target() {
                Some(target) => depth::descend_counting(&thread.depth, || {
                    target.climb(thread, Access::Shared, item)
                }),
                None => item(),
            });
        }
    }

    #[inline(always)]
    fn hold(&self, wanted: Access) -> Hold<'_> {
        let access = self.0.access(wanted);
        let granted = match self.try_enter(access) {
            true => None,
            false => self.wait_in_line(access, call_name(wanted)),
        };
        let needs_slot = access == Access::Shared && self.0.is_narrow();
        Hold {
            queue: self,
            access,
            has_slot: needs_slot && self.await_slot(call_name(wanted)),
            granted,
        }
    }

    /// Becomes a reader, if that takes no waiting.
    pub(super) fn try_hold_shared(&self) -> Option<Hold<'_>> {
        let mut hold = self.try_enter(Access::Shared).then(|| Hold {
            queue: self,
            access: Access::Shared,
            has_slot: false,
            granted: None,
        })?;
        hold.has_slot = self.0.is_narrow() && self.extras().slots().try_take(self.0.width());
        (hold.has_slot || !self.0.is_narrow()).then_some(hold)
    }

    #[inline(never)]
    fn wait_in_line(&self, access: Access, call: &'static str) -> Option<Granted> {
        match (frame::held(self), access) {
            // Behind a barrier that waits for this very thread, its turn would never come.
            (Some(Access::Shared), Access::Shared) => {
                self.0.state.add_reader();
                return None;
            }
            (Some(_), _) => self.report_held(call),
            (None, _) => {}
        }
        let is_exclusive = access == Access::Exclusive;
        if is_exclusive && convoy::is_caller_in_one() {
            runtime::in_line(|| self.root_address(), convoy::back_off);
        }
        let granted = Arc::new(Latch::default());
        let grant = granted.clone();
        self.enqueue(Entry::Waiter(access), Job::new(move || grant.set()));
        self.await_grant(&granted, access, call);
        is_exclusive.then(Granted::now)
    }

    /// Waits until the thread has been `granted` this queue.
    pub(super) fn await_grant(&self, granted: &Latch, access: Access, call: &'static str) {
        if !runtime::spin(|| granted.is_set()) {
            let wait = || deadlock::wait(granted, self, access, call);
            runtime::in_line(|| self.root_address(), wait);
        }
    }

    fn report_held(&self, call: &str) -> ! {
        misuse(call, "deadlock: the caller already holds it", self)
    }

    #[inline(never)]
    fn run_on_main_thread(&self, call: &'static str, item: &mut (dyn FnMut() + Send)) {
        if frame::held(self).is_some() {
            self.report_held(call);
        }
        let (stack, done, mut outcome) = (Stack::current(), Arc::new(Latch::default()), Ok(()));
        let report = &mut outcome;
        let run: Box<dyn FnOnce() + Send + '_> = Box::new(move || {
            // SAFETY: this thread waits below, and the main thread holds the main queue.
            let item = || unsafe { stack.lend(|| frame::enter(self, Access::Exclusive, item)) };
            *report = catch_unwind(AssertUnwindSafe(item));
        });
        // SAFETY: the borrows end before the latch is set, and this thread waits for that.
        let run: Box<dyn FnOnce() + Send> = unsafe { std::mem::transmute(run) };
        let finish = done.clone();
        let job = Job::new(move || {
            run();
            finish.set();
        });
        self.submit(Access::Exclusive, job);
        self.await_grant(&done, Access::Exclusive, call);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }
}

fn call_name(access: Access) -> &'static str {
    match access {
        Access::Shared => deadlock::call_name("dispatch_sync", "Queue::sync"),
        Access::Exclusive => deadlock::call_name("dispatch_barrier_sync", "Queue::sync_barrier"),
    }
}
