//! BSD kqueue for Linux.
//!
//! A [`Kqueue`] waits for descriptors, timers, signals, processes and files at once. Each
//! registration, called a *knote*, has a [`Filter`] that says what to watch, a [`Mode`] that says
//! what a delivery does to it, and a token of your choice that comes back with its events.
//!
//! ```
//! use std::io::Write;
//! use std::os::fd::AsFd;
//! use std::time::Duration;
//! use trainshed_kqueue::{Events, Filter, Kqueue, Mode, Timer};
//!
//! let (reader, mut writer) = std::io::pipe()?;
//! let kqueue = Kqueue::new()?;
//! kqueue.add(Filter::Read(reader.as_fd()), Mode::ONESHOT, "input")?;
//! kqueue.add(Filter::Timer(Timer::at(Duration::from_millis(5))), Mode::ONESHOT, "timeout")?;
//!
//! let mut events = Events::with_capacity(16);
//! kqueue.wait(&mut events, None)?;
//! assert_eq!(events[0].token, "timeout");
//!
//! writer.write_all(b"hello")?;
//! kqueue.wait(&mut events, None)?;
//! assert_eq!(events[0].token, "input");
//! # std::io::Result::Ok(())
//! ```

#[doc(hidden)]
pub mod bsd;
mod engine;
mod event;
mod filter;
mod filters;
mod fork;
mod kqueue;
mod measure;
mod signals;
mod sys;
mod table;

pub use event::{Event, Events, Key};
pub use filter::{Filter, Mode, ProcessNotes, Timer, VnodeNotes};
pub use kqueue::Kqueue;
#[doc(hidden)]
pub use measure::Meter;
pub use measure::{readable_bytes, writable_bytes};
pub use trainshed_linux::clock::{Clock, Deadline};

/// The README's example, as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
