//! `dispatch_debug`.

use std::ffi::{CStr, c_char, c_int, c_void};

use trainshed_linux::report;

use crate::handle::{Arg, with_object};

/// A `va_list` as a parameter, which every Linux ABI passes as one pointer.
type VaList = *mut c_void;

unsafe extern "C" {
    fn vsnprintf(text: *mut c_char, size: usize, format: *const c_char, args: VaList) -> c_int;
    fn trainshed_debug(object: Arg, message: *const c_char, ...);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_debugv(object: Arg, message: *const c_char, args: VaList) {
    let mut text = [0u8; 2048];
    // SAFETY: the arguments suit the format, and the size is the buffer's.
    let object = unsafe {
        if !message.is_null() {
            vsnprintf(text.as_mut_ptr().cast(), text.len(), message, args);
        }
        (object != Arg::NULL).then(|| object.any("dispatch_debug"))
    };
    let name = object.map_or("NULL".into(), |object| {
        with_object!(object, |object| object.to_string(), "constant".into())
    });
    let text = CStr::from_bytes_until_nul(&text).unwrap_or_default();
    report::warn(format_args!("{name}: {}", text.to_string_lossy()));
}

/// Only symbols that Rust defines are exported, so this jumps to the C with its arguments untouched.
#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "C" fn dispatch_debug() {
    std::arch::naked_asm!(concat!(jump!(), " {}"), sym trainshed_debug);
}

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
macro_rules! jump {
    () => {
        "jmp"
    };
}
#[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))]
macro_rules! jump {
    () => {
        "tail"
    };
}
#[cfg(any(
    target_arch = "aarch64",
    target_arch = "arm",
    target_arch = "loongarch64"
))]
macro_rules! jump {
    () => {
        "b"
    };
}
use jump;
