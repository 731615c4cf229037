//! Keeps a signal from being lost between `EV_ADD` and the next `kevent`.
//!
//! BSD programs add a signal and then ignore it. Linux discards an ignored signal as it is sent,
//! unless the main thread blocks it. So a signal that is added there while it still has its default
//! action is *held*: blocked in that thread until its next wait, or its next change after the
//! program has chosen a disposition. Meanwhile the warden accepts the signal in its place.

use nix::sys::signal::SigmaskHow;
use trainshed_linux::thread;

use super::handler::Disposition;
use super::set::SharedSet;
use super::{Set, Signal, table};

/// Changed only by the main thread.
static HELD: SharedSet = SharedSet::new();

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
        HELD.set(signal, true);
        table.warden.summon();
    }
}

/// Lets go of the signals that have been given a disposition or are no longer watched, and with
/// `all` of the others too.
#[inline]
pub(crate) fn release(all: bool) {
    if !held().is_empty() && thread::is_main() {
        let undecided = table().review();
        let free = held()
            .iter()
            .filter(|&signal| all || !undecided.contains(signal));
        unblock(free.collect());
    }
}

/// Whichever thread forked, it may have inherited the hold from the main thread.
pub(super) fn release_in_child() {
    unblock(held());
}

fn unblock(signals: Set) {
    for signal in signals.iter() {
        HELD.set(signal, false);
    }
    let _valid = signals.mask().thread_unblock();
}
