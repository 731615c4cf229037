//! Keeps a signal from being lost between `EV_ADD` and the next wait.
//!
//! BSD programs add a signal and then ignore it, whatever its disposition was. That displaces our
//! handler, and Linux discards an ignored signal as it is sent, unless the main thread blocks it.
//! So a signal that is added on that thread is *held*: blocked there until the thread next waits.
//! Meanwhile the warden accepts the signal in the main thread's place.
//!
//! A hold is *settled* once the program has set a disposition, or has waited on another thread.
//! Then any change that the main thread makes to a queue ends it too.
//!
//! A thread that is started during a hold has the signal blocked for good, but its children do not.

use std::cell::Cell;

use nix::sys::signal::{SigSet, SigmaskHow};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::{Mutex, MutexGuard};
use trainshed_linux::thread;

use super::set::SharedSet;
use super::{SETTLED, Set, Signal, WATCHED, handler, pending, table};

static HELD: SharedSet = SharedSet::new();
static EVER_HELD: SharedSet = SharedSet::new();
/// What the program itself had blocked in the main thread when it last began to hold signals.
static OWN_MASK: SharedSet = SharedSet::new();

thread_local! {
    static IS_HOLDER: Cell<bool> = const { Cell::new(false) };
}

/// The warden has this lock while it accepts signals. By taking it too, the main thread waits until
/// they are counted and handled, as if it had been interrupted itself.
fn acceptance() -> MutexGuard<'static, ()> {
    static LOCK: PerProcess<Mutex<()>> = PerProcess::new();
    LOCK.get_or_init(Mutex::default).lock()
}

#[inline]
pub(super) fn held() -> Set {
    HELD.get()
}

/// Holds a signal that has just been added.
pub(crate) fn begin(signal: Signal) {
    let mut table = table();
    // A disposition that was set before this add does not settle it.
    let _valid = table.reclaim(signal);
    SETTLED.set(signal, false);
    // Programs that watch SIGCHLD go on to start children, which would inherit the block.
    if signal.number() == libc::SIGCHLD || signal.can_be_fault() || !thread::is_main() {
        return;
    }
    // First, because the library's threads take their masks from what they find at this call.
    table.warden.summon();
    let only = Set::from(signal);
    if let Ok(before) = only.mask().thread_swap_mask(SigmaskHow::SIG_BLOCK)
        && only.within(&before).is_empty()
    {
        if held().is_empty() {
            OWN_MASK.replace(Set::ALL.within(&before));
        }
        HELD.set(signal, true);
        EVER_HELD.set(signal, true);
        IS_HOLDER.set(true);
        table.warden.listen_for(held());
    }
}

/// Counts the held signals that have come so far, so that the changes do not apply to them.
#[inline]
pub(crate) fn before_changes() {
    if !held().is_empty() && thread::is_main() {
        let acceptance = acceptance();
        let arrived = to_accept(pending::blocked_and_pending(), own_mask);
        release(arrived, acceptance);
        if !arrived.is_empty() {
            let _valid = arrived.mask().thread_block();
            arrived.iter().for_each(|signal| HELD.set(signal, true));
            let mut table = table();
            table.warden.summon();
            table.warden.listen_for(held());
        }
    }
}

/// Ends the holds that are settled, and those of signals that are no longer watched.
#[inline]
pub(crate) fn after_changes() {
    if !held().is_empty() && thread::is_main() {
        let acceptance = acceptance();
        let undecided = table().review();
        let settled = SETTLED.get().without(undecided);
        let needed = WATCHED.get().without(settled);
        release(held().without(needed), acceptance);
    }
}

/// Ends every hold, or settles it if this is not the main thread.
#[inline]
pub(crate) fn before_wait() {
    if held().is_empty() {
        return;
    }
    if thread::is_main() {
        let acceptance = acceptance();
        let undecided = table().review();
        leave_to_program(undecided, own_mask);
        release(held(), acceptance);
    } else {
        held().iter().for_each(|signal| SETTLED.set(signal, true));
    }
}

/// Accepts on the warden's thread the held signals that are pending for the process or for the main
/// thread.
pub(super) fn accept_for_main_thread() {
    let _acceptance = acceptance();
    // Only the main thread could take what was raised there, and it may never wait. So such a
    // signal is discarded and raised here. Real-time signals stay, since that would merge them.
    let raised = pending::pending_for_main_thread().unwrap_or_default();
    for signal in to_accept(raised, pending::main_threads_mask).iter() {
        if !signal.is_real_time() {
            handler::move_here(signal);
        }
    }
    let mask = to_accept(pending::blocked_and_pending(), pending::main_threads_mask).mask();
    let _valid = mask.thread_unblock().and_then(|()| mask.thread_block());
}

/// The held signals among `pending`, with our handler put in place for them.
#[cold]
fn to_accept(pending: Set, main_threads_mask: fn() -> Option<Set>) -> Set {
    if !held().and(pending).is_empty() {
        let undecided = table().review();
        if !undecided.and(pending).is_empty() {
            leave_to_program(undecided, main_threads_mask);
        }
    }
    held().and(pending)
}

/// Leaves the `undecided` signals, which have their default action, blocked for good if the main
/// thread has blocked any further signal since the hold began.
///
/// Blocking a held signal leaves no trace, but programs block several at once. If that guess is
/// wrong, the process is spared a default action. The opposite mistake would end it.
fn leave_to_program(undecided: Set, main_threads_mask: fn() -> Option<Set>) {
    let has_grown = |mask: Set| !mask.without(OWN_MASK.get()).without(held()).is_empty();
    if main_threads_mask().is_some_and(has_grown) {
        for signal in held().and(undecided).iter() {
            HELD.set(signal, false);
            EVER_HELD.set(signal, false);
        }
    }
}

fn own_mask() -> Option<Set> {
    Some(Set::ALL.within(&SigSet::thread_get_mask().ok()?))
}

/// The lock goes before the signals are unblocked, since a handler may then jump away.
#[cold]
fn release(signals: Set, acceptance: MutexGuard<'_, ()>) {
    signals.iter().for_each(|signal| HELD.set(signal, false));
    drop(acceptance);
    if !signals.is_empty() {
        let _valid = signals.mask().thread_unblock();
    }
}

/// Unblocks in a forked child what is blocked only because of a hold.
///
/// A thread other than the main one has inherited a hold if nothing else sets its mask apart from
/// the program's own.
pub(super) fn release_in_child() {
    let (held, own) = (HELD.take(), OWN_MASK.take());
    let inherited = EVER_HELD.take().without(own);
    if IS_HOLDER.take() {
        let _valid = held.mask().thread_unblock();
    } else if own_mask().is_some_and(|mask| mask.without(inherited) == own) {
        let _valid = inherited.mask().thread_unblock();
    }
}
