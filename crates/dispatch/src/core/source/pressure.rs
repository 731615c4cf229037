//! Memory pressure, judged from the kernel's pressure stall information for the process's cgroup.
//!
//! A trigger reports the onset. The kernel does not report the end, so a timer looks again while
//! pressure lasts. A trigger needs write access, which a container seldom has to its own cgroup, and
//! without one the timer runs all the time.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use bitflags::bitflags;
use trainshed_linux::cgroup;

use super::{Handler, RawSource, Schedule, Watch};
use crate::{Qos, Queue};

/// For a process that can see no cgroup of version 2.
const WHOLE_MACHINE: &str = "/proc/pressure/memory";
/// The shortest window that an unprivileged trigger may have, in microseconds.
const WINDOW: u64 = 2_000_000;
/// A trigger fires once tasks have stalled for this much of a window.
const ONSET: u64 = WINDOW / 10;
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

/// One reading of a pressure file.
#[derive(Clone, Copy, Default)]
struct Stalls {
    /// The percentages of the last ten seconds in which some task, and every task, was stalled.
    some: f32,
    full: f32,
    /// The microseconds in which some task has ever been stalled.
    total: u64,
}

impl Stalls {
    fn read(file: &File) -> io::Result<Self> {
        let mut text = [0; 256];
        let len = file.read_at(&mut text, 0)?;
        Ok(Self::parse(&String::from_utf8_lossy(&text[..len])))
    }

    fn parse(text: &str) -> Self {
        fn field<T: FromStr>(text: &str, kind: &str, name: &str) -> Option<T> {
            let mut fields = text.lines().find(|line| line.starts_with(kind))?.split(' ');
            fields
                .find_map(|field| field.strip_prefix(name))?
                .parse()
                .ok()
        }
        Self {
            some: field(text, "some", "avg10=").unwrap_or_default(),
            full: field(text, "full", "avg10=").unwrap_or_default(),
            total: field(text, "some", "total=").unwrap_or_default(),
        }
    }

    /// The level now, for a trigger that was made at `start`.
    ///
    /// The kernel starts a trigger's first window from zero, or from a total that it keeps only for
    /// privileged triggers. The slightest stall then counts with all earlier ones and fires it. So a
    /// trigger is believed only once the stalls since its start are enough to have fired it.
    fn level(self, start: Self, triggered: bool) -> Pressure {
        let has_set_in = triggered && self.total.saturating_sub(start.total) >= ONSET;
        if self.full >= THRESHOLD {
            Pressure::CRITICAL
        } else if has_set_in || self.some >= THRESHOLD {
            Pressure::WARN
        } else {
            Pressure::NORMAL
        }
    }
}

/// Starts the sources that report changes of level to `source`. They stop when they are cancelled.
pub(super) fn feed(source: &RawSource, wanted: Pressure) -> io::Result<Vec<RawSource>> {
    let path = cgroup::memory_pressure_file()?.unwrap_or_else(|| WHOLE_MACHINE.into());
    let statistics = File::open(&path)?;
    let start = Stalls::read(&statistics)?;
    let queue = Queue::global_overcommit(Qos::UserInitiated);
    let timer = RawSource::new(Watch::Timer, 0, queue);
    let trigger = start_trigger(&path, queue, &timer).ok();
    let (source, onset, must_poll) = (source.clone(), trigger.clone(), trigger.is_none());
    let mut reported = Pressure::NORMAL;
    timer.set_event_handler(Some(Box::new(move |timer| {
        let stalls = Stalls::read(&statistics);
        let triggered = onset.as_ref().is_some_and(|onset| onset.take_data() > 0);
        // The trigger of a cgroup that has been removed would fire for ever.
        if let (Err(_), Some(onset)) = (&stalls, &onset) {
            onset.cancel();
        }
        let level = stalls.unwrap_or_default().level(start, triggered);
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
fn start_trigger(path: &Path, queue: &Queue, timer: &RawSource) -> io::Result<RawSource> {
    let mut file = File::options().read(true).write(true).open(path)?;
    file.write_all(format!("some {ONSET} {WINDOW}\0").as_bytes())?;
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

    fn sample(some: &str, full: &str, total: u64) -> Stalls {
        Stalls::parse(&format!(
            "some avg10={some} avg60=55.00 avg300=1.20 total={total}\n\
             full avg10={full} avg60=55.00 avg300=0.40 total=4410\n"
        ))
    }

    #[test]
    fn levels_follow_the_ten_second_averages() {
        let level = |some, full| sample(some, full, 8812).level(Stalls::default(), false);
        assert_eq!(level("0.00", "0.00"), Pressure::NORMAL);
        assert_eq!(level("9.99", "9.99"), Pressure::NORMAL);
        assert_eq!(level("31.07", "2.00"), Pressure::WARN);
        assert_eq!(level("31.07", "24.80"), Pressure::CRITICAL);
        assert_eq!(level("", ""), Pressure::NORMAL);
    }

    #[test]
    fn a_trigger_counts_only_for_stalls_since_it_was_made() {
        let start = sample("0.00", "0.00", 90_000_000);
        let level = |total| sample("1.50", "0.00", total).level(start, true);
        assert_eq!(level(90_000_400), Pressure::NORMAL);
        assert_eq!(level(90_200_000), Pressure::WARN);
    }
}
