//! The change list.

use std::os::fd::{BorrowedFd, RawFd};
use std::time::Duration;

use nix::Result;
use nix::errno::Errno;
use trainshed_linux::clock::{Clock, Deadline};

use super::abi::*;
use super::registration::Registration;
use super::{Lists, options};
use crate::filter::{Filter, Mode, ProcessNotes, Timer, VnodeNotes};
use crate::signals::{Signal, hold};
use crate::table::KnoteId;
use crate::{engine, sys};

type State = engine::State<Registration>;

/// The flags that a knote keeps from the change that added it, and shows in its events.
const KEPT_FLAGS: u16 = EV_ADD | EV_ONESHOT | EV_CLEAR | EV_RECEIPT | EV_DISPATCH;
const KNOWN_FLAGS: u16 =
    KEPT_FLAGS | EV_DELETE | EV_ENABLE | EV_DISABLE | EV_KEEPUDATA | EV_SYSFLAGS;

/// How far a call has got through its change list.
#[derive(Default)]
pub(super) struct Progress {
    position: usize,
    /// The errors and receipts so far. One that finds no room ends the list.
    pub(super) answers: usize,
    has_paused: bool,
}

impl Progress {
    /// Returns false, once at most, to pause at a change for want of what closed queues may hold.
    #[inline]
    pub(super) fn advance(&mut self, state: &mut State, lists: &mut impl Lists) -> Result<bool> {
        while self.position < lists.changes() {
            let change = lists.change(self.position);
            let result = match change.filter {
                EVFILT_LIBKQUEUE => options::apply(&change),
                _ => apply(state, &change).map(|()| None),
            };
            if let Err(Errno::EMFILE | Errno::ENFILE | Errno::ENOSPC) = result
                && !std::mem::replace(&mut self.has_paused, true)
            {
                return Ok(false);
            }
            self.position += 1;
            let status = |data| Kevent {
                flags: change.flags | EV_ERROR,
                data,
                ..change
            };
            let answer = match result {
                Ok(None) if !change.has(EV_RECEIPT) => continue,
                Ok(answer) => answer.unwrap_or(status(0)),
                Err(error) => status(error as isize),
            };
            if self.answers == lists.capacity() {
                return result.map(|_| true);
            }
            lists.set(self.answers, answer);
            self.answers += 1;
        }
        Ok(true)
    }
}

fn apply(state: &mut State, change: &Kevent) -> Result<()> {
    if change.has(!KNOWN_FLAGS) || change.has(EV_ADD) && change.has(EV_KEEPUDATA) {
        return Err(Errno::EINVAL);
    }
    // Anything wrong with the parameters is found before anything is changed.
    let filter = change.has(EV_ADD).then(|| parse(change)).transpose()?;
    if let Some(id) = state.names.get(change.name()) {
        let result = match change.has(EV_DELETE) {
            true => delete(state, id),
            false => modify(state, id, change, filter),
        };
        // A failure that took the knote with it has found that its descriptor was closed.
        if result.is_ok() || state.table.find(id).is_ok() {
            return result;
        }
    }
    let Some(filter) = filter else {
        return Err(why_missing(change));
    };
    state.names.reserve()?;
    let id = add(state, change, filter)?;
    if change.has(EV_DELETE) {
        return delete(state, id);
    }
    state.names.insert(change.name(), id);
    Ok(())
}

fn why_missing(change: &Kevent) -> Errno {
    match change.filter {
        EVFILT_READ | EVFILT_WRITE | EVFILT_VNODE => {
            let status = descriptor(change).and_then(sys::stat);
            status.err().unwrap_or(Errno::ENOENT)
        }
        EVFILT_PROC | EVFILT_SIGNAL | EVFILT_TIMER | EVFILT_USER => Errno::ENOENT,
        _ => Errno::EINVAL,
    }
}

