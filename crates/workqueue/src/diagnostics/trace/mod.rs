//! `TRAINSHED_TRACE=FILE`: a record of every item, in the JSON trace format that Perfetto opens.
//!
//! ThreadSanitizer has to be told of every item too, so one flag keeps both off the hot paths.

mod file;

use std::cell::Cell;
use std::fmt::{self, Write as _};
use std::io;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::Clock;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;
use trainshed_linux::{env, report, sanitizer, thread};

use super::status;
use crate::job::Job;
use crate::{housekeeping, instance};
use file::TraceFile;

/// Events are written out once they take this many bytes.
const BUFFER: usize = 64 << 10;

/// Clear until it is known that there is neither a trace nor a sanitizer.
static UNOBSERVED: AtomicBool = AtomicBool::new(false);
/// Whether there are events that a hang or a kill would lose.
static UNWRITTEN: AtomicBool = AtomicBool::new(false);
static RECORDER: PerProcess<OnceLock<Option<Mutex<Recorder>>>> = PerProcess::new();

/// Whether items are being recorded, or checked by ThreadSanitizer.
#[inline]
pub fn is_observed() -> bool {
    #[cold]
    fn has_observer() -> bool {
        recorder().is_some() || sanitizer::is_present()
    }
    !is_known_unobserved() && has_observer()
}

/// Whether an earlier call of [`is_observed`] has said no.
#[inline]
pub fn is_known_unobserved() -> bool {
    // A model must take the same course each time that it is replayed.
    cfg!(loom) || UNOBSERVED.load(Relaxed)
}

/// `job`, made to record itself under the name of its `queue`, and to come after its submitter.
#[cold]
pub fn observed(mut job: Job, queue: fmt::Arguments<'_>) -> Job {
    if recorder().is_some() {
        let (queue, submitted) = (queue.to_string(), Clock::Monotonic.now());
        job = Job::new(move || {
            let _span = Span::begin(&queue, submitted);
            job.run();
        });
    }
    if sanitizer::is_present() {
        job = Job::new(sanitizer::handed_over(|| job.run()));
    }
    job
}

/// The run of one item on this thread, which ends when this is dropped.
#[derive(Debug)]
pub struct Span(());

impl Span {
    /// Starts an item of `queue` that was `submitted` at that time on the monotonic clock.
    pub fn begin(queue: &str, submitted: u64) -> Self {
        record(|recorder| {
            recorder.introduce_thread();
            let name = Quoted(queue);
            let waited = Micros(Clock::Monotonic.now().saturating_sub(submitted));
            recorder.event(
                'B',
                format_args!(r#","name":{name},"args":{{"waited_us":{waited}}}"#),
            );
        });
        Self(())
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        record(|recorder| recorder.event('E', format_args!("")));
    }
}

#[cold]
fn record(write: impl FnOnce(&mut Recorder)) {
    let Some(recorder) = recorder() else { return };
    let mut recorder = recorder.lock();
    recorder.note_pool_size();
    write(&mut recorder);
    let is_unwritten = !recorder.buffer.is_empty();
    let was_unwritten = UNWRITTEN.swap(is_unwritten, Relaxed);
    drop(recorder);
    if is_unwritten && !was_unwritten {
        // This item may never end, and then it is the one that the reader is looking for.
        housekeeping::request_with(|| record(Recorder::flush));
        instance::pool().rouse_monitor();
    }
}

#[cold]
fn recorder() -> Option<&'static Mutex<Recorder>> {
    let recorder = RECORDER.get_or_init(OnceLock::new).get_or_init(|| {
        UNWRITTEN.store(false, Relaxed);
        let path = env::var("TRAINSHED_TRACE")?;
        let warn = |error: &io::Error| {
            report::warn(format_args!(
                "TRAINSHED_TRACE: cannot write {path:?}: {error}"
            ));
        };
        let file = TraceFile::create(&path).inspect_err(warn).ok()?;
        // SAFETY: the library is never unloaded.
        unsafe { libc::atexit(finish) };
        Some(Mutex::new(Recorder::new(file)))
    });
    if recorder.is_none() && !sanitizer::is_present() {
        UNOBSERVED.store(true, Relaxed);
    }
    recorder.as_ref()
}

/// Workers run on during `exit`, which could end one of them half way through a write.
extern "C" fn finish() {
    if let Some(Some(recorder)) = RECORDER.get().and_then(OnceLock::get) {
        let mut recorder = recorder.lock();
        recorder.flush();
        if let Some(file) = recorder.file.take() {
            file.finish();
        }
    }
}

struct Recorder {
    /// `None` once the trace has ended.
    file: Option<TraceFile>,
    buffer: String,
    /// The pool's size at the last event.
    threads: usize,
    pid: u32,
}

impl Recorder {
    fn new(file: TraceFile) -> Self {
        Self {
            file: Some(file),
            buffer: String::new(),
            threads: usize::MAX,
            pid: std::process::id(),
        }
    }

    fn introduce_thread(&mut self) {
        thread_local! {
            /// The process whose trace has the thread's name.
            static NAMED_IN: Cell<u32> = const { Cell::new(0) };
        }
        if NAMED_IN.replace(self.pid) != self.pid {
            let name = nix::sys::prctl::get_name().unwrap_or_default();
            let name = Quoted(&name.to_string_lossy()).to_string();
            self.event(
                'M',
                format_args!(r#","name":"thread_name","args":{{"name":{name}}}"#),
            );
        }
    }

    fn note_pool_size(&mut self) {
        let threads = status::threads();
        if std::mem::replace(&mut self.threads, threads) != threads {
            self.event(
                'C',
                format_args!(r#","name":"pool","args":{{"threads":{threads}}}"#),
            );
        }
    }

    fn event(&mut self, phase: char, fields: fmt::Arguments<'_>) {
        if self.file.is_none() {
            return;
        }
        let (pid, tid, time) = (self.pid, thread::id(), Micros(Clock::Monotonic.now()));
        write!(
            self.buffer,
            ",\n{{\"ph\":\"{phase}\",\"pid\":{pid},\"tid\":{tid},\"ts\":{time}{fields}}}"
        )
        .expect("a String takes any text");
        if self.buffer.len() >= BUFFER {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if let Some(file) = self.file.as_mut().filter(|_| !self.buffer.is_empty())
            && let Err(error) = file.append(&mut self.buffer)
        {
            report::warn(format_args!(
                "TRAINSHED_TRACE: the trace ends here: {error}"
            ));
            self.file = None;
        }
        self.buffer.clear();
    }
}

/// Nanoseconds, written in the format's unit.
struct Micros(u64);

impl fmt::Display for Micros {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}

/// Text, written as a JSON string.
struct Quoted<'a>(&'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_char('"')?;
        self.0.chars().try_for_each(|character| match character {
            '"' | '\\' => write!(out, "\\{character}"),
            _ if character.is_control() => write!(out, "\\u{:04x}", u32::from(character)),
            _ => out.write_char(character),
        })?;
        out.write_char('"')
    }
}
