//! The public API, with a module for each part.

mod futures;
mod groups;
mod isolated;
mod panics;
mod queues;
mod scopes;
mod source_kinds;
mod sources;
mod support;
