//! Keeps a signal from being lost between `EV_ADD` and the next `kevent`.
//!
//! BSD programs add a signal and then ignore it. Linux discards an ignored signal as it is sent,
//! unless the main thread blocks it. So a signal that is added there while it still has its default
//! action is *held*: blocked in that thread until its next wait, or its next change after the
//! program has chosen a disposition. Meanwhile the warden accepts the signal in its place.
//!
//! A thread that is started during a hold has the signal blocked for good, but its children do not.

use std::cell::Cell;

use nix::sys::signal::{SigSet, SigmaskHow};
use trainshed_linux::thread;

use super::handler::Disposition;
use super::set::SharedSet;
use super::{Set, Signal, table};

static HELD: SharedSet = SharedSet::new();
static EVER_HELD: SharedSet = SharedSet::new();
/// What the program itself had blocked in the main thread when it last began to hold signals.
static OWN_MASK: SharedSet = SharedSet::new();

thread_local! {
    static IS_HOLDER: Cell<bool> = const { Cell::new(false) };
}

#[inline]
pub(super) fn held() -> Set {
    HELD.get()
}

/// Holds a watched signal if the program may be about to ignore it.
pub(crate) fn begin(signal: Signal) {
    // An ignored SIGCHLD is not counted, and programs that watch it go on to start children.
    if signal.number() == libc::SIGCHLD || !thread::is_main() {
        return;
    }
    let mut table = table();
    let only = Set::from(signal);
    if table.adopt(signal) == Ok(Disposition::Default)
        && let Ok(before) = only.mask().thread_swap_mask(SigmaskHow::SIG_BLOCK)
        && only.within(&before).is_empty()
    {
        if held().is_empty() {
            OWN_MASK.replace(Set::ALL.within(&before));
        }
        HELD.set(signal, true);
        EVER_HELD.set(signal, true);
        IS_HOLDER.set(true);
        table.warden.summon();
    }
}

/// Lets go of the signals that have been given a disposition or are no longer watched, and with
/// `all` of the others too.
#[inline]
pub(crate) fn release(all: bool) {
    if !held().is_empty() {
        release_held(all);
    }
}

#[cold]
fn release_held(all: bool) {
    if thread::is_main() {
        let undecided = table().review();
        if all && let Ok(mask) = SigSet::thread_get_mask() {
            leave_to_program(undecided, Set::ALL.within(&mask));
        }
        let free = held()
            .iter()
            .filter(|&signal| all || !undecided.contains(signal));
        unblock(free.collect());
    }
}

/// Takes `undecided` signals to be blocked by the program, if the main thread's `mask` has grown.
///
/// Blocking a held signal leaves no trace, but programs block several at once. To be wrong in this
/// way spares the process a default action; to be wrong in the other would end it.
pub(super) fn leave_to_program(undecided: Set, mask: Set) {
    if !mask.without(OWN_MASK.get()).without(held()).is_empty() {
        for signal in held().iter().filter(|&signal| undecided.contains(signal)) {
            HELD.set(signal, false);
            EVER_HELD.set(signal, false);
        }
    }
}

/// Another thread has inherited a hold if nothing else sets its mask apart from the program's own.
pub(super) fn release_in_child() {
    let mask = SigSet::thread_get_mask().map(|mask| Set::ALL.within(&mask));
    let (ever_held, own) = (EVER_HELD.take(), OWN_MASK.take());
    if IS_HOLDER.take() {
        unblock(held());
    } else if mask.is_ok_and(|mask| mask.without(ever_held.without(own)) == own) {
        unblock(ever_held.without(own));
    }
    HELD.take();
}

fn unblock(signals: Set) {
    for signal in signals.iter() {
        HELD.set(signal, false);
    }
    let _valid = signals.mask().thread_unblock();
}
