//! From a knote to the handlers.
//!
//! Every change to a source is made under its lock and ends in `settle`, which submits a job to
//! the target queue if a handler is due and no job is out. The job runs one handler, outside the
//! lock, and settles again. So handlers never overlap and nothing follows the cancel handler. The
//! knote is deleted when the source is cancelled, before that handler can be due.

use std::mem;
use std::num::NonZeroI32;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::{fmt, io};

use trainshed_kqueue::{Filter, Key, Kqueue, Mode};
use trainshed_linux::sync::MutexGuard;
use trainshed_workqueue::runtime::{self, Latch};

use super::count::Counter;
use super::handler::Callee;
use super::options::Options;
use super::{Occasion, RawSource, Schedule, Watch, pressure};
use crate::events::{self, Token};
use crate::object::{self, Object};
use crate::queue::{Queue, frame};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Life {
    Watching,
    Cancelled,
    /// Ending without its cancel handler.
    Abandoned,
    /// Its handlers are gone.
    Finished,
}

/// What few sources have. It is boxed, because programs hold timers by the million.
#[derive(Default)]
pub(super) struct Rare {
    next_target: Option<Queue>,
    pub(super) handler_returned: Option<Arc<Latch>>,
    registration_handler: Callee,
    /// Other sources that watch on this one's behalf.
    feeders: Option<Vec<RawSource>>,
    pub(super) options: Options,
}

pub(super) struct State {
    /// It does not change while a job is out.
    pub(super) target: Queue,
    pub(super) life: Life,
    pub(super) active: bool,
    pub(super) suspensions: u32,
    /// A job is on the target queue, or running.
    scheduled: bool,
    /// The thread that is inside a handler.
    pub(super) running_on: Option<NonZeroI32>,
    knote: Option<(&'static Kqueue<Token>, Key)>,
    counter: Counter,
    /// Whether the source has managed to start watching.
    pub(super) is_registered: bool,
    /// Registration is being tried from time to time, because of a shortage.
    pub(super) is_retrying: bool,
    pub(super) schedule: Option<Schedule>,
    /// The job takes the event handler out while it runs, and puts it back unless it has changed.
    event_handler: Callee,
    event_handler_changed: bool,
    cancel_handler: Callee,
    rare: Option<Box<Rare>>,
}

impl State {
    pub(super) fn new(target: Queue) -> Self {
        Self {
            target,
            life: Life::Watching,
            active: false,
            suspensions: 0,
            scheduled: false,
            running_on: None,
            knote: None,
            counter: Counter::default(),
            is_registered: false,
            is_retrying: false,
            schedule: None,
            event_handler: Callee::default(),
            event_handler_changed: false,
            cancel_handler: Callee::default(),
            rare: None,
        }
    }

    pub(super) fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    pub(super) fn options_mut(&mut self) -> Option<&mut Options> {
        self.rare.as_deref_mut().map(|rare| &mut rare.options)
    }

    #[inline]
    pub(super) fn is_cancel_mandatory(&self) -> bool {
        self.has_rare(|rare| rare.options.is_cancel_mandatory)
    }

    #[inline]
    fn take_rare<T: Default>(&mut self, field: impl FnOnce(&mut Rare) -> &mut T) -> T {
        self.rare
            .as_deref_mut()
            .map(field)
            .map(mem::take)
            .unwrap_or_default()
    }

    #[inline]
    fn has_rare(&self, test: impl FnOnce(&Rare) -> bool) -> bool {
        self.rare.as_deref().is_some_and(test)
    }

    /// Returns the previous handler, to be dropped outside the lock.
    #[inline]
    pub(super) fn replace_callee(&mut self, occasion: Occasion, callee: Callee) -> Callee {
        self.event_handler_changed |= occasion == Occasion::Event;
        let place = match occasion {
            Occasion::Registration => &mut self.rare().registration_handler,
            Occasion::Event => &mut self.event_handler,
            Occasion::Cancellation => &mut self.cancel_handler,
        };
        mem::replace(place, callee)
    }

    /// Returns a queue to be dropped outside the lock.
    pub(super) fn retarget(&mut self, target: Queue) -> Option<Queue> {
        if self.scheduled {
            self.rare().next_target.replace(target)
        } else {
            Some(mem::replace(&mut self.target, target))
        }
    }
}

impl RawSource {
    /// Whether this is a read or a write source, whose knote is level-triggered.
    pub(crate) fn watches_readiness(&self) -> bool {
        self.0.watch.is_readiness()
    }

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
        match (state.knote, filter, *watch) {
            (Some((kqueue, key)), Some((Filter::Timer(timer), _)), _) => {
                kqueue.set_timer(key, timer)?
            }
            (Some(_), None, _) => drop(state.unregister()),
            (None, Some((filter, mode)), _) => {
                let kqueue = events::kqueue()?;
                match kqueue.add(filter, mode, Token::Source(self.clone())) {
                    // A process that is gone already has exited.
                    Err(error) if error.raw_os_error() == Some(libc::ESRCH) => {
                        self.0.pending.store(watch.value(0, 0), Relaxed);
                    }
                    key => state.knote = Some((kqueue, key?)),
                }
            }
            (None, None, Watch::MemoryPressure(levels)) if state.rare().feeders.is_none() => {
                state.rare().feeders = Some(pressure::feed(self, levels)?);
            }
            _ => {}
        }
        state.is_registered = true;
        Ok(())
    }

