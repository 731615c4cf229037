//! What both languages use: queues, and everything that submits to them or waits for them.

pub(crate) mod after;
pub(crate) mod apply;
pub(crate) mod data;
pub(crate) mod depth;
pub(crate) mod events;
pub(crate) mod group;
pub(crate) mod io;
pub(crate) mod object;
pub(crate) mod queue;
pub(crate) mod semaphore;
pub(crate) mod source;
