//! Our handler, which counts a signal and then acts for the disposition that it replaced.
//!
//! The program can save our handler and later restore it or chain to it, as `system` and
//! `signal-hook` do. So there are several *stand-ins*, each bound to one of the program's
//! dispositions: a saved one still means what it meant, and a chain cannot become a loop.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicUsize};
use std::{mem, ptr};

use libc::{SA_RESETHAND, SA_RESTART, SA_SIGINFO, SIG_DFL, SIG_IGN, sigaction, siginfo_t};
use nix::Result;
use nix::errno::Errno;
use nix::sys::signal::SigmaskHow;

use super::{QUIET, Set, Signal, WATCHED, counter, pending};

/// A handler may end its thread, which unwinds.
type Handler = unsafe extern "C-unwind" fn(c_int, *mut siginfo_t, *mut c_void);

static STAND_INS: [Handler; 8] = [
    stand_in::<0>,
    stand_in::<1>,
    stand_in::<2>,
    stand_in::<3>,
    stand_in::<4>,
    stand_in::<5>,
    stand_in::<6>,
    stand_in::<7>,
];

/// What the program wants done with a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Disposition {
    Default,
    Ignored,
    Caught,
}

impl Disposition {
    fn of(handler: libc::sighandler_t) -> Self {
        match handler {
            SIG_DFL => Self::Default,
            SIG_IGN => Self::Ignored,
            _ => Self::Caught,
        }
    }

    pub(super) fn is_quiet(self, signal: Signal) -> bool {
        self == Self::Ignored || self == Self::Default && signal.is_ignored_by_default()
    }
}

/// The disposition that a stand-in acts for. Its mask stays with the kernel.
struct Original {
    handler: AtomicUsize,
    flags: AtomicI32,
}

struct Originals {
    slots: [Original; STAND_INS.len()],
    /// How many slots have been bound. Slots are bound in turn, and start out as the plain default.
    bindings: AtomicUsize,
}

impl Originals {
    fn of(signal: Signal) -> &'static Self {
        static ALL: [Originals; Signal::COUNT] = [const {
            Originals {
                slots: [const {
                    Original {
                        handler: AtomicUsize::new(SIG_DFL),
                        flags: AtomicI32::new(0),
                    }
                }; STAND_INS.len()],
                bindings: AtomicUsize::new(0),
            }
        }; Signal::COUNT];
        &ALL[signal.index()]
    }

    /// The slot that stands for `action`. Two callers that race may each bind one, which is
    /// harmless.
    fn bind(&self, action: &sigaction) -> usize {
        let wanted = (action.sa_sigaction, action.sa_flags);
        let same =
            |slot: &Original| (slot.handler.load(Relaxed), slot.flags.load(Relaxed)) == wanted;
        self.slots.iter().position(same).unwrap_or_else(|| {
            let slot = self.bindings.fetch_add(1, Relaxed).wrapping_add(1) % self.slots.len();
            self.slots[slot].flags.store(wanted.1, Relaxed);
            // Pairs with the stand-in's load, which then sees the flags too.
            self.slots[slot].handler.store(wanted.0, Release);
            slot
        })
    }
}

fn slot_of(action: &sigaction) -> Option<usize> {
    STAND_INS
        .iter()
        .position(|&stand_in| stand_in as usize == action.sa_sigaction)
}

/// Sets the action if one is given, and returns the one before.
fn exchange(signal: Signal, new: Option<&sigaction>) -> Result<sigaction> {
    // SAFETY: zeroes are a valid action. Any handler that we set is a stand-in, or one that the
    // program had set itself.
    unsafe {
        let mut old = mem::zeroed();
        let new = new.map_or(ptr::null(), ptr::from_ref);
        Errno::result(libc::sigaction(signal.number(), new, &mut old)).map(|_| old)
    }
}

