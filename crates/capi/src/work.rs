//! The two forms of a work item, a function with its context and a block, behind one interface.

use trainshed::Qos;
use trainshed::raw::{Access, Context};
use trainshed_linux::report;

use crate::callout;

/// `dispatch_function_t`.
pub(crate) type Function = unsafe extern "C" fn(Context);

/// A work item as it was passed, which is valid for the duration of the call.
pub(crate) trait Work: Copy + Send + Sync {
    /// Runs the item here and now.
    fn run(self);

    /// The item as something that outlives the call.
    fn keep(self) -> impl FnOnce() + Send + 'static;

    /// How the item runs when it is submitted with `wanted`.
    fn access(self, wanted: Access) -> Access {
        wanted
    }

    /// The item's own class, by which a workloop orders it.
    fn class(self) -> Option<Qos> {
        None
    }
}

/// A function and its context.
#[derive(Clone, Copy)]
pub(crate) struct Callback(Function, Context);

impl Callback {
    /// # Safety
    /// `function` may be called with `context` as `call` documents.
    #[inline]
    pub(crate) unsafe fn new(call: &str, context: Context, function: Option<Function>) -> Self {
        Self(required(call, "function", function), context)
    }
}

impl Work for Callback {
    #[inline]
    fn run(self) {
        // SAFETY: guaranteed by the caller of `new`.
        unsafe { callout::call(self.1, self.0) }
    }

    #[inline]
    fn keep(self) -> impl FnOnce() + Send + 'static {
        move || self.run()
    }
}

/// An argument that must not be null. If it is, that ends the program as a misuse of `call`.
#[inline]
pub(crate) fn required<T>(call: &str, what: &str, argument: Option<T>) -> T {
    #[cold]
    fn reject(call: &str, what: &str) -> ! {
        report::fatal(format_args!("{call}: NULL in place of a {what}"))
    }
    match argument {
        Some(argument) => argument,
        None => reject(call, what),
    }
}

/// Exports a call in both its forms. The body sees the last argument as a [`Work`], and the name of
/// the exported function as a string. It may assume that handles are alive.
macro_rules! export_both_forms {
    ($(fn $with_block:ident / $with_function:ident ($($arg:ident: $type:ty),*)
        |$call:ident, $work:ident| $body:expr;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $with_block(
            $($arg: $type,)*
            block: Option<$crate::blocks::BlockRef>,
        ) {
            let $call = stringify!($with_block);
            // SAFETY: the caller keeps the rules of the C API.
            unsafe {
                let $work = $crate::block::BlockWork::new($call, block);
                $body
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $with_function(
            $($arg: $type,)*
            context: trainshed::raw::Context,
            function: Option<$crate::work::Function>,
        ) {
            let $call = stringify!($with_function);
            // SAFETY: the caller keeps the rules of the C API.
            unsafe {
                let $work = $crate::work::Callback::new($call, context, function);
                $body
            }
        }
    )*};
}
pub(crate) use export_both_forms;
