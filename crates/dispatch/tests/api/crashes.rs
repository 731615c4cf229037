//! What a crash on a worker says, and what a worker's children inherit.

use std::hint::black_box;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use trainshed::{Queue, scope};

use crate::support::*;

fn overflow(depth: usize) -> usize {
    let frame = black_box([depth; 64]);
    if black_box(true) {
        overflow(depth + 1) + frame[1]
    } else {
        0
    }
}

#[test]
fn a_stack_overflow_names_the_thread_and_the_queue() {
    let output = in_own_process(|| _ = Queue::serial("deep").run(|| overflow(0)).wait());
    let ours = "overflowed its stack in an item of queue \"deep\"";
    assert_aborts(output, &["thread 'trainshed", ours]);
}

#[test]
fn a_stack_overflow_on_a_global_queue_is_named_too() {
    let output = in_own_process(|| _ = global().run(|| overflow(0)).wait());
    assert_aborts(output, &["thread 'trainshed", "default-qos"]);
}

#[test]
fn another_fault_is_not_called_an_overflow() {
    // SAFETY: none. The process is meant to die here.
    let fault = || unsafe { std::ptr::dangling_mut::<u8>().write_volatile(1) };
    let output = in_own_process(|| Queue::serial("wild").run(fault).wait());
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV));
    assert!(!String::from_utf8_lossy(&output.stderr).contains("overflow"));
}

#[test]
fn a_panic_names_the_thread_and_the_queue() {
    let report = assert_success(in_own_process(|| {
        let plain = Queue::serial("plain");
        plain.spawn(|| panic!("nobody waits"));
        plain.sync(|| ());
        panic_of(|| Queue::serial("task").run(|| panic!("one")).wait());
        panic_of(|| scope(|scope| scope.spawn(&Queue::serial("scoped"), || panic!("two"))));
    }));
    assert!(!report.contains("<unnamed>"), "{report}");
    for label in ["plain", "task", "scoped"] {
        let line = format!("panicked in an item of queue \"{label}\"");
        assert!(report.contains(&line), "{report}");
    }
}

#[test]
fn a_child_that_an_item_starts_can_be_terminated() {
    let _limit = time_limit();
    let start = || Command::new("sleep").arg("100").spawn().unwrap();
    let mut child = Queue::serial("parent").run(start).wait();
    kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGTERM).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}
