//! Grand Central Dispatch for Linux.

mod after;
mod apply;
mod depth;
mod dump;
mod events;
mod future;
mod group;
mod isolated;
mod object;
mod once;
mod queue;
mod registry;
mod scope;
mod semaphore;
mod source;
mod suspension;
mod task;
mod work_item;

pub use dump::dump;
pub use future::{readable, sleep, writable};
pub use group::{Group, GroupEntry};
pub use isolated::Isolated;
pub use queue::{Builder, MainLoop, Queue};
pub use scope::{Scope, scope};
pub use semaphore::{Permit, Semaphore};
pub use source::{Event, Merge, Pressure, Schedule, Source, kind};
pub use suspension::Suspension;
pub use task::Task;
pub use trainshed_kqueue::VnodeNotes;
pub use trainshed_linux::clock::{Clock, Deadline};
pub use trainshed_workqueue::{Barrier, BarrierWaitResult, Qos, blocking, parallelism};

/// What the C library builds on. It is not part of this crate's API.
#[doc(hidden)]
pub mod raw {
    pub use crate::object::{Context, Destructor, Extras, Handle, Object, misuse, release, retain};
    pub use crate::once::once;
    pub use crate::queue::Access;
    pub use crate::queue::frame::{current, current_root, running_on, specific};
    pub use crate::queue::suspend::{resume, suspend};
    pub use crate::source::{Handler, RawSource, Watch};
    pub use crate::work_item::WorkItem;
}
