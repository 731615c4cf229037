//! The CPU quota that control groups put on this process.
//!
//! `std::thread::available_parallelism` is no substitute: it rounds a quota down, which leaves
//! part of it unused, and takes the affinity of the calling thread for that of the process.

use std::io;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::locate::{Controller, Locator, Version};
use super::{Files, Kernel};
use crate::fork::PerProcess;

/// The tightest quota on this process's group and its ancestors, in CPUs, rounded up.
///
/// While there is no descriptor, memory or /proc to read it with, this is the last one that was read.
pub fn cpu_quota() -> Option<usize> {
    static QUOTA: PerProcess<Mutex<Quota>> = PerProcess::new();
    let quota = QUOTA.get_or_init(Mutex::default).lock();
    quota
        .unwrap_or_else(PoisonError::into_inner)
        .refresh(&Kernel)
}

#[derive(Default)]
struct Quota {
    locator: Locator,
    cpus: Option<usize>,
}

impl Quota {
    fn refresh(&mut self, files: &impl Files) -> Option<usize> {
        self.cpus = self.read(files).unwrap_or(self.cpus);
        self.cpus
    }

    fn read(&mut self, files: &impl Files) -> io::Result<Option<usize>> {
        let Some(group) = self.locator.find(files, Controller::Cpu)? else {
            return Ok(None);
        };
        let mut tightest = None;
        for directory in group.lineage() {
            let quota = quota_at(files, group.version, &directory)?;
            tightest = tightest.into_iter().chain(quota).min();
        }
        Ok(tightest)
    }
}

fn quota_at(files: &impl Files, version: Version, group: &Path) -> io::Result<Option<usize>> {
    let read = |name| (files.read(&group.join(name))).map(Option::unwrap_or_default);
    Ok(parse(&match version {
        Version::One => read("cpu.cfs_quota_us")? + " " + &read("cpu.cfs_period_us")?,
        Version::Two => read("cpu.max")?,
    }))
}

