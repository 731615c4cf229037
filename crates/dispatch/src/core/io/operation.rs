//! One read or write: its system calls, and when its handler hears of them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::errno::Errno;
use trainshed_linux::sanitizer;
use trainshed_linux::sync::{Mutex, MutexGuard};

use super::Progress;
use super::descriptor::{Buffer, Descriptor, LARGEST_CHUNK};
use super::mailbox::Mailbox;
use crate::source::{RawSource, Watch};
use crate::{Data, Qos, Queue, Schedule};

/// A channel's settings, as they were when an operation was submitted.
#[derive(Clone, Copy)]
pub(super) struct Policy {
    /// At least 1, and at most `high_water`.
    pub(super) low_water: usize,
    pub(super) high_water: usize,
    /// How often to report, whatever the low-water mark says.
    pub(super) interval: Option<Duration>,
    pub(super) qos: Qos,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            low_water: LARGEST_CHUNK,
            high_water: usize::MAX,
            interval: None,
            qos: Qos::Default,
        }
    }
}

pub(super) enum Request {
    /// This many bytes, where `usize::MAX` stands for all.
    Read(usize),
    /// Like `Read`, but it ends when it has some bytes and would have to wait for more.
    ReadAvailable(usize),
    Write(Data),
}

impl Request {
    /// What is left of a write after `moved` bytes. For a read it is nothing.
    pub(super) fn unwritten(&self, moved: u64) -> Data {
        match self {
            Self::Write(data) => data.slice(moved as usize..),
            _ => Data::new(),
        }
    }
}

/// What came of [`Operation::step`].
#[derive(Clone, Copy, PartialEq, Eq)]
#[must_use]
pub(super) enum Step {
    Advanced,
    WouldBlock,
    Finished,
}

pub(super) struct Operation {
    request: Request,
    /// `None` for the file position.
    offset: Option<i64>,
    pub(super) policy: Policy,
    /// The channel's flag. The file's lock orders it.
    stopped: Arc<AtomicBool>,
    mailbox: Arc<Mailbox>,
    /// Not held during a system call, so that intervals are kept while a disk is slow.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    moved: u64,
    /// How much has been written since the last report.
    unreported: usize,
    /// What has been read since the last report is this and then `tail`.
    received: Data,
    /// Gathers short reads into one region.
    tail: Option<Buffer>,
    ticker: Option<RawSource>,
}

impl State {
    fn received_len(&self) -> usize {
        self.received.len() + self.tail.as_ref().map_or(0, Buffer::len)
    }

    fn seal_tail(&mut self) {
        self.received
            .extend(self.tail.take().map(Buffer::into_data));
    }

    fn take_received(&mut self, most: usize) -> Data {
        self.seal_tail();
        let rest = self.received.slice(most..);
        std::mem::replace(&mut self.received, rest).slice(..most)
    }
}

impl Operation {
    pub(super) fn new(
        request: Request,
        offset: Option<i64>,
        policy: Policy,
        stopped: Arc<AtomicBool>,
        mailbox: Arc<Mailbox>,
    ) -> Arc<Self> {
        let operation = Arc::new(Self {
            request,
            offset,
            policy,
            stopped,
            mailbox,
            state: Mutex::default(),
        });
        sanitizer::release(&*operation);
        operation
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        sanitizer::acquire(self);
        self.state.lock()
    }

