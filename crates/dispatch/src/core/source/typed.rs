//! A source as Rust sees it: active from the start, and cancelled when it is dropped.

use std::marker::PhantomData;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::{fmt, io};

use super::kind::{Data, MemoryPressure, Process, Readable, Signal, Timer, Vnode, Writable};
use super::{Gate, Merge, Pressure, RawSource, Schedule, Watch};
use crate::{Group, GroupEntry, Queue, Suspension, VnodeNotes};

/// Calls a handler on a queue whenever something happens, until it is cancelled or dropped.
///
/// The handler never overlaps with itself, even on a concurrent queue. What happens while it
/// cannot run adds up into one [`Event`]. If it panics, that is reported and the source carries on.
///
/// A source owns the descriptor that it watches, and drops it only when the kernel and the handler
/// have finished with it. To share one, as between a read and a write source, pass an `Arc` of it.
///
/// ```
/// use std::io::{Read, Write};
/// use trainshed::{Queue, Source};
///
/// let (reader, mut writer) = std::io::pipe()?;
/// let (send, receive) = std::sync::mpsc::channel();
/// let _source = Source::read(&Queue::serial("input"), reader, move |mut reader, event| {
///     let mut buffer = [0; 4096];
///     match reader.read(&mut buffer) {
///         Ok(len @ 1..) => send.send(buffer[..len].to_vec()).unwrap(),
///         _ => event.cancel(),
///     }
/// })?;
///
/// writer.write_all(b"hello")?;
/// drop(writer);
/// assert_eq!(receive.iter().flatten().collect::<Vec<_>>(), b"hello");
/// # std::io::Result::Ok(())
/// ```
#[must_use = "the source is cancelled as soon as this is dropped"]
pub struct Source<K> {
    raw: RawSource,
    gate: Arc<Gate>,
    queue: Queue,
    /// Empty once the handler and the descriptor have been dropped.
    ended: Group,
    is_detached: bool,
    kind: PhantomData<K>,
}

/// What a [`Source`]'s handler is called for, and its way to control the source.
pub struct Event<'a, K> {
    raw: &'a RawSource,
    gate: &'a Arc<Gate>,
    kind: PhantomData<K>,
}

/// All that the raw source keeps until it has ended. The fields drop in this order.
struct Owned<H, F> {
    handler: H,
    fd: F,
    gate: Arc<Gate>,
    _entry: GroupEntry,
}

impl<H, F> Owned<H, F> {
    /// A method, so that a closure that calls it captures the whole.
    fn handle<K>(&mut self, raw: &RawSource)
    where
        H: FnMut(&F, Event<'_, K>),
    {
        let (gate, kind) = (&self.gate, PhantomData);
        (self.handler)(&self.fd, Event { raw, gate, kind });
    }
}

impl<K> Source<K> {
    fn start<F: Send + 'static>(
        queue: &Queue,
        watch: Watch,
        fd: F,
        handler: impl FnMut(&F, Event<'_, K>) + Send + 'static,
    ) -> io::Result<Self> {
        let raw = RawSource::new(watch, 0, queue);
        Self::start_raw(queue, raw, fd, handler)
    }

    fn start_raw<F: Send + 'static>(
        queue: &Queue,
        raw: RawSource,
        fd: F,
        handler: impl FnMut(&F, Event<'_, K>) + Send + 'static,
    ) -> io::Result<Self> {
        // Events wait for a handler. Setting it last means that a failure drops it here and now.
        raw.try_activate()?;
        let (gate, ended) = (Arc::<Gate>::default(), Group::new());
        let mut owned = Owned {
            handler,
            fd,
            gate: gate.clone(),
            _entry: ended.enter(),
        };
        raw.set_event_handler(Some(Box::new(move |raw| owned.handle(raw))));
        Ok(Self {
            raw,
            gate,
            queue: queue.clone(),
            ended,
            is_detached: false,
            kind: PhantomData,
        })
    }

    /// Stops watching. No call of the handler starts after this, though one may be running.
    ///
    /// The handler and the descriptor are then dropped on the queue, even if the source is suspended.
    pub fn cancel(&self) {
        self.gate.cancel(&self.raw);
    }

    /// Whether the source has been cancelled, by its owner or by its handler.
    pub fn is_cancelled(&self) -> bool {
        self.raw.is_cancelled()
    }

    /// Queues `item` on the source's queue once the source has been cancelled, and its handler and
    /// its descriptor have been dropped. That may be now.
    pub fn on_cancel(&self, item: impl FnOnce() + Send + 'static) {
        self.ended.notify(&self.queue, item);
    }

    /// Holds the handler back until the guard is dropped. Suspensions nest, and events add up.
    pub fn suspend(&self) -> Suspension {
        Suspension::of_source(&self.raw, &self.gate)
    }

