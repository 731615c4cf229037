//! What the channels on one descriptor share: the order of their operations.
//!
//! Operations wait in *lanes*, and a job works through each lane that has any. Reads and writes
//! have a lane each, so that neither waits for the other. On a disk they share one, since they
//! share the file position too. A barrier, and all that comes after it, is held outside the lanes.
//!
//! Every change is made under the lock and ends in `settle`, which starts whatever can start.
//!
//! Open channels, operations whose handler has not had its last call, and jobs each hold a
//! reference. Dropping the last one gives the descriptor back.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::os::fd::{AsFd, RawFd};
use std::sync::{Arc, OnceLock, Weak};

use nix::errno::Errno;
use trainshed_kqueue::{Filter, Key, Kqueue, Mode};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sanitizer;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_workqueue::runtime;

use super::descriptor::{Descriptor, Identity, Medium};
use super::operation::{Operation, Step};
use super::{Location, errno_of};
use crate::after::Expire;
use crate::events::{self, Token};
use crate::{Qos, Queue};

/// After this many system calls a lane's job makes way for other work.
const STEPS_PER_TURN: usize = 16;

pub(super) type Cleanup = Box<dyn FnOnce(io::Result<()>) + Send>;

pub(super) struct File {
    /// Only for a file that the library opens.
    pub(super) location: Option<Location>,
    /// Set before the stage is `Ready`.
    descriptor: OnceLock<nix::Result<Descriptor>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    stage: Stage,
    lanes: [Lane; 2],
    held: VecDeque<Entry>,
    in_barrier: bool,
    /// A channel has been stopped, and its operations have not been taken out yet.
    needs_sweep: bool,
    /// They keep the descriptor open.
    owners: Vec<Box<dyn Send>>,
    cleanups: Vec<(Queue, Cleanup)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    /// A job is looking the path up, or opening it.
    Preparing,
    Unopened(Medium),
    #[default]
    Ready,
}

pub(super) enum Entry {
    Operation(Arc<Operation>),
    /// It does not unwind.
    Barrier(Queue, Box<dyn FnOnce() + Send>),
}

