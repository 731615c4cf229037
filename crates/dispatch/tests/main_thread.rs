//! The main queue. The usual harness keeps the main thread to itself, so these have their own.

#[allow(dead_code)]
#[path = "api/support.rs"]
mod support;

use std::os::fd::AsFd;
use std::thread;

use libtest_mimic::{Arguments, Trial};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use trainshed::{Isolated, MainLoop, Queue, Task};

use support::*;

fn main() {
    macro_rules! trial {
        ($test:ident) => {
            Trial::test(stringify!($test), || {
                let _limit = time_limit();
                $test();
                Ok(())
            })
        };
    }
    let trials = vec![
        trial!(items_wait_for_the_loop_and_the_descriptor_says_so),
        trial!(sync_from_a_worker_runs_on_the_main_thread),
        trial!(the_main_thread_reaches_its_own_state_at_once),
        #[cfg(feature = "mio")]
        trial!(a_mio_poll_drives_the_main_queue),
    ];
    let arguments = Arguments {
        // With one thread, this harness uses the main one.
        test_threads: Some(1),
        ..Arguments::from_args()
    };
    libtest_mimic::run(&arguments, trials).exit();
}

fn is_readable(timeout: PollTimeout) -> bool {
    let main_loop = MainLoop::get().unwrap();
    let mut fds = [PollFd::new(main_loop.as_fd(), PollFlags::POLLIN)];
    poll(&mut fds, timeout).unwrap() == 1
}

/// Runs the main queue until `work`, on another thread, has returned.
fn serve<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> R {
    let work = global().run(work);
    let done: Task<R> = Queue::main().spawn_future(work);
    while !done.is_finished() && is_readable(PollTimeout::NONE) {
        MainLoop::run_ready();
    }
    done.wait()
}

fn items_wait_for_the_loop_and_the_descriptor_says_so() {
    MainLoop::run_ready();
    assert!(!is_readable(PollTimeout::ZERO));
    let task = Queue::main().run(|| thread::current().id());
    assert!(is_readable(PollTimeout::ZERO) && !task.is_finished());
    MainLoop::run_ready();
    assert!(!is_readable(PollTimeout::ZERO));
    assert_eq!(task.wait(), thread::current().id());
}

fn sync_from_a_worker_runs_on_the_main_thread() {
    let (message, runner) = serve(|| {
        let message = panic_of(|| Queue::main().sync(|| fail("on the main thread")));
        let mut runner = None;
        Queue::main().sync(|| runner = Some(thread::current().id()));
        (message, runner)
    });
    assert_eq!(message, "on the main thread");
    assert_eq!(runner, Some(thread::current().id()));
}

fn the_main_thread_reaches_its_own_state_at_once() {
    let log = Isolated::new(Queue::main(), Vec::new());
    log.write(|log| log.push("main"));
    let workers = log.clone();
    serve(move || workers.write(|log| log.push("worker")));
    assert_eq!(log.read(Vec::clone), ["main", "worker"]);
}

/// mio is edge-triggered, so this stalls if an item that comes during a drain raises no new edge.
#[cfg(feature = "mio")]
fn a_mio_poll_drives_the_main_queue() {
    use mio::{Events, Interest, Poll, Token};

    let (mut poll, mut events) = (Poll::new().unwrap(), Events::with_capacity(4));
    let mut main_loop = MainLoop::get().unwrap();
    let registry = poll.registry();
    registry
        .register(&mut main_loop, Token(1), Interest::READABLE)
        .unwrap();
    registry
        .reregister(&mut main_loop, Token(2), Interest::READABLE)
        .unwrap();
    let count = Isolated::new(Queue::main(), 0);
    let workers = count.clone();
    global().spawn(move || global().apply(20_000, |_| workers.spawn_write(|count| *count += 1)));
    while count.read(|count| *count) < 20_000 {
        poll.poll(&mut events, None).unwrap();
        assert!(events.iter().all(|event| event.token() == Token(2)));
        MainLoop::run_ready();
    }

    poll.registry().deregister(&mut main_loop).unwrap();
    Queue::main().spawn(|| ());
    poll.poll(&mut events, Some(MS)).unwrap();
    assert!(events.is_empty());
    MainLoop::run_ready();
}