/// Reads a quota and its period. "max" and -1, which mean no limit, do not parse.
fn parse(text: &str) -> Option<usize> {
    let mut numbers = text.split_whitespace().map(|word| word.parse().ok());
    let (quota, period): (usize, usize) = (numbers.next()??, numbers.next()??);
    (period > 0).then(|| quota.div_ceil(period).max(1))
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;

    use super::*;
    use proptest::prelude::*;

    const UNIFIED: &str = "\
24 29 0:22 / /sys rw,nosuid,nodev,noexec,relatime shared:7 - sysfs sysfs rw
33 24 0:28 / /sys/fs/cgroup rw,nosuid,nodev,noexec,relatime shared:9 - cgroup2 cgroup2 rw,nsdelegate
";

    struct Fake<'a>(Vec<(&'a str, &'a str)>);

    impl Files for Fake<'_> {
        fn read(&self, path: &Path) -> io::Result<Option<String>> {
            let file = self.0.iter().find(|file| Path::new(file.0) == path);
            Ok(file.map(|file| file.1.to_owned()))
        }

        fn subdirectories(&self, directory: &Path) -> io::Result<Option<Vec<PathBuf>>> {
            let directories =
                (self.0.iter()).flat_map(|file| Path::new(file.0).ancestors().skip(1));
            let children = directories.filter(|path| path.parent() == Some(directory));
            Ok(Some(children.map(Path::to_owned).collect()))
        }
    }

    fn fake<'a>(membership: &'a str, mounts: &'a str, files: &[(&'a str, &'a str)]) -> Fake<'a> {
        let own = [
            ("/proc/thread-self/cgroup", membership),
            ("/proc/thread-self/mountinfo", mounts),
        ];
        Fake([&own, files].concat())
    }

    fn quota(membership: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        Quota::default().refresh(&fake(membership, mounts, files))
    }

    #[test]
    fn a_namespace_with_its_parents_mount_is_searched() {
        let mounts = "33 24 0:28 /../.. /cg rw - cgroup2 cgroup2 rw\n";
        let own = format!("1\n{}\n", nix::unistd::gettid());
        let files = [
            ("/cg/pods/other/job/cgroup.threads", "0\n"),
            ("/cg/pods/other/cpu.max", "100000 100000\n"),
            ("/cg/pods/own/job/cgroup.threads", &own[..]),
            ("/cg/pods/own/cpu.max", "300000 100000\n"),
        ];
        assert_eq!(quota("0::/job\n", mounts, &files), Some(3));
        assert_eq!(quota("0::/../own/job\n", mounts, &files), Some(3));
        assert_eq!(quota("0::/../../pods/other\n", mounts, &files), Some(1));
        assert_eq!(quota("0::/../../../pods/other\n", mounts, &files), None);
    }

    #[test]
    fn a_shortage_keeps_the_quota_and_a_lifted_one_is_forgotten() {
        struct NoDescriptors;
        impl Files for NoDescriptors {
            fn read(&self, _: &Path) -> io::Result<Option<String>> {
                crate::cgroup::unless_absent(Err(io::Error::from_raw_os_error(libc::EMFILE)))
            }
            fn subdirectories(&self, _: &Path) -> io::Result<Option<Vec<PathBuf>>> {
                unreachable!("the first read fails")
            }
        }
        let with = |limit| fake("0::/\n", UNIFIED, &[("/sys/fs/cgroup/cpu.max", limit)]);
        let mut quota = Quota::default();
        assert_eq!(quota.refresh(&with("200000 100000\n")), Some(2));
        assert_eq!(quota.refresh(&NoDescriptors), Some(2));
        assert_eq!(quota.refresh(&with("max 100000\n")), None);
    }

    #[test]
    fn version_two_takes_the_tightest_ancestor() {
        let files = [
            ("/sys/fs/cgroup/a.slice/cpu.max", "250000 100000\n"),
            ("/sys/fs/cgroup/a.slice/b:c/cpu.max", "max 100000\n"),
            ("/sys/fs/cgroup/a.slice/b:c/d/cpu.max", "800000 100000\n"),
        ];
        assert_eq!(quota("0::/a.slice/b:c/d\n", UNIFIED, &files), Some(3));
        assert_eq!(quota("0::/other\n", UNIFIED, &files), None);
    }

    #[test]
    fn a_container_sees_its_own_group_as_the_root() {
        let files = [("/sys/fs/cgroup/cpu.max", "5000 100000\n")];
        assert_eq!(quota("0::/\n", UNIFIED, &files), Some(1));
    }

    #[test]
    fn version_one_is_found_beside_version_two() {
        let membership = "5:cpuset:/\n4:cpu,cpuacct:/docker/7f/job\n0::/docker/7f\n";
        let mounts = "\
40 31 0:34 / /cg/cpuset rw,relatime - cgroup cgroup rw,cpuset
41 31 0:35 /docker/7f /cg/cpu\\040time ro,relatime master:12 - cgroup cgroup rw,cpu,cpuacct
42 31 0:36 / /cg/unified rw,relatime - cgroup2 cgroup2 rw
";
        let files = [
            ("/cg/cpu time/cpu.cfs_quota_us", "400000\n"),
            ("/cg/cpu time/cpu.cfs_period_us", "100000\n"),
            ("/cg/cpu time/job/cpu.cfs_quota_us", "-1\n"),
            ("/cg/cpu time/job/cpu.cfs_period_us", "100000\n"),
        ];
        assert_eq!(quota(membership, mounts, &files), Some(4));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_result_is_the_least_that_covers_the_quota(time in 1000..1usize << 30, period in 1000..1_000_000usize) {
            let limit = format!("{time} {period}\n");
            let cpus = quota("0::/\n", UNIFIED, &[("/sys/fs/cgroup/cpu.max", &limit)]).unwrap();
            prop_assert!(cpus * period >= time && (cpus - 1) * period < time);
        }

        #[test]
        fn damaged_files_never_give_zero(membership in "(0::/|[0-9:/cpu,\n]){0,6}", cut in 0..=UNIFIED.len(), limit in "[0-9 max\n-]{0,12}") {
            let files = [("/sys/fs/cgroup/cpu.max", &limit[..])];
            prop_assert_ne!(quota(&membership, &UNIFIED[..cut], &files), Some(0));
        }
    }
}
