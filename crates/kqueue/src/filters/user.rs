//! Events that the program triggers. An active knote is a triggered one, so there is no state.

use nix::Result;

use super::ops::FilterOps;
use crate::table::{FilterId, Report, Table, Tick};

pub(crate) const ID: FilterId = FilterId(6);

#[derive(Default)]
pub(super) struct UserEvents;

impl<T> FilterOps<T> for UserEvents {
    fn detach(&mut self, _: &mut Table<T>, _slot: u32) -> Result<()> {
        Ok(())
    }

    fn evaluate(&mut self, _: &mut Table<T>, _slot: u32, _: Tick, _: &mut Report) -> Result<bool> {
        Ok(true)
    }
}
