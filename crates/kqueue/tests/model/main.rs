//! Holds `kevent` to a model of the manual, over random change lists and happenings.
//!
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for a longer or a different run.

mod manual;

use std::io::{Read, Write};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, raise};
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;
use trainshed_kqueue::bsd::abi::*;
use trainshed_kqueue::bsd::{self, Lists};

use crate::manual::{MODES, Manual};

const SOCKETS: usize = 2;
/// Ignored by default.
const SIGNAL: Signal = Signal::SIGURG;
const NOT_OPEN: usize = i32::MAX as usize;

/// Idents below `SOCKETS` stand for the sockets' descriptors, whatever the filter.
#[derive(Clone, Debug)]
enum Step {
    Kevent {
        changes: Vec<Kevent>,
        room: usize,
    },
    Send(usize),
    Receive(usize),
    HangUp(usize),
    /// Closes the descriptor, while a duplicate stays open, and reuses its number.
    Reopen(usize),
    Raise,
}

fn change() -> impl Strategy<Value = Kevent> {
    let user_flags = (0..4u32, 0..8u32, select(&[0, NOTE_TRIGGER]));
    let user_flags = user_flags.prop_map(|(op, bits, trigger)| op << 30 | bits | trigger);
    let knote = prop_oneof![
        6 => (0..SOCKETS, Just(EVFILT_READ), Just(0), Just(0)),
        2 => (0..SOCKETS, Just(EVFILT_READ), Just(NOTE_LOWAT), 0..4isize),
        5 => (0..SOCKETS, Just(EVFILT_WRITE), Just(0), Just(0)),
        4 => (0..SOCKETS, Just(EVFILT_USER), user_flags, 0..9isize),
        3 => (0..SOCKETS, Just(EVFILT_TIMER), Just(NOTE_ABSTIME | NOTE_SECONDS), select(&[0, isize::MAX])),
        2 => Just((SIGNAL as usize, EVFILT_SIGNAL, 0, 0)),
        1 => (Just(NOT_OPEN), select(&[EVFILT_READ, -3]), Just(0), Just(0)),
    ];
    let action = select(&[
        EV_ADD, EV_ADD, EV_ADD, EV_ADD, EV_DELETE, EV_ENABLE, EV_DISABLE, 0,
    ]);
    let modes = subsequence(&[EV_CLEAR, EV_ONESHOT, EV_DISPATCH], 0..=2);
    let rare = prop_oneof![
        3 => Just(0),
        1 => select(&[EV_RECEIPT, EV_RECEIPT, EV_DISABLE, EV_ENABLE, EV_DELETE, EV_KEEPUDATA]),
    ];
    (knote, action, modes, rare, 0..100usize).prop_map(
        |((ident, filter, fflags, data), action, modes, rare, udata)| Kevent {
            ident,
            filter,
            flags: action | modes.iter().sum::<u16>() | rare,
            fflags,
            data,
            udata,
        },
    )
}

fn step() -> impl Strategy<Value = Step> {
    let kevent = (
        prop::collection::vec(change(), 0..4),
        select(&[0, 1, 2, 16, 16]),
    );
    prop_oneof![
        16 => kevent.prop_map(|(changes, room)| Step::Kevent { changes, room }),
        5 => (0..SOCKETS).prop_map(Step::Send),
        3 => (0..SOCKETS).prop_map(Step::Receive),
        1 => (0..SOCKETS).prop_map(Step::HangUp),
        1 => (0..SOCKETS).prop_map(Step::Reopen),
        2 => Just(Step::Raise),
    ]
}

struct Call {
    changes: Vec<Kevent>,
    events: Vec<Kevent>,
}

impl Lists for Call {
    fn changes(&self) -> usize {
        self.changes.len()
    }

    fn change(&self, position: usize) -> Kevent {
        self.changes[position]
    }

    fn capacity(&self) -> usize {
        self.events.len()
    }

    fn set(&mut self, position: usize, event: Kevent) {
        self.events[position] = event;
    }
}

/// The real queue and the model, side by side.
struct Trial {
    kq: OwnedFd,
    manual: Manual,
    sockets: [(UnixStream, UnixStream); SOCKETS],
    kept_open: Vec<UnixStream>,
}

