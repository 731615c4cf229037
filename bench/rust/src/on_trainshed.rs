//! The workloads on Trainshed.

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use trainshed::{Qos, Queue, Source};

use crate::futures::{self, Executor};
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
    ("future_spawn", "ns/task", futures::future_spawn::<Global>),
    ("future_yield", "ns/poll", futures::future_yield::<Global>),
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

/// `future_sockets` with a source, which stays registered, in place of each task.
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

impl Executor for Global {
    type Socket = UnixStream;

    fn spawn(future: impl Future<Output = ()> + Send + 'static) {
        Queue::global(Qos::Default).spawn_future(future);
    }

    fn offload(
        call: impl FnOnce() -> usize + Send + 'static,
    ) -> impl Future<Output = usize> + Send {
        Queue::global(Qos::Default).run(call)
    }

    fn sleep(delay: Duration) -> impl Future<Output = ()> + Send {
        trainshed::sleep(delay)
    }

    fn adopt(socket: UnixStream) -> UnixStream {
        socket
    }

    async fn echo(socket: &mut UnixStream) -> io::Result<()> {
        trainshed::readable(&socket).await?;
        echo(socket)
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