/// Replaces the action by what `choose` makes of it, and returns the action that it chose for.
///
/// There is no compare-and-swap. If the program changed the action in between, the exchange gives
/// its change back, and the choice is made again for that.
fn update(signal: Signal, choose: impl Fn(&sigaction) -> Option<sigaction>) -> Result<sigaction> {
    let mut basis = exchange(signal, None)?;
    let Some(mut new) = choose(&basis) else {
        return Ok(basis);
    };
    let mut expected = basis.sa_sigaction;
    loop {
        let found = exchange(signal, Some(&new))?;
        if found.sa_sigaction == expected {
            return Ok(basis);
        }
        (expected, basis) = (new.sa_sigaction, found);
        new = choose(&basis).unwrap_or(basis);
    }
}

/// What [`install`] has found.
pub(super) struct Found {
    /// What the stand-in acts for.
    pub(super) disposition: Disposition,
    /// There was no stand-in.
    pub(super) was_bare: bool,
}

/// Puts a stand-in in place, unless one is there. It is async-signal-safe.
pub(super) fn install(signal: Signal) -> Result<Found> {
    let originals = Originals::of(signal);
    let found = update(signal, |action| {
        let disposition = Disposition::of(action.sa_sigaction);
        // An ignored SIGCHLD reaps children, which a handler would stop. BSD does not count it.
        let reaps = signal.number() == libc::SIGCHLD && disposition == Disposition::Ignored;
        if reaps || slot_of(action).is_some() {
            return None;
        }
        let mut new = *action;
        new.sa_sigaction = STAND_INS[originals.bind(action)] as usize;
        new.sa_flags = (action.sa_flags | SA_SIGINFO) & !SA_RESETHAND;
        if disposition != Disposition::Caught {
            // Runtimes with small stacks, such as Go's, need every handler on the alternate one.
            new.sa_flags |= SA_RESTART | libc::SA_ONSTACK;
        }
        if disposition == Disposition::Ignored {
            counter::of(signal).forget_pending();
            // A restarted terminal call from the background would raise these again for ever.
            if [libc::SIGTTIN, libc::SIGTTOU].contains(&signal.number()) {
                new.sa_flags &= !SA_RESTART;
            }
        }
        Some(new)
    })?;
    let original = slot_of(&found).map(|slot| originals.slots[slot].handler.load(Acquire));
    let disposition = Disposition::of(original.unwrap_or(found.sa_sigaction));
    QUIET.set(signal, disposition.is_quiet(signal));
    Ok(Found {
        disposition,
        was_bare: original.is_none(),
    })
}

/// Puts a stand-in back if the program's handler, which has just returned, has displaced it.
fn reinstall(signal: Signal) {
    // A handler that restores a fatal default has usually raised the signal again, to die of it.
    let is_due = |action: sigaction| {
        slot_of(&action).is_none()
            && (action.sa_sigaction != SIG_DFL || signal.is_ignored_by_default())
    };
    if WATCHED.get().contains(signal) && exchange(signal, None).is_ok_and(is_due) {
        let _valid = install(signal);
        // The last subscription clears this bit before it uninstalls, and the kernel's lock orders
        // the two exchanges. So either it has removed this stand-in, or the bit is seen clear here.
        if !WATCHED.get().contains(signal) {
            uninstall(signal);
        }
    }
}

/// Takes a pending signal away from whichever thread has it, and raises it on this one.
pub(super) fn move_here(signal: Signal) {
    let Ok(mut ignore) = exchange(signal, None) else {
        return;
    };
    // Ignoring a signal for a moment discards it for every thread.
    ignore.sa_sigaction = SIG_IGN;
    if let Ok(before) = exchange(signal, Some(&ignore)) {
        // Another thread may have put a stand-in in front of that. A change of the program's stays.
        let is_ours = |now: &sigaction| now.sa_sigaction == SIG_IGN || slot_of(now).is_some();
        let _valid = update(signal, |now| is_ours(now).then_some(before));
        // SAFETY: raising a signal breaks no invariant of ours.
        unsafe { libc::raise(signal.number()) };
    }
}

/// Gives the program its disposition back. It is async-signal-safe.
pub(super) fn uninstall(signal: Signal) {
    // It fails only for a signal that could not be installed either.
    let _ = update(signal, |action| {
        let original = &Originals::of(signal).slots[slot_of(action)?];
        let mut restored = *action;
        restored.sa_sigaction = original.handler.load(Acquire);
        restored.sa_flags = original.flags.load(Relaxed);
        Some(restored)
    });
    QUIET.set(signal, false);
}

