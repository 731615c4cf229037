//! Process-wide state that starts afresh in a forked child.
//!
//! A child inherits its parent's memory but only one of its threads, so any lock may be held for
//! ever and any structure half changed. Nothing is repaired: the child forgets the inherited
//! value and makes its own.
//!
//! The program's own fork handlers may use the library, whether they were registered before ours or
//! after. So our handlers take no lock, and the child does not rely on its handler running first:
//! while a fork is under way, [`generation`] compares process ids.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU32};

/// The generation in the low half, and the number of forks under way in the high half.
static STATE: AtomicU32 = AtomicU32::new(0);
const ONE_FORK: u32 = 1 << 16;
/// The process in which those forks began.
static FORKER: AtomicI32 = AtomicI32::new(0);

/// A handler that is registered during a fork does not run for it, so this cannot wait for a use.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static WATCH_AT_LOAD: extern "C" fn() = {
    extern "C" fn at_load() {
        watch();
    }
    at_load
};

/// A number that differs between a process and each of its ancestors.
#[inline]
pub fn generation() -> u32 {
    match STATE.load(Relaxed) {
        generation @ ..ONE_FORK => generation,
        _ => generation_during_fork(),
    }
}

#[cold]
fn generation_during_fork() -> u32 {
    // Pairs with `before_fork`, so that `FORKER` is up to date.
    if STATE.load(Acquire) >= ONE_FORK && FORKER.load(Relaxed) != nix::unistd::getpid().as_raw() {
        begin_child();
    }
    STATE.load(Relaxed) % ONE_FORK
}

/// Starts counting forks. The library does so as it is loaded, but a constructor may use it sooner.
pub fn watch() {
    // Not a `Once`, which a fork could catch half way. Registering twice does no harm.
    static WATCHING: AtomicBool = AtomicBool::new(false);
    if WATCHING.load(Acquire) {
        return;
    }
    // SAFETY: the handlers are async-signal-safe.
    if unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(begin_child)) } == 0 {
        WATCHING.store(true, Release);
    }
}

extern "C" fn before_fork() {
    // A child's handler may fork again before the first fork has been noticed.
    generation();
    FORKER.store(nix::unistd::getpid().as_raw(), Relaxed);
    STATE.fetch_add(ONE_FORK, Release);
}

extern "C" fn in_parent() {
    let _none_under_way = STATE.fetch_update(Relaxed, Relaxed, |state| state.checked_sub(ONE_FORK));
}

/// Does nothing if the child has begun already.
extern "C" fn begin_child() {
    let next = |state| (state >= ONE_FORK).then_some((state + 1) % ONE_FORK);
    if STATE.fetch_update(Relaxed, Relaxed, next).is_ok() {
        RESTORE_SIGNALS.run();
        CLOSE_KQUEUES.run();
    }
}

/// A function that runs in each forked child, before the child's first use of the library.
pub struct ChildHook(AtomicPtr<()>);

/// Gives the child the signal dispositions and the mask that the program chose.
pub static RESTORE_SIGNALS: ChildHook = ChildHook(AtomicPtr::new(ptr::null_mut()));
/// Closes the parent's kqueues.
pub static CLOSE_KQUEUES: ChildHook = ChildHook(AtomicPtr::new(ptr::null_mut()));

impl ChildHook {
    /// Sets the function, which must be async-signal-safe. This is one store, which no fork can miss.
    pub fn set(&self, hook: fn()) {
        watch();
        self.0.store(hook as *mut (), Release);
    }

    fn run(&self) {
        // SAFETY: the pointer is null or came from `set`.
        let hook = unsafe { std::mem::transmute::<*mut (), Option<fn()>>(self.0.load(Acquire)) };
        if let Some(hook) = hook {
            hook();
        }
    }
}

/// A lazily made value that lives for ever, of which each process has its own.
pub struct PerProcess<T: 'static>(AtomicPtr<Stamped<T>>);

struct Stamped<T> {
    generation: u32,
    value: T,
    /// Keeps the ancestors' values reachable, so that leak checkers do not report them.
    _inherited: AtomicPtr<Self>,
}

impl<T: Send + Sync> PerProcess<T> {
    /// An empty cell.
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// This process's value, if it has been made.
    #[inline]
    pub fn get(&self) -> Option<&'static T> {
        Self::own(self.0.load(Acquire))
    }

    /// This process's value. Threads that race may each call `make`; all but one result is dropped.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &'static T {
        self.get().unwrap_or_else(|| self.publish(make))
    }

    #[inline]
    fn own(stamped: *mut Stamped<T>) -> Option<&'static T> {
        // SAFETY: a published value is never freed.
        let stamped = unsafe { stamped.as_ref() }?;
        (stamped.generation == generation()).then_some(&stamped.value)
    }

    /// Out of line, so that a large value takes no room in the frames of the callers.
    #[cold]
    #[inline(never)]
    fn publish(&self, make: impl FnOnce() -> T) -> &'static T {
        let value = make();
        watch();
        let seen = self.0.load(Acquire);
        if let Some(winner) = Self::own(seen) {
            return winner;
        }
        let new = Box::into_raw(Box::new(Stamped {
            generation: generation(),
            value,
            _inherited: AtomicPtr::new(seen),
        }));
        if self.0.compare_exchange(seen, new, AcqRel, Acquire).is_err() {
            // SAFETY: the box was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
        self.get().expect("this thread or a rival has published")
    }
}

impl<T: Send + Sync> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}
