//! What FreeBSD's kqueue(2) says, as plainly as it can be put.

use std::collections::BTreeMap;

use trainshed_kqueue::bsd::Errno;
use trainshed_kqueue::bsd::abi::*;

/// The flags that a knote is born with and keeps.
pub(crate) const MODES: u16 = EV_ONESHOT | EV_CLEAR | EV_DISPATCH;

#[derive(Default)]
pub(crate) struct Manual {
    knotes: BTreeMap<(usize, i16), Knote>,
    pub(crate) sockets: BTreeMap<usize, Socket>,
}

#[derive(Default)]
pub(crate) struct Socket {
    pub(crate) unread: isize,
    pub(crate) hung_up: bool,
}

struct Knote {
    event: Kevent,
    enabled: bool,
    /// Its filter has been run since `EV_CLEAR` last reset it.
    stirred: bool,
}

impl Manual {
    /// Applies a change list, and returns its errors and receipts as (ident, errno).
    pub(crate) fn change_all(
        &mut self,
        changes: &[Kevent],
        room: usize,
    ) -> Result<Vec<(usize, isize)>, Errno> {
        let mut answers = Vec::new();
        for change in changes {
            let result = self.change(change);
            if result.is_err() || change.flags & EV_RECEIPT != 0 {
                if answers.len() == room {
                    return result.map(|()| answers);
                }
                answers.push((change.ident, result.err().map_or(0, |error| error as isize)));
            }
        }
        Ok(answers)
    }

    fn change(&mut self, change: &Kevent) -> Result<(), Errno> {
        let (name, has) = ((change.ident, change.filter), |flag| {
            change.flags & flag != 0
        });
        let implied = match change.filter {
            _ if has(EV_ADD) && has(EV_KEEPUDATA) => return Err(Errno::EINVAL),
            EVFILT_READ | EVFILT_WRITE if self.sockets.contains_key(&change.ident) => 0,
            EVFILT_READ | EVFILT_WRITE => return Err(Errno::EBADF),
            EVFILT_TIMER | EVFILT_SIGNAL => EV_CLEAR,
            EVFILT_USER => 0,
            _ => return Err(Errno::EINVAL),
        };
        if has(EV_ADD) {
            self.knotes.entry(name).or_insert(Knote {
                event: Kevent {
                    flags: change.flags & MODES | implied,
                    fflags: match change.filter {
                        EVFILT_USER => change.fflags & NOTE_FFLAGSMASK,
                        _ => 0,
                    },
                    data: 0,
                    ..*change
                },
                enabled: true,
                stirred: false,
            });
        }
        if has(EV_DELETE) {
            return self.knotes.remove(&name).map(drop).ok_or(Errno::ENOENT);
        }
        let knote = self.knotes.get_mut(&name).ok_or(Errno::ENOENT)?;
        if has(EV_ADD | EV_ENABLE | EV_DISABLE) {
            knote.enabled = has(EV_ENABLE) || !has(EV_DISABLE);
        }
        let event = &mut knote.event;
        if !has(EV_KEEPUDATA) {
            event.udata = change.udata;
        }
        match change.filter {
            EVFILT_READ | EVFILT_WRITE => {
                knote.stirred = true;
                if has(EV_ADD) {
                    event.data = change.data;
                }
            }
            // Timers here are due either at once or never.
            EVFILT_TIMER if has(EV_ADD) => {
                knote.stirred = change.data == 0;
                event.flags = event.flags & !EV_ONESHOT | change.flags & EV_ONESHOT;
                event.data = 1;
            }
            EVFILT_USER => {
                let bits = change.fflags & NOTE_FFLAGSMASK;
                match change.fflags & NOTE_FFCTRLMASK {
                    NOTE_FFAND => event.fflags &= bits,
                    NOTE_FFOR => event.fflags |= bits,
                    NOTE_FFCOPY => event.fflags = bits,
                    _ => {}
                }
                let repeats = event.flags & EV_CLEAR != 0 && has(EV_ADD | EV_ENABLE | EV_DISABLE);
                knote.stirred &= !has(EV_CLEAR) || repeats;
                knote.stirred |= change.fflags & NOTE_TRIGGER != 0;
                event.data = change.data;
            }
            _ => {}
        }
        Ok(())
    }

    /// Something has happened to what this knote, if there is one, watches.
    pub(crate) fn stir(&mut self, ident: usize, filter: i16) {
        if let Some(knote) = self.knotes.get_mut(&(ident, filter)) {
            knote.stirred = true;
            knote.event.data += isize::from(filter == EVFILT_SIGNAL);
        }
    }

    /// The descriptor has been closed, and a new socket opened under its number.
    pub(crate) fn reopen(&mut self, ident: usize) {
        self.knotes.remove(&(ident, EVFILT_READ));
        self.knotes.remove(&(ident, EVFILT_WRITE));
        self.sockets.insert(ident, Socket::default());
    }

    /// The events that are pending, with no flags but the modes and `EV_EOF`, and no room to write.
    pub(crate) fn pending(&self) -> Vec<Kevent> {
        let stirred = self.knotes.values().filter(|k| k.enabled && k.stirred);
        let run_filter = |&Knote { mut event, .. }| {
            let (EVFILT_READ | EVFILT_WRITE) = event.filter else {
                return Some(event);
            };
            let (socket, low_water) = (&self.sockets[&event.ident], event.data.max(1));
            let reads = event.filter == EVFILT_READ;
            event.data = if reads { socket.unread } else { 0 };
            event.flags |= if socket.hung_up { EV_EOF } else { 0 };
            (!reads || socket.hung_up || socket.unread >= low_water).then_some(event)
        };
        stirred.filter_map(run_filter).collect()
    }

    pub(crate) fn deliver(&mut self, event: &Kevent) {
        let name = (event.ident, event.filter);
        let knote = self.knotes.get_mut(&name).expect("it was pending");
        knote.stirred &= event.flags & EV_CLEAR == 0;
        knote.enabled &= event.flags & EV_DISPATCH == 0;
        if event.filter == EVFILT_SIGNAL {
            knote.event.data = 0;
        }
        if event.flags & EV_ONESHOT != 0 {
            self.knotes.remove(&name);
        }
    }
}