impl Trial {
    fn new() -> Self {
        let mut trial = Self {
            // SAFETY: the descriptor is new.
            kq: unsafe { OwnedFd::from_raw_fd(bsd::kqueue(true).unwrap()) },
            manual: Manual::default(),
            sockets: std::array::from_fn(|_| UnixStream::pair().unwrap()),
            kept_open: Vec::new(),
        };
        (0..SOCKETS).for_each(|socket| trial.manual.reopen(trial.ident(socket)));
        trial
    }

    fn ident(&self, ident: usize) -> usize {
        let socket = self.sockets.get(ident);
        socket.map_or(ident, |(near, _)| near.as_raw_fd() as usize)
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Kevent { changes, room } => self.kevent(changes, room),
            Step::Raise => {
                raise(SIGNAL).unwrap();
                self.manual.stir(SIGNAL as usize, EVFILT_SIGNAL);
            }
            Step::Send(at) | Step::Receive(at) | Step::HangUp(at) | Step::Reopen(at) => {
                self.use_socket(at, &step);
            }
        }
    }

    fn use_socket(&mut self, at: usize, step: &Step) {
        let ident = self.ident(at);
        let (near, far) = &mut self.sockets[at];
        let socket = self.manual.sockets.get_mut(&ident).unwrap();
        match step {
            Step::Send(_) if !socket.hung_up => {
                far.write_all(b"x").unwrap();
                socket.unread += 1;
                self.manual.stir(ident, EVFILT_READ);
            }
            Step::Receive(_) if socket.unread > 0 => {
                near.read_exact(&mut [0]).unwrap();
                socket.unread -= 1;
            }
            Step::HangUp(_) if !socket.hung_up => {
                far.shutdown(std::net::Shutdown::Both).unwrap();
                socket.hung_up = true;
                self.manual.stir(ident, EVFILT_READ);
                self.manual.stir(ident, EVFILT_WRITE);
            }
            Step::Reopen(_) => {
                let (new_near, new_far) = UnixStream::pair().unwrap();
                let old = [near.try_clone().unwrap(), std::mem::replace(far, new_far)];
                self.kept_open.extend(old);
                // SAFETY: the number stays open, and stays a socket.
                let number = unsafe { libc::dup2(new_near.as_raw_fd(), near.as_raw_fd()) };
                self.manual.reopen(number as usize);
            }
            _ => {}
        }
    }

    fn kevent(&mut self, mut changes: Vec<Kevent>, room: usize) {
        if !self.manual.pending().is_empty() {
            let mut entry = [PollFd::new(self.kq.as_fd(), PollFlags::POLLIN)];
            assert_eq!(poll(&mut entry, PollTimeout::ZERO), Ok(1));
        }
        for change in &mut changes {
            change.ident = self.ident(change.ident);
        }
        let expected = self.manual.change_all(&changes, room);
        let events = vec![Kevent::default(); room];
        let mut call = Call { changes, events };
        // SAFETY: the queue and the sockets are ours, and any other number is not open.
        let count = unsafe { bsd::kevent(self.kq.as_raw_fd(), &mut call, Some(Duration::ZERO)) };
        let events = count.map(|count| &call.events[..count]);

        if expected != Ok(Vec::new()) {
            let answers = events.map(|events| {
                let answers = events.iter().filter(|event| event.flags & EV_ERROR != 0);
                answers.map(|event| (event.ident, event.data)).collect()
            });
            assert_eq!(count, expected.as_ref().map(Vec::len).map_err(|&e| e));
            return assert_eq!(answers, expected);
        }
        // The manual leaves open which events come first when not all of them fit.
        let (events, mut pending) = (events.unwrap(), self.manual.pending());
        assert_eq!(
            events.len(),
            room.min(pending.len()),
            "{events:?} of {pending:?}"
        );
        for mut event in events.iter().copied() {
            event.flags &= MODES | EV_EOF | EV_ERROR;
            if event.filter == EVFILT_WRITE {
                assert!(std::mem::take(&mut event.data) > 0);
            }
            let position = pending.iter().position(|other| *other == event);
            pending.remove(position.unwrap_or_else(|| panic!("{event:?} is not in {pending:?}")));
            self.manual.deliver(&event);
        }
    }
}

fn config() -> ProptestConfig {
    let mut config = ProptestConfig::default();
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config.failure_persistence = None;
    config
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn kevent_does_what_the_manual_says(steps in prop::collection::vec(step(), 0..200)) {
        let mut trial = Trial::new();
        steps.into_iter().for_each(|step| trial.take(step));
    }
}
