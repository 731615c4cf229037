//! The public API, with a module for each part.

mod crashes;
mod deadlocks;
mod futures;
mod groups;
mod isolated;
mod panics;
mod parallel;
mod queues;
mod scopes;
mod sockets;
mod source_kinds;
mod sources;
mod streams;
mod support;
