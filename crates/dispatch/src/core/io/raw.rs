//! A channel as C sees it: making one never fails, and its errors go to its handlers.

use std::os::fd::{AsFd, BorrowedFd, RawFd};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{fmt, io};

use nix::errno::Errno;
use trainshed_linux::file::position;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_workqueue::runtime;

use super::descriptor::Medium;
use super::file::{Entry, File};
use super::mailbox::{Handler, Mailbox, Recipient};
use super::operation::{Operation, Policy, Request};
use super::{Location, Progress};
use crate::object::{Extras, Header, Kind, Object, misuse};
use crate::queue::frame;
use crate::{Data, Qos, Queue};

/// What a channel makes of the offsets that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressing {
    /// It ignores them, and works at the file position.
    Stream,
    /// It counts them from where the file position was when the channel was made.
    Random,
}

#[repr(C)]
pub struct Inner {
    header: Header,
    /// Behind a pointer, since its alignment may be more than a word's.
    shared: Box<Shared>,
    extras: Extras,
}

struct Shared {
    /// Where offsets count from, unless they are ignored.
    origin: Option<i64>,
    /// Still there after a close, for as long as anything is under way.
    file: Weak<File>,
    stopped: Arc<AtomicBool>,
    state: Mutex<State>,
}

struct State {
    /// `ECANCELED` once the channel is closed, or else why it could not be made.
    access: nix::Result<Arc<File>>,
    policy: Policy,
    /// Where barriers run.
    target: Queue,
    /// The thread that is inside a barrier from before the close.
    barrier_thread: Option<i32>,
}

/// A handle to a channel. Dropping the last one closes it.
#[derive(Clone)]
pub struct RawChannel(triomphe::Arc<Inner>);

impl RawChannel {
    /// A channel on `fd`.
    ///
    /// # Safety
    /// If `fd` is open, the caller may use it, and keeps it open until a [cleanup](Self::on_close) runs.
    pub unsafe fn new(addressing: Addressing, fd: RawFd) -> Self {
        Self::on(addressing, File::of(fd))
    }

    /// A channel that opens the file for its first operation, and closes it in the end.
    pub fn at(addressing: Addressing, location: Location) -> Self {
        let file = File::at(location);
        let channel = Self::on(addressing, Ok(file.clone()));
        let handle = channel.clone();
        Medium::Lookup.queue(Qos::Default).spawn(move || {
            if let Err(error) = file.look_up() {
                handle.shut(error);
            }
        });
        channel
    }

    /// Another channel on this one's descriptor, or at its location.
    pub fn sibling(&self, addressing: Addressing) -> Self {
        let access = self.lock().access.clone();
        match access.as_ref().ok().and_then(|file| file.location.clone()) {
            Some(location) => Self::at(addressing, location),
            None => Self::on(addressing, access),
        }
    }

    pub(super) fn on(addressing: Addressing, mut access: nix::Result<Arc<File>>) -> Self {
        let mut origin = (addressing == Addressing::Random).then_some(0);
        let descriptor = access.as_ref().ok().and_then(|file| file.descriptor());
        if let (Some(origin), Some(descriptor)) = (&mut origin, descriptor) {
            match position(descriptor.identity.fd) {
                Ok(position) => *origin = position,
                Err(error) => access = Err(error),
            }
        }
        let shared = Shared {
            origin,
            file: access.as_ref().map(Arc::downgrade).unwrap_or_default(),
            stopped: Arc::default(),
            state: Mutex::new(State {
                access,
                policy: Policy::default(),
                target: Queue::global_overcommit(Qos::Default).clone(),
                barrier_thread: None,
            }),
        };
        Self(triomphe::Arc::new(Inner {
            header: Header::new(Kind::Channel),
            shared: Box::new(shared),
            extras: Extras::default(),
        }))
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        let (header, shared) = (&self.0.header, &self.0.shared);
        if header.is_inherited() {
            let is_busy =
                shared.state.try_lock().is_none() || self.file().is_some_and(|file| file.is_busy());
            // Unless another thread of the child has just adopted the channel and made it so.
            if is_busy && header.is_inherited() {
                let mistake = "the child cannot use what was busy in the parent";
                misuse("fork", mistake, self);
            }
            header.adopt();
        }
        shared.state.lock()
    }

    fn file(&self) -> Option<Arc<File>> {
        self.0.shared.file.upgrade()
    }

    /// Queues `cleanup` once the library has let go of the descriptor, or failed to get hold of it.
    pub fn on_close(&self, queue: &Queue, cleanup: impl FnOnce(io::Result<()>) + Send + 'static) {
        let error = self.lock().access.as_ref().err().copied();
        match (self.file(), error) {
            (Some(file), _) => file.add_cleanup(queue, Box::new(cleanup)),
            (None, None) => queue.spawn(move || cleanup(Ok(()))),
            (None, Some(error)) => queue.spawn(move || cleanup(Err(error.into()))),
        }
    }

    /// Reads `length` bytes, or with `usize::MAX` to the end.
    pub fn read(
        &self,
        offset: i64,
        length: usize,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        let request = Request::Read(length);
        self.submit(request, self.absolute(offset), queue, Box::new(handler));
    }