    pub(super) fn is_write(&self) -> bool {
        matches!(self.request, Request::Write(_))
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// Starts the reports at intervals, if the policy has any.
    pub(super) fn begin(self: &Arc<Self>) {
        let Some(interval) = self.policy.interval else {
            return;
        };
        let queue = Queue::global_overcommit(self.policy.qos);
        let (ticker, operation) = (RawSource::new(Watch::Timer, 0, queue), self.clone());
        ticker.set_timer(Some(Schedule::at(interval).every(interval)));
        ticker.set_event_handler(Some(Box::new(move |_| operation.tick())));
        ticker.activate();
        self.lock().ticker = Some(ticker);
    }

    fn tick(&self) {
        let mut state = self.lock();
        // Ticks do not pile up behind a handler that is slow.
        if state.ticker.is_some() && self.mailbox.is_empty() {
            self.report(&mut state);
        }
    }

    /// Makes at most one system call. Only one thread at a time calls this or `finish`.
    pub(super) fn step(&self, descriptor: &Descriptor) -> Step {
        let step = match &self.request {
            _ if self.is_stopped() => Err(Errno::ECANCELED),
            Request::Read(length) | Request::ReadAvailable(length) => {
                self.read(descriptor, *length)
            }
            Request::Write(data) => self.write(descriptor, data),
        };
        match step {
            Ok(step) => step,
            Err(Errno::EINTR) => Step::Advanced,
            Err(Errno::EAGAIN) => match self.request {
                Request::ReadAvailable(_) if self.lock().moved > 0 => self.finish(Ok(())),
                _ => Step::WouldBlock,
            },
            Err(error) => self.finish(Err(error)),
        }
    }

    fn read(&self, descriptor: &Descriptor, length: usize) -> nix::Result<Step> {
        let mut state = self.lock();
        let (moved, tail) = (state.moved, state.tail.take());
        drop(state);
        let wanted = match length {
            usize::MAX => length,
            _ => length - moved as usize,
        };
        if wanted == 0 {
            return Ok(self.finish(Ok(())));
        }
        let mut buffer = tail.map_or_else(|| descriptor.buffer(wanted), Ok)?;
        let count = descriptor.read(&mut buffer, self.offset_after(moved));
        // A tick may report the bytes, on another thread.
        sanitizer::release(self);

        let mut state = self.lock();
        let is_reusable = buffer.room() > 0 && descriptor.is_byte_stream();
        // An operation that waits for its first bytes holds no memory.
        state.tail = (buffer.len() > 0).then_some(buffer);
        if !is_reusable {
            state.seal_tail();
        }
        let count = count?;
        state.moved += count as u64;
        if count == wanted {
            while state.received_len() > self.policy.high_water {
                self.report(&mut state);
            }
            let last = Progress::Done(state.take_received(usize::MAX));
            return Ok(self.conclude(&mut state, last));
        }
        while state.received_len() >= self.policy.low_water {
            self.report(&mut state);
        }
        drop(state);
        Ok(match count {
            0 => self.finish(Ok(())),
            _ => Step::Advanced,
        })
    }

    fn write(&self, descriptor: &Descriptor, data: &Data) -> nix::Result<Step> {
        if data.is_empty() {
            return Ok(self.finish(Ok(())));
        }
        let state = self.lock();
        let (moved, most) = (state.moved, self.policy.high_water - state.unreported);
        drop(state);
        let start = moved as usize;
        let chunk = data.slice(start..start.saturating_add(most.min(LARGEST_CHUNK)));
        let count = descriptor.write(&chunk, self.offset_after(moved))?;
        if count == 0 {
            // A device that takes nothing and gives no reason would be asked for ever.
            return Err(Errno::EIO);
        }

        let mut state = self.lock();
        state.moved += count as u64;
        state.unreported += count;
        if start + count == data.len() {
            return Ok(self.conclude(&mut state, Progress::Done(Data::new())));
        }
        if state.unreported >= self.policy.low_water {
            self.report(&mut state);
        }
        Ok(Step::Advanced)
    }

    fn offset_after(&self, moved: u64) -> Option<i64> {
        let moved = moved.try_into().unwrap_or(i64::MAX);
        self.offset.map(|offset| offset.saturating_add(moved))
    }

    fn report(&self, state: &mut State) {
        state.unreported = 0;
        let data = match self.request {
            Request::Write(_) => self.request.unwritten(state.moved),
            _ => state.take_received(self.policy.high_water),
        };
        self.mailbox.post(Progress::Partial(data));
    }

    /// Ends the operation short of its length, after delivering all that it has read.
    pub(super) fn finish(&self, result: nix::Result<()>) -> Step {
        let mut state = self.lock();
        while state.received_len() > 0 {
            self.report(&mut state);
        }
        let last = match result {
            Ok(()) => Progress::Done(Data::new()),
            Err(error) => Progress::Failed(error.into(), self.request.unwritten(state.moved)),
        };
        self.conclude(&mut state, last)
    }

    fn conclude(&self, state: &mut State, last: Progress) -> Step {
        if let Some(ticker) = state.ticker.take() {
            ticker.cancel();
        }
        self.mailbox.post(last);
        Step::Finished
    }
}
