//! A source as C sees it: inactive at first, with handlers that can be changed at any time.

use std::ffi::c_void;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{fmt, io};

use trainshed_linux::report;
use trainshed_linux::sync::atomic::AtomicU64;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_workqueue::runtime::Latch;
use triomphe::Arc;

use super::count;
use super::delivery::{Life, State};
use super::handler::{Callee, Function};
use super::{Handler, Occasion, Schedule, Watch};
use crate::diagnostics::registry::{Listed, Registry, Slot};
use crate::events;
use crate::object::{Extras, Header, Key, Kind, Object, misuse};
use crate::queue::{Queue, frame};

pub(crate) static SOURCES: Registry<Inner> = Registry::new();

#[repr(C)]
pub struct Inner {
    header: Header,
    /// Always 1, since handlers never overlap. It is there for others to read, like `shown_target`.
    width: u16,
    cancelled: AtomicBool,
    /// It is cancelled and can end, so the client's last release has nothing to check or do.
    is_ending: AtomicBool,
    /// The mask that C created the source with, which it may ask for again.
    mask: u32,
    /// The handle of the latest target, which `state` keeps alive.
    shown_target: AtomicPtr<c_void>,
    pub(super) watch: Watch,
    slot: Slot,
    /// What has happened since the handler last started. It leaves zero only under the lock.
    pub(super) pending: AtomicU64,
    /// What the running event handler was called for.
    pub(super) data: AtomicU64,
    state: Mutex<State>,
    extras: Extras,
}

#[cfg(not(loom))]
const _: () = crate::object::assert_layout(
    std::mem::offset_of!(Inner, width),
    std::mem::offset_of!(Inner, shown_target),
);

/// A handle to a source. An active source lives until it is cancelled or abandoned.
#[derive(Clone)]
pub struct RawSource(pub(super) Arc<Inner>);

impl RawSource {
    /// An inactive source whose handlers run on `target`.
    ///
    /// # Safety
    /// A descriptor in `watch` is the caller's to use, and stays open until the source has ended.
    pub unsafe fn from_raw_watch(watch: Watch, mask: u32, target: &Queue) -> Self {
        Self::new(watch, mask, target)
    }