    /// Stops watching, unless the source has ended already, and settles.
    pub(super) fn end(&self, mut state: MutexGuard<'_, State>, how: Life) {
        let mut spare = None;
        if state.life == Life::Watching {
            state.life = how;
            spare = state.unregister();
        }
        if self.is_due(&state) {
            spare.unwrap_or_else(|| self.clone()).schedule(state);
        }
    }

    #[inline(always)]
    fn next_occasion(&self, state: &State) -> Option<Occasion> {
        let awaits_registration = |rare: &Rare| rare.registration_handler.is_set();
        match state.life {
            _ if !state.active || state.suspensions > 0 => None,
            Life::Finished => None,
            Life::Cancelled | Life::Abandoned => Some(Occasion::Cancellation),
            Life::Watching if state.has_rare(awaits_registration) && state.is_registered => {
                Some(Occasion::Registration)
            }
            Life::Watching => (state.event_handler.is_set() && self.0.pending.load(Relaxed) != 0)
                .then_some(Occasion::Event),
        }
    }

    #[inline(always)]
    fn is_due(&self, state: &State) -> bool {
        !state.scheduled && self.next_occasion(state).is_some()
    }

    /// Unlocks, and submits the job if one is due. A handler may free the source from then on.
    #[inline(always)]
    pub(super) fn settle(&self, state: MutexGuard<'_, State>) {
        if self.is_due(&state) {
            self.clone().schedule(state);
        }
    }

    #[inline(never)]
    fn schedule(self, mut state: MutexGuard<'_, State>) {
        state.scheduled = true;
        // Many sources share a target, so its count of references is better left alone.
        // SAFETY: the source keeps this target until the job runs, which is all that `spawn` needs.
        let target = unsafe { state.target.alias() };
        drop(state);
        target.spawn(move || self.run());
    }

    /// Calls the handler that is due, unless that is for another target to do.
    fn run(&self) {
        let mut state = self.lock();
        let occasion = self.next_occasion(&state);
        let mut spent: [Callee; 3] = Default::default();
        match occasion.filter(|_| !state.has_rare(|rare| rare.next_target.is_some())) {
            None => {}
            Some(Occasion::Registration) => {
                spent[0] = state.take_rare(|rare| &mut rare.registration_handler);
                state = self.call(state, &mut spent[0]);
            }
            Some(Occasion::Event) => state = self.deliver(state, &mut spent[0]),
            Some(Occasion::Cancellation) => {
                spent = [
                    state.take_rare(|rare| &mut rare.registration_handler),
                    mem::take(&mut state.event_handler),
                    mem::take(&mut state.cancel_handler),
                ];
                if mem::replace(&mut state.life, Life::Finished) == Life::Cancelled {
                    state = self.call(state, &mut spent[Occasion::Cancellation as usize]);
                }
            }
        }
        state.scheduled = false;
        let next_target = state.take_rare(|rare| &mut rare.next_target);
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
        let data = match watch.is_readiness() {
            true => state.counter.before_handler(&watch),
            false => (data != 0).then_some(data),
        };
        if let Some(data) = data {
            self.0.data.store(data, Relaxed);
            state.event_handler_changed = false;
            *spent = mem::take(&mut state.event_handler);
            state = self.call(state, spent);
            state.counter.after_handler(data, self.0.data.load(Relaxed));
            if !state.event_handler_changed {
                state.event_handler = mem::take(spent);
            }
        }
        match state.knote {
            Some((kqueue, key)) if watch.is_readiness() => kqueue.enable(key),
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
        if let Some(latch) = state.take_rare(|rare| &mut rare.handler_returned) {
            latch.set();
        }
        state
    }
}

impl State {
    /// Returns the knote's handle to the source. It is never the last, since the caller has one.
    fn unregister(&mut self) -> Option<RawSource> {
        if let Some(feeders) = self.take_rare(|rare| &mut rare.feeders) {
            feeders.iter().for_each(RawSource::cancel);
        }
        let (kqueue, key) = self.knote.take()?;
        match kqueue.delete(key)? {
            Token::Source(source) => Some(source),
            _ => None,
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
