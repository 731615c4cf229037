//! Settings from the environment, which a set-id program must not take from its caller.

use std::ffi::OsString;

use crate::report;

/// The value of `name`, unless it is unset or empty, or the program runs with raised privileges.
pub fn var(name: &str) -> Option<OsString> {
    // SAFETY: `getauxval` only reads the auxiliary vector.
    let privileged = unsafe { libc::getauxval(libc::AT_SECURE) } != 0;
    std::env::var_os(name).filter(|value| !privileged && !value.is_empty())
}

/// The value of `name` as `parse` reads it. A bad value gets a warning that says what is `expected`.
pub fn setting<T>(name: &str, expected: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let value = var(name)?;
    let parsed = value.to_str().and_then(parse);
    if parsed.is_none() {
        report::warn(format_args!(
            "{name}={value:?} is not {expected}; using the default"
        ));
    }
    parsed
}
