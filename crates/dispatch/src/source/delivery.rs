//! From a knote to the handlers.
//!
//! Every change to a source is made under its lock and ends in `settle`, which submits a job to
//! the target queue if a handler is due and no job is out. The job runs one handler, outside the
//! lock, and settles again. So handlers never overlap and nothing follows the cancel handler. The
//! knote is deleted when the source is cancelled, before that handler can be due.

use std::mem::{self, ManuallyDrop};
use std::num::NonZeroI32;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::{fmt, io};

use trainshed_kqueue::{Filter, Key, Kqueue, Mode};
use trainshed_linux::sync::MutexGuard;
use trainshed_workqueue::runtime::{self, Latch};

use super::handler::Callee;
use super::{Occasion, RawSource, Schedule, Watch, pressure};
use crate::events::{self, Token};
use crate::object::{self, Object};
use crate::queue::{Queue, frame};

/// In place of a byte count that nobody has asked for yet.
pub(super) const UNMEASURED: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Life {
    Watching,
    Cancelled,
    /// Ending without its cancel handler.
    Abandoned,
    /// Its handlers are gone.
    Finished,
}

enum Registration {
    None,
    Knote(&'static Kqueue<Token>, Key),
    /// Other sources watch on this one's behalf.
    Feeders(triomphe::ThinArc<(), RawSource>),
}

pub(super) struct State {
    /// It does not change while a job is out.
    pub(super) target: Queue,
    next_target: Option<Queue>,
    pub(super) life: Life,
    pub(super) active: bool,
    pub(super) suspensions: u32,
    /// A job is on the target queue, or running.
    scheduled: bool,
    /// The thread that is inside a handler.
    pub(super) running_on: Option<NonZeroI32>,
    pub(super) handler_returned: Option<Arc<Latch>>,
    registration: Registration,
    /// Whether the source has managed to start watching.
    pub(super) is_registered: bool,
    /// Registration is being tried from time to time, because of a shortage.
    pub(super) is_retrying: bool,
    pub(super) schedule: Option<Schedule>,
    /// The job takes the event handler out while it runs, and puts it back unless it has changed.
    callees: [Callee; 3],
    pub(super) event_handler_changed: bool,
}

impl State {
    pub(super) fn new(target: Queue) -> Self {
        Self {
            target,
            next_target: None,
            life: Life::Watching,
            active: false,
            suspensions: 0,
            scheduled: false,
            running_on: None,
            handler_returned: None,
            registration: Registration::None,
            is_registered: false,
            is_retrying: false,
            schedule: None,
            callees: Default::default(),
            event_handler_changed: false,
        }
    }

    pub(super) fn callee(&mut self, occasion: Occasion) -> &mut Callee {
        &mut self.callees[occasion as usize]
    }

    fn has_callee(&self, occasion: Occasion) -> bool {
        self.callees[occasion as usize].is_set()
    }

    /// Returns a queue to be dropped outside the lock.
    pub(super) fn retarget(&mut self, target: Queue) -> Option<Queue> {
        if self.scheduled {
            self.next_target.replace(target)
        } else {
            Some(mem::replace(&mut self.target, target))
        }
    }
}

impl RawSource {
    /// Makes the registration match the state: a timer's knote follows its schedule.
    pub(super) fn register(&self, state: &mut State) -> io::Result<()> {
        if !state.active || state.life != Life::Watching {
            return Ok(());
        }
        let watch = &self.0.watch;
        let timer = state.schedule.map(Schedule::next_expiry);
        let filter = timer
            .map(|timer| (Filter::Timer(timer), Mode::CLEAR))
            .or_else(|| watch.filter());
        match (&state.registration, filter, *watch) {
            (Registration::Knote(kqueue, key), Some((Filter::Timer(timer), _)), _) => {
                kqueue.set_timer(*key, timer)?
            }
            (Registration::Knote(..), None, _) => state.unregister(),
            (Registration::None, Some((filter, mode)), _) => {
                let kqueue = events::kqueue()?;
                match kqueue.add(filter, mode, Token::Source(self.clone())) {
                    // A process that is gone already has exited.
                    Err(error) if error.raw_os_error() == Some(libc::ESRCH) => {
                        self.0.pending.store(watch.value(0, 0), Relaxed);
                    }
                    key => state.registration = Registration::Knote(kqueue, key?),
                }
            }
            (Registration::None, None, Watch::MemoryPressure(levels)) => {
                let feeders = pressure::feed(self, levels)?.into_iter();
                state.registration =
                    Registration::Feeders(triomphe::ThinArc::from_header_and_iter((), feeders));
            }
            _ => {}
        }
        state.is_registered = true;
        Ok(())
    }

    /// Stops watching, unless the source has ended already.
    pub(super) fn end(&self, state: &mut State, how: Life) {
        if state.life == Life::Watching {
            state.life = how;
            state.unregister();
        }
    }

