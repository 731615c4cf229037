//! `struct kevent` and the constants of `<sys/event.h>`, with libkqueue's layout and values.

#![allow(missing_docs, reason = "the header and kqueue(2) describe them")]

use crate::engine::Name;

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Kevent {
    pub ident: usize,
    pub filter: i16,
    pub flags: u16,
    pub fflags: u32,
    pub data: isize,
    /// A pointer that is only ever handed back.
    pub udata: usize,
}

pub const EVFILT_READ: i16 = -1;
pub const EVFILT_WRITE: i16 = -2;
pub const EVFILT_VNODE: i16 = -4;
pub const EVFILT_PROC: i16 = -5;
pub const EVFILT_SIGNAL: i16 = -6;
pub const EVFILT_TIMER: i16 = -7;
pub const EVFILT_USER: i16 = -11;
pub const EVFILT_LIBKQUEUE: i16 = -12;

pub const EV_ADD: u16 = 0x1;
pub const EV_DELETE: u16 = 0x2;
pub const EV_ENABLE: u16 = 0x4;
pub const EV_DISABLE: u16 = 0x8;
pub const EV_ONESHOT: u16 = 0x10;
pub const EV_CLEAR: u16 = 0x20;
pub const EV_RECEIPT: u16 = 0x40;
pub const EV_DISPATCH: u16 = 0x80;
pub const EV_KEEPUDATA: u16 = 0x200;
pub const EV_ERROR: u16 = 0x4000;
pub const EV_EOF: u16 = 0x8000;
pub const EV_SYSFLAGS: u16 = 0xf000;

pub const NOTE_LOWAT: u32 = 0x1;
pub const NOTE_FILE_POLL: u32 = 0x2;

pub const NOTE_EXITSTATUS: u32 = 0x0400_0000;

pub const NOTE_SECONDS: u32 = 0x1;
pub const NOTE_USECONDS: u32 = 0x2;
pub const NOTE_NSECONDS: u32 = 0x4;
pub const NOTE_ABSTIME: u32 = 0x8;
pub const NOTE_MSECONDS: u32 = 0x10;

pub const NOTE_FFAND: u32 = 0x4000_0000;
pub const NOTE_FFOR: u32 = 0x8000_0000;
pub const NOTE_FFCOPY: u32 = 0xc000_0000;
pub const NOTE_FFCTRLMASK: u32 = 0xc000_0000;
pub const NOTE_FFLAGSMASK: u32 = 0x00ff_ffff;
pub const NOTE_TRIGGER: u32 = 0x0100_0000;

pub const NOTE_VERSION: u32 = 1;
pub const NOTE_VERSION_STR: u32 = 2;
pub const NOTE_THREAD_SAFE: u32 = 3;
pub const NOTE_FORK_CLEANUP: u32 = 4;
pub const NOTE_DEBUG: u32 = 5;
pub const NOTE_DEBUG_PREFIX: u32 = 6;
pub const NOTE_DEBUG_FUNC: u32 = 7;
pub const NOTE_FILE_POLL_INTERVAL: u32 = 8;

impl Kevent {
    pub(super) fn has(&self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    pub(super) fn triggers(&self) -> bool {
        self.filter == EVFILT_USER && self.fflags & NOTE_TRIGGER != 0
    }

    /// What tells knotes apart.
    pub(super) fn name(&self) -> Name {
        (self.ident, self.filter)
    }
}