fn add(state: &mut State, change: &Kevent, filter: Filter<'_>) -> Result<KnoteId> {
    let implied = match filter {
        Filter::Timer(_) | Filter::Signal(_) => EV_CLEAR,
        Filter::Process(..) => EV_CLEAR | EV_ONESHOT,
        _ => 0,
    };
    let mut token = Kevent {
        flags: change.flags & KEPT_FLAGS | implied,
        ..*change
    };
    if let Filter::User = filter {
        // There is nothing to combine the first flags with.
        token.fflags &= NOTE_FFLAGSMASK;
    }
    let mut mode = Mode::LEVEL;
    mode.set(Mode::CLEAR, change.has(EV_CLEAR));
    mode.set(Mode::ONESHOT, change.has(EV_ONESHOT));
    mode.set(Mode::DISPATCH, change.has(EV_DISPATCH));
    mode.set(Mode::DISABLED, enables(change) == Some(false));
    let id = state.add(filter, mode, Registration::new(token))?;
    follow_up(state, id, change).map(|()| id)
}

/// As on BSD, a knote keeps the mode that it was first added with.
fn modify(
    state: &mut State,
    id: KnoteId,
    change: &Kevent,
    filter: Option<Filter<'_>>,
) -> Result<()> {
    if let Some(filter @ (Filter::Vnode(..) | Filter::Timer(_) | Filter::Process(..))) = filter {
        state.modify(id, filter)?;
    }
    let index = state.table.find(id)?;
    let knote = &mut state.table.knotes[index];
    let event = &mut knote.token.event;
    if let Some(Filter::Timer(_)) = filter {
        // The exception, since this flag is also what makes a timer periodic or not.
        knote.mode.set(Mode::ONESHOT, change.has(EV_ONESHOT));
        event.flags = event.flags & !EV_ONESHOT | change.flags & EV_ONESHOT;
    }
    if !change.has(EV_KEEPUDATA) {
        event.udata = change.udata;
    }
    if change.filter == EVFILT_USER {
        (event.fflags, event.data) = (combine_user_flags(event.fflags, change.fflags), change.data);
    } else if filter.is_some() {
        (event.fflags, event.data) = (change.fflags, change.data);
    }
    let (withdraws, is_enabled) = (withdraws_trigger(event, change), knote.is_enabled());
    if matches!(change.filter, EVFILT_READ | EVFILT_WRITE | EVFILT_VNODE) {
        // Even if that stays as it is, this finds out whether the descriptor has been closed.
        state.set_enabled(id, enables(change).unwrap_or(is_enabled))?;
        // BSD runs the filter after each change, so a condition that still holds is reported again.
        state.refresh(id)?;
    } else if let Some(enabled) = enables(change) {
        state.set_enabled(id, enabled)?;
    }
    if withdraws {
        state.set_triggered(id, false)?;
    }
    follow_up(state, id, change)
}

/// On FreeBSD, `EV_CLEAR` in a later change resets a user event. But programs for libkqueue repeat
/// the flags that they first added a knote with, and must not lose a trigger by that.
fn withdraws_trigger(knote: &Kevent, change: &Kevent) -> bool {
    let repeats_mode = knote.has(EV_CLEAR) && change.has(EV_ADD | EV_ENABLE | EV_DISABLE);
    change.filter == EVFILT_USER && change.has(EV_CLEAR) && !repeats_mode
}

/// Does what a change asks for whether its knote is new or not.
fn follow_up(state: &mut State, id: KnoteId, change: &Kevent) -> Result<()> {
    if change.filter == EVFILT_SIGNAL && change.has(EV_ADD) && !change.has(EV_DELETE) {
        hold::begin(Signal::new(change.ident as i32)?);
    }
    match change.triggers() {
        true => state.set_triggered(id, true),
        false => Ok(()),
    }
}

fn delete(state: &mut State, id: KnoteId) -> Result<()> {
    let (_token, was_open) = state.delete(id)?;
    was_open
}

