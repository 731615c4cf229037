//! Tests of the C API. Each is built against an installed tree, as a user's program would be.
//!
//! `cargo test -p xtask --test c -- FILTER` runs those whose name contains `FILTER`.
//!
//! | Variable | Effect |
//! |---|---|
//! | `CC`, `CXX` | the compilers |
//! | `TRAINSHED_TEST_CFLAGS` | more flags, such as `-fsanitize=address` |
//! | `TRAINSHED_TEST_WRAPPER` | a command to run each program under, such as `valgrind -q` |
//! | `TRAINSHED_TEST_TIMEOUT` | the seconds that a program may take, 60 by default |

mod debugging;
mod examples;
mod headers;
mod programs;

use std::process::ExitCode;

use anyhow::Result;
use libtest_mimic::{Arguments, Trial};

fn main() -> Result<ExitCode> {
    let arguments = Arguments::from_args();
    examples::allow_many_connections()?;
    let mut trials = programs::trials()?;
    trials.extend(headers::trials());
    trials.extend(debugging::trials());
    trials.extend(examples::trials());
    Ok(libtest_mimic::run(&arguments, trials).exit_code())
}

fn trial(name: impl Into<String>, test: impl FnOnce() -> Result<()> + Send + 'static) -> Trial {
    Trial::test(name, || test().map_err(|error| format!("{error:#}").into()))
}
