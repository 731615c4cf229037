//! The filters, and the list of them.
//!
//! A filter is a module that implements [`FilterOps`] and sees only the [`Table`]. To add one,
//! write that module and enter it in the list below. The engine needs no change.

mod descriptor;
mod file;
mod ops;
mod process;
mod signal;
mod timer;
mod user;

use std::os::fd::{AsRawFd, RawFd};

use nix::Result;
use nix::errno::Errno;

use self::descriptor::Interest;
pub(crate) use self::ops::FilterOps;
pub(crate) use self::user::ID as USER;
use crate::filter::Filter;
use crate::table::{FilterId, Table};

macro_rules! filters {
    ($($module:ident: $state:ident,)*) => {
        /// Each filter's state for one queue.
        #[derive(Default)]
        pub(crate) struct Filters {
            $($module: $module::$state,)*
        }

        impl Filters {
            #[inline]
            pub(crate) fn get<T>(&mut self, id: FilterId) -> Option<&mut dyn FilterOps<T>> {
                match id {
                    $($module::ID => Some(&mut self.$module),)*
                    _ => None,
                }
            }

            #[inline]
            pub(crate) fn for_each<T>(&mut self, mut visit: impl FnMut(&mut dyn FilterOps<T>)) {
                $(visit(&mut self.$module);)*
            }
        }
    };
}

filters! {
    descriptor: Descriptors,
    file: Files,
    process: Processes,
    signal: Signals,
    timer: Timers,
    user: UserEvents,
}

/// The filter that has taken a knote on, and the knote's slot there.
type Attached = (FilterId, u32);

impl Filters {
    pub(crate) fn new<T>(table: &mut Table<T>) -> Result<Self> {
        Ok(Self {
            timer: timer::Timers::new(table)?,
            ..Self::default()
        })
    }

    /// Starts watching for the new knote at `index`.
    #[inline]
    pub(crate) fn attach<T>(
        &mut self,
        table: &mut Table<T>,
        index: u32,
        filter: Filter<'_>,
    ) -> Result<Attached> {
        Ok(match filter {
            Filter::Read(fd) => self.attach_io(table, index, fd.as_raw_fd(), Interest::Read)?,
            Filter::Write(fd) => self.attach_io(table, index, fd.as_raw_fd(), Interest::Write)?,
            Filter::Urgent(fd) => self.attach_io(table, index, fd.as_raw_fd(), Interest::Urgent)?,
            Filter::Timer(timer) => (timer::ID, self.timer.attach(table, index, timer)?),
            Filter::Signal(number) | Filter::InterceptedSignal(number) => {
                let intercepts = matches!(filter, Filter::InterceptedSignal(_));
                let slot = self.signal.attach(table, index, number, intercepts)?;
                (signal::ID, slot)
            }
            Filter::Process(id, notes) => {
                (process::ID, self.process.attach(table, index, id, notes)?)
            }
            Filter::Vnode(fd, notes) => {
                let fd = fd.as_raw_fd();
                (file::ID, self.file.attach_vnode(table, index, fd, notes)?)
            }
            Filter::User => (user::ID, 0),
        })
    }

    /// Starts watching whether `fd` can be read, or else written, without asking epoll.
    pub(crate) fn attach_file<T>(
        &mut self,
        table: &mut Table<T>,
        index: u32,
        fd: RawFd,
        reads: bool,
    ) -> Result<Attached> {
        Ok((file::ID, self.file.attach_io(table, index, fd, reads)?))
    }

    #[inline]
    fn attach_io<T>(
        &mut self,
        table: &mut Table<T>,
        index: u32,
        fd: RawFd,
        interest: Interest,
    ) -> Result<Attached> {
        match self.descriptor.attach(table, index, fd, interest) {
            // Epoll refuses what never blocks, such as a regular file.
            Err(Errno::EPERM) if interest == Interest::Urgent => Err(Errno::EINVAL),
            Err(Errno::EPERM) => self.attach_file(table, index, fd, interest == Interest::Read),
            slot => Ok((descriptor::ID, slot?)),
        }
    }
}
