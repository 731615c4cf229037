//! The short ways through an idle queue: a lone item needs neither the list nor a drain of its own.

use std::mem::ManuallyDrop;

use trainshed_workqueue::runtime::{self, Job};

use super::advance::Owner;
use super::claim::Claim;
use super::frame::{self, Thread};
use super::inner::{Flavor, Inner};
use super::reader::Closure;
use super::{Access, Queue};

/// A queue that was idle when the thread took it, so its state shows all that has come since.
struct Hold(ManuallyDrop<Queue>);

impl Drop for Hold {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.0.0.state.try_release() {
            Owner(Queue::clone(&self.0)).advance();
        }
    }
}

impl Inner {
    /// Whether the item is an exclusive one on a private queue, and nothing else is unusual.
    #[inline(always)]
    fn is_plain(&self, access: Access) -> bool {
        self.flavor == Flavor::Private
            && self.access(access) == Access::Exclusive
            && !self.header.is_inherited()
            && runtime::is_known_unobserved()
    }
}

impl Queue {
    #[doc(hidden)]
    #[inline(always)]
    pub fn sync_as<R: Send>(&self, access: Access, item: impl FnOnce() -> R + Send) -> R {
        self.sync_on(Thread::current(), access, item)
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn sync_on<R: Send>(
        &self,
        thread: &Thread,
        access: Access,
        item: impl FnOnce() -> R + Send,
    ) -> R {
        let inner = &*self.0;
        // SAFETY: the aliases end with this call. Lending them lets `self` stay in a register.
        let alias = || unsafe { self.alias() };
        if !(inner.is_plain(access) && inner.try_own()) {
            return alias().sync_in_turn(access, item);
        }
        let _hold = Hold(alias());
        // SAFETY: the thread holds the queue, and with no target there is none above it.
        unsafe {
            match inner.target() {
                None => thread.enter(self, Access::Exclusive, item),
                Some(_) => alias().run_slowly(access, Some(Access::Exclusive), item),
            }
        }
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn spawn_as(&self, access: Access, item: impl FnOnce() + Send + 'static) {
        let inner = &*self.0;
        if !inner.is_plain(access) {
            let is_concurrent =
                inner.flavor == Flavor::Private && inner.access(access) == Access::Shared;
            return match is_concurrent && runtime::is_known_unobserved() {
                true => self.submit_shared(Closure(item)),
                false => self.spawn_job(access, Job::new(item)),
            };
        }
        let Some(claim) = Claim::try_new(self) else {
            return self.submit_to_busy(Job::new(item));
        };
        inner.count_unlisted();
        // SAFETY: this thread is the owner.
        if unsafe { inner.target() }.is_some() {
            return claim.into_owner().schedule_with(Job::new(item));
        }
        inner.clear_holder();
        let job = Job::draining(self.address(), move || claim.run_first(item));
        runtime::submit(inner.priority(), job);
    }
}

impl Claim {
    /// Runs the item that found the queue idle, and then whatever has come since.
    #[inline(always)]
    fn run_first(self, item: impl FnOnce() + Send + 'static) {
        let inner = &*self.0.0;
        let seen = inner.state.load();
        if seen.is_stopped() {
            return self.into_owner().schedule_with(Job::new(item));
        }
        inner.count_started();
        runtime::set_activity(self.0.address());
        // SAFETY: this is the owner, and only an owner can give the queue a target.
        unsafe { frame::enter(&self.0, Access::Exclusive, || runtime::contain(item)) };
        if let Err(claim) = self.try_release(seen) {
            claim.into_owner().drain_the_rest();
        }
    }
}
