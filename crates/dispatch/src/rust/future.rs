//! Events to await. The pool watches for them, so they work on any executor.

use std::future::poll_fn;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::task::{Poll, Waker};

use trainshed_kqueue::{Filter, Key, Kqueue, Mode};
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime;

use crate::after::{self, Expire};
use crate::events::{self, Token};
use crate::{Deadline, Qos, Queue};

/// Completes once `when` has come: a `Duration` from this call, an `Instant` or a `SystemTime`.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() {
/// use std::time::{Duration, Instant};
///
/// let due = Instant::now() + Duration::from_millis(5);
/// trainshed::sleep(due).await;
/// assert!(Instant::now() >= due);
/// # }
/// ```
pub fn sleep<W: Into<Deadline>>(when: W) -> impl Future<Output = ()> + Send + use<W> {
    let when = when.into();
    async move {
        let delay = when.remaining();
        if !delay.is_zero() && event(after::timer(when, delay)).await.is_err() {
            // This waits out the shortage, but cannot be withdrawn.
            let bell = Arc::new(Bell::default());
            let ringer = bell.clone();
            Queue::global_overcommit(Qos::Default).spawn_after(when, move || ringer.ring());
            bell.rung().await;
        }
    }
}

/// Completes once a read of `fd` would not block, which includes the end of the input and an error.
///
/// Each await registers `fd` anew. For a busy one, a [`Source`](crate::Source) costs less.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> std::io::Result<()> {
/// use std::io::{Read, Write};
///
/// let (mut reader, mut writer) = std::io::pipe()?;
/// trainshed::Queue::serial("writer").spawn(move || writer.write_all(b"hi").unwrap());
/// trainshed::readable(&reader).await?;
/// assert_eq!(reader.read(&mut [0; 16])?, 2);
/// # Ok(())
/// # }
/// ```
///
/// # Errors
///
/// `EMFILE` or `ENOSPC` if descriptors or watches have run out.
pub async fn readable(fd: impl AsFd) -> io::Result<()> {
    let filter = Filter::Read(fd.as_fd());
    event(filter).await
}

/// Completes once there is room to write to `fd`, or a write would fail.
///
/// # Errors
///
/// As for [`readable`].
pub async fn writable(fd: impl AsFd) -> io::Result<()> {
    let filter = Filter::Write(fd.as_fd());
    event(filter).await
}

/// Waits for one event. The knote goes with the future, and so before a descriptor that it borrows.
async fn event(filter: Filter<'_>) -> io::Result<()> {
    struct Knote(&'static Kqueue<Token>, Key);
    impl Drop for Knote {
        fn drop(&mut self) {
            self.0.delete(self.1);
        }
    }
    let (kqueue, bell) = (events::kqueue()?, Arc::new(Bell::default()));
    let key = kqueue.add(filter, Mode::ONESHOT, Token::After(bell.clone()))?;
    let _knote = Knote(kqueue, key);
    bell.rung().await;
    Ok(())
}

/// A flag that is set once, and that one future waits for.
#[derive(Default)]
pub(crate) struct Bell(Mutex<State>);

#[derive(Default)]
struct State {
    has_rung: bool,
    waker: Option<Waker>,
}

/// Wakers are users' code, so they are cloned, woken and dropped outside the lock.
impl Bell {
    pub(crate) fn ring(&self) {
        let mut state = self.0.lock();
        state.has_rung = true;
        let waker = state.waker.take();
        drop(state);
        if let Some(waker) = waker {
            runtime::contain(|| waker.wake());
        }
    }

    pub(crate) fn rung(&self) -> impl Future<Output = ()> {
        poll_fn(|context| {
            let mut waker = Some(context.waker().clone());
            let mut state = self.0.lock();
            if state.has_rung {
                return Poll::Ready(());
            }
            std::mem::swap(&mut state.waker, &mut waker);
            Poll::Pending
        })
    }
}

impl Expire for Bell {
    fn expire(&self) {
        self.ring();
    }
}
