//! Memory pressure, judged from the kernel's pressure stall information.
//!
//! A trigger reports the onset. The kernel does not report the end, so a timer looks again while
//! pressure lasts. Before Linux 6.5 triggers need privilege, and then the timer runs all the time.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use bitflags::bitflags;

use super::{Handler, RawSource, Schedule, Watch};
use crate::{Qos, Queue};

const STATISTICS: &str = "/proc/pressure/memory";
/// Some task stalls for a tenth of a window, and two seconds is the shortest unprivileged window.
const TRIGGER: &[u8] = b"some 200000 2000000\0";
/// A little more than a window, so that a trigger that keeps firing keeps the level up.
const RECHECK: Duration = Duration::from_secs(3);
/// The percentage of the last ten seconds spent stalled that counts as pressure.
const THRESHOLD: f32 = 10.0;

bitflags! {
    /// Levels of memory pressure. The values are those of `<dispatch/source.h>`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct Pressure: u8 {
        /// The pressure has passed.
        const NORMAL = 1;
        /// Some task has been waiting for memory for a tenth of the time.
        const WARN = 1 << 1;
        /// Every task that could run has been waiting for memory for a tenth of the time.
        const CRITICAL = 1 << 2;
    }
}

fn level(statistics: &str, triggered: bool) -> Pressure {
    let is_high = |kind: &str| {
        let average = |line: &str| {
            line.strip_prefix(kind)?
                .strip_prefix(" avg10=")?
                .split(' ')
                .next()?
                .parse()
                .ok()
        };
        statistics
            .lines()
            .find_map(average)
            .is_some_and(|percent: f32| percent >= THRESHOLD)
    };
    if is_high("full") {
        Pressure::CRITICAL
    } else if triggered || is_high("some") {
        Pressure::WARN
    } else {
        Pressure::NORMAL
    }
}

/// Starts the sources that report changes of level to `source`. They stop when they are cancelled.
pub(super) fn feed(source: &RawSource, wanted: Pressure) -> io::Result<Vec<RawSource>> {
    let statistics = File::open(STATISTICS)?;
    let queue = Queue::global_overcommit(Qos::UserInitiated);
    let timer = RawSource::new(Watch::Timer, 0, queue);
    let trigger = start_trigger(queue, &timer).ok();
    let (source, onset, must_poll) = (source.clone(), trigger.clone(), trigger.is_none());
    let mut reported = Pressure::NORMAL;
    timer.set_event_handler(Some(Box::new(move |timer| {
        let mut text = [0; 256];
        let len = statistics.read_at(&mut text, 0).unwrap_or(0);
        let triggered = onset.as_ref().is_some_and(|onset| onset.take_data() > 0);
        let level = level(&String::from_utf8_lossy(&text[..len]), triggered);
        if std::mem::replace(&mut reported, level) != level && wanted.contains(level) {
            source.accumulate(level.bits().into());
        }
        if must_poll || level != Pressure::NORMAL {
            timer.set_timer(Some(Schedule::at(RECHECK).leeway(RECHECK / 4)));
        }
    })));
    timer.set_timer(Some(Schedule::at(Duration::ZERO)));
    timer.activate();
    Ok(trigger.into_iter().chain([timer]).collect())
}

/// A source that makes `timer` fire when pressure sets in.
fn start_trigger(queue: &Queue, timer: &RawSource) -> io::Result<RawSource> {
    let mut file = File::options().read(true).write(true).open(STATISTICS)?;
    file.write_all(TRIGGER)?;
    let trigger = RawSource::new(Watch::Urgent(file.as_raw_fd()), 0, queue);
    let timer = timer.clone();
    let handler: Handler = Box::new(move |_| {
        let _open_until_cancelled = &file;
        timer.set_timer(Some(Schedule::at(Duration::ZERO)));
    });
    trigger.set_event_handler(Some(handler));
    trigger.try_activate().map(|()| trigger)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_follow_the_ten_second_averages() {
        let sample = |some: &str, full: &str| {
            format!(
                "some avg10={some} avg60=55.00 avg300=1.20 total=8812\n\
                 full avg10={full} avg60=55.00 avg300=0.40 total=4410\n"
            )
        };
        assert_eq!(level(&sample("0.00", "0.00"), false), Pressure::NORMAL);
        assert_eq!(level(&sample("9.99", "9.99"), false), Pressure::NORMAL);
        assert_eq!(level(&sample("1.50", "0.00"), true), Pressure::WARN);
        assert_eq!(level(&sample("31.07", "2.00"), false), Pressure::WARN);
        assert_eq!(level(&sample("31.07", "24.80"), false), Pressure::CRITICAL);
        assert_eq!(level("", false), Pressure::NORMAL);
    }
}
