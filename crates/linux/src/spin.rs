//! Waiting awake, where the last wait suggests that it costs less than sleeping.

use std::cell::Cell;
use std::hint::spin_loop;

use crate::clock::Clock;

/// The longest spin, in nanoseconds: about what a sleep and a wake-up cost together.
const LIMIT: u64 = 20_000;
/// A sleep this short, with the wake-up taken off, would have ended within a spin.
const SHORT_SLEEP: u64 = 50_000;
/// A yield this long went to a thread that used up its time slice.
const LOST_SLICE: u64 = 500_000;
/// How many times the length of a lost slice must pass before the next yield.
const SHYNESS: u64 = 64;

/// One thread's memory of whether spinning pays. A thread whose waits are long never spins.
#[derive(Debug, Default)]
pub struct Spinner {
    pays: Cell<bool>,
    /// Beside busy threads, a sleeper is woken sooner than a yielder is rescheduled.
    shy_until: Cell<u64>,
}

impl Spinner {
    /// A spinner that sleeps first.
    pub const fn new() -> Self {
        Self {
            pays: Cell::new(false),
            shy_until: Cell::new(0),
        }
    }

    /// Whether the thread's last wait was short enough to spin for.
    #[inline]
    pub fn pays(&self) -> bool {
        self.pays.get()
    }

    /// Looks at `ready` for a short while, or just once, and says whether it came true.
    ///
    /// Between looks it yields, because the thread that it waits for may need this CPU.
    #[inline]
    pub fn spin(&self, mut ready: impl FnMut() -> bool) -> bool {
        ready() || !cfg!(loom) && self.pays.get() && self.keep_looking(&mut ready)
    }

    #[inline(never)]
    fn keep_looking(&self, ready: &mut dyn FnMut() -> bool) -> bool {
        let start = Clock::Monotonic.now();
        let mut now = start;
        while now >= self.shy_until.get() && now - start < LIMIT {
            std::thread::yield_now();
            let before = std::mem::replace(&mut now, Clock::Monotonic.now());
            if now - before > LOST_SLICE {
                let pause = ((now - before) * SHYNESS).min(1_000_000_000);
                self.shy_until.set(now + pause);
            }
            if ready() {
                return true;
            }
        }
        false
    }

    /// Runs `sleep`, and learns from how long it takes.
    #[inline]
    pub fn sleep<R>(&self, sleep: impl FnOnce() -> R) -> R {
        let start = Clock::Monotonic.now();
        let result = sleep();
        self.learn(Clock::Monotonic.now() - start);
        result
    }

    /// Learns from a wait that has lasted `nanos`.
    #[inline]
    pub fn learn(&self, nanos: u64) {
        self.pays.set(nanos < SHORT_SLEEP);
    }
}

/// Lets `nanos` pass without giving up the CPU or touching shared memory.
pub fn pause(nanos: u64) {
    let end = Clock::Monotonic.now() + nanos;
    while !cfg!(loom) && Clock::Monotonic.now() < end {
        spin_loop();
    }
}

/// Looks at `ready` for up to `nanos` without giving up the CPU, and says whether it came true.
pub fn until(nanos: u64, mut ready: impl FnMut() -> bool) -> bool {
    /// Each look may take a cache line from a thread that is busy.
    const INTERVAL: u64 = 500;
    let looks = if cfg!(loom) { 0 } else { nanos / INTERVAL };
    ready()
        || (0..looks).any(|_| {
            pause(INTERVAL);
            ready()
        })
}
