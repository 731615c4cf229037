//! Every exported C symbol, with a module for each header.
//!
//! An exported function is `unsafe` where it trusts its caller to keep the rules of the C API:
//! handles are alive, pointers are valid, and callbacks may be called as the header says.

mod attr;
mod benchmark;
mod block;
mod blocks;
mod callout;
mod darwin;
mod data;
mod debug;
mod event;
mod extensions;
mod group;
mod handle;
mod init;
mod interval;
mod io;
mod layout;
mod object;
mod once;
mod private;
mod pthread_workqueue;
mod qos;
mod queue;
mod semaphore;
mod source;
mod submit;
mod thread;
mod time;
mod timespec;
mod work;
mod workloop;
