//! The conditions of a run, without which its figures mean little.

use std::{fs, thread};

use super::Options;

/// The time that all CPUs have spent since boot, in clock ticks.
#[derive(Clone, Copy, Default)]
pub(super) struct CpuTimes {
    all: u64,
    /// The part in which the host of this virtual machine ran something else.
    stolen: u64,
}

impl CpuTimes {
    pub(super) fn now() -> Self {
        Self::parse(&read("/proc/stat")).unwrap_or_default()
    }

    fn parse(stat: &str) -> Option<Self> {
        let words = stat.lines().next()?.split_whitespace();
        // Steal is the eighth count. Those after it are already part of the first two.
        let ticks = words.skip(1).take(8).map(|word| word.parse().ok());
        let ticks: Vec<u64> = ticks.collect::<Option<_>>()?;
        Some(Self {
            all: ticks.iter().sum(),
            stolen: *ticks.get(7)?,
        })
    }

    fn percent_stolen_since(self, start: Self) -> u64 {
        100 * self.stolen.saturating_sub(start.stolen) / self.all.saturating_sub(start.all).max(1)
    }
}

/// One line about the machine and the options of a run that began at `start`.
pub(super) fn conditions(options: &Options, start: CpuTimes) -> String {
    let (cpuinfo, release) = (read("/proc/cpuinfo"), read("/proc/sys/kernel/osrelease"));
    let model = cpuinfo.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split_once(": "));
    let model = model.map_or(std::env::consts::ARCH, |(_, name)| name);
    let linux: Vec<&str> = release.trim().split('.').take(2).collect();
    let cpus = match options.cpu {
        Some(_) => 1,
        None => thread::available_parallelism().map_or(1, usize::from),
    };
    let (linux, runs, scale) = (linux.join("."), options.runs, options.scale);
    let stolen = CpuTimes::now().percent_stolen_since(start);
    format!(
        "{cpus} × {model}, Linux {linux}, {stolen}% steal time. \
         Medians of {runs} at scale {scale}."
    )
}

fn read(path: &str) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::CpuTimes;

    #[test]
    fn steal_is_a_share_of_the_run_alone() {
        let start = CpuTimes::parse("cpu  100 0 0 100 0 0 0 500 7 7\ncpu0 1").unwrap();
        let end = CpuTimes::parse("cpu  200 0 0 150 0 0 0 550 99 99\ncpu0 1").unwrap();
        assert_eq!(end.percent_stolen_since(start), 25);
    }
}
