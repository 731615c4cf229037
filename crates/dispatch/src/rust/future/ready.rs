//! Awaiting a descriptor once.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;

use trainshed_kqueue::Filter;

use super::bell::{Bell, Knote};

/// Completes once a read of `fd` would not block, which includes the end of the input and an error.
///
/// Each await registers `fd` anew. For a busy one, [`Async`](crate::Async) costs less.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> std::io::Result<()> {
/// use std::io::{Read, Write};
///
/// let (mut reader, mut writer) = std::io::pipe()?;
/// trainshed::Queue::serial("writer").spawn(move || writer.write_all(b"hi").unwrap());
/// trainshed::readable(&reader).await?;
/// assert_eq!(reader.read(&mut [0; 16])?, 2);
/// # Ok(())
/// # }
/// ```
///
/// # Errors
///
/// `EMFILE` or `ENOSPC` if descriptors or watches have run out.
pub async fn readable(fd: impl AsFd) -> io::Result<()> {
    let filter = Filter::Read(fd.as_fd());
    event(filter).await
}

/// Completes once there is room to write to `fd`, or a write would fail.
///
/// # Errors
///
/// As for [`readable`].
pub async fn writable(fd: impl AsFd) -> io::Result<()> {
    let filter = Filter::Write(fd.as_fd());
    event(filter).await
}

/// Waits for one event. The knote goes with the future, and so before a descriptor that it borrows.
async fn event(filter: Filter<'_>) -> io::Result<()> {
    let bell = Arc::new(Bell::default());
    let _knote = Knote::ringing(&bell, filter)?;
    bell.rung().await;
    Ok(())
}
