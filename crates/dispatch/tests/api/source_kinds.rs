//! What each kind of source reports.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Instant;

use signal_hook::consts::{SIGUSR1, SIGUSR2};
use signal_hook::{flag, low_level};
use trainshed::{Merge, Pressure, Queue, Schedule, Source, VnodeNotes};

use crate::support::*;

#[test]
fn a_timer_counts_the_expiries_that_it_was_held_back_for() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("clock"), mpsc::channel());
    let (suspension, start) = (queue.suspend(), Instant::now());
    let schedule = Schedule::at(start + 2 * MS).every(2 * MS);
    let _timer =
        Source::timer(&queue, schedule, move |event| _ = send.send(event.count())).unwrap();
    thread::sleep(25 * MS);
    drop(suspension);
    let count = u128::from(receive.recv().unwrap());
    assert!(
        (10..=start.elapsed().as_millis() / 2).contains(&count),
        "{count}"
    );
}

#[test]
fn a_timer_can_be_stopped_and_set_again() {
    let _limit = time_limit();
    let (send, receive) = mpsc::channel();
    let timer = Source::timer(global(), Schedule::at(HOUR), move |event| {
        event.set_schedule(None);
        send.send(Instant::now()).unwrap();
    })
    .unwrap();
    for _ in 0..2 {
        assert_silent(&receive);
        let due = Instant::now() + 5 * MS;
        timer.set_schedule(Schedule::at(due).every(MS));
        assert!(receive.recv().unwrap() >= due);
    }
}

#[test]
fn a_read_source_tells_how_much_waits_until_the_end() {
    let _limit = time_limit();
    let ((reader, mut writer), (send, receive)) = (io::pipe().unwrap(), mpsc::channel());
    writer.write_all(b"abc").unwrap();
    drop(writer);
    let _source = Source::read(global(), reader, move |mut reader, event| {
        send.send(event.available()).unwrap();
        if reader.read(&mut [0]).unwrap() == 0 {
            event.cancel();
        }
    })
    .unwrap();
    assert_eq!(Vec::from_iter(receive), [3, 2, 1, 0]);
}

#[test]
fn a_read_and_a_write_source_share_a_socket() {
    let _limit = time_limit();
    let (socket, peer) = UnixStream::pair().unwrap();
    socket.set_nonblocking(true).unwrap();
    thread::spawn(move || io::copy(&mut &peer, &mut &peer));
    let (socket, (send, receive)) = (Arc::new(socket), mpsc::channel());
    let data = Vec::from_iter((0..2_000_000_u32).map(|index| (index % 251) as u8));
    let (unsent, mut sent) = (data.clone(), 0);
    let _writer = Source::write(global(), socket.clone(), move |socket, event| {
        sent += (&**socket).write(&unsent[sent..]).unwrap_or(0);
        if sent == unsent.len() {
            event.cancel();
        }
    })
    .unwrap();
    let _reader = Source::read(global(), socket, move |socket, _| {
        let mut chunk = Vec::new();
        _ = (&**socket).read_to_end(&mut chunk);
        _ = send.send(chunk);
    })
    .unwrap();
    assert!(receive.iter().flatten().take(data.len()).eq(data));
}

#[test]
fn values_merge_as_asked() {
    let _limit = time_limit();
    for (merge, expected) in [(Merge::Add, 14), (Merge::Or, 7), (Merge::Replace, 5)] {
        let (queue, (send, receive)) = (Queue::serial("merge"), mpsc::channel());
        let source = Source::data(&queue, merge, move |event| _ = send.send(event.value()));
        queue.sync(|| [3, 6, 5].map(|value| source.merge(value)));
        assert_eq!(receive.recv(), Ok(expected));
    }
}

#[test]
fn a_vnode_source_reports_only_what_it_was_asked_for() {
    let _limit = time_limit();
    let (dir, (send, receive)) = (tempfile::tempdir().unwrap(), mpsc::channel());
    let [path, renamed] = ["old", "new"].map(|name| dir.path().join(name));
    let (file, notes) = (
        File::create(&path).unwrap(),
        VnodeNotes::WRITE | VnodeNotes::DELETE,
    );
    let _source = Source::vnode(global(), file, notes, move |_, event| {
        _ = send.send(event.notes())
    })
    .unwrap();
    fs::rename(&path, &renamed).unwrap();
    assert_silent(&receive);
    let mut writer = File::options().append(true).open(&renamed).unwrap();
    writer.write_all(b"text").unwrap();
    assert_eq!(receive.recv(), Ok(VnodeNotes::WRITE));
    fs::remove_file(&renamed).unwrap();
    assert_eq!(receive.recv(), Ok(VnodeNotes::DELETE));
}

#[test]
fn an_exit_is_reported_once_and_the_child_is_left_to_reap() {
    let _limit = time_limit();
    let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
    let pid = child.id();
    let watch = || {
        let (send, receive) = mpsc::channel();
        let source = Source::process_exit(global(), pid, move || send.send(()).unwrap());
        (source.unwrap(), receive)
    };
    let (source, exits) = watch();
    assert_silent(&exits);
    drop(child.stdin.take());
    assert_eq!(exits.iter().count(), 1);
    assert!(source.is_cancelled());
    assert!(child.wait().unwrap().success());

    let (_source, exits) = watch();
    assert_eq!(exits.iter().count(), 1);
}

#[test]
fn memory_pressure_is_watched_where_the_kernel_reports_it() {
    let _limit = time_limit();
    let watch = |levels| Source::memory_pressure(global(), levels, |_| ());
    let refusal = watch(Pressure::empty()).unwrap_err();
    assert_eq!(refusal.kind(), io::ErrorKind::InvalidInput);
    let kind = |error: io::Error| error.kind();
    assert_eq!(
        watch(Pressure::all()).err().map(kind),
        File::open("/proc/pressure/memory").err().map(kind)
    );
}

#[test]
fn a_signal_source_and_signal_hook_both_see_a_signal_whichever_came_first() {
    assert_success(in_own_process(|| {
        for (signal, hook_first) in [(SIGUSR1, true), (SIGUSR2, false)] {
            let (seen, (send, receive)) = (Arc::new(AtomicUsize::new(0)), mpsc::channel());
            let hook = || flag::register_usize(signal, seen.clone(), 1).unwrap();
            hook_first.then(hook);
            let source =
                Source::signal(global(), signal, move |event| _ = send.send(event.count()));
            (!hook_first).then(hook);
            for _ in 0..3 {
                low_level::raise(signal).unwrap();
                assert_eq!((seen.swap(0, SeqCst), receive.recv()), (1, Ok(1)));
            }
            drop(source);
            assert!(receive.recv().is_err());
            low_level::raise(signal).unwrap();
            assert_eq!(seen.load(SeqCst), 1, "the hook outlasts the source");
        }
    }));
}
