//! What happens as the library is loaded, and how a user can tell that it has been.

use std::ffi::{CStr, c_char};

use trainshed::raw::{self, RawSource};
use trainshed_linux::{env, host, report};

use crate::{blocks, callout};

const VERSION: &CStr =
    match CStr::from_bytes_with_nul(concat!(env!("CARGO_PKG_VERSION"), "\0").as_bytes()) {
        Ok(version) => version,
        Err(_) => panic!("the version has a NUL in it"),
    };

/// The priority puts this before the constructors of a program that links the library statically.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static AT_LOAD: extern "C" fn() = at_load;

extern "C" fn at_load() {
    host::note_c();
    // SAFETY: `call` does nothing but call the function.
    unsafe { RawSource::call_functions_through(callout::call) };
    raw::note_loading_thread();
    raw::note_first_thread();
    blocks::find_other_runtime();
    if env::var("TRAINSHED_ANNOUNCE").is_some_and(|value| value != "0") {
        let version = VERSION.to_string_lossy();
        report::warn(format_args!("version {version} is loaded"));
    }
}

/// CoreFoundation calls this as it is loaded. So does libdispatch if it is loaded after this library,
/// which keeps it from starting. There is nothing to do: each part starts when it is first used.
#[unsafe(no_mangle)]
extern "C" fn libdispatch_init() {}

#[unsafe(no_mangle)]
extern "C" fn trainshed_version() -> *const c_char {
    VERSION.as_ptr()
}