unsafe extern "C-unwind" fn stand_in<const SLOT: usize>(
    number: c_int,
    info: *mut siginfo_t,
    context: *mut c_void,
) {
    let mut errno = Errno::last_raw();
    let Ok(signal) = Signal::new(number) else {
        return;
    };
    let Ok(installed) = exchange(signal, None) else {
        return;
    };
    let original = &Originals::of(signal).slots[SLOT];
    let handler = original.handler.load(Acquire);
    let outermost = slot_of(&installed);
    let from_kernel = outermost == Some(SLOT);
    // SAFETY: the kernel passes a `siginfo_t` that is ours to change. A handler that chains to us
    // may pass anything.
    let mut details =
        (from_kernel && installed.sa_flags & SA_SIGINFO != 0).then(|| unsafe { &mut *info });

    // This comes before the counting, which may lead another thread to cancel the source.
    let was_intercepted = is_intercepted(signal, details.as_deref());
    // If another stand-in is installed, the signal came through it and has been counted, unless
    // that one was installed after the kernel had chosen the handler that chains to us.
    let counter = counter::of(signal);
    if from_kernel || outermost.is_none() || counter.forwarding.load(Relaxed) == 0 {
        counter.was_accepted.store(true, Relaxed);
        match details.as_deref_mut().is_some_and(pending::unmark) {
            true => counter.is_parked.store(false, Relaxed),
            false => counter.record(),
        }
    }
    match Disposition::of(handler) {
        Disposition::Caught => {
            if from_kernel && original.flags.load(Relaxed) & SA_RESETHAND != 0 {
                original.handler.store(SIG_DFL, Release);
            }
            Errno::set_raw(errno);
            counter.forwarding.fetch_add(1, Relaxed);
            // SAFETY: the program installed this function for this signal. The kernel too passes
            // three arguments to handlers that take one.
            unsafe { mem::transmute::<usize, Handler>(handler)(number, info, context) };
            counter.forwarding.fetch_sub(1, Relaxed);
            errno = Errno::last_raw();
            reinstall(signal);
        }
        // A fault cannot be ignored: returning would only repeat it.
        Disposition::Ignored if details.as_deref().is_some_and(is_fault) => {
            act_by_default(signal, &installed)
        }
        // Handlers that chain skip a default action, so ours must not take it for them.
        Disposition::Default if !signal.is_ignored_by_default() => {
            let chained = !from_kernel && installed.sa_sigaction != SIG_DFL;
            if !chained && !was_intercepted {
                act_by_default(signal, &installed);
            }
        }
        _ => {}
    }
    Errno::set_raw(errno);
}

/// Whether a knote keeps this signal from having its default action.
fn is_intercepted(signal: Signal, details: Option<&siginfo_t>) -> bool {
    // Positive codes are the kernel's, and `abort` and crash handlers raise these signals.
    let is_sent = |info: &siginfo_t| info.si_code <= 0 && info.si_code != libc::SI_TKILL;
    counter::of(signal).interceptors.load(Relaxed) > 0
        && !signal.stops_by_default()
        && (!signal.can_be_fault() || details.is_some_and(is_sent))
}

fn is_fault(info: &siginfo_t) -> bool {
    [libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSEGV].contains(&info.si_signo)
        && info.si_code > 0
}

/// Has the kernel end or stop the process, so that its parent sees the true signal.
fn act_by_default(signal: Signal, installed: &sigaction) {
    let mut default = *installed;
    default.sa_sigaction = SIG_DFL;
    if exchange(signal, Some(&default)).is_ok() {
        // SAFETY: raising a signal breaks no invariant of ours.
        unsafe { libc::raise(signal.number()) };
        let _valid = Set::from(signal)
            .mask()
            .thread_swap_mask(SigmaskHow::SIG_UNBLOCK);
        // The process was stopped and has been continued.
        let _valid = exchange(signal, Some(installed));
    }
}