/// Whether the change enables the knote, disables it, or leaves that alone.
fn enables(change: &Kevent) -> Option<bool> {
    let enables = change.has(EV_ENABLE) || !change.has(EV_DISABLE);
    change
        .has(EV_ADD | EV_ENABLE | EV_DISABLE)
        .then_some(enables)
}

fn combine_user_flags(old: u32, change: u32) -> u32 {
    let given = change & NOTE_FFLAGSMASK;
    match change & NOTE_FFCTRLMASK {
        NOTE_FFAND => old & given,
        NOTE_FFOR => old | given,
        NOTE_FFCOPY => given,
        _ => old,
    }
}

fn descriptor(change: &Kevent) -> Result<RawFd> {
    change.ident.try_into().map_err(|_| Errno::EBADF)
}

fn parse(change: &Kevent) -> Result<Filter<'static>> {
    // SAFETY: the engine only takes the number, and copes with it being closed.
    let fd = || descriptor(change).map(|fd| unsafe { BorrowedFd::borrow_raw(fd) });
    let allow = |notes: u32| {
        (change.fflags & !notes == 0)
            .then_some(())
            .ok_or(Errno::EINVAL)
    };
    match change.filter {
        EVFILT_READ | EVFILT_WRITE => {
            allow(NOTE_LOWAT | NOTE_FILE_POLL)?;
            if change.filter == EVFILT_WRITE {
                return fd().map(Filter::Write);
            }
            // Linux gives the size of the next datagram only, so no mark could be relied on.
            let kind = || sys::socket_option(descriptor(change)?, libc::SO_TYPE);
            if change.fflags & NOTE_LOWAT != 0 && change.data > 1 && kind() == Ok(libc::SOCK_DGRAM)
            {
                return Err(Errno::ENOTSUP);
            }
            fd().map(Filter::Read)
        }
        EVFILT_VNODE => {
            let mut notes = VnodeNotes::from_bits(change.fflags).ok_or(Errno::EINVAL)?;
            // FreeBSD and libkqueue say unasked whether a write has extended the file.
            let is_file = || sys::stat(descriptor(change)?).map(|s| sys::kind(&s) == libc::S_IFREG);
            if notes.contains(VnodeNotes::WRITE) && is_file()? {
                notes |= VnodeNotes::EXTEND;
            }
            Ok(Filter::Vnode(fd()?, notes))
        }
        EVFILT_PROC => {
            let notes = ProcessNotes::from_bits(change.fflags & !NOTE_EXITSTATUS);
            let process = change.ident.try_into().map_err(|_| Errno::ESRCH)?;
            Ok(Filter::Process(process, notes.ok_or(Errno::ENOTSUP)?))
        }
        EVFILT_SIGNAL => change
            .ident
            .try_into()
            .map(Filter::Signal)
            .map_err(|_| Errno::EINVAL),
        EVFILT_TIMER => parse_timer(change).map(Filter::Timer),
        EVFILT_USER => Ok(Filter::User),
        _ => Err(Errno::EINVAL),
    }
}

fn parse_timer(change: &Kevent) -> Result<Timer> {
    let unit: u64 = match change.fflags & !NOTE_ABSTIME {
        NOTE_SECONDS => 1_000_000_000,
        0 | NOTE_MSECONDS => 1_000_000,
        NOTE_USECONDS => 1_000,
        NOTE_NSECONDS => 1,
        _ => return Err(Errno::EINVAL),
    };
    let units = u64::try_from(change.data).map_err(|_| Errno::EINVAL)?;
    let nanos = units.saturating_mul(unit);
    Ok(if change.fflags & NOTE_ABSTIME != 0 {
        let clock = Clock::Wall;
        Timer::at(Deadline { clock, nanos })
    } else if change.has(EV_ONESHOT) {
        Timer::at(Duration::from_nanos(nanos))
    } else {
        let period = Duration::from_nanos(nanos.max(unit));
        Timer::at(period).every(period)
    })
}
