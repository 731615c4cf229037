//! Futures and streams. The pool watches for their events, so they work on any executor.

mod bell;
mod descriptor;
mod edges;
mod net;
mod ready;
mod stream;
mod task;
mod time;

pub(crate) use bell::Bell;
pub use descriptor::Async;
pub(crate) use edges::Edges;
pub use ready::{readable, writable};
pub use stream::SourceStream;
pub use task::Task;
pub use time::{Elapsed, Sleep, Timeout, sleep, timeout};