    /// Writes all of `data`.
    pub fn write(
        &self,
        offset: i64,
        data: Data,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        let request = Request::Write(data);
        self.submit(request, self.absolute(offset), queue, Box::new(handler));
    }

    fn absolute(&self, offset: i64) -> Option<i64> {
        let origin = self.0.shared.origin;
        origin.map(|origin| origin.saturating_add(offset))
    }

    pub(super) fn submit(
        &self,
        request: Request,
        offset: Option<i64>,
        queue: &Queue,
        handler: Handler,
    ) {
        let state = self.lock();
        let (access, policy) = (state.access.clone(), state.policy);
        drop(state);
        let recipient = Recipient {
            handler,
            _channel: self.clone(),
            file: self.file(),
        };
        let mailbox = Mailbox::new(queue, recipient);
        let stopped = self.0.shared.stopped.clone();
        let operation = Operation::new(request, offset, policy, stopped, mailbox);
        match access {
            Ok(file) => file.submit(Entry::Operation(operation)),
            Err(error) => _ = operation.finish(Err(error)),
        }
    }

    /// Runs `barrier` on the target, between the file's earlier operations and its later ones.
    pub fn barrier(&self, barrier: impl FnOnce() + Send + 'static) {
        let state = self.lock();
        let (target, was_open) = (state.target.clone(), state.access.is_ok());
        // Before the unlock, while a close cannot let go of it.
        let file = self.file();
        drop(state);
        let channel = self.clone();
        let barrier = move || {
            channel.lock().barrier_thread = was_open.then(frame::thread_id);
            runtime::contain(barrier);
            channel.lock().barrier_thread = None;
        };
        match file {
            Some(file) => file.submit(Entry::Barrier(target, Box::new(barrier))),
            None => target.spawn(barrier),
        }
    }

    /// Lends the descriptor. A barrier has it even after a later close, and opens it if need be.
    pub fn with_descriptor<R>(&self, borrow: impl FnOnce(io::Result<BorrowedFd<'_>>) -> R) -> R {
        let state = self.lock();
        let in_barrier = state.barrier_thread == Some(frame::thread_id());
        let file = in_barrier.then(|| self.file()).flatten();
        let file = file.map_or_else(|| state.access.clone(), Ok);
        drop(state);
        let descriptor = match &file {
            Ok(file) if in_barrier => file.open(),
            Ok(file) => file.descriptor().ok_or(Errno::EBADF),
            Err(error) => Err(*error),
        };
        borrow(descriptor.map(|it| it.identity.as_fd()).map_err(Into::into))
    }

    /// Makes later operations fail with `ECANCELED`.
    pub fn close(&self) {
        self.shut(Errno::ECANCELED);
    }

    fn shut(&self, error: Errno) {
        let mut state = self.lock();
        if state.access.is_ok() {
            let file = std::mem::replace(&mut state.access, Err(error));
            drop(state);
            file.iter().for_each(|file| file.publish_use());
        }
    }

    /// Closes the channel, and cancels its operations.
    pub fn stop(&self) {
        self.close();
        self.0.shared.stopped.store(true, Relaxed);
        if let Some(file) = self.file() {
            file.sweep();
        }
    }

    /// Sets the fewest bytes of progress for a report, raising the high-water mark if need be.
    pub fn set_low_water(&self, bytes: usize) {
        let policy = &mut self.lock().policy;
        policy.low_water = bytes.max(1);
        policy.high_water = policy.high_water.max(policy.low_water);
    }

    /// Sets the most bytes of progress for a report, lowering the low-water mark if need be.
    pub fn set_high_water(&self, bytes: usize) {
        let policy = &mut self.lock().policy;
        policy.high_water = bytes.max(1);
        policy.low_water = policy.low_water.min(policy.high_water);
    }

    /// Sets how often to report even below the low-water mark. Zero is never.
    pub fn set_interval(&self, interval: Duration) {
        self.lock().policy.interval = Some(interval).filter(|interval| !interval.is_zero());
    }

    /// Sets where barriers and the finalizer run. Later operations take its class.
    pub fn set_target(&self, target: &Queue) {
        self.0.extras.set_finalizer_queue(target.clone());
        let mut state = self.lock();
        state.policy.qos = target.qos().unwrap_or_default();
        let previous = std::mem::replace(&mut state.target, target.clone());
        drop(state);
        drop(previous);
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.extras.follow_all();
        if let Some(file) = self.shared.file.upgrade() {
            file.publish_use();
        }
    }
}

impl fmt::Display for RawChannel {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(file) = self.file() else {
            return write!(out, "closed channel");
        };
        match (&file.location, file.descriptor()) {
            (Some(location), _) => write!(out, "channel for {:?}", location.path),
            (None, Some(it)) => write!(out, "channel for descriptor {}", it.identity.fd),
            (None, None) => write!(out, "channel"),
        }
    }
}

// SAFETY: `Inner` is `repr(C)` and starts with a header of this kind.
unsafe impl Object for RawChannel {
    crate::object::arc_methods!(Channel, Inner);
}
