//! Grand Central Dispatch for Linux: queues of closures and futures, on one shared pool of threads.
//!
//! A serial [`Queue`] takes the place of a thread or a lock, and costs about a hundred bytes. The
//! pool keeps one thread running for each CPU and replaces those that block, so an item may do
//! blocking I/O. There is no runtime to start or to pass around.
//!
//! ```
//! use trainshed::{Isolated, Qos, Queue};
//!
//! let lines = ["one fish", "two fish", "red fish blue fish"];
//! let words = Isolated::new(&Queue::serial("words"), 0);
//! Queue::global(Qos::Default).apply(lines.len(), |index| {
//!     let count = lines[index].split(' ').count();
//!     words.spawn_write(move |words| *words += count);
//! });
//! assert_eq!(words.read(|words| *words), 8);
//! ```
//!
//! | To | Use |
//! |---|---|
//! | run a closure later, or in its turn | [`Queue::spawn`], [`Queue::spawn_after`], [`Queue::sync`] |
//! | work in parallel on borrowed data | [`join`], [`parallel`], [`scope`], [`Queue::apply`] |
//! | keep state without a lock | [`Isolated`] |
//! | wait for work, or limit it | [`Group`], [`Semaphore`], [`Barrier`] |
//! | handle timers, descriptors, signals, files and processes | [`Source`], [`SourceStream`] |
//! | read and write in the background, without copying | [`Channel`], [`Data`] |
//! | run a future, or await a closure | [`Queue::spawn_future`], [`Queue::run`] |
//! | await an event on any executor | [`sleep`], [`timeout`], [`Group::emptied`], [`Semaphore::acquire_async`] |
//! | await sockets and pipes | [`Async`], [`readable`], [`writable`] |
//! | run items on the main thread | [`Queue::main`], [`MainLoop`] |
//! | see why a program hangs | [`dump`] |
//!
//! # Panics
//!
//! A panic goes to whoever waits for the closure: the caller of [`Queue::sync`], [`join`],
//! [`scope`] or a loop, or the holder of a [`Task`]. If nobody does, it is only reported, and the
//! queue, the source and the pool carry on. Nothing is poisoned.
//!
//! # Features
//!
//! - `mio`: [`MainLoop`] and `trainshed_kqueue::Kqueue` can be registered in a `mio::Poll`.

mod c;
mod core;
mod diagnostics;
#[cfg(all(test, loom))]
mod models;
mod rust;

// Everything builds on the core, so its modules go by short paths such as `crate::queue`.
use crate::core::{after, data, depth, events, group, io, object, queue, semaphore, source};

pub use data::{Data, Regions};
pub use diagnostics::dump::dump;
pub use group::{Group, GroupEntry};
pub use io::{Channel, Progress};
pub use queue::{Builder, MainLoop, Queue};
pub use rust::future::{Async, Elapsed, Sleep, SourceStream, Task, Timeout};
pub use rust::future::{readable, sleep, timeout, writable};
pub use rust::isolated::Isolated;
pub use rust::parallel::{self, join::join, scope::Scope, scope::scope};
pub use rust::suspension::Suspension;
pub use semaphore::{Permit, Semaphore};
pub use source::{Event, Merge, Pressure, Schedule, Source, kind};
pub use trainshed_kqueue::VnodeNotes;
pub use trainshed_linux::clock::{Clock, Deadline};
pub use trainshed_workqueue::{Barrier, BarrierWaitResult, Qos, blocking, parallelism};

/// The guide's examples, as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod guide {}

/// What the C library builds on. It is not part of this crate's API.
#[doc(hidden)]
pub mod raw {
    pub use crate::c::once::once;
    pub use crate::c::thread_class::{note_first_thread, set_thread_class, thread_class};
    pub use crate::c::unfair_lock::UnfairLock;
    pub use crate::c::work_item::WorkItem;
    pub use crate::io::{Addressing, Location, RawChannel, read_once, write_once};
    pub use crate::object::{Context, Destructor, Extras, Handle, Object, misuse, release, retain};
    pub use crate::object::{TARGET_OFFSET, WIDTH_OFFSET};
    pub use crate::queue::frame::{Thread, current, current_root, running_on, specific};
    pub use crate::queue::main_thread::note_loading_thread;
    pub use crate::queue::suspend::{resume, suspend};
    pub use crate::queue::{Access, Request};
    pub use crate::source::{Handler, Occasion, RawSource, Watch};
}
