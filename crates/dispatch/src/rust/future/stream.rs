//! Sources whose events are awaited.
//!
//! The handler puts an event in a slot and suspends its source, which goes on adding up what
//! happens. The source is resumed when the task asks for the next event. So a slow task has no
//! backlog, and a descriptor is looked at again only after the task has had its chance to read.

use std::os::fd::AsFd;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::{fmt, io, mem};

use futures_core::Stream;
use nix::poll::PollFlags;
use trainshed_linux::sync::Mutex;

use super::descriptor::is_ready;
use crate::kind::{Data, MemoryPressure, Process, Readable, Signal, Timer, Vnode, Writable};
use crate::{Event, Merge, Pressure, Queue, Schedule, Source, Suspension, VnodeNotes};

/// A [`Source`] as a `Stream` of the `futures-core` crate, for any executor.
///
/// It watches from the moment that it is made until it is dropped. What happens while nobody asks
/// adds up, into at most two items. The constructors fail as those of `Source` do.
///
/// ```
/// use std::time::Duration;
/// use futures_lite::StreamExt;
/// use trainshed::{Queue, Schedule, SourceStream};
///
/// let period = Duration::from_millis(2);
/// let ticks = SourceStream::timer(Schedule::at(period).every(period))?;
/// let total = Queue::serial("clock").spawn_future(ticks.take(3).fold(0, |sum, count| sum + count));
/// assert!(total.wait() >= 3);
/// # std::io::Result::Ok(())
/// ```
#[must_use = "the source is cancelled as soon as this is dropped"]
pub struct SourceStream<K> {
    source: Arc<Source<K>>,
    queue: Queue,
    slot: Arc<Mutex<Slot>>,
}

/// Wakers and suspensions are dropped outside the lock.
#[derive(Default)]
struct Slot {
    value: Option<u64>,
    suspension: Option<Suspension>,
    has_ended: bool,
    waker: Option<Waker>,
}

/// The handler's end of the slot. The source drops it when it has been cancelled.
struct Sender(Arc<Mutex<Slot>>);

impl Sender {
    fn send<K>(&self, event: &Event<'_, K>, value: u64) {
        let suspension = event.suspend();
        self.change(|slot| (slot.value, slot.suspension) = (Some(value), Some(suspension)));
    }

    fn change(&self, change: impl FnOnce(&mut Slot)) {
        let mut slot = self.0.lock();
        change(&mut slot);
        let waker = slot.waker.take();
        drop(slot);
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        self.change(|slot| slot.has_ended = true);
    }
}

impl<K> SourceStream<K> {
    fn start(make: impl FnOnce(&Queue, Sender) -> io::Result<Source<K>>) -> io::Result<Self> {
        let (queue, slot) = (Queue::serial("stream"), Arc::<Mutex<Slot>>::default());
        let source = Arc::new(make(&queue, Sender(slot.clone()))?);
        Ok(Self {
            source,
            queue,
            slot,
        })
    }

    /// The source, through which another task can [`merge`](Source::merge) a value or
    /// [`cancel`](Source::cancel). A cancellation ends the stream.
    pub fn source(&self) -> Arc<Source<K>> {
        self.source.clone()
    }

    fn poll_value(&self, context: &Context<'_>) -> Poll<Option<u64>> {
        let mut waker = Some(context.waker().clone());
        let mut slot = self.slot.lock();
        if slot.value.is_some() || slot.has_ended {
            return Poll::Ready(slot.value.take());
        }
        mem::swap(&mut slot.waker, &mut waker);
        let _resumed = slot.suspension.take();
        drop(slot);
        Poll::Pending
    }
}

impl SourceStream<Timer> {
    /// Yields the number of expiries of `schedule` since the last item. With `None` it is unarmed.
    pub fn timer(schedule: impl Into<Option<Schedule>>) -> io::Result<Self> {
        Self::start(|queue, to| Source::timer(queue, schedule, move |it| to.send(&it, it.count())))
    }

    /// Replaces the schedule, or with `None` stops the timer. Expiries not yet yielded are forgotten.
    pub fn set_schedule(&self, schedule: impl Into<Option<Schedule>>) {
        let schedule = schedule.into();
        // On the queue, no call of the handler can be half way through.
        self.queue.sync(|| {
            self.source.set_schedule(schedule);
            let mut slot = self.slot.lock();
            let _forgotten = (slot.value.take(), slot.suspension.take());
            drop(slot);
        });
    }
}

