//! The file that a trace goes to.
//!
//! In a regular file each write ends with the closing bracket, which the next overwrites, so the
//! file is valid JSON even if the program hangs or is killed. A stream gets its bracket at exit.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};

use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use trainshed_linux::clock;

use super::Quoted;

const CLOSING: &str = "\n]\n";

pub(super) struct TraceFile {
    file: File,
    /// Where the closing bracket is, unless this is a stream.
    end: Option<u64>,
}

impl TraceFile {
    /// Opens the file and names the process in a first event, so that each later one can start with
    /// a comma.
    pub(super) fn create(path: &OsStr) -> io::Result<Self> {
        let pid = std::process::id();
        let mut file = open(path)?;
        let is_regular = file.metadata()?.is_file();
        if is_regular && !claim(&file) {
            // The variable was inherited from a process that is still writing the file.
            let mut path = path.to_owned();
            path.push(format!(".{pid}"));
            file = open(&path)?;
        }
        if is_regular {
            file.set_len(0)?;
        }
        let end = is_regular.then_some(0);
        let mut trace = Self { file, end };
        let name = fs::read_to_string("/proc/self/comm").unwrap_or_default();
        let name = Quoted(name.trim_end());
        trace.append(&mut format!(
            r#"[{{"ph":"M","pid":{pid},"name":"process_name","args":{{"name":{name}}}}}"#
        ))?;
        Ok(trace)
    }

    /// Adds `events`, or on failure leaves a regular file as it was. It spoils `events`.
    pub(super) fn append(&mut self, events: &mut String) -> io::Result<()> {
        let Some(end) = self.end else {
            return without_signals(|| self.file.write_all(events.as_bytes()));
        };
        let new_end = end + events.len() as u64;
        events.push_str(CLOSING);
        let result = without_signals(|| self.file.write_all_at(events.as_bytes(), end));
        if result.is_ok() {
            self.end = Some(new_end);
        } else if end > 0 {
            // These bytes were in the file before, so there is room for them.
            self.file.set_len(end + CLOSING.len() as u64)?;
            self.file.write_all_at(CLOSING.as_bytes(), end)?;
        }
        result
    }

    pub(super) fn finish(mut self) {
        if self.end.is_none() {
            // The format lets a stream leave the bracket out.
            let _ = self.append(&mut CLOSING.into());
        }
        // The lock is to last as long as the process.
        std::mem::forget(self.file);
    }
}

/// Fails, where a plain `open` would hang, on a FIFO that nobody reads.
fn open(path: &OsStr) -> io::Result<File> {
    let file = File::options()
        .write(true)
        .create(true)
        .truncate(false)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(path)?;
    // SAFETY: `F_SETFL` takes no pointer.
    nix::Error::result(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETFL, 0) })?;
    Ok(file)
}

/// Whether no other process is tracing to `file`, as far as its file system can tell.
fn claim(file: &File) -> bool {
    // SAFETY: `flock` takes no pointer.
    let result = unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) };
    result == 0 || io::Error::last_os_error().kind() != ErrorKind::WouldBlock
}

/// Keeps a reader that has gone, or the limit on a file's size, from killing the program.
fn without_signals(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let mask = (Signal::SIGPIPE | Signal::SIGXFSZ).thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let result = write();
    let raised = match result.as_ref().map_err(io::Error::raw_os_error) {
        Err(Some(libc::EPIPE)) => Some(SigSet::from(Signal::SIGPIPE)),
        Err(Some(libc::EFBIG)) => Some(SigSet::from(Signal::SIGXFSZ)),
        _ => None,
    };
    if let Some(raised) = raised {
        // SAFETY: the set and the timeout outlive the call, and the details are optional.
        unsafe { libc::sigtimedwait(raised.as_ref(), std::ptr::null_mut(), &clock::timespec(0)) };
    }
    mask.thread_set_mask()?;
    result
}
