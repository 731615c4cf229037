//! The workloads on Trainshed.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use futures_lite::{AsyncReadExt, AsyncWriteExt};
use trainshed::{Async, Qos, Queue, Source};

use crate::futures::{self, Executor};
use crate::parallel::{self, Parallel};
use crate::shapes::{self, Latch, Loop, Message, Pool, Ring, Scale, Workload};

pub(crate) const WORKLOADS: &[Workload] = &[
    ("async_serial", "ns/item", async_serial),
    ("async_global", "ns/item", |scale| {
        shapes::async_global(scale, Global)
    }),
    ("async_heavy", "ns/item", |scale| {
        shapes::async_heavy(scale, Global)
    }),
    ("fan_out", "ns/item", |scale| shapes::fan_out(scale, Global)),
    ("ping_pong", "ns/hop", shapes::ping_pong::<Queues>),
    ("actor_ring", "ns/hop", shapes::actor_ring::<Queues>),
    ("apply_wide", "ns/index", |scale| {
        shapes::apply_wide(scale, Global)
    }),
    ("apply_short", "ns/call", |scale| {
        shapes::apply_short(scale, Global)
    }),
    ("apply_uneven", "ns/index", |scale| {
        shapes::apply_uneven(scale, Global)
    }),
    ("scope_items", "ns/item", |scale| {
        shapes::scope_items(scale, Global)
    }),
    ("scope_sort", "ns/element", parallel::scope_sort::<Global>),
    ("join_tree", "ns/join", parallel::join_tree::<Global>),
    ("join_short", "ns/join", parallel::join_short::<Global>),
    ("join_sort", "ns/element", parallel::join_sort::<Global>),
    ("loop_map", "ns/element", parallel::loop_map::<Global>),
    ("loop_reduce", "ns/element", parallel::loop_reduce::<Global>),
    ("loop_mut", "ns/element", parallel::loop_mut::<Global>),
    ("loop_find", "ns/element", parallel::loop_find::<Global>),
    ("loop_short", "ns/call", parallel::loop_short::<Global>),
    ("loop_uneven", "ns/element", parallel::loop_uneven::<Global>),
    ("future_spawn", "ns/task", futures::future_spawn::<Global>),
    ("future_yield", "ns/poll", futures::future_yield::<Global>),
    (
        "future_subtask",
        "ns/call",
        futures::future_subtask::<Global>,
    ),
    (
        "future_offload",
        "ns/call",
        futures::future_offload::<Global>,
    ),
    (
        "future_timeout",
        "ns/timer",
        futures::future_timeout::<Global>,
    ),
    (
        "future_sockets",
        "ns/hop",
        futures::future_sockets::<Global>,
    ),
    ("source_sockets", "ns/hop", source_sockets),
];

fn async_serial(scale: Scale) -> f64 {
    let queue = Queue::serial("serial");
    shapes::async_serial(scale, |latch| queue.spawn(|| latch.arrive()))
}

fn echo(mut socket: &UnixStream) -> io::Result<()> {
    let mut buffer = [0; 16];
    let len = socket.read(&mut buffer)?;
    assert_eq!(len, 1);
    socket.write_all(&buffer[..len])
}

/// `future_sockets` with a source in place of each task.
fn source_sockets(scale: Scale) -> f64 {
    let (ends, rounds) = futures::rallies(scale);
    let hops = ends.len() * rounds;
    let elapsed = Latch::time(ends.len(), |latch| {
        for socket in ends {
            let mut left = rounds;
            let source = Source::read(Queue::global(Qos::Default), socket, move |socket, event| {
                left -= 1;
                assert!(echo(socket).is_ok() || left == 0);
                if left == 0 {
                    event.cancel();
                    latch.arrive();
                }
            });
            source.unwrap().detach();
        }
    });
    elapsed / hops as f64
}

#[derive(Clone, Copy)]
struct Global;

impl Pool for Global {
    fn spawn(self, item: impl FnOnce() + Send + 'static) {
        Queue::global(Qos::Default).spawn(item);
    }
}

impl Loop for Global {
    fn for_each(&self, count: usize, body: impl Fn(usize) + Send + Sync) {
        Queue::global(Qos::Default).apply(count, body);
    }

    fn scoped(&self, items: impl Iterator<Item: FnOnce() + Send>) {
        trainshed::scope(|scope| {
            items.for_each(|item| scope.spawn(Queue::global(Qos::Default), item))
        });
    }
}

impl Parallel for Global {
    fn enter<R: Send>(work: impl FnOnce() -> R + Send) -> R {
        work()
    }

    fn join<A: Send, B: Send>(
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        trainshed::join(a, b)
    }

    fn scope_of_two(a: impl FnOnce() + Send, b: impl FnOnce() + Send) {
        trainshed::scope(|scope| {
            scope.spawn(Queue::global(Qos::Default), a);
            scope.spawn(Queue::global(Qos::Default), b);
        });
    }

    fn map(numbers: &[u32], make: impl Fn(u32) -> u32 + Send + Sync) -> Vec<u32> {
        trainshed::parallel::map(numbers, |&number| make(number))
    }

    fn sum(numbers: &[u32], term: impl Fn(u32) -> u64 + Send + Sync) -> u64 {
        let add = |sum, &number: &u32| sum + term(number);
        trainshed::parallel::reduce(numbers, || 0, add, |left, right| left + right)
    }

    fn for_each_mut(numbers: &mut [u32], change: impl Fn(&mut u32) + Send + Sync) {
        trainshed::parallel::for_each(numbers, change);
    }

    fn first_position(numbers: &[u32], fits: impl Fn(u32) -> bool + Send + Sync) -> Option<usize> {
        let numbered = (0..numbers.len(), numbers);
        trainshed::parallel::find_map(numbered, |(index, &number)| fits(number).then_some(index))
    }
}

impl Executor for Global {
    type Socket = Async<UnixStream>;

    fn spawn(future: impl Future<Output = ()> + Send + 'static) {
        Queue::global(Qos::Default).spawn_future(future);
    }

    fn subtask(
        call: impl FnOnce() -> usize + Send + 'static,
    ) -> impl Future<Output = usize> + Send {
        Queue::global(Qos::Default).run(call)
    }

    fn offload(
        call: impl FnOnce() -> usize + Send + 'static,
    ) -> impl Future<Output = usize> + Send {
        Queue::global(Qos::Default).run(|| trainshed::blocking(call))
    }

    fn sleep(delay: Duration) -> impl Future<Output = ()> + Send {
        trainshed::sleep(delay)
    }

    fn adopt(socket: UnixStream) -> Self::Socket {
        Async::new(socket).unwrap()
    }

    async fn echo(socket: &mut Self::Socket) -> io::Result<()> {
        let mut buffer = [0; 16];
        let len = socket.read(&mut buffer).await?;
        assert_eq!(len, 1);
        socket.write_all(&buffer[..len]).await
    }
}

#[derive(Clone, Copy)]
struct Queues(&'static Vec<Queue>);

impl Ring for Queues {
    fn new(size: usize) -> Self {
        let queues = (0..size).map(|_| Queue::serial("actor")).collect();
        Self(Box::leak(Box::new(queues)))
    }

    fn send(&self, to: usize, message: Message) {
        let ring = *self;
        ring.0[to].spawn(move || {
            if let Some(message) = message.hop() {
                ring.send((to + 1) % ring.0.len(), message);
            }
        });
    }
}
