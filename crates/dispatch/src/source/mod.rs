//! Sources: handlers that run on a queue when something happens.

mod delivery;
mod pressure;
pub(crate) mod raw;
mod schedule;
mod watch;

pub use pressure::Pressure;
pub use raw::{Handler, RawSource};
pub use schedule::Schedule;
pub use watch::{Merge, Watch};
