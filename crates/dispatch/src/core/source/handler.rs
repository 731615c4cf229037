//! What a source calls.

use std::sync::OnceLock;

use super::RawSource;
use crate::object::Context;

/// What a source calls. No two of its handlers ever run at once.
pub type Handler = Box<dyn FnMut(&RawSource) + Send>;

/// A handler that is called with the source's context, and needs no memory of its own.
pub(super) type Function = unsafe extern "C" fn(Context);

/// Calls a [`Function`] with a context.
type Caller = unsafe extern "C" fn(Context, Function);

static CALLER: OnceLock<Caller> = OnceLock::new();

impl RawSource {
    /// Has every source call its C functions through `caller`, which can stop their exceptions.
    ///
    /// # Safety
    /// `caller` is as safe to call as the function that it is given.
    pub unsafe fn call_functions_through(caller: Caller) {
        CALLER.get_or_init(|| caller);
    }
}

/// When a handler is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occasion {
    /// First, once the source is watching.
    Registration,
    /// When something has happened. Events wait while there is no such handler.
    Event,
    /// Last, once the source is cancelled and its descriptor is safe to close.
    Cancellation,
}

/// A handler of either kind, or none, in two words.
pub(super) enum Callee {
    Closure(Handler),
    Function(Option<Function>),
}

impl Callee {
    pub(super) fn is_set(&self) -> bool {
        !matches!(self, Self::Function(None))
    }

    pub(super) fn call(&mut self, source: &RawSource, context: Context) {
        match self {
            Self::Closure(handler) => handler(source),
            // SAFETY: guaranteed by the caller of `set_function`.
            Self::Function(Some(function)) => unsafe {
                match CALLER.get() {
                    Some(caller) => caller(context, *function),
                    None => function(context),
                }
            },
            Self::Function(None) => {}
        }
    }
}

impl Default for Callee {
    fn default() -> Self {
        Self::Function(None)
    }
}

impl From<Option<Handler>> for Callee {
    fn from(handler: Option<Handler>) -> Self {
        handler.map_or_else(Self::default, Self::Closure)
    }
}
