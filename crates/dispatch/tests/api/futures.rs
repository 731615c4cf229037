//! Queues as executors, and Trainshed's futures on another executor.

use std::future::{pending, poll_fn};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::pin::pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Instant;

use tokio::sync::oneshot;
use trainshed::{Group, Isolated, Queue, readable, sleep, writable};

use crate::support::*;

/// Writes all of `data` to a non-blocking socket, and then closes it.
async fn send_all(socket: UnixStream, data: Vec<u8>) -> io::Result<()> {
    let mut unsent = &data[..];
    while !unsent.is_empty() {
        match (&socket).write(unsent) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => writable(&socket).await?,
            written => unsent = &unsent[written?..],
        }
    }
    Ok(())
}

async fn receive_all(socket: UnixStream) -> io::Result<Vec<u8>> {
    let mut data = Vec::new();
    loop {
        match (&socket).read_to_end(&mut data) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => readable(&socket).await?,
            result => return result.map(|_| data),
        }
    }
}

#[test]
fn tokio_awaits_results_groups_timers_and_descriptors() {
    async fn everything() {
        let (queue, group, start) = (Queue::serial("worker"), Group::new(), Instant::now());
        let count = Isolated::new(&queue, 41);
        assert_eq!(count.run_write(|count| *count + 1).await, 42);

        sleep(5 * MS).await;
        assert!(start.elapsed() >= 5 * MS);

        let entry = group.enter();
        queue.spawn_after(start + 20 * MS, || drop(entry));
        group.emptied().await;
        assert!(start.elapsed() >= 20 * MS);

        let (near, far) = UnixStream::pair().unwrap();
        near.set_nonblocking(true).unwrap();
        far.set_nonblocking(true).unwrap();
        let data = b"0123456".repeat(500_000);
        let (sent, received) = tokio::join!(send_all(near, data.clone()), receive_all(far));
        assert!(sent.is_ok() && received.unwrap() == data);
    }
    let _limit = time_limit();
    use tokio::runtime::Builder;
    // Neither has a timer or an I/O driver.
    for mut builder in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        let runtime = builder.build().unwrap();
        runtime.block_on(runtime.spawn(everything())).unwrap();
    }
    global().spawn_future(everything()).wait();
}

#[test]
fn every_poll_is_on_the_queue_and_other_items_run_between() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::serial("executor"), oneshot::channel());
    let own = queue.clone();
    let task = queue.spawn_future(async move {
        let before = own.is_current();
        (before, receive.await, own.is_current())
    });
    queue.sync(|| assert!(!task.is_finished()));
    send.send(7).unwrap();
    queue.sync(|| assert!(task.is_finished()));
    assert_eq!(task.wait(), (true, Ok(7), true));
}

#[test]
fn futures_that_keep_yielding_starve_nothing() {
    let _limit = time_limit();
    for queue in [global(), &Queue::serial("yielding")] {
        let stop = Arc::new(AtomicBool::new(false));
        let spin = |_| {
            let stop = stop.clone();
            queue.spawn_future(poll_fn(move |context| {
                context.waker().wake_by_ref();
                if stop.load(Relaxed) {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            }))
        };
        let spinners = Vec::from_iter((0..2 * trainshed::parallelism()).map(spin));
        queue.spawn_after(5 * MS, move || stop.store(true, Relaxed));
        spinners.into_iter().for_each(trainshed::Task::wait);
    }
}

#[test]
fn a_dropped_task_goes_on() {
    let _limit = time_limit();
    let (send, receive) = mpsc::channel();
    drop(global().spawn_future(async move {
        sleep(MS).await;
        send.send(()).unwrap();
    }));
    receive.recv().unwrap();
}

#[test]
fn a_cancelled_task_is_dropped_on_its_queue_whether_or_not_it_has_started() {
    let _limit = time_limit();
    for has_started in [false, true] {
        let (queue, (send, receive)) = (Queue::serial("cancel"), mpsc::channel());
        let (own, started) = (queue.clone(), send.clone());
        let report = OnDrop(move || {
            _ = send.send(if own.is_current() {
                "dropped"
            } else {
                "astray"
            })
        });
        let suspension = (!has_started).then(|| queue.suspend());
        let task = queue.spawn_future(async move {
            let _report = report;
            started.send("started").unwrap();
            pending::<()>().await;
        });
        if has_started {
            assert_eq!(receive.recv(), Ok("started"));
        }
        task.cancel();
        drop(suspension);
        assert_eq!(Vec::from_iter(receive), ["dropped"]);
    }
}

#[test]
fn run_takes_its_place_in_line_without_being_awaited() {
    let _limit = time_limit();
    let (queue, (send, receive)) = (Queue::concurrent("eager"), mpsc::channel());
    let tasks = Vec::from_iter((0..100).map(|number| {
        let send = send.clone();
        queue.run_barrier(move || send.send(number))
    }));
    assert!(receive.iter().take(tasks.len()).eq(0..100));
}

struct Bell(mpsc::Sender<&'static str>, &'static str);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        _ = self.0.send(self.1);
    }
}

/// Polls a future that is not ready, with a waker that sends `name`.
fn park(future: impl Future + Unpin, send: &mpsc::Sender<&'static str>, name: &'static str) {
    let waker = Waker::from(Arc::new(Bell(send.clone(), name)));
    assert!(
        pin!(future)
            .poll(&mut Context::from_waker(&waker))
            .is_pending()
    );
}

#[test]
fn only_the_latest_waker_is_woken() {
    let _limit = time_limit();
    let ((reader, mut writer), (send, woken)) = (io::pipe().unwrap(), mpsc::channel());
    let mut ready = pin!(readable(&reader));
    park(&mut ready, &send, "old");
    park(&mut ready, &send, "new");
    writer.write_all(b"!").unwrap();
    drop(send);
    assert_eq!(Vec::from_iter(woken), ["new"]);
}

#[test]
fn a_future_that_is_given_up_leaves_nothing_behind() {
    let _limit = time_limit();
    let ((reader, _writer), (send, woken)) = (io::pipe().unwrap(), mpsc::channel());
    let group = Group::new();
    let _entry = group.enter();
    park(pin!(sleep(HOUR)), &send, "sleep");
    park(pin!(readable(&reader)), &send, "readable");
    park(pin!(group.emptied()), &send, "emptied");
    drop(send);
    assert_eq!(woken.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn every_waiter_on_one_descriptor_is_woken_by_its_end() {
    let _limit = time_limit();
    let (reader, writer) = io::pipe().unwrap();
    let (reader, queue) = (Arc::new(reader), Queue::serial("waiters"));
    let tasks = [(); 10].map(|()| queue.spawn_future(readable(reader.clone())));
    queue.sync(|| drop(writer));
    tasks.into_iter().for_each(|task| task.wait().unwrap());
}
