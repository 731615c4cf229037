//! What a [`Source`](crate::Source) watches, as a type. It decides what an
//! [`Event`](crate::Event) tells, and which methods the source has.

/// Time passes. See [`Source::timer`](crate::Source::timer).
#[derive(Debug)]
pub enum Timer {}

/// A descriptor can be read. See [`Source::read`](crate::Source::read).
#[derive(Debug)]
pub enum Readable {}

/// A descriptor can be written. See [`Source::write`](crate::Source::write).
#[derive(Debug)]
pub enum Writable {}

/// The process is sent a signal. See [`Source::signal`](crate::Source::signal).
#[derive(Debug)]
pub enum Signal {}

/// The program merges in a value. See [`Source::data`](crate::Source::data).
#[derive(Debug)]
pub enum Data {}

/// A file or directory changes. See [`Source::vnode`](crate::Source::vnode).
#[derive(Debug)]
pub enum Vnode {}

/// A process exits. See [`Source::process_exit`](crate::Source::process_exit).
#[derive(Debug)]
pub enum Process {}

/// Memory becomes scarce or plentiful. See [`Source::memory_pressure`](crate::Source::memory_pressure).
#[derive(Debug)]
pub enum MemoryPressure {}
