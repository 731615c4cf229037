//! What the tests share.

use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::process::{self, Command, Output};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{env, io, thread};

use trainshed::{Qos, Queue};

pub(crate) const MS: Duration = Duration::from_millis(1);
pub(crate) const HOUR: Duration = Duration::from_secs(3600);
const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Ends the process, with the test's name and a dump, unless the result is dropped in time.
#[must_use]
pub(crate) fn time_limit() -> Sender<()> {
    let (guard, finished) = mpsc::channel();
    let test = thread::current();
    thread::spawn(move || {
        if finished.recv_timeout(TIME_LIMIT) == Err(RecvTimeoutError::Timeout) {
            // Not `eprintln`, whose output the harness would keep to itself.
            let name = test.name().unwrap_or_default();
            _ = io::Write::write_fmt(&mut io::stderr(), format_args!("{name} hangs\n"));
            _ = trainshed::dump(io::stderr());
            process::exit(1);
        }
    });
    guard
}

pub(crate) fn global() -> &'static Queue {
    Queue::global(Qos::Default)
}

/// Checks that nothing comes for a while, though something still could.
#[track_caller]
pub(crate) fn assert_silent<T>(receiver: &Receiver<T>) {
    let error = receiver.recv_timeout(30 * MS).err();
    assert_eq!(error, Some(RecvTimeoutError::Timeout));
}

/// Panics without a report, which on a worker the harness would not capture.
pub(crate) fn fail(message: &str) {
    resume_unwind(Box::new(message.to_owned()));
}

/// The message that `body` panics with.
#[track_caller]
pub(crate) fn panic_of<R>(body: impl FnOnce() -> R) -> String {
    let Err(panic) = catch_unwind(AssertUnwindSafe(body)) else {
        panic!("there was no panic");
    };
    match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic.downcast_ref::<&str>().unwrap().to_string(),
    }
}

/// Calls its closure when it is dropped.
pub(crate) struct OnDrop<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Runs the calling test again in a process of its own, where this calls `body` and exits.
pub(crate) fn in_own_process(body: impl FnOnce()) -> Output {
    const MARK: &str = "TRAINSHED_TEST_CHILD";
    if env::var_os(MARK).is_some() {
        nix::sys::prctl::set_dumpable(false).unwrap();
        let _limit = time_limit();
        body();
        process::exit(0);
    }
    Command::new(env::current_exe().unwrap())
        .args(["--exact", "--nocapture", thread::current().name().unwrap()])
        .env(MARK, "1")
        .output()
        .unwrap()
}

/// What a process that has succeeded wrote to standard error.
#[track_caller]
pub(crate) fn assert_success(output: Output) -> String {
    let report = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{}: {report}", output.status);
    report
}

/// What a process that has aborted wrote to standard error, which has to contain each of `words`.
#[track_caller]
pub(crate) fn assert_aborts(output: Output, words: &[&str]) -> String {
    let report = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.signal(), Some(libc::SIGABRT), "{report}");
    for word in words {
        assert!(report.contains(word), "no {word} in {report}");
    }
    report
}

/// Awaits `future` on the calling thread, which is not one of the pool's.
pub(crate) fn block_on<F: Future>(future: F) -> F::Output {
    futures_lite::future::block_on(future)
}

/// Whether `future` has to wait, going by one poll.
pub(crate) fn is_pending(future: impl Future + Unpin) -> bool {
    block_on(futures_lite::future::poll_once(future)).is_none()
}
