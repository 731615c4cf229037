//! Running something once, with the word that C callers test inline. Rust has `std::sync::Once`.

use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::AtomicUsize;
use trainshed_linux::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use trainshed_linux::{fork, sanitizer, thread};
use trainshed_workqueue::runtime;

use crate::object::misuse;

const DONE: usize = !0;
const AWAITED: usize = 1;
/// While it runs, the word holds the runner's thread id, and above that its fork generation.
const THREAD_SHIFT: u32 = 1;
const GENERATION_SHIFT: u32 = 24;

/// Runs `body` unless `word`, which starts as zero, says that it has run. Returns once it has.
#[inline]
pub fn once(word: &AtomicUsize, body: impl FnOnce()) {
    /// The word is wider than a futex, so all waiters share this one.
    #[cfg(not(loom))]
    static FINISHED: Futex = Futex::new(0);
    #[cfg(loom)]
    loom::lazy_static! { static ref FINISHED: Futex = Futex::new(0); }

    if word.load(Acquire) != DONE && begin(word, &FINISHED) {
        body();
        sanitizer::release(word);
        if word.swap(DONE, AcqRel) & AWAITED != 0 {
            FINISHED.fetch_add(1, Release);
            FINISHED.wake_all();
        }
    }
    sanitizer::acquire(word);
}

/// Says whether the caller is to run the body; if not, it has been run.
#[cold]
fn begin(word: &AtomicUsize, finished: &Futex) -> bool {
    fork::watch();
    let generation = (fork::generation() as usize % 128) << GENERATION_SHIFT;
    let me = generation | (thread::id() as usize) << THREAD_SHIFT;
    loop {
        // Read first: if the runner finishes after the exchange below, this has changed.
        let epoch = finished.load(Acquire);
        let seen = word.load(Acquire);
        if seen == DONE {
            return false;
        }
        if seen & !AWAITED == me {
            misuse(
                "dispatch_once",
                "recursive call",
                &format_args!("predicate {word:p}"),
            );
        }
        // A runner from before a fork does not exist in this process.
        let is_free = seen == 0 || seen >> GENERATION_SHIFT != generation >> GENERATION_SHIFT;
        let next = if is_free { me } else { seen | AWAITED };
        if word.compare_exchange(seen, next, AcqRel, Relaxed).is_ok() {
            if is_free {
                return true;
            }
            // With no deadline there is no timeout.
            let _ = runtime::sleep(finished, epoch, None);
        }
    }
}
