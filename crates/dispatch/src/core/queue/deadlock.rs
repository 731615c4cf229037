//! Finding cycles among threads that wait in `sync`.
//!
//! A thread enters the table only after it has waited a long time, so running programs pay
//! nothing. A listed thread is blocked, and what it holds cannot change. The last thread of a
//! cycle to be listed therefore finds the whole cycle, and a cycle that it finds is real.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use trainshed_linux::clock::Clock;
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;
use trainshed_linux::{report, thread};
use trainshed_workqueue::runtime::Latch;

use super::frame::Stack;
use super::inner::Flavor;
use super::target::Route;
use super::{Access, Queue, main_thread};

const PATIENCE: Duration = Duration::from_millis(50);
/// How often a waiter looks again while a suspension hides where its queue leads.
const SECOND_LOOK: Duration = Duration::from_secs(1);

static WAITERS: PerProcess<Mutex<Vec<Waiter>>> = PerProcess::new();
/// Several threads of a cycle may find it at once.
static REPORTED: AtomicBool = AtomicBool::new(false);

struct Waiter {
    thread: i32,
    granted: Arc<Latch>,
    wants: (Queue, Access),
    holds: Vec<(Queue, Access)>,
}

/// Waits until `queue` is `granted`, and ends the program if it never can be.
pub(super) fn wait(granted: &Arc<Latch>, queue: &Queue, access: Access, call: &str) {
    if granted.wait(Some(Clock::Monotonic.after(PATIENCE))) {
        return;
    }
    // SAFETY: the frames are this thread's own.
    let holds = unsafe { Stack::current().holds() }.map(|(queue, access)| (queue.clone(), access));
    let main = main_thread::is_current().then(|| (Queue::main().clone(), Access::Exclusive));
    let me = Waiter {
        thread: thread::id(),
        granted: granted.clone(),
        wants: (queue.clone(), access),
        holds: holds
            .filter(|hold| hold.0.0.flavor != Flavor::Global)
            .chain(main)
            .collect(),
    };
    let table = WAITERS.get_or_init(Mutex::default);
    table.lock().push(me);
    loop {
        let is_undecided = Route::of(queue).is_partial;
        // The table is left unlocked, for a handler of `SIGABRT` that asks for a dump.
        let cycle = find_cycle(&table.lock(), granted);
        if let Some(cycle) = cycle
            && !REPORTED.swap(true, Relaxed)
        {
            report::fatal(format_args!("{call}: deadlock: {cycle}"));
        }
        if granted.sleep(is_undecided.then(|| Clock::Monotonic.after(SECOND_LOOK))) {
            break;
        }
    }
    let mut waiters = table.lock();
    let _me = position(&waiters, granted).map(|index| waiters.swap_remove(index));
    drop(waiters);
}

fn position(waiters: &[Waiter], granted: &Arc<Latch>) -> Option<usize> {
    let is_it = |waiter: &Waiter| Arc::ptr_eq(&waiter.granted, granted);
    waiters.iter().position(is_it)
}

impl Waiter {
    /// The queue of `other`'s that this waiter cannot get past, if any.
    fn blocked_by<'a>(&self, route: &Route, other: &'a Self) -> Option<&'a Queue> {
        let (wanted, access) = &self.wants;
        if self.granted.is_set() || other.granted.is_set() {
            return None;
        }
        let blocks = |(held, how): &&(Queue, Access)| match how {
            // The waiter needs every queue above the one that it wants, too.
            Access::Exclusive => route.includes(held),
            // A reader holds up a barrier, and with unlimited width only a barrier stalls a queue.
            Access::Shared => {
                let is_behind_barrier =
                    held.0.width() == u64::MAX && held.0.state.load().is_stalled();
                held == wanted && (*access == Access::Exclusive || is_behind_barrier)
            }
        };
        // A reader may have been admitted, and the queue stalled by a later barrier, meanwhile.
        let obstacle = other
            .holds
            .iter()
            .find(blocks)
            .filter(|_| !self.granted.is_set());
        obstacle.map(|hold| &hold.0)
    }
}

/// Describes a cycle through the waiter for `granted`.
fn find_cycle(waiters: &[Waiter], granted: &Arc<Latch>) -> Option<String> {
    let start = position(waiters, granted)?;
    let mut reached_from = vec![None; waiters.len()];
    let mut frontier = vec![start];
    while reached_from[start].is_none() {
        let from = frontier.pop()?;
        let route = Route::of(&waiters[from].wants.0);
        for (index, holder) in waiters.iter().enumerate() {
            if reached_from[index].is_none()
                && let Some(queue) = waiters[from].blocked_by(&route, holder)
            {
                reached_from[index] = Some((from, queue));
                frontier.push(index);
            }
        }
    }
    let mut links = Vec::new();
    let mut holder = start;
    while links.is_empty() || holder != start {
        let (from, held) = reached_from[holder]?;
        let (waiter, holder_thread) = (&waiters[from], waiters[holder].thread);
        let via = if *held == waiter.wants.0 {
            String::new()
        } else {
            format!(" under {held}")
        };
        let already = if from == holder { "already " } else { "" };
        links.push(format!(
            "{waiter}{via}, which thread {holder_thread} {already}holds"
        ));
        holder = from;
    }
    links.reverse();
    Some(links.join("; "))
}

impl fmt::Display for Waiter {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "thread {} waits for {}", self.thread, self.wants.0)
    }
}

/// A line for each thread that has been waiting for long.
pub(crate) fn describe_waiters() -> Vec<String> {
    let describe = |waiter: &Waiter| {
        let mut holds: Vec<_> = waiter
            .holds
            .iter()
            .map(|hold| format!(", holding {}", hold.0))
            .collect();
        holds.dedup();
        format!("{waiter} in sync{}", holds.concat())
    };
    let waiters = WAITERS.get().and_then(Mutex::try_lock);
    waiters.map_or_else(Vec::new, |waiters| waiters.iter().map(describe).collect())
}
