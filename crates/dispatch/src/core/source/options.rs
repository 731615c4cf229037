//! The settings that only Darwin's less common calls give a source.

use trainshed_linux::sync::MutexGuard;

use super::delivery::State;
use super::{Occasion, RawSource};
use crate::object::misuse;
use crate::queue::{Builder, Queue, Request};

#[derive(Default)]
pub(super) struct Options {
    /// The source must be cancelled, and is not to be changed once it is active.
    pub(super) is_cancel_mandatory: bool,
    /// The class that the handlers run at, and the target as the client gave it.
    class: Option<(Request, Queue)>,
    /// The handle of an interval source.
    interval: usize,
}

impl State {
    /// The queue to which handlers go when the client asks for `target`.
    pub(super) fn route_to(&mut self, target: &Queue) -> Queue {
        let Some((request, given)) = self.options_mut().and_then(|it| it.class.as_mut()) else {
            return target.clone();
        };
        given.clone_from(target);
        let qos = request.grant(target.global_class());
        // A queue in between carries the class. It has the label that the handlers expect to see.
        let builder = Builder::concurrent().qos(qos).target(target);
        builder.build(target.label_c_str().to_bytes())
    }
}

impl Occasion {
    /// The C function that sets the handler, for reports.
    pub(super) fn setter(self) -> &'static str {
        match self {
            Self::Registration => "dispatch_source_set_registration_handler",
            Self::Event => "dispatch_source_set_event_handler",
            Self::Cancellation => "dispatch_source_set_cancel_handler",
        }
    }
}

impl RawSource {
    /// Makes it a misuse to release the source without cancelling it, or to change it once active.
    pub fn require_cancellation(&self, call: &str) {
        self.lock_inactive(call).rare().options.is_cancel_mandatory = true;
    }

    /// Replaces the class that the handlers run at. Unless the source is inactive, that is a misuse.
    pub fn request_class(&self, call: &str, request: Option<Request>) {
        let mut state = self.lock_inactive(call);
        let earlier = state.rare().options.class.take();
        let target = earlier.map_or_else(|| state.target.clone(), |(_, given)| given);
        state.rare().options.class = request.map(|request| (request, target.clone()));
        drop(state);
        self.set_target(&target);
    }

    /// Keeps the handle of an interval source, for [`interval`](Self::interval).
    pub fn set_interval(&self, handle: usize) {
        self.lock().rare().options.interval = handle;
    }

    /// The handle of an interval source, and zero for any other.
    pub fn interval(&self) -> usize {
        let mut state = self.lock();
        state.options_mut().map_or(0, |options| options.interval)
    }

    fn lock_inactive(&self, call: &str) -> MutexGuard<'_, State> {
        let state = self.lock();
        if state.active {
            drop(state);
            misuse(call, "the object is already active", self);
        }
        state
    }

    /// Locks the source for a change of handler or target, which a mandatory cancellation may forbid.
    #[inline]
    pub(super) fn lock_for_change(&self, call: &str) -> MutexGuard<'_, State> {
        let state = self.lock();
        if state.active && state.is_cancel_mandatory() {
            drop(state);
            let mistake = "an active source with a mandatory cancel handler cannot be changed";
            misuse(call, mistake, self);
        }
        state
    }
}