    /// Lets the source go on until its handler calls [`Event::cancel`], or else for ever.
    pub fn detach(mut self) {
        self.is_detached = true;
    }
}

impl<K> Drop for Source<K> {
    fn drop(&mut self) {
        if !self.is_detached {
            self.cancel();
        }
    }
}

impl<K> Event<'_, K> {
    /// Makes this the handler's last call. See [`Source::cancel`].
    pub fn cancel(&self) {
        self.gate.cancel(self.raw);
    }

    /// Holds later calls back until the guard is dropped.
    ///
    /// A writer that has run out of data keeps the guard with its buffer, for whoever adds more.
    pub fn suspend(&self) -> Suspension {
        Suspension::of_source(self.raw, self.gate)
    }
}

impl Source<Timer> {
    /// Calls `handler` at each expiry of `schedule`. With `None` the timer starts unarmed, and
    /// waits for [`set_schedule`](Self::set_schedule).
    ///
    /// ```
    /// use std::time::Duration;
    /// use trainshed::{Queue, Schedule, Source};
    ///
    /// let (send, ticks) = std::sync::mpsc::channel();
    /// let period = Duration::from_millis(2);
    /// let schedule = Schedule::at(period).every(period);
    /// let _timer = Source::timer(&Queue::serial("clock"), schedule, move |event| {
    ///     _ = send.send(event.count());
    /// })?;
    /// assert!(ticks.iter().take(3).sum::<u64>() >= 3);
    /// # std::io::Result::Ok(())
    /// ```
    ///
    /// # Errors
    ///
    /// `EMFILE` if a descriptor is needed, as for the first timer on a clock, and none is free.
    pub fn timer(
        queue: &Queue,
        schedule: impl Into<Option<Schedule>>,
        mut handler: impl FnMut(Event<'_, Timer>) + Send + 'static,
    ) -> io::Result<Self> {
        let raw = RawSource::new(Watch::Timer, 0, queue);
        raw.set_timer(schedule.into());
        Self::start_raw(queue, raw, (), move |(), event| handler(event))
    }

    /// Replaces the schedule, or with `None` stops the timer. Expiries not yet handled are forgotten.
    pub fn set_schedule(&self, schedule: impl Into<Option<Schedule>>) {
        self.raw.set_timer(schedule.into());
    }
}

impl Event<'_, Timer> {
    /// How many times the timer has expired since the last call.
    pub fn count(&self) -> u64 {
        self.raw.data()
    }

    /// See [`Source::set_schedule`].
    pub fn set_schedule(&self, schedule: impl Into<Option<Schedule>>) {
        self.raw.set_timer(schedule.into());
    }
}

impl Source<Readable> {
    /// Calls `handler` for as long as a read of `fd` would not block.
    ///
    /// That includes the end of the input and an error, so cancel the source on those. If anything
    /// else reads from the same file, make it non-blocking.
    ///
    /// # Errors
    ///
    /// `EMFILE` or `ENOSPC` if descriptors or watches have run out.
    pub fn read<F: AsFd + Send + 'static>(
        queue: &Queue,
        fd: F,
        handler: impl FnMut(&F, Event<'_, Readable>) + Send + 'static,
    ) -> io::Result<Self> {
        Self::start(queue, Watch::Read(fd.as_fd().as_raw_fd()), fd, handler)
    }
}

impl Event<'_, Readable> {
    /// An estimate of the bytes, or a listener's connections, that wait. It is 1 where Linux does
    /// not say. Asking costs a system call.
    pub fn available(&self) -> u64 {
        self.raw.data()
    }
}

impl Source<Writable> {
    /// Calls `handler` for as long as there is room to write to `fd`, or a write would fail.
    ///
    /// Make `fd` non-blocking, and suspend or cancel the source while there is nothing to write.
    ///
    /// # Errors
    ///
    /// As for [`Source::read`].
    pub fn write<F: AsFd + Send + 'static>(
        queue: &Queue,
        fd: F,
        handler: impl FnMut(&F, Event<'_, Writable>) + Send + 'static,
    ) -> io::Result<Self> {
        Self::start(queue, Watch::Write(fd.as_fd().as_raw_fd()), fd, handler)
    }
}

impl Event<'_, Writable> {
    /// An estimate of the room in bytes. It is 1 where Linux does not say. Asking costs system calls.
    pub fn available(&self) -> u64 {
        self.raw.data()
    }
}

impl Source<Signal> {
    /// Calls `handler` after the process has been sent `signal`.
    ///
    /// While the source lasts, a signal that would end the process, such as `SIGTERM`, does not. A
    /// handler that the program has installed still runs, and a fault or a stop has its usual effect.
    ///
    /// ```
    /// use signal_hook::consts::SIGTERM;
    /// use trainshed::{Queue, Source};
    ///
    /// let (send, stop) = std::sync::mpsc::channel();
    /// let _source = Source::signal(&Queue::serial("signals"), SIGTERM, move |_| _ = send.send(()))?;
    /// # signal_hook::low_level::raise(SIGTERM)?;
    /// stop.recv().unwrap();
    /// # std::io::Result::Ok(())
    /// ```
    ///
    /// # Errors
    ///
    /// `EINVAL` if there is no such signal, and `EMFILE` if descriptors have run out.
    pub fn signal(
        queue: &Queue,
        signal: i32,
        mut handler: impl FnMut(Event<'_, Signal>) + Send + 'static,
    ) -> io::Result<Self> {
        Self::start(queue, Watch::Signal(signal), (), move |(), event| {
            handler(event)
        })
    }
}

impl Event<'_, Signal> {
    /// How many times the signal has been delivered since the last call.
    pub fn count(&self) -> u64 {
        self.raw.data()
    }
}

