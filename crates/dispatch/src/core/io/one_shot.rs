//! A read or a write without a channel of the caller's.
//!
//! The handler is a cleanup, so it may close the descriptor. That also makes it wait for every
//! other operation and channel on the descriptor.

use std::io;
use std::os::fd::RawFd;
use std::sync::Arc;

use trainshed_linux::sync::Mutex;

use super::file::File;
use super::operation::Request;
use super::{Addressing, Progress, RawChannel};
use crate::{Data, Qos, Queue};

/// Waits for input, and gives `handler` as much as there is, up to `length` bytes.
///
/// # Safety
/// If `fd` is open, the caller may use it, and keeps it open until `handler` runs.
pub unsafe fn read_once(
    fd: RawFd,
    length: usize,
    queue: &Queue,
    handler: impl FnOnce(Data, io::Result<()>) + Send + 'static,
) {
    perform(fd, Request::ReadAvailable(length), queue, handler);
}

/// Writes `data`, and gives `handler` what could not be written.
///
/// # Safety
/// If `fd` is open, the caller may use it, and keeps it open until `handler` runs.
pub unsafe fn write_once(
    fd: RawFd,
    data: Data,
    queue: &Queue,
    handler: impl FnOnce(Data, io::Result<()>) + Send + 'static,
) {
    perform(fd, Request::Write(data), queue, handler);
}

fn perform(
    fd: RawFd,
    request: Request,
    queue: &Queue,
    handler: impl FnOnce(Data, io::Result<()>) + Send + 'static,
) {
    let file = match File::of(fd) {
        Ok(file) => file,
        Err(error) => {
            let unwritten = request.unwritten(0);
            return queue.spawn(move || handler(unwritten, Err(error.into())));
        }
    };
    let channel = RawChannel::on(Addressing::Stream, Ok(file));
    channel.set_low_water(usize::MAX);
    let outcome = Arc::new(Mutex::new((Data::new(), None)));
    let gathered = outcome.clone();
    channel.on_close(queue, move |_| {
        let (data, error) = std::mem::take(&mut *gathered.lock());
        handler(data, error.map_or(Ok(()), Err));
    });
    let gather = move |progress| {
        let (data, error) = match progress {
            Progress::Partial(data) | Progress::Done(data) => (data, None),
            Progress::Failed(error, data) => (data, Some(error)),
        };
        let mut outcome = outcome.lock();
        *outcome = (outcome.0.concat(&data), error);
    };
    let anywhere = Queue::global_overcommit(Qos::Default);
    channel.submit(request, None, anywhere, Box::new(gather));
}