impl SourceStream<Readable> {
    /// Yields an estimate of the bytes that wait, whenever a read of `fd` would not block.
    ///
    /// The stream owns `fd`, so pass an `Arc` of it. See [`Source::read`].
    pub fn read(fd: impl AsFd + Send + 'static) -> io::Result<Self> {
        Self::start(|queue, to| {
            Source::read(queue, fd, move |fd, event| {
                // The event may be from before the task read.
                if is_ready(fd.as_fd(), PollFlags::POLLIN).is_ok() {
                    to.send(&event, event.available());
                }
            })
        })
    }
}

impl SourceStream<Writable> {
    /// Yields an estimate of the room, whenever a write to `fd` would not block.
    ///
    /// The stream owns `fd`, so pass an `Arc` of it. See [`Source::write`].
    pub fn write(fd: impl AsFd + Send + 'static) -> io::Result<Self> {
        Self::start(|queue, to| {
            Source::write(queue, fd, move |fd, event| {
                // The event may be from before the task wrote.
                if is_ready(fd.as_fd(), PollFlags::POLLOUT).is_ok() {
                    to.send(&event, event.available());
                }
            })
        })
    }
}

impl SourceStream<Signal> {
    /// Yields how many times the process has been sent `signal`. See [`Source::signal`].
    pub fn signal(signal: i32) -> io::Result<Self> {
        Self::start(|queue, to| Source::signal(queue, signal, move |it| to.send(&it, it.count())))
    }
}

impl SourceStream<Data> {
    /// Yields what has been merged into its [`source`](Self::source), combined by `merge`.
    pub fn data(merge: Merge) -> Self {
        let make = |queue: &Queue, to: Sender| {
            Source::data(queue, merge, move |event| to.send(&event, event.value()))
        };
        Self::start(|queue, to| Ok(make(queue, to))).expect("that closure does not fail")
    }
}

impl SourceStream<Vnode> {
    /// Yields those of `notes` that have happened to the open file or directory `fd`.
    pub fn vnode(fd: impl AsFd + Send + 'static, notes: VnodeNotes) -> io::Result<Self> {
        Self::start(|queue, to| {
            Source::vnode(queue, fd, notes, move |_, event| {
                to.send(&event, event.notes().bits().into());
            })
        })
    }
}

impl SourceStream<Process> {
    /// Yields once, when the process `pid` has exited, and then ends. See [`Source::process_exit`].
    pub fn process_exit(pid: u32) -> io::Result<Self> {
        Self::start(|queue, to| {
            Source::process_exit(queue, pid, move || to.change(|slot| slot.value = Some(1)))
        })
    }
}

impl SourceStream<MemoryPressure> {
    /// Yields the level of memory pressure, when that has changed to one of `levels`.
    pub fn memory_pressure(levels: Pressure) -> io::Result<Self> {
        Self::start(|queue, to| {
            Source::memory_pressure(queue, levels, move |event| {
                to.send(&event, event.level().bits().into());
            })
        })
    }
}

/// Gives each kind its type of item, and the way to make one from the slot's value.
macro_rules! streams {
    ($($kind:ty => $item:ty: $convert:expr;)+) => {$(
        impl Stream for SourceStream<$kind> {
            type Item = $item;

            fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<$item>> {
                self.poll_value(context).map(|value| value.map($convert))
            }
        }
    )+};
}

streams! {
    Timer => u64: u64::from;
    Readable => u64: u64::from;
    Writable => u64: u64::from;
    Signal => u64: u64::from;
    Data => u64: u64::from;
    Vnode => VnodeNotes: |bits| VnodeNotes::from_bits_truncate(bits as u32);
    Process => (): drop;
    MemoryPressure => Pressure: |bits| Pressure::from_bits_truncate(bits as u8);
}

/// Another handle to the source may outlive the stream.
impl<K> Drop for SourceStream<K> {
    fn drop(&mut self) {
        self.source.cancel();
    }
}

impl<K> fmt::Debug for SourceStream<K> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("SourceStream").field(&self.source).finish()
    }
}