    pub(crate) fn new(watch: Watch, mask: u32, target: &Queue) -> Self {
        let inner = Arc::new(Inner {
            header: Header::new(Kind::Source),
            width: 1,
            shown_target: AtomicPtr::new(target.as_handle().0.as_ptr()),
            watch,
            mask,
            slot: Slot::default(),
            pending: AtomicU64::new(0),
            data: AtomicU64::new(0),
            cancelled: AtomicBool::new(false),
            is_ending: AtomicBool::new(false),
            state: Mutex::new(State::new(target.clone())),
            extras: Extras::default(),
        });
        // SAFETY: the `Arc` keeps it in place, and `drop` removes it.
        unsafe { SOURCES.add(&inner) };
        Self(inner)
    }

    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        if self.0.header.is_inherited() {
            self.adopt();
        }
        // Whatever is done to a source comes before the handler calls that follow.
        self.0.extras.publish(Key::Main);
        self.0.state.lock()
    }

    #[cold]
    fn adopt(&self) {
        // The lock's holder, if there is one, is a thread that the child does not have.
        if self.0.state.try_lock().is_none() && self.0.header.is_inherited() {
            let mistake = "the child cannot use what was busy in the parent";
            misuse("fork", mistake, &self.0.watch);
        }
        self.0.header.adopt();
    }

    /// What the source watches.
    pub fn watch(&self) -> Watch {
        self.0.watch
    }

    /// The mask that the source was created with.
    pub fn mask(&self) -> u32 {
        self.0.mask
    }

    /// Sets what runs on `occasion`.
    pub fn set_handler(&self, occasion: Occasion, handler: Option<Handler>) {
        self.replace_callee(occasion, handler.into());
    }

    /// Like [`set_handler`](Self::set_handler), for a C function.
    ///
    /// # Safety
    /// `function` may be called with the source's context.
    pub unsafe fn set_function(&self, occasion: Occasion, function: Option<Function>) {
        self.replace_callee(occasion, Callee::Function(function));
    }

    /// Sets the handler for [`Occasion::Event`].
    pub fn set_event_handler(&self, handler: Option<Handler>) {
        self.set_handler(Occasion::Event, handler);
    }

    #[inline]
    fn replace_callee(&self, occasion: Occasion, callee: Callee) {
        let mut state = self.lock_for_change(occasion.setter());
        let _previous = match state.life {
            Life::Finished => callee,
            _ => state.replace_callee(occasion, callee),
        };
        // This unlocks, so the old handler is dropped outside the lock.
        self.settle(state);
    }

    /// Sets the queue that later handler calls run on.
    pub fn set_target(&self, target: &Queue) {
        let mut state = self.lock_for_change("dispatch_set_target_queue");
        let target = state.route_to(target);
        let shown = target.as_handle().0.as_ptr();
        self.0.shown_target.store(shown, Relaxed);
        let _previous = state.retarget(target);
        drop(state);
    }

    /// Gives a timer source a new schedule or none, and forgets expiries that were not delivered.
    pub fn set_timer(&self, schedule: Option<Schedule>) {
        if self.0.watch != Watch::Timer {
            misuse("dispatch_source_set_timer", "not a timer source", self);
        }
        let mut state = self.lock();
        state.schedule = schedule.map(Schedule::start);
        self.0.pending.store(0, Relaxed);
        self.register_somehow(&mut state);
        self.settle(state);
    }

    /// Feeds a data source. Its handler does not run for a result of zero.
    pub fn merge_data(&self, value: u64) {
        if !matches!(self.0.watch, Watch::Data(_)) {
            misuse("dispatch_source_merge_data", "not a data source", self);
        }
        self.0.extras.publish(Key::Main);
        self.accumulate(value);
    }

    pub(crate) fn fire(&self, data: u64, fflags: u32) {
        self.accumulate(self.0.watch.value(data, fflags));
    }

    pub(super) fn accumulate(&self, value: u64) {
        let merge = |pending: u64| self.0.watch.merge().apply(pending, value);
        // Release: the handler sees what came before. While something is pending, a call is due.
        let join = |pending: u64| (pending != 0).then(|| merge(pending));
        if self.0.pending.fetch_update(Release, Relaxed, join).is_err() {
            let state = self.lock();
            let _always = self
                .0
                .pending
                .fetch_update(AcqRel, Relaxed, |pending| Some(merge(pending)));
            self.settle(state);
        }
    }

    /// What the running event handler was called for.
    pub fn data(&self) -> u64 {
        match self.0.watch.is_readiness() {
            true => count::answer(&self.0.watch, &self.0.data),
            false => self.0.data.load(Relaxed),
        }
    }

    pub(super) fn take_data(&self) -> u64 {
        self.0.data.swap(0, Relaxed)
    }

    /// Starts watching. A failure is reported on standard error, and a shortage is waited out.
    pub fn activate(&self) {
        self.start(self.lock());
    }

    fn start(&self, mut state: MutexGuard<'_, State>) {
        if !std::mem::replace(&mut state.active, true) {
            self.register_somehow(&mut state);
        }
        self.settle(state);
    }

    /// Starts watching, or else ends the source without running any handler.
    pub fn try_activate(&self) -> io::Result<()> {
        let mut state = self.lock();
        state.active = true;
        let result = self.register(&mut state);
        match result {
            Ok(()) => self.settle(state),
            Err(_) => self.end(state, Life::Abandoned),
        }
        result
    }

    pub(super) fn register_somehow(&self, state: &mut State) {
        if let Some(shortage) = self.register_unless_short(state)
            && !std::mem::replace(&mut state.is_retrying, true)
        {
            let source = self.clone();
            events::outlast_shortage(&shortage, move || source.retry());
        }
    }

    /// Returns a failure that may pass, and reports any other.
    fn register_unless_short(&self, state: &mut State) -> Option<io::Error> {
        let error = self.register(state).err()?;
        if events::is_shortage(&error) {
            return Some(error);
        }
        report::warn(format_args!(
            "dispatch_activate: {error}: {} on {}",
            self.0.watch, state.target
        ));
        None
    }

    /// Says whether the shortage is over.
    fn retry(&self) -> bool {
        let mut state = self.lock();
        let is_over = self.register_unless_short(&mut state).is_none();
        state.is_retrying = !is_over;
        // A timeout may be the very thing that ends the shortage, so the retries drive timers.
        if !is_over && let Some(schedule) = state.schedule {
            state.is_registered = true;
            self.0.pending.fetch_or(schedule.expire().0, Relaxed);
        }
        self.settle(state);
        is_over
    }

    /// Holds handlers back until the matching [`resume`](Self::resume). Events add up meanwhile.
    pub fn suspend(&self) {
        let mut state = self.lock();
        let Some(suspensions) = state.suspensions.checked_add(1) else {
            drop(state);
            misuse("dispatch_suspend", "too many suspensions", self);
        };
        state.suspensions = suspensions;
        self.0.is_ending.store(false, Relaxed);
    }

    /// Takes a suspension away or, if there is none, activates the source.
    pub fn resume(&self) {
        let mut state = self.lock();
        if state.suspensions > 0 {
            state.suspensions -= 1;
            self.settle(state);
        } else if state.active {
            drop(state);
            misuse("dispatch_resume", "over-resume", self);
        } else {
            self.start(state);
        }
    }

    /// Stops watching. No event handler starts after this, though one may still be running.
    pub fn cancel(&self) {
        let state = self.lock();
        self.0.cancelled.store(true, Release);
        let can_end = state.active && state.suspensions == 0;
        self.0.is_ending.store(can_end, Relaxed);
        self.end(state, Life::Cancelled);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Acquire)
    }

    /// Cancels the source, and waits for a handler that is running.
    pub fn cancel_and_wait(&self) {
        self.cancel();
        self.activate();
        let mut state = self.lock();
        let Some(thread) = state.running_on else {
            return self.0.extras.follow(Key::Main);
        };
        let returned = state
            .rare()
            .handler_returned
            .get_or_insert_with(Default::default)
            .clone();
        drop(state);
        if thread.get() == frame::thread_id() {
            misuse(
                "dispatch_source_cancel_and_wait",
                "deadlock: called from the source's own handler",
                self,
            );
        }
        Latch::wait(&returned, None);
        self.0.extras.follow(Key::Main);
    }
}