impl Source<Data> {
    /// Calls `handler` with what has been given to [`Source::merge`], combined by `merge`.
    ///
    /// However fast values come, at most one call waits on the queue.
    ///
    /// ```
    /// use trainshed::{Merge, Queue, Source};
    ///
    /// let (queue, (send, receive)) = (Queue::serial("progress"), std::sync::mpsc::channel());
    /// let progress = Source::data(&queue, Merge::Add, move |event| _ = send.send(event.value()));
    /// queue.sync(|| (0..1000).for_each(|_| progress.merge(1)));
    /// assert_eq!(receive.recv(), Ok(1000));
    /// ```
    pub fn data(
        queue: &Queue,
        merge: Merge,
        mut handler: impl FnMut(Event<'_, Data>) + Send + 'static,
    ) -> Self {
        Self::start(queue, Watch::Data(merge), (), move |(), event| {
            handler(event)
        })
        .expect("a data source needs nothing from the kernel")
    }

    /// Combines `value` with those that wait. The handler is not called for a result of zero.
    pub fn merge(&self, value: u64) {
        self.raw.merge_data(value);
    }
}

impl Event<'_, Data> {
    /// The combination of the values since the last call.
    pub fn value(&self) -> u64 {
        self.raw.data()
    }
}

impl Source<Vnode> {
    /// Calls `handler` after any of `notes` has happened to the open file or directory `fd`.
    ///
    /// # Errors
    ///
    /// `EINVAL` if `notes` is empty, `EMFILE` or `ENOSPC` if descriptors or inotify watches have
    /// run out, and `ENOTSUP` without `/proc`.
    pub fn vnode<F: AsFd + Send + 'static>(
        queue: &Queue,
        fd: F,
        notes: VnodeNotes,
        handler: impl FnMut(&F, Event<'_, Vnode>) + Send + 'static,
    ) -> io::Result<Self> {
        require(!notes.is_empty())?;
        let watch = Watch::Vnode(fd.as_fd().as_raw_fd(), notes);
        Self::start(queue, watch, fd, handler)
    }
}

impl Event<'_, Vnode> {
    /// Those of the source's notes that have happened since the last call.
    pub fn notes(&self) -> VnodeNotes {
        VnodeNotes::from_bits_truncate(self.raw.data() as u32)
    }
}

impl Source<Process> {
    /// Calls `handler` once the process `pid` has exited, or at once if there is no such process.
    /// The source then cancels itself. A child is left for its parent to reap.
    ///
    /// # Errors
    ///
    /// `EINVAL` if no process can have that id, and `EMFILE` if descriptors have run out.
    pub fn process_exit(
        queue: &Queue,
        pid: u32,
        handler: impl FnOnce() + Send + 'static,
    ) -> io::Result<Self> {
        require(pid.cast_signed() > 0)?;
        let mut handler = Some(handler);
        Self::start(queue, Watch::Process(pid), (), move |(), event| {
            event.cancel();
            if let Some(handler) = handler.take() {
                handler();
            }
        })
    }
}

impl Source<MemoryPressure> {
    /// Calls `handler` when the memory pressure in the process's cgroup changes to one of `levels`.
    ///
    /// # Errors
    ///
    /// `EINVAL` if `levels` is empty, and the error of opening `/proc/pressure/memory`, which some
    /// kernels do not have.
    pub fn memory_pressure(
        queue: &Queue,
        levels: Pressure,
        mut handler: impl FnMut(Event<'_, MemoryPressure>) + Send + 'static,
    ) -> io::Result<Self> {
        require(!levels.is_empty())?;
        let watch = Watch::MemoryPressure(levels);
        Self::start(queue, watch, (), move |(), event| handler(event))
    }
}

impl Event<'_, MemoryPressure> {
    /// The one level that was reached last.
    pub fn level(&self) -> Pressure {
        Pressure::from_bits_truncate(self.raw.data() as u8)
    }
}

/// Refuses a source that could never fire.
fn require(can_fire: bool) -> io::Result<()> {
    let invalid = || io::Error::from_raw_os_error(libc::EINVAL);
    can_fire.then_some(()).ok_or_else(invalid)
}

impl<K> fmt::Debug for Source<K> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Source({})", self.raw)
    }
}

impl<K> fmt::Debug for Event<'_, K> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Event({})", self.raw.watch())
    }
}
