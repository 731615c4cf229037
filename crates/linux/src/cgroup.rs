//! The CPU quota that control groups, version 1 or 2, put on this process.
//!
//! `std::thread::available_parallelism` is no substitute: it rounds a quota down, which leaves
//! part of it unused, and takes the affinity of the calling thread for that of the process.

use std::path::{Path, PathBuf};

/// The tightest quota on this process's group and its ancestors, in CPUs, rounded up.
pub fn cpu_quota() -> Option<usize> {
    quota_from(&|path| {
        let bytes = std::fs::read(path).ok()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    })
}

type ReadFile<'a> = &'a dyn Fn(&Path) -> Option<String>;

#[derive(Clone, Copy, PartialEq)]
enum Version {
    One,
    Two,
}

fn quota_from(read: ReadFile<'_>) -> Option<usize> {
    let membership = read(Path::new("/proc/self/cgroup"))?;
    let (version, group) = cpu_group(&membership)?;
    let mounts = read(Path::new("/proc/self/mountinfo"))?;
    let (mount_point, below) = mounts.lines().rev().find_map(|line| {
        let (root, mount_point) = cpu_mount(line, version)?;
        Some((mount_point, group.strip_prefix(root).ok()?))
    })?;
    let quotas = below.ancestors();
    quotas
        .filter_map(|level| quota_at(read, version, &mount_point.join(level)))
        .min()
}

/// The group that holds the CPU controller. Where both versions are mounted, version 1 has it.
fn cpu_group(membership: &str) -> Option<(Version, &Path)> {
    let mut unified = None;
    for line in membership.lines() {
        match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => unified = Some((Version::Two, Path::new(path))),
            [_, controllers, path] if names_cpu(controllers) => {
                return Some((Version::One, Path::new(path)));
            }
            _ => {}
        }
    }
    unified
}

/// The group at the root of the mount that `line` describes, and where it is mounted.
fn cpu_mount(line: &str, version: Version) -> Option<(PathBuf, PathBuf)> {
    let (mount, filesystem) = line.split_once(" - ")?;
    let mounted = match filesystem.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => Version::Two,
        ["cgroup", _, options] if names_cpu(options) => Version::One,
        _ => return None,
    };
    let mut paths = mount.split(' ').skip(3).map(unescape);
    (mounted == version).then_some((paths.next()?, paths.next()?))
}

fn names_cpu(list: &str) -> bool {
    list.split(',').any(|name| name == "cpu")
}

fn unescape(field: &str) -> PathBuf {
    let escapes = [
        ("\\040", " "),
        ("\\011", "\t"),
        ("\\012", "\n"),
        ("\\134", "\\"),
    ];
    let replace = |text: String, (code, character): (&str, &str)| text.replace(code, character);
    escapes.into_iter().fold(field.to_owned(), replace).into()
}

fn quota_at(read: ReadFile<'_>, version: Version, group: &Path) -> Option<usize> {
    let text = match version {
        Version::One => {
            read(&group.join("cpu.cfs_quota_us"))? + " " + &read(&group.join("cpu.cfs_period_us"))?
        }
        Version::Two => read(&group.join("cpu.max"))?,
    };
    // "max" and -1, which mean no limit, do not parse.
    let mut numbers = text.split_whitespace().map(|word| word.parse().ok());
    let (quota, period): (usize, usize) = (numbers.next()??, numbers.next()??);
    (period > 0).then(|| quota.div_ceil(period).max(1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const UNIFIED: &str = "\
24 29 0:22 / /sys rw,nosuid,nodev,noexec,relatime shared:7 - sysfs sysfs rw
33 24 0:28 / /sys/fs/cgroup rw,nosuid,nodev,noexec,relatime shared:9 - cgroup2 cgroup2 rw,nsdelegate
";

    fn quota(membership: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        let own = [
            ("/proc/self/cgroup", membership),
            ("/proc/self/mountinfo", mounts),
        ];
        quota_from(&|path| {
            let file = own
                .iter()
                .chain(files)
                .find(|file| Path::new(file.0) == path);
            file.map(|file| file.1.to_owned())
        })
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
        fn the_result_is_the_least_that_covers_the_quota(time in 1000..1usize << 40, period in 1000..1_000_000usize) {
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
