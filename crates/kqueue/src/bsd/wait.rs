//! The waiting half of `kevent`.

use std::os::fd::RawFd;
use std::time::Duration;

use nix::Result;
use nix::errno::Errno;
use nix::sys::signal::SigSet;

use super::abi::{EV_CLEAR, Kevent};
use super::cancel::Cancellation;
use super::events::Delivery;
use super::{Call, EventList, Queue, registry};
use crate::engine::{Patience, Sleep, Tag, trim};
use crate::signals::{self, hold};
use crate::sys;

impl<C: Iterator<Item = Kevent>, L: EventList> Call<'_, C, L> {
    pub(super) fn wait(&mut self, queue: &Queue) -> Result<usize> {
        // In this order, so that a held signal finds our handler in place.
        signals::review();
        hold::release(true);

        let mut patience = Patience::new(self.timeout);
        let mut delivery = Delivery::new(self.list);
        let mut proof_is_fresh = self.proven;
        loop {
            let quiet = signals::quiet();
            let turn = queue.engine.turn(&mut delivery, patience.left(), |sleep| {
                let check = || queue.is_open_as(self.kq).map_err(|_| Errno::EBADF);
                // The program may have closed the queue during the last sleep.
                let needs_proof = !std::mem::take(&mut proof_is_fresh);
                if needs_proof && sleep.expects_bell {
                    let bell = u64::from(Tag::Bell(queue.engine.poller.bell()));
                    let reports = sys::epoll_wait(sleep.epoll, sleep.buffer, sleep.timeout, None);
                    // Hearing our own bell is proof enough, and saves a system call.
                    if !reports
                        .is_ok_and(|reports| reports.iter().any(|report| { report.u64 } == bell))
                    {
                        check()?;
                    }
                    self.proven = true;
                    return reports;
                }
                if needs_proof {
                    check()?;
                    self.proven = true;
                }
                sleep_as_bsd(sleep, quiet, &self.cancellation)
            })?;
            if delivery.count > 0 {
                break;
            }
            // A signal that has only just come to be watched was not masked.
            if turn.interrupted && quiet == signals::quiet() {
                return Err(Errno::EINTR);
            }
            if patience.is_over() {
                break;
            }
        }

        let Delivery {
            count,
            deleted,
            uncounted,
            ..
        } = delivery;
        if !deleted.is_empty() {
            let mut names = queue.names.lock();
            for (name, key) in deleted {
                // Another thread may have added the name again.
                if names.get(&name) == Some(&key) {
                    names.remove(&name);
                }
            }
            trim(&mut names);
        }
        for (position, event) in uncounted {
            if let Some(pending) = pending_in_kqueue(&event) {
                let data = pending.max(1) as isize;
                self.list.set(position, Kevent { data, ..event });
            }
        }
        Ok(count)
    }
}

/// Sleeps so that the thread can be cancelled, and `quiet` signals do not interrupt it.
fn sleep_as_bsd<'a>(
    Sleep {
        epoll,
        buffer,
        timeout,
        ..
    }: Sleep<'a>,
    quiet: signals::Set,
    cancellation: &Cancellation,
) -> Result<&'a [libc::epoll_event]> {
    if timeout == Some(Duration::ZERO) {
        return sys::epoll_wait(epoll, buffer, timeout, None);
    }
    let mask = match quiet.is_empty() {
        true => None,
        false => Some(quiet.added_to(SigSet::thread_get_mask()?)),
    };
    // Only the call that takes milliseconds can be cancelled. A further turn sleeps the rest.
    match timeout.map_or(-1, |timeout| {
        timeout.as_millis().try_into().unwrap_or(i32::MAX)
    }) {
        0 => sys::epoll_wait(epoll, buffer, timeout, mask.as_ref()),
        millis => {
            cancellation.allowed_in(|| sys::epoll_wait_millis(epoll, buffer, millis, mask.as_ref()))
        }
    }
}

/// How many events wait in the descriptor of a read event, if it is one of our queues.
fn pending_in_kqueue(event: &Kevent) -> Option<usize> {
    let fd = event.ident as RawFd;
    let inner = registry::last_seen_as(fd).filter(|queue| queue.is_open_as(fd).is_ok())?;
    // Looking into its epoll rings its bell, which to an edge knote would be a new event.
    let look = !event.has(EV_CLEAR);
    inner.engine.with(|state| Ok(state.count_ready(look))).ok()
}
