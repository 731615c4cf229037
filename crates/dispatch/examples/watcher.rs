//! Prints the size of a file after each burst of changes, until the file is gone.
//!
//! `cargo run --example watcher -- notes.txt`

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::time::Duration;

use futures_lite::StreamExt;
use trainshed::{Queue, SourceStream, VnodeNotes, timeout};

/// A burst is over when nothing has changed for this long.
const QUIET: Duration = Duration::from_millis(100);

pub(crate) fn main() -> io::Result<()> {
    let path = std::env::args_os().nth(1);
    let path = path.ok_or_else(|| io::Error::other("usage: watcher FILE"))?;
    Queue::serial("watcher")
        .spawn_future(watch(path.into()))
        .wait()
}

async fn watch(path: PathBuf) -> io::Result<()> {
    let notes = VnodeNotes::WRITE | VnodeNotes::DELETE | VnodeNotes::RENAME;
    let mut file = File::open(&path)?;
    loop {
        // The watch starts before the file is looked at, so no change falls between the two.
        let mut changes = SourceStream::vnode(file, notes)?;
        writeln!(io::stdout(), "{} bytes", fs::metadata(&path)?.len())?;
        changes.next().await;
        while timeout(QUIET, changes.next()).await.is_ok() {}

        // Editors save by putting a new file in the old one's place, so follow the name.
        file = match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => break,
            result => result?,
        };
    }
    writeln!(io::stdout(), "gone")
}