impl Inner {
    /// One line about the source. It waits for no lock.
    pub(crate) fn describe(&self) -> String {
        match self.state.try_lock() {
            Some(state) => format!("{} on {}: {}", self.watch, state.target, *state),
            None => self.watch.to_string(),
        }
    }
}

impl Listed for Inner {
    fn slot(&self) -> &Slot {
        &self.slot
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        SOURCES.remove(self);
        self.extras.finalize(Some(&self.state.get_mut().target));
    }
}

impl fmt::Display for RawSource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.describe())
    }
}

// SAFETY: `Inner` is `repr(C)` and starts with a header of this kind.
unsafe impl Object for RawSource {
    crate::object::arc_methods!(Source, Inner);

    /// Nobody can cancel the source any more, so it stops watching. Its cancel handler does not run.
    fn disown(self) {
        if self.0.is_ending.load(Relaxed) {
            return;
        }
        let state = self.lock();
        let mistake = match (state.active, state.suspensions) {
            (false, _) => "release of an inactive object",
            (true, 1..) => "release of a suspended object",
            (true, 0) if state.is_cancel_mandatory() && !self.is_cancelled() => {
                "release of a source whose cancel handler is mandatory, before it was cancelled"
            }
            (true, 0) => return self.end(state, Life::Abandoned),
        };
        drop(state);
        misuse("dispatch_release", mistake, &self);
    }
}
