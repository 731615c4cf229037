//! The crate `trainshed-kqueue`.

use std::fmt::Debug;
use std::hash::Hash;
use std::io;
use std::ops::Deref;
use std::os::fd::AsFd;
use std::os::fd::BorrowedFd;
use std::panic::RefUnwindSafe;
use std::panic::UnwindSafe;
use std::time::Duration;
use std::time::Instant;
use std::time::SystemTime;

use trainshed_kqueue::{
    Clock, Deadline, Event, Events, Filter, Key, Kqueue, Mode, ProcessNotes, Timer, VnodeNotes,
    readable_bytes, writable_bytes,
};

use crate::AutoTraits;

mod key {
    use super::*;

    fn traits(it: Key) -> impl AutoTraits + Copy + Debug + Eq + Hash {
        it
    }
}

mod event {
    use super::*;

    fn fields<T>(
        Event {
            token,
            key,
            data,
            fflags,
            eof,
            ..
        }: Event<T>,
    ) {
        let _: T = token;
        let _: Key = key;
        let _: u64 = data;
        let _: u32 = fflags;
        let _: bool = eof;
    }

    fn is_send<T: Send>(it: Event<T>) -> impl Send {
        it
    }

    fn is_sync<T: Sync>(it: Event<T>) -> impl Sync {
        it
    }

    fn is_unpin<T: Unpin>(it: Event<T>) -> impl Unpin {
        it
    }

    fn is_unwind_safe<T: UnwindSafe>(it: Event<T>) -> impl UnwindSafe {
        it
    }

    fn is_ref_unwind_safe<T: RefUnwindSafe>(it: Event<T>) -> impl RefUnwindSafe {
        it
    }

    fn is_clone<T: Clone>(it: Event<T>) -> impl Clone {
        it
    }

    fn is_debug<T: Debug>(it: Event<T>) -> impl Debug {
        it
    }

    fn is_partial_eq<T: PartialEq>(it: Event<T>) -> impl PartialEq {
        it
    }

    fn is_eq<T: Eq>(it: Event<T>) -> impl Eq {
        it
    }
}

mod events {
    use super::*;

    fn with_capacity<T>(capacity: usize) -> Events<T> {
        Events::with_capacity(capacity)
    }

    fn drain<T>(
        it: &mut Events<T>,
    ) -> impl DoubleEndedIterator<Item = Event<T>> + ExactSizeIterator {
        Events::drain(it)
    }

    fn clear<T>(it: &mut Events<T>) {
        Events::clear(it)
    }

    fn is_send<T: Send>(it: Events<T>) -> impl Send {
        it
    }

    fn is_sync<T: Sync>(it: Events<T>) -> impl Sync {
        it
    }

    fn is_unpin<T: Unpin>(it: Events<T>) -> impl Unpin {
        it
    }

    fn is_unwind_safe<T: UnwindSafe>(it: Events<T>) -> impl UnwindSafe {
        it
    }

    fn is_ref_unwind_safe<T: RefUnwindSafe>(it: Events<T>) -> impl RefUnwindSafe {
        it
    }

    fn is_debug<T: Debug>(it: Events<T>) -> impl Debug {
        it
    }

    fn is_deref<T>(it: Events<T>) -> impl Deref<Target = [Event<T>]> {
        it
    }
}

mod filter {
    use super::*;

    fn variants<'fd>(it: Filter<'fd>) {
        match it {
            Filter::Read(first) => {
                let _: BorrowedFd<'fd> = first;
            }
            Filter::Write(first) => {
                let _: BorrowedFd<'fd> = first;
            }
            Filter::Urgent(first) => {
                let _: BorrowedFd<'fd> = first;
            }
            Filter::Timer(first) => {
                let _: Timer = first;
            }
            Filter::Signal(first) => {
                let _: i32 = first;
            }
            Filter::Process(first, second) => {
                let _: u32 = first;
                let _: ProcessNotes = second;
            }
            Filter::Vnode(first, second) => {
                let _: BorrowedFd<'fd> = first;
                let _: VnodeNotes = second;
            }
            Filter::User => {}
            _ => {}
        }
    }

    fn traits<'fd>(it: Filter<'fd>) -> impl AutoTraits + Copy + Debug {
        it
    }
}

mod mode {
    use super::*;

    const CLEAR: Mode = Mode::CLEAR;
    const ONESHOT: Mode = Mode::ONESHOT;
    const DISPATCH: Mode = Mode::DISPATCH;
    const DISABLED: Mode = Mode::DISABLED;
    const LEVEL: Mode = Mode::LEVEL;

    fn traits(it: Mode) -> impl AutoTraits + Copy + Debug + Default + Eq + Hash {
        it
    }

    flag_set!(Mode, u8);
}

mod process_notes {
    use super::*;

    const EXIT: ProcessNotes = ProcessNotes::EXIT;

    fn traits(it: ProcessNotes) -> impl AutoTraits + Copy + Debug + Eq + Hash {
        it
    }

