//! The interface between the engine and a filter.

use std::os::fd::RawFd;

use nix::Result;
use nix::errno::Errno;

use crate::filter::Filter;
use crate::sys::Flags;
use crate::table::{Report, Scan, Table, Tag, Tick};

/// What the engine asks of a filter, always under the queue's lock.
///
/// A filter also has an `attach` of its own signature. That starts watching for a new knote and
/// returns a *slot*, by which the methods here name the knote. Only the first two are required.
pub(crate) trait FilterOps<T> {
    /// Stops watching, for a knote that has left the table. Fails if its descriptor was closed.
    fn detach(&mut self, table: &mut Table<T>, slot: u32) -> Result<()>;

    /// Says whether an active knote has an event in the turn `tick`, and fills in `report`. After
    /// an error the knote is removed.
    fn evaluate(
        &mut self,
        table: &mut Table<T>,
        slot: u32,
        tick: Tick,
        report: &mut Report,
    ) -> Result<bool>;

    /// Activates the knotes that a report from epoll concerns. The report may be out of date.
    fn absorb(&mut self, _: &mut Table<T>, _: Tag, _readiness: Flags, _: &mut Scan) {}

    /// The knote has been delivered and lives on. After an error the event is dropped.
    fn delivered(&mut self, _: &mut Table<T>, _slot: u32, _: &Report) -> Result<()> {
        Ok(())
    }

    /// The knote's event was declined, and the knote is to be activated by the next change.
    fn declined(&mut self, _: &mut Table<T>, _slot: u32) {}

    /// The knote has been enabled or disabled. Fails if its descriptor turns out to be closed.
    fn toggled(&mut self, _: &mut Table<T>, _slot: u32) -> Result<()> {
        Ok(())
    }

    /// Activates the knote if its condition holds now, though nothing new has happened.
    fn refresh(&mut self, _: &mut Table<T>, _slot: u32) {}

    /// Gives the knote new parameters.
    fn modify(&mut self, _: &mut Table<T>, _slot: u32, _: Filter<'_>) -> Result<()> {
        Err(Errno::EINVAL)
    }

    /// The program's descriptor with this number has been closed.
    fn closed(&mut self, _: &mut Table<T>, _: RawFd) {}

    /// The queue has become [exposed](Table::exposed).
    fn exposed(&mut self, _: &mut Table<T>) {}

    /// The lock is about to be released, and some filter has [asked](Table::needs_settling) to
    /// know.
    fn settle(&mut self, _: &mut Table<T>) {}
}
