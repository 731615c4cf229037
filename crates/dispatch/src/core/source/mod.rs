//! Sources: handlers that run on a queue when something happens.

mod count;
mod delivery;
mod gate;
mod handler;
pub mod kind;
mod options;
mod pressure;
pub(crate) mod raw;
mod schedule;
mod typed;
mod watch;

pub(crate) use gate::Gate;
pub use handler::{Handler, Occasion};
pub use pressure::Pressure;
pub use raw::RawSource;
pub use schedule::Schedule;
pub use typed::{Event, Source};
pub use watch::{Merge, Watch};
