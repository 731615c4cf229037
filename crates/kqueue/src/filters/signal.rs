//! A queue's view of the process's signal table.

use std::os::fd::AsRawFd;

use nix::Result;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use rustc_hash::FxHashMap;

use crate::Mode;
use crate::engine::{Report, Source, State, Tag};
use crate::signals::{self, Interception, Set, Signal, Subscription};
use crate::sys::Flags;

const ON_EDGE: Flags = Flags::EPOLLIN.union(Flags::EPOLLET);

pub(crate) struct Counted {
    signal: Signal,
    reported: u64,
    _interception: Option<Interception>,
}

impl Counted {
    pub(crate) fn evaluate(&mut self, report: &mut Report) -> bool {
        let count = signals::count(self.signal);
        report.data = count - std::mem::replace(&mut self.reported, count);
        report.data > 0
    }
}

#[derive(Default)]
pub(crate) struct Signals {
    watched: FxHashMap<Signal, Watched>,
    /// Only a sign that a blocked signal is pending. It is never read.
    signalfd: Option<SignalFd>,
}

struct Watched {
    subscription: Subscription,
    knotes: Vec<u32>,
}

impl Signals {
    fn set(&self) -> Set {
        self.watched.keys().copied().collect()
    }
}

impl<T: Clone> State<T> {
    pub(crate) fn attach_signal(
        &mut self,
        index: u32,
        number: i32,
        intercepts: bool,
    ) -> Result<()> {
        let signal = Signal::new(number)?;
        let knote = &mut self.knotes[index];
        knote.mode.insert(Mode::CLEAR);
        let reported = signals::count(signal);
        knote.source = Source::Signal(Counted {
            signal,
            reported,
            _interception: intercepts.then(|| Interception::new(signal)),
        });
        if let Some(watched) = self.signals.watched.get_mut(&signal) {
            watched.knotes.push(index);
            return Ok(());
        }
        // After a failure from here on, the knote's removal clears up.
        let subscription = Subscription::new(signal)?;
        let eventfd = subscription.eventfd();
        let knotes = vec![index];
        self.signals.watched.insert(
            signal,
            Watched {
                subscription,
                knotes,
            },
        );
        self.join(eventfd, ON_EDGE, Tag::Signal(number as u8))?;
        self.update_signalfd()
    }

    pub(crate) fn detach_signal(&mut self, index: u32, counted: &Counted) {
        let Some(watched) = self.signals.watched.get_mut(&counted.signal) else {
            return;
        };
        watched.knotes.retain(|&other| other != index);
        if watched.knotes.is_empty() {
            let eventfd = watched.subscription.eventfd();
            self.leave(eventfd);
            self.signals.watched.remove(&counted.signal);
            // A mask that is too wide only causes a needless turn.
            let _ = self.update_signalfd();
        }
    }

    fn update_signalfd(&mut self) -> Result<()> {
        let set = self.signals.set();
        match &self.signals.signalfd {
            Some(signalfd) if set.is_empty() => {
                self.leave(signalfd.as_raw_fd());
                self.signals.signalfd = None;
            }
            Some(signalfd) => signalfd.set_mask(&set.mask())?,
            None if set.is_empty() => {}
            None => {
                let flags = SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK;
                let signalfd = SignalFd::with_flags(&set.mask(), flags)?;
                self.join(signalfd.as_raw_fd(), ON_EDGE, Tag::BlockedSignals)?;
                self.signals.signalfd = Some(signalfd);
            }
        }
        Ok(())
    }

    pub(crate) fn signal_fired(&mut self, number: u8) {
        let Ok(signal) = Signal::new(number.into()) else {
            return;
        };
        let watched = self.signals.watched.get(&signal);
        for index in watched
            .map(|watched| watched.knotes.clone())
            .unwrap_or_default()
        {
            if let Source::Signal(counted) = &self.knotes[index].source
                && counted.reported != signals::count(signal)
            {
                self.activate(index);
            }
        }
    }

    pub(crate) fn blocked_signal_fired(&mut self) {
        self.signals.set().iter().for_each(signals::pending::count);
    }
}