    flag_set!(ProcessNotes, u32);
}

mod timer {
    use super::*;

    fn at(deadline: impl Into<Deadline>) -> Timer {
        Timer::at(deadline)
    }

    fn every(it: Timer, interval: Duration) -> Timer {
        Timer::every(it, interval)
    }

    fn leeway(it: Timer, leeway: Duration) -> Timer {
        Timer::leeway(it, leeway)
    }

    fn traits(it: Timer) -> impl AutoTraits + Copy + Debug + Eq {
        it
    }
}

mod vnode_notes {
    use super::*;

    const DELETE: VnodeNotes = VnodeNotes::DELETE;
    const WRITE: VnodeNotes = VnodeNotes::WRITE;
    const EXTEND: VnodeNotes = VnodeNotes::EXTEND;
    const ATTRIB: VnodeNotes = VnodeNotes::ATTRIB;
    const LINK: VnodeNotes = VnodeNotes::LINK;
    const RENAME: VnodeNotes = VnodeNotes::RENAME;
    const REVOKE: VnodeNotes = VnodeNotes::REVOKE;
    const TRUNCATE: VnodeNotes = VnodeNotes::TRUNCATE;
    const CLOSE: VnodeNotes = VnodeNotes::CLOSE;
    const CLOSE_WRITE: VnodeNotes = VnodeNotes::CLOSE_WRITE;
    const READ: VnodeNotes = VnodeNotes::READ;
    const OPEN: VnodeNotes = VnodeNotes::OPEN;

    fn traits(it: VnodeNotes) -> impl AutoTraits + Copy + Debug + Default + Eq + Hash {
        it
    }

    flag_set!(VnodeNotes, u32);
}

mod queue {
    use super::*;

    fn new<T: Clone>() -> io::Result<Kqueue<T>> {
        Kqueue::new()
    }

    fn add<T: Clone>(it: &Kqueue<T>, filter: Filter<'_>, mode: Mode, token: T) -> io::Result<Key> {
        Kqueue::add(it, filter, mode, token)
    }

    fn enable<T: Clone>(it: &Kqueue<T>, key: Key) {
        Kqueue::enable(it, key)
    }

    fn disable<T: Clone>(it: &Kqueue<T>, key: Key) {
        Kqueue::disable(it, key)
    }

    fn delete<T: Clone>(it: &Kqueue<T>, key: Key) -> Option<T> {
        Kqueue::delete(it, key)
    }

    fn set_timer<T: Clone>(it: &Kqueue<T>, key: Key, timer: Timer) -> io::Result<()> {
        Kqueue::set_timer(it, key, timer)
    }

    fn trigger<T: Clone>(it: &Kqueue<T>, key: Key) {
        Kqueue::trigger(it, key)
    }

    fn wake<T: Clone>(it: &Kqueue<T>) {
        Kqueue::wake(it)
    }

    fn wait<T: Clone>(
        it: &Kqueue<T>,
        events: &mut Events<T>,
        timeout: Option<Duration>,
    ) -> io::Result<()> {
        Kqueue::wait(it, events, timeout)
    }

    fn is_send<T: Send>(it: Kqueue<T>) -> impl Send + Sync {
        it
    }

    fn is_unpin<T>(it: Kqueue<T>) -> impl Unpin + UnwindSafe + RefUnwindSafe + Debug {
        it
    }

    fn is_as_fd<T: Clone>(it: Kqueue<T>) -> impl AsFd {
        it
    }

    #[cfg(feature = "mio")]
    fn is_mio_source<T: Clone>(it: Kqueue<T>) -> impl mio::event::Source {
        it
    }
}

fn calls_readable_bytes(fd: impl AsFd) -> Option<u64> {
    readable_bytes(fd)
}

fn calls_writable_bytes(fd: impl AsFd) -> Option<u64> {
    writable_bytes(fd)
}

mod clock {
    use super::*;

    fn variants(it: Clock) {
        match it {
            Clock::Monotonic => {}
            Clock::Boot => {}
            Clock::Wall => {}
        }
    }

    const fn id(it: Clock) -> i32 {
        Clock::id(it)
    }

    fn now(it: Clock) -> u64 {
        Clock::now(it)
    }

    fn after(it: Clock, delay: Duration) -> Deadline {
        Clock::after(it, delay)
    }

    fn traits(it: Clock) -> impl AutoTraits + Copy + Debug + Eq + Hash {
        it
    }
}

mod deadline {
    use super::*;

    fn fields(Deadline { clock, nanos }: Deadline) {
        let _: Clock = clock;
        let _: u64 = nanos;
    }

    fn remaining(it: Deadline) -> Duration {
        Deadline::remaining(it)
    }

    fn traits(
        it: Deadline,
    ) -> impl AutoTraits + Copy + Debug + Eq + From<Duration> + From<Instant> + From<SystemTime>
    {
        it
    }
}
