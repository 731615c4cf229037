//! The workloads on tokio. A task that reads a channel stands for a serial queue.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::LazyLock;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::runtime::Runtime;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::futures::{self, Executor};
use crate::shapes::{self, Latch, Message, Pool, Ring, Scale, Workload};

pub(crate) const WORKLOADS: &[Workload] = &[
    ("async_serial", "ns/item", async_serial),
    ("async_global", "ns/item", |scale| {
        shapes::async_global(scale, Tokio)
    }),
    ("async_heavy", "ns/item", |scale| {
        shapes::async_heavy(scale, Tokio)
    }),
    ("fan_out", "ns/item", |scale| shapes::fan_out(scale, Tokio)),
    ("ping_pong", "ns/hop", shapes::ping_pong::<Channels>),
    ("actor_ring", "ns/hop", shapes::actor_ring::<Channels>),
    ("future_spawn", "ns/task", futures::future_spawn::<Tokio>),
    ("future_yield", "ns/poll", futures::future_yield::<Tokio>),
    (
        "future_subtask",
        "ns/call",
        futures::future_subtask::<Tokio>,
    ),
    (
        "future_offload",
        "ns/call",
        futures::future_offload::<Tokio>,
    ),
    (
        "future_timeout",
        "ns/timer",
        futures::future_timeout::<Tokio>,
    ),
    ("future_sockets", "ns/hop", futures::future_sockets::<Tokio>),
    ("source_sockets", "ns/hop", futures::future_sockets::<Tokio>),
];

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

fn async_serial(scale: Scale) -> f64 {
    let (sender, mut receiver) = unbounded_channel::<&Latch>();
    RUNTIME.spawn(async move {
        while let Some(latch) = receiver.recv().await {
            latch.arrive();
        }
    });
    shapes::async_serial(scale, |latch| sender.send(latch).unwrap())
}

#[derive(Clone, Copy)]
struct Tokio;

impl Pool for Tokio {
    fn spawn(self, item: impl FnOnce() + Send + 'static) {
        RUNTIME.spawn(async { item() });
    }
}

impl Executor for Tokio {
    type Socket = tokio::net::UnixStream;

    fn spawn(future: impl Future<Output = ()> + Send + 'static) {
        RUNTIME.spawn(future);
    }

    async fn subtask(call: impl FnOnce() -> usize + Send + 'static) -> usize {
        tokio::spawn(async { call() }).await.unwrap()
    }

    async fn offload(call: impl FnOnce() -> usize + Send + 'static) -> usize {
        tokio::task::spawn_blocking(call).await.unwrap()
    }

    fn sleep(delay: Duration) -> impl Future<Output = ()> + Send {
        // Its budget would otherwise spare most of the timers their registration.
        tokio::task::unconstrained(tokio::time::sleep(delay))
    }

    fn adopt(socket: UnixStream) -> Self::Socket {
        Self::Socket::from_std(socket).unwrap()
    }

    async fn echo(socket: &mut Self::Socket) -> io::Result<()> {
        // A short read tells tokio that the socket is drained, which spares it a system call.
        let mut buffer = [0; 16];
        let len = socket.read(&mut buffer).await?;
        assert_eq!(len, 1);
        socket.write_all(&buffer[..len]).await
    }
}

struct Channels(Vec<UnboundedSender<Message>>);

impl Ring for Channels {
    fn new(size: usize) -> Self {
        let (senders, receivers): (Vec<_>, Vec<_>) =
            (0..size).map(|_| unbounded_channel::<Message>()).unzip();
        for (index, mut receiver) in receivers.into_iter().enumerate() {
            let next = senders[(index + 1) % size].clone();
            RUNTIME.spawn(async move {
                while let Some(message) = receiver.recv().await {
                    if let Some(message) = message.hop() {
                        next.send(message).unwrap();
                    }
                }
            });
        }
        Self(senders)
    }

    fn send(&self, to: usize, message: Message) {
        self.0[to].send(message).unwrap();
    }
}
