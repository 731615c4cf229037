//! Finding the directory of the calling thread's group.
//!
//! The files of /proc/self are no use for this: they are empty once the main thread has exited.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::Files;

/// Which hierarchy to look in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Controller {
    /// The one with the CPU controller. Where both versions are mounted, version 1 has it.
    Cpu,
    /// That of version 2.
    Unified,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    One,
    Two,
}

#[derive(Clone)]
pub(super) struct Group {
    pub(super) version: Version,
    mount_point: PathBuf,
    below: PathBuf,
}

impl Group {
    pub(super) fn directory(&self) -> PathBuf {
        self.mount_point.join(&self.below)
    }

    /// The directories of the group and of its ancestors, as far as they are mounted.
    pub(super) fn lineage(&self) -> impl Iterator<Item = PathBuf> {
        (self.below.ancestors()).map(|level| self.mount_point.join(level))
    }
}

/// Remembers its last answer for as long as the thread stays in the same groups.
#[derive(Default)]
pub(super) struct Locator(Option<(String, Option<Group>)>);

impl Locator {
    /// The error is `NotFound` if /proc cannot be seen.
    pub(super) fn find(
        &mut self,
        files: &impl Files,
        controller: Controller,
    ) -> io::Result<Option<Group>> {
        let membership = files.read(Path::new("/proc/thread-self/cgroup"))?;
        let membership = membership.ok_or(io::ErrorKind::NotFound)?;
        if self.0.as_ref().is_none_or(|last| last.0 != membership) {
            let group = locate(files, &membership, controller)?;
            self.0 = Some((membership, group));
        }
        Ok(self.0.as_ref().and_then(|last| last.1.clone()))
    }
}

fn locate(
    files: &impl Files,
    membership: &str,
    controller: Controller,
) -> io::Result<Option<Group>> {
    let Some((version, path)) = group_path(membership, controller) else {
        return Ok(None);
    };
    let mounts = files.read(Path::new("/proc/thread-self/mountinfo"))?;
    for line in mounts.unwrap_or_default().lines().rev() {
        let Some((root, mount_point)) = mount(line, version) else {
            continue;
        };
        let below = match levels_between(&root, path) {
            Some((0, rest)) => Some(rest),
            Some((hidden, rest)) => search(files, version, &mount_point, hidden, &rest)?
                .and_then(|found| Some(found.strip_prefix(&mount_point).ok()?.to_owned())),
            None => None,
        };
        if let Some(below) = below {
            return Ok(Some(Group {
                version,
                mount_point,
                below,
            }));
        }
    }
    Ok(None)
}

/// The way down from a mount's `root` to `group`: a number of hidden levels, and then a path.
///
/// Both are relative to the root of the cgroup namespace. A mount that was made outside it has a
/// root such as `/../..`, and the kernel does not tell the names of the levels in between.
fn levels_between(root: &Path, group: &Path) -> Option<(usize, PathBuf)> {
    let is_up = |part: &Component<'_>| *part == Component::ParentDir;
    let ups = |path: &Path| path.components().filter(is_up).count();
    let names = |path: &Path| -> PathBuf { path.components().skip(1 + ups(path)).collect() };
    let hidden = ups(root).checked_sub(ups(group))?;
    let (root, group) = (names(root), names(group));
    let rest = group.strip_prefix(&root).ok()?;
    (hidden == 0 || root.as_os_str().is_empty()).then(|| (hidden, rest.to_owned()))
}

/// The group that holds the calling thread, `hidden` levels and then `rest` below `directory`.
fn search(
    files: &impl Files,
    version: Version,
    directory: &Path,
    hidden: usize,
    rest: &Path,
) -> io::Result<Option<PathBuf>> {
    if hidden == 0 {
        let group = directory.join(rest);
        let threads = files.read(&group.join(match version {
            Version::One => "tasks",
            Version::Two => "cgroup.threads",
        }))?;
        let own = nix::unistd::gettid().to_string();
        let is_member = threads.is_some_and(|threads| threads.lines().any(|tid| tid == own));
        return Ok(is_member.then_some(group));
    }
    let children = files.subdirectories(directory)?.unwrap_or_default();
    (children.iter())
        .find_map(|child| search(files, version, child, hidden - 1, rest).transpose())
        .transpose()
}

fn group_path(membership: &str, controller: Controller) -> Option<(Version, &Path)> {
    let mut unified = None;
    for line in membership.lines() {
        match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => unified = Some((Version::Two, Path::new(path))),
            [_, controllers, path] if controller == Controller::Cpu && names_cpu(controllers) => {
                return Some((Version::One, Path::new(path)));
            }
            _ => {}
        }
    }
    unified
}

/// The group at the root of the mount that `line` describes, and where it is mounted.
fn mount(line: &str, version: Version) -> Option<(PathBuf, PathBuf)> {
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
