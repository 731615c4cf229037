//! What a loom model has in place of the kernel: threads, futex queues and the passing of time.
//!
//! A model is a test that calls [`check`]. Loom runs it once for each interleaving and each value
//! that the memory model lets a load return. The threads are coroutines on the test's own thread,
//! and loom switches only before an atomic operation, so the books kept here need no lock.
//!
//! The clocks stand still. A wait with a deadline on the wall clock times out instead of sleeping,
//! which covers a timeout at any moment. Other deadlines come only in [`finish`].

pub mod atomic;
mod local;

use std::cell::RefCell;
use std::sync::Arc;

use loom::thread::{self, JoinHandle, Thread};

use crate::clock::{Clock, Deadline};
use crate::futex::TimedOut;

pub use local::LocalKey;
pub use loom::thread_local;

/// The wall-clock deadline of a wait that is to time out.
pub const IMPATIENT: Deadline = Deadline {
    clock: Clock::Wall,
    nanos: u64::MAX,
};

const MOST_TASKS: usize = loom::MAX_THREADS - 2;

type Task = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct World {
    threads: Vec<JoinHandle<()>>,
    /// Threads that have finished their task. Loom allows only a few in an execution.
    spare: Vec<Thread>,
    assigned: Vec<(Thread, Task)>,
    /// Oldest first, with the address that each sleeps on and whether it has a deadline.
    sleepers: Vec<(Thread, usize, bool)>,
    /// The model's own thread, while it is in `settle`.
    settling: Option<Thread>,
    time_is_up: bool,
}

std::thread_local! {
    static WORLD: RefCell<World> = RefCell::default();
}

/// Explores `body` with up to `preemptions`, plus those in `TRAINSHED_EXTRA_PREEMPTIONS`.
///
/// It fails if `body` or a task panics, if [`Plain`] data is raced for, or if a thread never wakes.
pub fn check(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let extra = std::env::var("TRAINSHED_EXTRA_PREEMPTIONS").map_or(0, |extra| {
        extra
            .parse()
            .expect("TRAINSHED_EXTRA_PREEMPTIONS is a number")
    });
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions + extra);
    builder.max_branches = 10_000;
    let body = Arc::new(body);
    builder.check(move || {
        // The handles of a failed execution are leaked, because dropping them calls into loom.
        std::mem::forget(WORLD.take());
        let body = body.clone();
        let main = start_thread(move || {
            body();
            if !WORLD.with_borrow(|world| world.time_is_up) {
                expect_rest();
            }
        });
        main.join().unwrap();
    });
}

/// Loom's first thread has too little stack for unoptimised code, so it only waits.
fn start_thread(body: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    const STACK_WORDS: usize = 1 << 15;
    let builder = thread::Builder::new().stack_size(STACK_WORDS);
    builder.spawn(body).unwrap()
}

/// Runs `task` beside the caller.
pub fn spawn(task: impl FnOnce() + Send + 'static) {
    let task: Task = Box::new(task);
    if WORLD.with_borrow(|world| world.threads.len() < MOST_TASKS) {
        let thread = start_thread(move || serve(task));
        return WORLD.with_borrow_mut(|world| world.threads.push(thread));
    }
    WORLD.with_borrow_mut(|world| {
        let thread = world.spare.pop().expect("the model has too many threads");
        thread.unpark();
        world.assigned.push((thread, task));
    });
}

fn serve(first: Task) {
    let (me, mut next) = (thread::current(), Some(first));
    while let Some(task) = next {
        task();
        if WORLD.with_borrow(|world| world.time_is_up) {
            return;
        }
        park(|world| world.spare.push(me.clone()));
        next = WORLD.with_borrow_mut(|world| {
            let mut mine = world.assigned.extract_if(.., |task| task.0.id() == me.id());
            mine.next().map(|task| task.1)
        });
    }
}

/// Waits until every task has ended or is asleep.
pub fn settle() {
    park(|world| world.settling = Some(thread::current()));
}

