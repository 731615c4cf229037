//! Interval sources: timers that fire on the multiples of their interval, and so in step.

use std::time::Duration;

use trainshed::raw::{RawSource, Watch, misuse};
use trainshed::{Clock, Deadline, Queue, Schedule};

use crate::handle::Token;
use crate::time::Time;

#[unsafe(no_mangle)]
pub(crate) static _dispatch_source_type_interval: Token = Token::new();

/// `DISPATCH_INTERVAL_UI_ANIMATION`.
const IN_FRAMES: u32 = 0x20;
/// That flag, `DISPATCH_TIMER_STRICT` and `DISPATCH_TIMER_BACKGROUND`.
const FLAGS: u32 = IN_FRAMES | 0x3;
/// In the stored mask of a timer, this says that it is an interval source. C does not see it.
const MARK: u32 = 1 << 31;

const MILLISECOND: u64 = 1_000_000;
const FRAME: u64 = 1_000_000_000 / 60;
/// A leeway is given in these parts of the interval.
const PER_MILLE: u64 = 1000;
const DEFAULT_LEEWAY: u64 = u64::MAX;

/// A source with an interval of `handle` milliseconds or frames, if the arguments suit one.
pub(crate) fn create(handle: usize, mask: u32, queue: &Queue) -> Option<RawSource> {
    (handle != 0 && mask & !FLAGS == 0).then(|| {
        // SAFETY: a timer has no descriptor.
        let source = unsafe { RawSource::from_raw_watch(Watch::Timer, mask | MARK, queue) };
        source.set_interval(handle);
        source.set_timer(Some(schedule(mask, handle as u64, DEFAULT_LEEWAY)));
        source
    })
}

#[inline]
pub(crate) fn is_interval(source: &RawSource) -> bool {
    source.mask() & MARK != 0 && source.watch() == Watch::Timer
}

/// The mask that an interval source was created with.
pub(crate) fn mask(source: &RawSource) -> u32 {
    source.mask() & !MARK
}

/// `dispatch_source_set_timer`, whose arguments have other units for an interval source.
#[cold]
pub(crate) fn set_timer(source: &RawSource, start: Time, interval: u64, leeway: u64) {
    let mistake = match start {
        Time::FOREVER => return source.set_timer(None),
        Time::NOW if interval == 0 => "an interval source needs an interval",
        Time::NOW if leeway > PER_MILLE && leeway != DEFAULT_LEEWAY => {
            "the leeway of an interval source is at most 1000 thousandths"
        }
        Time::NOW => return source.set_timer(Some(schedule(source.mask(), interval, leeway))),
        _ => "an interval source starts at DISPATCH_TIME_NOW or DISPATCH_TIME_FOREVER",
    };
    misuse("dispatch_source_set_timer", mistake, source)
}

fn schedule(mask: u32, units: u64, leeway: u64) -> Schedule {
    let in_frames = mask & IN_FRAMES != 0;
    let interval = units.saturating_mul(if in_frames { FRAME } else { MILLISECOND });
    let leeway = match leeway {
        DEFAULT_LEEWAY if in_frames => FRAME,
        DEFAULT_LEEWAY => interval / 2,
        parts => interval / PER_MILLE * parts,
    };
    let clock = Clock::Monotonic;
    let nanos = (clock.now() / interval + 1).saturating_mul(interval);
    Schedule::at(Deadline { clock, nanos })
        .every(Duration::from_nanos(interval))
        .leeway(Duration::from_nanos(leeway))
}
