//! Awaiting a moment, and giving a future up at one.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{error, fmt, io};

use pin_project_lite::pin_project;

use super::bell::{Bell, Knote};
use crate::{Deadline, Qos, Queue, after};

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
pub fn sleep<W: Into<Deadline>>(when: W) -> Sleep {
    Sleep {
        deadline: when.into(),
        timer: None,
    }
}

/// The future of [`sleep`]. It is `Unpin`, so it can be kept in a field and polled by reference.
#[must_use = "futures do nothing unless they are awaited"]
pub struct Sleep {
    deadline: Deadline,
    /// It is set by the first poll that comes too early.
    timer: Option<(Arc<Bell>, Option<Knote>)>,
}

impl Sleep {
    /// The moment at which this completes.
    pub fn deadline(&self) -> Deadline {
        self.deadline
    }

    /// Replaces that moment, whether or not it has come. A task that is waiting goes on waiting.
    pub fn reset(&mut self, when: impl Into<Deadline>) {
        let previous = std::mem::replace(self, sleep(when));
        if let Some(waker) = previous.timer.and_then(|(bell, _)| bell.take_waker())
            && Pin::new(self)
                .poll(&mut Context::from_waker(&waker))
                .is_ready()
        {
            waker.wake();
        }
    }
}

impl Future for Sleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        if let Some((bell, _)) = &self.timer {
            return bell.poll(context);
        }
        let (when, delay) = (self.deadline, self.deadline.remaining());
        if delay.is_zero() {
            return Poll::Ready(());
        }
        let bell = Arc::new(Bell::default());
        let knote = Knote::ringing(&bell, after::timer(when, delay)).ok();
        if knote.is_none() {
            // This waits out the shortage, but cannot be withdrawn.
            let ringer = bell.clone();
            Queue::global_overcommit(Qos::Default).spawn_after(when, move || ringer.ring());
        }
        self.timer.insert((bell, knote)).0.poll(context)
    }
}

impl fmt::Debug for Sleep {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Sleep").field(&self.deadline).finish()
    }
}

/// Awaits `future` until `limit`: a `Duration` from this call, an `Instant` or a `SystemTime`.
///
/// The future is polled first, so one that is ready in time succeeds and needs no timer. Giving up
/// drops the future, and the work of a dropped [`Task`](crate::Task) goes on.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() {
/// use std::time::Duration;
/// use trainshed::timeout;
///
/// let limit = Duration::from_millis(5);
/// assert_eq!(timeout(limit, async { 42 }).await, Ok(42));
/// assert!(timeout(limit, std::future::pending::<()>()).await.is_err());
/// # }
/// ```
pub fn timeout<F: IntoFuture>(limit: impl Into<Deadline>, future: F) -> Timeout<F::IntoFuture> {
    Timeout {
        sleep: sleep(limit),
        future: future.into_future(),
    }
}

pin_project! {
    /// The future of [`timeout`].
    #[derive(Debug)]
    #[must_use = "futures do nothing unless they are awaited"]
    pub struct Timeout<F> {
        #[pin]
        future: F,
        sleep: Sleep,
    }
}

impl<F: Future> Future for Timeout<F> {
    type Output = Result<F::Output, Elapsed>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        match this.future.poll(context) {
            Poll::Ready(output) => Poll::Ready(Ok(output)),
            Poll::Pending => Pin::new(this.sleep).poll(context).map(|()| Err(Elapsed)),
        }
    }
}

/// The limit of a [`timeout`] has come. It converts to an `io::Error` of the kind `TimedOut`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Elapsed;

impl fmt::Display for Elapsed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("the time limit has passed")
    }
}

impl error::Error for Elapsed {}

impl From<Elapsed> for io::Error {
    fn from(elapsed: Elapsed) -> Self {
        Self::new(io::ErrorKind::TimedOut, elapsed)
    }
}
