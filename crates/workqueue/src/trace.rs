//! `TRAINSHED_TRACE=FILE`: a record of every item, in the JSON trace format that Perfetto opens.
//!
//! Events pass through one buffer of fixed size. Each flush ends with the closing bracket, which
//! the next overwrites, so the file is valid JSON even if the program hangs or is killed.

use std::ffi::OsString;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::Clock;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;
use trainshed_linux::{env, report, thread};

use crate::job::Job;
use crate::status;

const BUFFER: usize = 64 << 10;
const CLOSING: &str = "\n]\n";

/// Clear until the environment has been read and names no usable file.
static OFF: AtomicBool = AtomicBool::new(false);
static RECORDER: PerProcess<OnceLock<Option<Mutex<Recorder>>>> = PerProcess::new();

/// Whether items are being recorded.
#[inline]
pub fn is_tracing() -> bool {
    !OFF.load(Relaxed) && recorder().is_some()
}

/// `job`, made to record itself under the name of its queue if that is wanted.
#[inline]
pub fn traced(job: Job, queue: impl FnOnce() -> String) -> Job {
    #[cold]
    fn wrap(job: Job, queue: String) -> Job {
        let submitted = Clock::Monotonic.now();
        Job::new(move || {
            let _span = Span::begin(&queue, submitted);
            job.run();
        })
    }
    if is_tracing() {
        wrap(job, queue())
    } else {
        job
    }
}

/// The run of one item on this thread, which ends when this is dropped.
#[derive(Debug)]
pub struct Span(());

impl Span {
    /// Starts an item of `queue` that was `submitted` at that time on the monotonic clock.
    pub fn begin(queue: &str, submitted: u64) -> Self {
        let (name, threads) = (json_string(queue), status::threads());
        record(|recorder, now| {
            if recorder.threads.replace(threads) != Some(threads) {
                recorder.event(
                    'C',
                    now,
                    format_args!(r#","name":"pool","args":{{"threads":{threads}}}"#),
                );
            }
            let waited = micros(now.saturating_sub(submitted));
            recorder.event(
                'B',
                now,
                format_args!(r#","name":{name},"args":{{"waited_us":{waited}}}"#),
            );
        });
        Self(())
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        record(|recorder, now| recorder.event('E', now, format_args!("")));
    }
}

/// Writes out what has been recorded. Threads call it before they sleep.
#[inline]
pub(crate) fn flush() {
    if !OFF.load(Relaxed) {
        record(|recorder, _| recorder.flush());
    }
}

fn record(write: impl FnOnce(&mut Recorder, u64)) {
    if let Some(recorder) = recorder() {
        write(&mut recorder.lock(), Clock::Monotonic.now());
    }
}

#[cold]
fn recorder() -> Option<&'static Mutex<Recorder>> {
    let recorder = RECORDER.get_or_init(OnceLock::new).get_or_init(|| {
        let path = env::var("TRAINSHED_TRACE")?;
        let warn = |error: &io::Error| {
            report::warn(format_args!(
                "TRAINSHED_TRACE: cannot write {path:?}: {error}"
            ));
        };
        Recorder::open(path.clone())
            .inspect_err(warn)
            .ok()
            .map(Mutex::new)
    });
    if recorder.is_none() {
        OFF.store(true, Relaxed);
    }
    recorder.as_ref()
}

struct Recorder {
    /// `None` after a write has failed.
    file: Option<File>,
    can_seek: bool,
    buffer: String,
    /// The pool's size at the last event.
    threads: Option<usize>,
    pid: u32,
}

impl Recorder {
    fn open(mut path: OsString) -> io::Result<Self> {
        let pid = std::process::id();
        let mut file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)?;
        // SAFETY: `flock` takes no pointer.
        if unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) } != 0 {
            // The variable was inherited from a process that is still writing the file.
            path.push(format!(".{pid}"));
            file = File::create(Path::new(&path))?;
        }
        let can_seek = file.metadata()?.is_file();
        if can_seek {
            file.set_len(0)?;
        }
        extern "C" fn at_exit() {
            if RECORDER.get().is_some() {
                flush();
            }
        }
        // SAFETY: the library is never unloaded.
        unsafe { libc::atexit(at_exit) };
        let mut recorder = Self {
            file: Some(file),
            can_seek,
            buffer: format!(
                r#"[{{"ph":"M","pid":{pid},"name":"process_name","args":{{"name":"trainshed"}}}}"#
            ),
            threads: None,
            pid,
        };
        recorder.flush();
        Ok(recorder)
    }

    fn event(&mut self, phase: char, now: u64, fields: std::fmt::Arguments<'_>) {
        let (pid, tid, time) = (self.pid, thread::id(), micros(now));
        let buffer = &mut self.buffer;
        write!(
            buffer,
            ",\n{{\"ph\":\"{phase}\",\"pid\":{pid},\"tid\":{tid},\"ts\":{time}{fields}}}"
        )
        .expect("a String takes any text");
        if buffer.len() >= BUFFER {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if let Err(error) = self.write_buffer() {
            report::warn(format_args!(
                "TRAINSHED_TRACE: the trace ends here: {error}"
            ));
            self.file = None;
        }
        self.buffer.clear();
    }

    fn write_buffer(&mut self) -> io::Result<()> {
        let Some(file) = self.file.as_mut().filter(|_| !self.buffer.is_empty()) else {
            return Ok(());
        };
        // The format lets a stream leave the bracket out.
        if !self.can_seek {
            return file.write_all(self.buffer.as_bytes());
        }
        self.buffer.push_str(CLOSING);
        file.write_all(self.buffer.as_bytes())?;
        file.seek(SeekFrom::Current(-(CLOSING.len() as i64)))
            .map(drop)
    }
}

fn micros(nanos: u64) -> String {
    format!("{}.{:03}", nanos / 1000, nanos % 1000)
}

fn json_string(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if character.is_control() => format!("\\u{:04x}", u32::from(character)),
        _ => character.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
