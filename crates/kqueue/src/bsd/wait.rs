//! The waiting half of `kevent`.

use std::os::fd::RawFd;
use std::time::Duration;

use nix::Result;
use nix::errno::Errno;
use nix::sys::signal::SigSet;

use super::abi::{EV_CLEAR, Kevent};
use super::cancel::{Cancellation, is_only_thread};
use super::events::Delivery;
use super::{Call, Lists, Queue, registry};
use crate::engine::{Patience, Sleep};
use crate::signals::{self, hold};
use crate::sys::{self, Flags};
use crate::table::Tag;

/// Programs close a queue to stop the threads that wait on it, as Darwin and libkqueue let them.
/// Linux wakes no one for a `close`, so this is how often a sleeper looks.
const CLOSE_CHECK: Duration = Duration::from_secs(1);

impl<L: Lists> Call<'_, L> {
    #[inline]
    pub(super) fn wait(&mut self, queue: &Queue) -> Result<usize> {
        // In this order, so that a held signal finds our handler in place.
        signals::review();
        hold::before_wait();

        let kq = self.kq;
        let mut patience = Patience::new(self.timeout);
        let mut delivery = Delivery::new(self.lists);
        // The program may close the queue during any sleep.
        let mut proof_is_fresh = self.proven;
        loop {
            let sleeper = Sleeper {
                kq,
                queue,
                quiet: signals::quiet(),
                cancellation: &self.cancellation,
            };
            let timeout = patience.left();
            let mut strays = Strays::None;
            let step = |mut sleep: Sleep<'_>| {
                let needs_proof = !std::mem::take(&mut proof_is_fresh);
                if needs_proof && sleep.expects_bell {
                    // Hearing our own bell is proof enough, and saves a system call.
                    let bell = u64::from(Tag::bell(queue.engine.bell));
                    sleep.reports.poll(kq).map_err(|_| Errno::EBADF)?;
                    if !sleep.reports.entries().any(|(tag, _)| tag == bell) {
                        let keep =
                            |_: &_| strays = Strays::Foreign(sleep.reports.entries().collect());
                        sleeper.prove().inspect_err(keep)?;
                    }
                    self.proven = true;
                    return Ok(());
                }
                if needs_proof {
                    sleeper.prove()?;
                    self.proven = true;
                }
                let slept = sleeper.sleep(&mut sleep, &mut patience);
                slept.inspect_err(|_| strays = Strays::Own(sleep.reports.entries().collect()))
            };
            let turn = queue.engine.turn(kq, &mut delivery, timeout, step);
            let turn = turn.inspect_err(|_| strays.hand_over(kq, queue))?;
            if delivery.count > 0 {
                break;
            }
            // A signal that has only just come to be watched was not masked.
            if turn.interrupted && sleeper.quiet == signals::quiet() {
                return Err(Errno::EINTR);
            }
            if patience.is_over() {
                break;
            }
        }

        let count = delivery.count;
        for (position, event) in delivery.uncounted {
            if let Some(pending) = pending_in_kqueue(&event) {
                let data = pending.max(1) as isize;
                self.lists.set(position, Kevent { data, ..event });
            }
        }
        Ok(count)
    }
}

/// Reports that a wait took from epoll before it found that its number is no longer its queue's.
/// Epoll does not repeat an edge, so the queue that they belong to has to get them.
enum Strays {
    None,
    /// They came from whichever queue has the number now.
    Foreign(Vec<(u64, Flags)>),
    /// They came from the wait's own queue, which may live on under another number.
    Own(Vec<(u64, Flags)>),
}

impl Strays {
    #[cold]
    fn hand_over(self, kq: RawFd, queue: &Queue) {
        let (number, reports) = match self {
            Self::Foreign(reports) => (Some(kq), reports),
            Self::Own(reports) => (registry::number_of(queue), reports),
            Self::None => return,
        };
        if let Some(number) = number
            && let Ok(owner) = registry::identify(number)
        {
            let _closed = owner.engine.with(number, |state| {
                state.keep_reports(reports.into_iter());
                Ok(())
            });
        }
    }
}

/// Sleeps so that the thread can be cancelled, and only the program's handlers interrupt it.
struct Sleeper<'a> {
    kq: RawFd,
    queue: &'a Queue,
    quiet: signals::Set,
    cancellation: &'a Cancellation,
}

impl Sleeper<'_> {
    fn prove(&self) -> Result<()> {
        self.queue.is_still_open_as(self.kq)
    }

    /// `epoll_wait` fails with `EINTR` after a mere stop and continue, and `ppoll` does not. But
    /// one event wakes every thread that is in `ppoll`, so a crowd has to put up with the former.
    fn sleep(&self, sleep: &mut Sleep<'_>, patience: &mut Patience) -> Result<()> {
        let (kq, reports) = (self.kq, &mut *sleep.reports);
        if sleep.timeout == Some(Duration::ZERO) {
            return reports.poll(kq);
        }
        if !sleep.crowded {
            reports.poll(kq)?;
        }
        while reports.is_empty() {
            let mask = match self.quiet.is_empty() {
                true => None,
                false => Some(self.quiet.added_to(SigSet::thread_get_mask()?)),
            };
            let limit = (!is_only_thread()).then_some(CLOSE_CHECK);
            let nap = patience.left().into_iter().chain(limit).min();
            let mut is_readable = false;
            if sleep.crowded {
                reports.prepare_salvage();
                // Only the call that takes milliseconds can be cancelled.
                match nap.unwrap_or(CLOSE_CHECK).min(CLOSE_CHECK).as_millis() {
                    0 => reports.wait(kq, nap, mask.as_ref()),
                    millis => self
                        .cancellation
                        .allowed_in(|| reports.wait_millis(kq, millis as i32, mask.as_ref())),
                }?;
            } else {
                let poll = || sys::poll(kq, Flags::EPOLLIN, nap, mask.as_ref());
                is_readable = !self.cancellation.allowed_in(poll)?.is_empty();
            }
            if limit.is_some() {
                self.prove()?;
            }
            if is_readable {
                return reports.poll(kq);
            }
            if reports.is_empty() && patience.is_over() {
                break;
            }
        }
        Ok(())
    }
}

/// How many events wait in the descriptor of a read event, if it is one of our queues.
fn pending_in_kqueue(event: &Kevent) -> Option<usize> {
    let fd = event.ident as RawFd;
    let inner = registry::last_seen_as(fd).filter(|queue| queue.is_open_as(fd).is_ok())?;
    // Looking into its epoll rings its bell, which to an edge knote would be a new event.
    let look = !event.has(EV_CLEAR);
    inner
        .engine
        .with(fd, |state| Ok(state.count_ready(look)))
        .ok()
}
