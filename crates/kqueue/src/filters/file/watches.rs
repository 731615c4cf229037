//! A queue's inotify watches.
//!
//! A watch on a directory also reports what happens to each entry, which can overflow an inotify
//! instance. So directories have an instance of their own, and cannot cost files their events.

use std::os::fd::{AsFd, AsRawFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::inotify::{AddWatchFlags as In, InitFlags, Inotify, InotifyEvent, WatchDescriptor};
use rustc_hash::FxHashMap;

use super::notes::Activity;
use crate::sys::Flags;
use crate::table::{FilterId, Table, Tag, trim};

/// Bounds one turn's work in a storm. What is left keeps the descriptor readable.
const MOST_READS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Instance {
    Files,
    Directories,
}

impl Instance {
    pub(super) fn of(tag: Tag) -> Self {
        match tag.number == Self::Files as u32 {
            true => Self::Files,
            false => Self::Directories,
        }
    }
}

/// A watch is of an inode, whichever descriptors lead to it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Watch(Instance, WatchDescriptor);

#[derive(Default)]
pub(super) struct Watches {
    /// Kept once made, because closing one takes the kernel milliseconds.
    instances: [Option<Inotify>; 2],
    /// The slots of the knotes that rely on each watch.
    users: FxHashMap<Watch, Vec<u32>>,
}

impl Watches {
    /// Makes an instance if it is not there yet, with its reports going to `filter`.
    pub(super) fn open<T>(
        &mut self,
        table: &mut Table<T>,
        filter: FilterId,
        instance: Instance,
    ) -> Result<()> {
        if self.instances[instance as usize].is_none() {
            let inotify = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK)?;
            let tag = Tag::new(filter, instance as u32);
            table.join(inotify.as_fd().as_raw_fd(), Flags::EPOLLIN, tag)?;
            self.instances[instance as usize] = Some(inotify);
        }
        Ok(())
    }

    /// Has `slot` told of the events in `mask` on the file `fd`, or on what `suffix` leads to from
    /// it.
    pub(super) fn add(
        &mut self,
        instance: Instance,
        (fd, suffix): (RawFd, &str),
        mask: In,
        slot: u32,
    ) -> Result<Watch> {
        let inotify = self.instances[instance as usize].as_ref();
        // inotify takes only paths, and this one still leads to a renamed or deleted file.
        let path = format!("/proc/thread-self/fd/{fd}{suffix}");
        let mask = mask | In::from_bits_retain(libc::IN_MASK_ADD);
        let watch = match inotify.ok_or(Errno::EBADF)?.add_watch(path.as_str(), mask) {
            Err(Errno::ENOENT) => return Err(Errno::ENOTSUP),
            descriptor => Watch(instance, descriptor?),
        };
        let users = self.users.entry(watch).or_default();
        if !users.contains(&slot) {
            users.push(slot);
        }
        Ok(watch)
    }

    pub(super) fn remove(&mut self, watch: Watch, slot: u32) {
        let Some(users) = self.users.get_mut(&watch) else {
            return;
        };
        users.retain(|&other| other != slot);
        if users.is_empty()
            && let Some(inotify) = &self.instances[watch.0 as usize]
        {
            // The kernel may have dropped it already.
            let _ = inotify.rm_watch(watch.1);
            self.users.remove(&watch);
            trim(&mut self.users);
        }
    }

    pub(super) fn users(&self, watch: Watch) -> Vec<u32> {
        self.users.get(&watch).cloned().unwrap_or_default()
    }

    /// Sums up the queued events for each watch. The watches are in the order of their first
    /// events, so that a rename deletes its target before it moves its source.
    pub(super) fn read(&self, instance: Instance) -> Vec<(Watch, Activity)> {
        let mut activities: Vec<(Watch, Activity)> = Vec::new();
        let Some(inotify) = &self.instances[instance as usize] else {
            return activities;
        };
        let mut positions = FxHashMap::default();
        let mut note = |watch, event: &InotifyEvent| {
            let position = *positions.entry(watch).or_insert_with(|| {
                activities.push((watch, Activity::default()));
                activities.len() - 1
            });
            activities[position].1.add(event);
        };
        let batches = std::iter::from_fn(|| inotify.read_events().ok()).take(MOST_READS);
        for event in batches.flatten() {
            if event.mask.contains(In::IN_Q_OVERFLOW) {
                let watches = self.users.keys().filter(|watch| watch.0 == instance);
                watches.for_each(|&watch| note(watch, &event));
            } else if Activity::is_concerned(&event) {
                note(Watch(instance, event.wd), &event);
            }
        }
        activities
    }
}
