//! The life of a source, whatever it watches.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;

use nix::sys::resource::{Resource, setrlimit};
use trainshed::{Isolated, Merge, Queue, Schedule, Semaphore, Source, VnodeNotes};

use crate::support::*;

/// Waits until the other end of `peer` has been closed.
fn wait_for_close(mut peer: UnixStream) {
    peer.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
fn a_dropped_source_keeps_its_descriptor_until_the_handler_returns() {
    let _limit = time_limit();
    let (socket, mut peer) = UnixStream::pair().unwrap();
    let ((started, running), (finish, go_on)) = (mpsc::channel(), mpsc::channel::<()>());
    let source = Source::write(global(), socket, move |mut socket, _| {
        started.send(()).unwrap();
        _ = go_on.recv();
        socket.write_all(b"last").unwrap();
    });
    running.recv().unwrap();
    drop((source, finish));
    let mut text = String::new();
    peer.read_to_string(&mut text).unwrap();
    assert_eq!(text, "last");
}

#[test]
fn a_call_that_is_already_queued_does_not_follow_a_drop() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("busy"), mpsc::channel());
    let source = Source::data(&queue, Merge::Add, move |_| send.send(()).unwrap());
    queue.sync(move || source.merge(1));
    assert!(receive.recv().is_err());
}

#[test]
fn on_cancel_runs_on_the_queue_after_the_descriptor_is_dropped() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("owner"), mpsc::channel());
    let (reader, _writer) = io::pipe().unwrap();
    let reader = Arc::new(reader);
    let weak = Arc::downgrade(&reader);
    let source = Source::read(&queue, reader, |_, _| ()).unwrap();
    let report = move || {
        send.send((queue.is_current(), weak.strong_count()))
            .unwrap()
    };
    source.on_cancel(report.clone());
    assert_silent(&receive);
    assert!(!source.is_cancelled());
    source.cancel();
    assert!(source.is_cancelled());
    assert_eq!(receive.recv(), Ok((true, 0)));
    source.on_cancel(report);
    assert_eq!(receive.recv(), Ok((true, 0)));
}

#[test]
fn a_detached_source_goes_on_until_its_handler_cancels_it() {
    let _limit = time_limit();
    let (send, receive) = mpsc::channel();
    let mut calls = 0;
    let timer = Source::timer(global(), Schedule::at(MS).every(MS), move |event| {
        calls += 1;
        send.send(calls).unwrap();
        if calls == 3 {
            event.cancel();
        }
    });
    timer.unwrap().detach();
    assert_eq!(Vec::from_iter(receive), [1, 2, 3]);
}

#[test]
fn events_add_up_under_nested_suspensions() {
    let _limit = time_limit();
    let (send, receive) = mpsc::channel();
    let source = Source::data(global(), Merge::Add, move |event| {
        _ = send.send(event.value())
    });
    let (first, second) = (source.suspend(), source.suspend());
    (1..=4).for_each(|value| source.merge(value));
    drop(first);
    assert_silent(&receive);
    drop(second);
    assert_eq!(receive.recv(), Ok(10));
}

#[test]
fn a_source_ends_though_its_handler_owns_a_suspension() {
    let _limit = time_limit();
    let (socket, peer) = UnixStream::pair().unwrap();
    let (queue, (send, idle)) = (Queue::serial("writer"), mpsc::channel());
    let suspension = Isolated::new(&queue, None);
    let kept = suspension.clone();
    let source = Source::write(&queue, socket, move |_, event| {
        kept.write(|kept| *kept = Some(event.suspend()));
        send.send(()).unwrap();
    })
    .unwrap();
    idle.recv().unwrap();
    assert_silent(&idle);
    suspension.write(Option::take);
    idle.recv().unwrap();

    drop(suspension);
    source.cancel();
    let _too_late = source.suspend();
    wait_for_close(peer);
}

#[test]
fn suspensions_may_race_with_the_drop() {
    let _limit = time_limit();
    for _ in 0..500 {
        let (socket, peer) = UnixStream::pair().unwrap();
        let handler = |_: &_, event: trainshed::Event<'_, _>| {
            let suspension = event.suspend();
            global().spawn(|| drop(suspension));
        };
        let source = Source::write(global(), socket, handler).unwrap();
        let suspension = source.suspend();
        global().spawn(|| drop(suspension));
        thread::yield_now();
        drop(source);
        wait_for_close(peer);
    }
}

#[test]
fn a_handler_never_overlaps_with_itself_and_misses_nothing() {
    let _limit = time_limit();
    let (inside, done, mut total) = (AtomicBool::new(false), Semaphore::new(0), 0);
    let signaller = done.clone();
    let source = Source::data(global(), Merge::Add, move |event| {
        assert!(!inside.swap(true, Relaxed));
        total += event.value();
        thread::yield_now();
        inside.store(false, Relaxed);
        if total == 200_000 {
            signaller.signal();
        }
    });
    global().apply(100_000, |_| source.merge(2));
    done.wait();
}

#[test]
fn a_refused_source_says_why_and_drops_what_it_was_given() {
    let errno = |error: io::Error| error.raw_os_error().unwrap();
    let (file, held) = (Arc::new(File::open("/").unwrap()), Arc::new(()));
    let vnode = Source::vnode(global(), file.clone(), VnodeNotes::empty(), |_, _| ());
    assert_eq!(errno(vnode.unwrap_err()), libc::EINVAL);
    for signal in [-1, 0, 1000] {
        let held = held.clone();
        let source = Source::signal(global(), signal, move |_| _ = Arc::as_ptr(&held));
        assert_eq!(errno(source.unwrap_err()), libc::EINVAL);
    }
    for pid in [0, u32::MAX] {
        let source = Source::process_exit(global(), pid, || ());
        assert_eq!(errno(source.unwrap_err()), libc::EINVAL);
    }
    assert_eq!((Arc::strong_count(&file), Arc::strong_count(&held)), (1, 1));
}

#[test]
fn without_descriptors_a_source_fails_and_a_sleep_waits_for_one() {
    assert_success(in_own_process(|| {
        setrlimit(Resource::RLIMIT_NOFILE, 64, 64).unwrap();
        let hoard = Vec::from_iter(std::iter::from_fn(|| File::open("/").ok()));
        let errors = [
            Source::timer(global(), Schedule::at(MS), |_| ()).unwrap_err(),
            Source::read(global(), io::stdin(), |_, _| ()).unwrap_err(),
            global()
                .spawn_future(trainshed::readable(io::stdin()))
                .wait()
                .unwrap_err(),
        ];
        assert_eq!(
            errors.map(|error| error.raw_os_error()),
            [Some(libc::EMFILE); 3]
        );

        let queue = Queue::serial("sleeper");
        let sleep = queue.spawn_future(trainshed::sleep(50 * MS));
        queue.sync(|| drop(hoard));
        sleep.wait();
    }));
}
