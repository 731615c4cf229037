//! Calls into the program's code, which a C++ exception must not leave. See `callout.c`.

use std::ffi::c_void;

use trainshed::raw::Context;

use crate::work::Function;

/// The body of `dispatch_apply`. It is called inside [`guarded`], once for many indices.
pub(crate) type Indexed = unsafe extern "C-unwind" fn(Context, usize);

unsafe extern "C" {
    /// Calls `function(context)`.
    #[link_name = "trainshed_call"]
    pub(crate) fn call(context: Context, function: Function);
}

/// Runs `code`, which calls one of the program's functions that has some other signature.
pub(crate) fn guarded<R>(code: impl FnOnce() -> R) -> R {
    /// `C-unwind`, because the abort that Rust adds to a `C` function would end the search first.
    unsafe extern "C-unwind" fn run<F: FnMut()>(closure: *mut c_void) {
        // SAFETY: `through_frame` passes its own `F`.
        unsafe { (*closure.cast::<F>())() }
    }
    fn through_frame<F: FnMut()>(mut closure: F) {
        let run: unsafe extern "C-unwind" fn(*mut c_void) = run::<F>;
        // SAFETY: `Context` is a plain pointer, and `call` lets nothing unwind.
        unsafe {
            let run = std::mem::transmute::<unsafe extern "C-unwind" fn(_), Function>(run);
            call(Context((&raw mut closure).cast()), run);
        }
    }
    let (mut code, mut result) = (Some(code), None);
    through_frame(|| result = code.take().map(|code| code()));
    result.expect("the closure has run")
}