#[derive(Default)]
struct Lane {
    operations: VecDeque<Arc<Operation>>,
    status: Status,
    /// For reading and for writing. Each is made when first needed, and rests between waits.
    knotes: [Option<(&'static Kqueue<Token>, Key)>; 2],
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Status {
    #[default]
    Idle,
    Scheduled,
    /// The job is working on the first operation, outside the lock.
    Stepping,
    /// The first operation waits for the descriptor.
    Waiting,
}

fn files() -> &'static Mutex<HashMap<Identity, Weak<File>>> {
    static FILES: PerProcess<Mutex<HashMap<Identity, Weak<File>>>> = PerProcess::new();
    FILES.get_or_init(Mutex::default)
}

impl File {
    /// The file that already has charge of `fd`, or else a new one.
    pub(super) fn of(fd: RawFd) -> nix::Result<Arc<Self>> {
        let (identity, status) = Identity::of(fd)?;
        let mut files = files().lock();
        if let Some(file) = files.get(&identity).and_then(Weak::upgrade) {
            return Ok(file);
        }
        let file = Arc::new(Self {
            location: None,
            descriptor: Ok(Descriptor::new(identity, &status)?).into(),
            state: Mutex::default(),
        });
        files.insert(identity, Arc::downgrade(&file));
        Ok(file)
    }

    /// A file on which nothing starts until [`File::look_up`] has been called.
    pub(super) fn at(location: Location) -> Arc<Self> {
        Arc::new(Self {
            location: Some(location),
            descriptor: OnceLock::new(),
            state: Mutex::new(State {
                stage: Stage::Preparing,
                ..State::default()
            }),
        })
    }

    pub(super) fn look_up(self: &Arc<Self>) -> nix::Result<()> {
        let found = self.location().look_up();
        let stage = found.map_or_else(
            |error| {
                self.descriptor.get_or_init(|| Err(error));
                Stage::Ready
            },
            Stage::Unopened,
        );
        self.enter(stage);
        found.map(drop)
    }

    /// The descriptor, which is opened if need be. This is for a barrier, or the job that opens.
    pub(super) fn open(self: &Arc<Self>) -> nix::Result<&Descriptor> {
        let descriptor = self.descriptor.get_or_init(|| self.location().open());
        sanitizer::release(&self.descriptor);
        self.enter(Stage::Ready);
        descriptor.as_ref().map_err(|&error| error)
    }

    fn location(&self) -> &Location {
        let location = self.location.as_ref();
        location.expect("a file has a descriptor or a location")
    }

    fn enter(self: &Arc<Self>, stage: Stage) {
        let mut state = self.state.lock();
        state.stage = stage;
        self.settle(state);
    }

    /// The descriptor, if it is open.
    pub(super) fn descriptor(&self) -> Option<&Descriptor> {
        self.descriptor.get()?.as_ref().ok()
    }

    pub(super) fn keep(&self, owner: Box<dyn Send>) {
        self.state.lock().owners.push(owner);
    }

    pub(super) fn add_cleanup(&self, queue: &Queue, cleanup: Cleanup) {
        self.publish_use();
        self.state.lock().cleanups.push((queue.clone(), cleanup));
    }

    /// Tells ThreadSanitizer that later barriers, and the cleanups, come after this thread's past.
    pub(super) fn publish_use(&self) {
        sanitizer::release(&self.state);
    }

    /// Whether anything is under way. It waits for no lock, so a forked child can ask.
    pub(super) fn is_busy(&self) -> bool {
        self.state.try_lock().is_none_or(|state| {
            let has_job = |lane: &Lane| lane.status != Status::Idle;
            state.in_barrier || state.stage == Stage::Preparing || state.lanes.iter().any(has_job)
        })
    }

    pub(super) fn submit(self: &Arc<Self>, entry: Entry) {
        self.publish_use();
        let mut state = self.state.lock();
        // The channel may have been stopped, and swept, since it let this one through.
        state.needs_sweep |= entry.is_stopped();
        state.held.push_back(entry);
        self.settle(state);
    }

    /// Cancels the operations of channels that have been stopped.
    pub(super) fn sweep(self: &Arc<Self>) {
        let mut state = self.state.lock();
        state.needs_sweep = true;
        self.settle(state);
    }

    fn settle(self: &Arc<Self>, mut state: MutexGuard<'_, State>) {
        let cancelled = state.sweep();
        self.admit(&mut state);
        for index in 0..state.lanes.len() {
            let lane = &mut state.lanes[index];
            if let (Status::Idle, Some(first)) = (lane.status, lane.operations.front()) {
                lane.status = Status::Scheduled;
                let file = self.clone();
                let queue = self.medium().queue(first.policy.qos);
                queue.spawn(move || file.run(index, Status::Scheduled));
            }
        }
        drop(state);
        // Dropping their data runs users' code.
        drop(cancelled);
    }

    fn medium(&self) -> Medium {
        self.descriptor().map_or(Medium::Peer, |it| it.medium)
    }

    /// Starts held entries, for as long as nothing stands in the way of the first.
    fn admit(self: &Arc<Self>, state: &mut State) {
        while !state.in_barrier
            && let Some(entry) = state.held.pop_front()
        {
            let is_drained = state.lanes.iter().all(|lane| lane.operations.is_empty());
            match (entry, state.stage) {
                (Entry::Operation(operation), Stage::Ready) => {
                    operation.begin();
                    let is_apart = operation.is_write() && self.medium() == Medium::Peer;
                    let lane = &mut state.lanes[usize::from(is_apart)];
                    lane.operations.push_back(operation);
                }
                (Entry::Operation(operation), Stage::Unopened(medium)) => {
                    state.stage = Stage::Preparing;
                    let (file, queue) = (self.clone(), medium.queue(operation.policy.qos));
                    queue.spawn(move || _ = file.open());
                    return state.held.push_front(Entry::Operation(operation));
                }
                (Entry::Barrier(queue, barrier), Stage::Ready | Stage::Unopened(_))
                    if is_drained =>
                {
                    state.in_barrier = true;
                    let file = self.clone();
                    queue.spawn(move || file.run_barrier(barrier));
                }
                (entry, _) => return state.held.push_front(entry),
            }
        }
    }

    fn run_barrier(self: &Arc<Self>, barrier: impl FnOnce()) {
        sanitizer::acquire(&self.state);
        barrier();
        self.publish_use();
        sanitizer::release(&self.descriptor);
        let mut state = self.state.lock();
        state.in_barrier = false;
        self.settle(state);
    }

    /// Takes a turn at a lane, unless its status is no longer the `expected` one.
    fn run(self: &Arc<Self>, index: usize, expected: Status) {
        let mut state = self.state.lock();
        if state.lanes[index].status != expected {
            return;
        }
        let mut status = Status::Idle;
        // The last to be worked on. Dropping its data runs users' code, so that waits for the unlock.
        let mut current = None;
        for _ in 0..STEPS_PER_TURN {
            let lane = &mut state.lanes[index];
            let Some(operation) = lane.operations.front().cloned() else {
                break;
            };
            lane.status = Status::Stepping;
            drop(state);
            sanitizer::acquire(&self.descriptor);
            let operation = current.insert(operation);
            let mut step = match self.descriptor.get().expect("the stage is `Ready`") {
                Ok(descriptor) => operation.step(descriptor),
                Err(error) => operation.finish(Err(*error)),
            };
            state = self.state.lock();
            let lane = &mut state.lanes[index];
            if step == Step::WouldBlock
                && let Err(error) = self.watch(lane, index, operation)
            {
                step = operation.finish(Err(errno_of(&error)));
            }
            match step {
                Step::Advanced => {}
                Step::Finished => drop(lane.operations.pop_front()),
                Step::WouldBlock => {
                    status = Status::Waiting;
                    break;
                }
            }
        }
        state.lanes[index].status = status;
        self.settle(state);
    }

    /// Has the lane run again once the descriptor is ready for `operation`.
    fn watch(
        self: &Arc<Self>,
        lane: &mut Lane,
        index: usize,
        operation: &Operation,
    ) -> io::Result<()> {
        let kqueue = events::kqueue()?;
        let knote = &mut lane.knotes[usize::from(operation.is_write())];
        // After a fork, the knote is in the parent's kqueue.
        if let Some((_, key)) = knote.filter(|(own, _)| std::ptr::eq(*own, kqueue)) {
            kqueue.enable(key);
            return Ok(());
        }
        let fd = self.descriptor().ok_or(Errno::EBADF)?.identity.as_fd();
        let filter = match operation.is_write() {
            true => Filter::Write(fd),
            false => Filter::Read(fd),
        };
        let waker = Arc::new(Waker {
            file: Arc::downgrade(self),
            index,
            qos: operation.policy.qos,
        });
        let key = kqueue.add(filter, Mode::DISPATCH, Token::After(waker))?;
        *knote = Some((kqueue, key));
        Ok(())
    }
}

impl Entry {
    fn is_stopped(&self) -> bool {
        matches!(self, Self::Operation(operation) if operation.is_stopped())
    }
}

impl State {
    /// Cancels stopped operations in the order of their submission, so not while one of them is
    /// in a system call: the end of that turn sweeps instead.
    fn sweep(&mut self) -> Vec<Arc<Operation>> {
        let mut cancelled = Vec::new();
        let is_in_the_way =
            |lane: &Lane| lane.status == Status::Stepping && lane.operations[0].is_stopped();
        if !self.needs_sweep || self.lanes.iter().any(is_in_the_way) {
            return cancelled;
        }
        self.needs_sweep = false;
        let mut survives = |operation: &Arc<Operation>| {
            let is_stopped = operation.is_stopped();
            if is_stopped {
                let _finished = operation.finish(Err(Errno::ECANCELED));
                cancelled.push(operation.clone());
            }
            !is_stopped
        };
        for lane in &mut self.lanes {
            // A channel can be stopped at any moment, even that of an operation in a call.
            let mut is_in_call = lane.status == Status::Stepping;
            lane.operations
                .retain(|operation| std::mem::take(&mut is_in_call) || survives(operation));
            if lane.status == Status::Waiting {
                lane.status = Status::Idle;
            }
        }
        self.held.retain(|entry| match entry {
            Entry::Operation(operation) => survives(operation),
            Entry::Barrier(..) => true,
        });
        cancelled
    }
}

/// The token of a lane's knote.
struct Waker {
    file: Weak<File>,
    index: usize,
    qos: Qos,
}

impl Expire for Waker {
    fn expire(&self) {
        let (file, index) = (self.file.clone(), self.index);
        Medium::Peer.queue(self.qos).spawn(move || {
            if let Some(file) = file.upgrade() {
                file.run(index, Status::Waiting);
            }
        });
    }
}

impl Drop for File {
    fn drop(&mut self) {
        sanitizer::acquire(&self.state);
        let state = std::mem::take(&mut *self.state.lock());
        for (kqueue, key) in state.lanes.iter().flat_map(|lane| lane.knotes).flatten() {
            kqueue.delete(key);
        }
        if let Some(descriptor) = self.descriptor() {
            let (mut files, identity) = (files().lock(), &descriptor.identity);
            // A successor may have taken the place already.
            if files.get(identity).is_some_and(|it| it.strong_count() == 0) {
                files.remove(identity);
            }
        }
        let error = self.descriptor.take().and_then(Result::err);
        let error = error.filter(|&error| self.location().tells_cleanups(error));
        runtime::contain(|| drop(state.owners));
        for (queue, cleanup) in state.cleanups {
            queue.spawn(move || cleanup(error.map_or(Ok(()), |error| Err(error.into()))));
        }
    }
}