/// Puts the caller on one of the lists of idle threads, and waits to be taken off.
fn park(enlist: impl FnOnce(&mut World)) {
    WORLD.with_borrow_mut(|world| {
        enlist(world);
        if world.spare.len() + world.sleepers.len() == world.threads.len()
            && let Some(thread) = world.settling.take()
        {
            thread.unpark();
        }
    });
    thread::park();
}

/// Makes every sleeper return early, as a signal does.
pub fn interrupt() {
    wake_where(usize::MAX, |_, _| true);
}

/// Waits for every task to end, and fails if one is left asleep, with a deadline or without.
pub fn expect_rest() {
    settle();
    let sleepers = WORLD.with_borrow(|world| world.sleepers.len());
    assert_eq!(sleepers, 0, "a wake-up was lost");
    finish();
}

/// Ends the sleeps that have a deadline, and lets the tasks settle. Only one order is tried from here.
pub fn wind_down() {
    settle();
    loom::skip_branch();
    wake_where(usize::MAX, |_, has_deadline| has_deadline);
    settle();
}

/// Lets time pass until every thread has ended. Only one order is tried.
pub fn finish() {
    settle();
    loom::skip_branch();
    WORLD.with_borrow_mut(|world| {
        world.time_is_up = true;
        world.spare.drain(..).for_each(|thread| thread.unpark());
    });
    wake_where(usize::MAX, |_, has_deadline| has_deadline);
    while let Some(thread) = WORLD.with_borrow_mut(|world| world.threads.pop()) {
        thread.join().unwrap();
    }
    drop(WORLD.replace(World {
        time_is_up: true,
        ..World::default()
    }));
}

pub(crate) fn sleep(address: usize, deadline: Option<Deadline>) -> Result<(), TimedOut> {
    if deadline.is_some_and(|deadline| deadline.clock == Clock::Wall) {
        return Err(TimedOut);
    }
    if deadline.is_some() && WORLD.with_borrow(|world| world.time_is_up) {
        // In time, every write becomes visible.
        thread::yield_now();
        return Err(TimedOut);
    }
    let sleeper = (thread::current(), address, deadline.is_some());
    park(|world| world.sleepers.push(sleeper));
    Ok(())
}

pub(crate) fn wake(address: usize, count: usize) {
    wake_where(count, |slept_on, _| slept_on == address);
}

fn wake_where(count: usize, is_meant: impl Fn(usize, bool) -> bool) {
    WORLD.with_borrow_mut(|world| {
        let meant = world
            .sleepers
            .extract_if(.., |sleeper| is_meant(sleeper.1, sleeper.2));
        meant.take(count).for_each(|sleeper| sleeper.0.unpark());
    });
}

/// A number for the calling thread, from 1 up.
pub(crate) fn thread_id() -> i32 {
    let is_me = |other: &JoinHandle<()>| other.thread().id() == thread::current().id();
    let index = WORLD.with_borrow(|world| world.threads.iter().position(is_me));
    index.map_or(1, |index| index as i32 + 2)
}

/// A user's data: a list with no synchronisation of its own. Clones are handles to the same list.
///
/// Loom fails the model unless the protocol orders each write with every other access.
#[derive(Clone, Default)]
pub struct Plain(Arc<(loom::cell::UnsafeCell<()>, std::sync::Mutex<String>)>);

// SAFETY: the cell holds nothing.
unsafe impl Send for Plain {}
// SAFETY: as above.
unsafe impl Sync for Plain {}

impl Plain {
    /// Appends `mark`.
    #[track_caller]
    pub fn write(&self, mark: char) {
        self.0.0.with_mut(|_| self.0.1.lock().unwrap().push(mark));
    }

    /// The marks so far.
    #[track_caller]
    pub fn read(&self) -> String {
        self.0.0.with(|_| self.peek())
    }

    /// The marks so far, for the model's own checks. It does not count as an access.
    pub fn peek(&self) -> String {
        self.0.1.lock().unwrap().clone()
    }

    /// A closure that appends `mark`.
    pub fn writer(&self, mark: char) -> impl FnOnce() + Send + use<> {
        let list = self.clone();
        move || list.write(mark)
    }
}
