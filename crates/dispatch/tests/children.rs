//! A child process that an item starts behaves as one that any other thread starts.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use trainshed::{Qos, Queue};

#[test]
fn a_child_of_an_item_can_be_terminated_and_interrupted() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        // A shell ignores SIGINT for its background jobs, and their children inherit that.
        // SAFETY: the default action is no handler.
        unsafe { nix::sys::signal::signal(signal, nix::sys::signal::SigHandler::SigDfl) }.unwrap();
        let (send, receive) = mpsc::channel();
        let start = move || send.send(Command::new("sleep").arg("20").spawn()).unwrap();
        Queue::global(Qos::Default).spawn(start);
        let started = receive.recv_timeout(Duration::from_secs(20));
        let mut child = started.unwrap().unwrap();
        kill(Pid::from_raw(child.id().cast_signed()), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal as i32));
    }
}
