//! Sources as streams, and the other things that futures wait for.

use std::io::{self, Read, Write};
use std::pin::pin;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use futures_lite::StreamExt;
use trainshed::{Merge, Queue, Schedule, Semaphore, Source, SourceStream, Task, VnodeNotes};
use trainshed::{sleep, timeout};

use crate::support::*;

#[track_caller]
fn assert_yields_nothing(stream: &mut (impl StreamExt + Unpin)) {
    assert!(block_on(timeout(30 * MS, stream.next())).is_err());
}

#[test]
fn a_timer_starts_unarmed_and_counts_a_duration_from_each_use() {
    let _limit = time_limit();
    let (schedule, (send, fired)) = (Schedule::at(20 * MS), mpsc::channel());
    let note = move |_: trainshed::Event<'_, _>| send.send(Instant::now()).unwrap();
    let timer = Source::timer(global(), None, note).unwrap();
    assert_silent(&fired);
    for _ in 0..2 {
        let start = Instant::now();
        timer.set_schedule(schedule);
        assert!(fired.recv().unwrap() - start >= 20 * MS);
    }
}

#[test]
fn a_new_schedule_forgets_what_a_timer_stream_has_not_yielded() {
    let _limit = time_limit();
    let mut timer = SourceStream::timer(Schedule::at(MS).every(MS)).unwrap();
    block_on(sleep(20 * MS));
    timer.set_schedule(Schedule::at(HOUR));
    assert_yields_nothing(&mut timer);
    timer.set_schedule(Schedule::at(MS));
    assert_eq!(block_on(timer.next()), Some(1));
}

#[test]
fn values_add_up_until_the_stream_is_cancelled() {
    let _limit = time_limit();
    let mut stream = SourceStream::data(Merge::Add);
    let source = stream.source();
    (0..1000).for_each(|_| source.merge(1));
    let first = block_on(stream.next()).unwrap();
    if first < 1000 {
        assert_eq!(block_on(stream.next()), Some(1000 - first));
    }
    let end = global().spawn_future(async move { stream.next().await });
    source.cancel();
    assert_eq!(end.wait(), None);
}

#[test]
fn readiness_is_yielded_only_while_it_holds() {
    let _limit = time_limit();
    let (reader, writer) = io::pipe().map(|(r, w)| (Arc::new(r), Arc::new(w))).unwrap();
    let mut input = SourceStream::read(reader.clone()).unwrap();
    let mut room = SourceStream::write(writer.clone()).unwrap();
    assert!(block_on(room.next()).unwrap() > 0);
    (&*writer).write_all(b"abc").unwrap();
    for left in [3, 2, 1] {
        assert_eq!(block_on(input.next()), Some(left));
        (&*reader).read_exact(&mut [0]).unwrap();
    }
    assert_yields_nothing(&mut input);
}

#[test]
fn a_file_yields_its_notes() {
    let _limit = time_limit();
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let mut changes = SourceStream::vnode(file.reopen().unwrap(), VnodeNotes::WRITE).unwrap();
    file.write_all(b"news").unwrap();
    assert_eq!(block_on(changes.next()), Some(VnodeNotes::WRITE));
}

#[test]
fn a_process_yields_its_exit_and_ends() {
    let _limit = time_limit();
    let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
    let mut exit = SourceStream::process_exit(child.id()).unwrap();
    assert_yields_nothing(&mut exit);
    drop(child.stdin.take());
    assert_eq!(block_on(exit.count()), 1);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_signal_is_yielded_in_place_of_ending_the_process() {
    assert_success(in_own_process(|| {
        let mut signals = SourceStream::signal(libc::SIGTERM).unwrap();
        nix::sys::signal::kill(nix::unistd::getpid(), nix::sys::signal::SIGTERM).unwrap();
        assert_eq!(block_on(signals.next()), Some(1));
    }));
}

#[test]
fn a_timeout_gives_the_result_or_an_error() {
    let _limit = time_limit();
    let start = Instant::now();
    let elapsed = block_on(timeout(5 * MS, sleep(HOUR))).unwrap_err();
    assert!(start.elapsed() >= 5 * MS);
    assert_eq!(io::Error::from(elapsed).kind(), io::ErrorKind::TimedOut);
    assert_eq!(block_on(timeout(HOUR, global().run(|| 42))), Ok(42));
    assert_eq!(block_on(timeout(start, async { 42 })), Ok(42));
}

#[test]
fn a_sleep_that_is_reset_wakes_its_task_at_the_new_time() {
    let _limit = time_limit();
    let mut nap: trainshed::Sleep = sleep(HOUR);
    for delay in [5 * MS, std::time::Duration::ZERO] {
        let (start, mut is_reset) = (Instant::now(), false);
        nap.reset(HOUR);
        block_on(std::future::poll_fn(|context| {
            let poll = pin!(&mut nap).poll(context);
            if !std::mem::replace(&mut is_reset, true) {
                nap.reset(delay);
            }
            poll
        }));
        assert!(start.elapsed() >= delay);
    }
}

#[test]
fn thousands_of_futures_and_some_threads_share_a_few_permits() {
    static HELD: AtomicUsize = AtomicUsize::new(0);
    let _limit = time_limit();
    let (permits, serial) = (Semaphore::new(50), Queue::serial("futures"));
    let start = |index: usize| {
        let permits = permits.clone();
        [&serial, global()][index % 2].spawn_future(async move {
            // Some give up, at any stage of their wait.
            let _ = timeout(MS * (index % 5) as u32, permits.acquire_async()).await;
            let _permit = permits.acquire_async().await;
            assert!(HELD.fetch_add(1, Relaxed) < 50);
            sleep(MS).await;
            HELD.fetch_sub(1, Relaxed);
        })
    };
    let tasks = Vec::from_iter((0..2000).map(start));
    std::thread::scope(|threads| {
        (0..3).for_each(|_| _ = threads.spawn(|| (0..50).for_each(|_| drop(permits.acquire()))));
    });
    tasks.into_iter().for_each(Task::wait);
    assert_eq!((0..51).filter(|_| permits.try_wait()).count(), 50);
}

#[test]
fn permits_go_to_futures_in_order_and_pass_over_one_that_gives_up() {
    let _limit = time_limit();
    let permits = Semaphore::new(0);
    let mut waiters = [(); 3].map(|()| Box::pin(permits.acquire_async()));
    assert!(waiters.iter_mut().all(is_pending));
    let [first, mut second, mut third] = waiters;
    permits.signal();
    assert!(is_pending(&mut second));
    drop(first);
    assert!(is_pending(&mut third));
    let permit = block_on(second);
    assert!(is_pending(&mut third));
    drop(permit);
    let _last = block_on(third);
    assert!(!permits.try_wait());
}