    fn next_occasion(&self, state: &State) -> Option<Occasion> {
        match state.life {
            _ if !state.active || state.suspensions > 0 => None,
            Life::Finished => None,
            Life::Cancelled | Life::Abandoned => Some(Occasion::Cancellation),
            Life::Watching if state.has_callee(Occasion::Registration) && state.is_registered => {
                Some(Occasion::Registration)
            }
            Life::Watching => Some(Occasion::Event)
                .filter(|&event| state.has_callee(event) && self.0.pending.load(Relaxed) != 0),
        }
    }

    /// Unlocks, and submits the job if one is due. A handler may free the source from then on.
    #[inline]
    pub(super) fn settle(&self, state: MutexGuard<'_, State>) {
        if !state.scheduled && self.next_occasion(&state).is_some() {
            self.schedule(state);
        }
    }

    #[inline(never)]
    fn schedule(&self, mut state: MutexGuard<'_, State>) {
        state.scheduled = true;
        let source = self.clone();
        // Many sources share a target, so its count of references is better left alone.
        // SAFETY: the source keeps this target until the job runs, which is all that `spawn` needs.
        let target = ManuallyDrop::new(unsafe { std::ptr::read(&state.target) });
        drop(state);
        target.spawn(move || source.run());
    }

    /// Calls the handler that is due, unless that is for another target to do.
    fn run(&self) {
        let mut state = self.lock();
        let occasion = self.next_occasion(&state);
        let mut spent: [Callee; 3] = Default::default();
        match occasion.filter(|_| state.next_target.is_none()) {
            None => {}
            Some(Occasion::Registration) => {
                spent[0] = mem::take(state.callee(Occasion::Registration));
                state = self.call(state, &mut spent[0]);
            }
            Some(Occasion::Event) => state = self.deliver(state, &mut spent[0]),
            Some(Occasion::Cancellation) => {
                spent = mem::take(&mut state.callees);
                if mem::replace(&mut state.life, Life::Finished) == Life::Cancelled {
                    state = self.call(state, &mut spent[Occasion::Cancellation as usize]);
                }
            }
        }
        state.scheduled = false;
        let next_target = state.next_target.take();
        let _previous = next_target.map(|target| state.retarget(target));
        self.settle(state);
    }

    /// Leaves the handler in `spent` if it has been replaced meanwhile.
    fn deliver<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        spent: &mut Callee,
    ) -> MutexGuard<'a, State> {
        let watch = self.0.watch;
        let mut data = self.0.pending.swap(0, Acquire);
        if watch == Watch::Timer {
            (data, state.schedule) = state.schedule.map_or((0, None), Schedule::expire);
        }
        if data != 0 {
            self.0.data.store(
                if watch.is_readiness() {
                    UNMEASURED
                } else {
                    data
                },
                Relaxed,
            );
            state.event_handler_changed = false;
            *spent = mem::take(state.callee(Occasion::Event));
            state = self.call(state, spent);
            if !state.event_handler_changed {
                *state.callee(Occasion::Event) = mem::take(spent);
            }
        }
        match state.registration {
            Registration::Knote(kqueue, key) if watch.is_readiness() => kqueue.enable(key),
            _ if state.schedule.is_some() => self.register_somehow(&mut state),
            _ => {}
        }
        state
    }

    fn call<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        callee: &mut Callee,
    ) -> MutexGuard<'a, State> {
        if !callee.is_set() {
            return state;
        }
        state.running_on = NonZeroI32::new(frame::thread_id());
        drop(state);
        self.extras().follow(object::Key::Main);
        runtime::contain(|| callee.call(self, self.extras().context()));
        let mut state = self.lock();
        state.running_on = None;
        if let Some(latch) = state.handler_returned.take() {
            latch.set();
        }
        state
    }
}

impl State {
    /// The knote's token is never the last handle, since the caller has one.
    fn unregister(&mut self) {
        match mem::replace(&mut self.registration, Registration::None) {
            Registration::None => {}
            Registration::Knote(kqueue, key) => drop(kqueue.delete(key)),
            Registration::Feeders(feeders) => feeders.slice.iter().for_each(RawSource::cancel),
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self.life {
            _ if !self.active => "inactive",
            Life::Watching if self.is_registered => "watching",
            Life::Watching => "could not be registered",
            Life::Cancelled | Life::Finished => "cancelled",
            Life::Abandoned => "released",
        })?;
        if self.suspensions > 0 {
            write!(out, ", suspended {} times", self.suspensions)?;
        }
        match self.running_on {
            Some(thread) => write!(out, ", in its handler on thread {thread}"),
            None if self.scheduled => write!(out, ", waiting for its queue"),
            None => Ok(()),
        }
    }
}
