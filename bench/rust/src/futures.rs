//! The workloads of futures, which have no namesakes in C.

use std::future::poll_fn;
use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use crate::shapes::{Latch, Scale};

/// A runtime's tasks, timers and readiness.
pub(crate) trait Executor: 'static {
    /// A socket in the form that the runtime watches.
    type Socket: Send;

    fn spawn(future: impl Future<Output = ()> + Send + 'static);
    /// Runs a short closure that does not block, as a task of its own.
    fn subtask(call: impl FnOnce() -> usize + Send + 'static)
    -> impl Future<Output = usize> + Send;
    /// Runs a closure that blocks.
    fn offload(call: impl FnOnce() -> usize + Send + 'static)
    -> impl Future<Output = usize> + Send;
    fn sleep(delay: Duration) -> impl Future<Output = ()> + Send;
    fn adopt(socket: UnixStream) -> Self::Socket;
    /// Waits for a byte, and sends it back.
    fn echo(socket: &mut Self::Socket) -> impl Future<Output = io::Result<()>> + Send;
}

/// The time for each of `steps`, which `tasks` futures share.
fn time_tasks<E: Executor, F>(tasks: usize, steps: usize, mut task: impl FnMut() -> F) -> f64
where
    F: Future<Output = ()> + Send + 'static,
{
    // Starting the runtime is not part of the figure.
    Latch::time(1, |latch| E::spawn(async { latch.arrive() }));
    let elapsed = Latch::time(tasks, |latch| {
        for _ in 0..tasks {
            let task = task();
            E::spawn(async {
                task.await;
                latch.arrive();
            });
        }
    });
    elapsed / steps as f64
}

pub(crate) fn future_spawn<E: Executor>(scale: Scale) -> f64 {
    let tasks = scale.of(500_000);
    time_tasks::<E, _>(tasks, tasks, || async {})
}

pub(crate) fn future_yield<E: Executor>(scale: Scale) -> f64 {
    let (tasks, polls) = (100, scale.of(20_000));
    time_tasks::<E, _>(tasks, tasks * polls, || {
        let mut left = polls;
        poll_fn(move |context| {
            left -= 1;
            if left == 0 {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
    })
}

pub(crate) fn future_subtask<E: Executor>(scale: Scale) -> f64 {
    let calls = scale.of(20_000);
    time_tasks::<E, _>(1, calls, || async move {
        for number in 0..calls {
            assert_eq!(E::subtask(move || number).await, number);
        }
    })
}

/// Sixteen tasks each make one blocking call after another.
pub(crate) fn future_offload<E: Executor>(scale: Scale) -> f64 {
    let (tasks, calls) = (16, scale.of(1000));
    time_tasks::<E, _>(tasks, tasks * calls, || async move {
        for number in 0..calls {
            let call = move || {
                std::thread::sleep(Duration::from_micros(100));
                number
            };
            assert_eq!(E::offload(call).await, number);
        }
    })
}

/// A timeout is started and given up, as around an operation that finishes in time.
pub(crate) fn future_timeout<E: Executor>(scale: Scale) -> f64 {
    let timeouts = scale.of(300_000);
    time_tasks::<E, _>(1, timeouts, || async move {
        for _ in 0..timeouts {
            let mut timeout = pin!(E::sleep(Duration::from_secs(600)));
            let polled = poll_fn(|context| Poll::Ready(timeout.as_mut().poll(context))).await;
            assert!(polled.is_pending());
        }
    })
}

/// The non-blocking ends of socket pairs that each hold a byte, and how often an end is to echo it.
pub(crate) fn rallies(scale: Scale) -> (Vec<UnixStream>, usize) {
    let ends = (0..50).flat_map(|_| {
        let (mut first, second) = UnixStream::pair().unwrap();
        first.write_all(b"!").unwrap();
        [first, second]
    });
    let ends = ends.inspect(|end| end.set_nonblocking(true).unwrap());
    (ends.collect(), scale.of(2000))
}

/// Pairs of tasks pass a byte to and fro.
pub(crate) fn future_sockets<E: Executor>(scale: Scale) -> f64 {
    let (mut ends, rounds) = rallies(scale);
    time_tasks::<E, _>(ends.len(), ends.len() * rounds, || {
        let socket = ends.pop().unwrap();
        async move {
            let mut socket = E::adopt(socket);
            for round in 1..=rounds {
                // The very last byte may find its peer gone.
                assert!(E::echo(&mut socket).await.is_ok() || round == rounds);
            }
        }
    })
}
