//! Finding waits that can never end.
//!
//! A thread enters the table only after it has waited a long time, so running programs pay
//! nothing. A listed thread is blocked, and what it holds cannot change. The last thread of a
//! cycle to be listed therefore finds the whole cycle, and a cycle that it finds is real.

mod graph;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{mem, ptr};

use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;
use trainshed_linux::{host, report, thread};
use trainshed_workqueue::runtime::Latch;

use super::frame::Stack;
use super::inner::Flavor;
use super::target::Route;
use super::{Access, Queue, main_thread, parent};

const PATIENCE: Duration = Duration::from_millis(50);
/// How often a waiter looks again while a suspension hides where its queue leads.
const SECOND_LOOK: Duration = Duration::from_secs(1);

static WAITERS: PerProcess<Mutex<Vec<Waiter>>> = PerProcess::new();
/// Several threads of a cycle may find it at once.
static REPORTED: AtomicBool = AtomicBool::new(false);

/// Something without which a wait cannot end.
pub(crate) enum Need {
    /// The waiter's own turn on a queue.
    Turn(Queue, Access),
    /// The turn of an item that it waits for.
    Item(Queue, Access),
    /// The end of what other threads are doing for the [parent](super::parent) with this id.
    Parts(usize),
}

/// Says what a wait needs now, which is nothing once it is over. Other threads call it too.
type Needs<'a> = &'a (dyn Fn() -> Vec<Need> + Sync);

struct Waiter {
    thread: i32,
    call: &'static str,
    /// It borrows from the waiting thread, so it is used only under the table's lock.
    needs: Needs<'static>,
    holds: Vec<Hold>,
    parents: Vec<usize>,
}

struct Hold {
    queue: Queue,
    access: Access,
    /// The address of its frame, which two threads show if one has lent it to the main thread.
    frame: usize,
}

/// Waits until `queue` is `granted`, and ends the program if it never can be.
pub(super) fn wait(granted: &Latch, queue: &Queue, access: Access, call: &'static str) {
    if granted.sleep(Some(Clock::Monotonic.after(PATIENCE))) {
        return;
    }
    let needs = || match granted.is_set() {
        true => Vec::new(),
        false => vec![Need::Turn(queue.clone(), access)],
    };
    let pause = || Route::of(queue).is_partial.then_some(SECOND_LOOK);
    sleep_listed(call, &needs, pause, |deadline| granted.sleep(deadline));
}

/// Calls `sleep` until that says that the wait is over, and ends the program if it never can be.
///
/// The work that `call` waits for may come to need other queues, so the waiter looks again each
/// time that its wait has doubled.
pub(crate) fn wait_for_work(
    call: &'static str,
    needs: impl Fn() -> Vec<Need> + Sync,
    mut sleep: impl FnMut(Option<Deadline>) -> bool,
) {
    if sleep(Some(Clock::Monotonic.after(PATIENCE))) {
        return;
    }
    let mut pauses = std::iter::successors(Some(PATIENCE), |pause| pause.checked_mul(2));
    sleep_listed(call, &needs, || pauses.next(), sleep);
}

/// The name of a call in the language that the program is written in.
pub(crate) fn call_name(in_c: &'static str, in_rust: &'static str) -> &'static str {
    if host::is_c() { in_c } else { in_rust }
}

#[cold]
fn sleep_listed(
    call: &'static str,
    needs: Needs<'_>,
    mut pause: impl FnMut() -> Option<Duration>,
    mut sleep: impl FnMut(Option<Deadline>) -> bool,
) {
    struct Listed(&'static Mutex<Vec<Waiter>>, i32);
    impl Drop for Listed {
        fn drop(&mut self) {
            let mut waiters = self.0.lock();
            let _me = position(&waiters, self.1).map(|index| waiters.swap_remove(index));
            drop(waiters);
        }
    }
    let (table, thread) = (WAITERS.get_or_init(Mutex::default), thread::id());
    let me = Waiter {
        thread,
        call,
        // SAFETY: only the lifetime changes, and the waiter leaves the table before this returns.
        needs: unsafe { mem::transmute::<Needs<'_>, Needs<'static>>(needs) },
        holds: own_holds(),
        parents: parent::ids(),
    };
    table.lock().push(me);
    let _listed = Listed(table, thread);
    loop {
        let pause = pause();
        // The table is left unlocked, for a handler of `SIGABRT` that asks for a dump.
        let cycle = find_cycle(&table.lock(), thread);
        if let Some(cycle) = cycle
            && !REPORTED.swap(true, Relaxed)
        {
            report::fatal(format_args!("{call}: deadlock: {cycle}"));
        }
        if sleep(pause.map(Deadline::from)) {
            return;
        }
    }
}

fn position(waiters: &[Waiter], thread: i32) -> Option<usize> {
    waiters.iter().position(|waiter| waiter.thread == thread)
}

fn find_cycle(waiters: &[Waiter], thread: i32) -> Option<String> {
    let start = position(waiters, thread)?;
    // A need may be met between its reading and that of its queue's state. If the second search
    // still finds it, it was not.
    graph::describe_cycle(waiters, start).and_then(|_| graph::describe_cycle(waiters, start))
}

/// From the innermost hold outwards.
fn own_holds() -> Vec<Hold> {
    let main = main_thread::is_current().then(|| (Queue::main(), Access::Exclusive));
    // SAFETY: the frames are this thread's own.
    let holds = unsafe { Stack::current().holds() }.chain(main);
    let hold = |(queue, access): (&Queue, Access)| Hold {
        queue: queue.clone(),
        access,
        frame: ptr::from_ref(queue).addr(),
    };
    let holds = holds.filter(|(queue, _)| queue.0.flavor != Flavor::Global);
    holds.map(hold).collect()
}

/// A line for each thread that has been waiting for long.
pub(crate) fn describe_waiters() -> Vec<String> {
    let describe = |waiter: &Waiter| {
        let holding = |hold: &Hold| format!(", holding {}", hold.queue);
        let mut holds: Vec<_> = waiter.holds.iter().map(holding).collect();
        holds.dedup();
        let wait = match (waiter.needs)().first() {
            Some(Need::Turn(queue, _)) => format!("for {queue} in sync"),
            _ => format!("in {}", waiter.call),
        };
        format!("thread {} waits {wait}{}", waiter.thread, holds.concat())
    };
    let waiters = WAITERS.get().and_then(Mutex::try_lock);
    waiters.map_or_else(Vec::new, |waiters| waiters.iter().map(describe).collect())
}
