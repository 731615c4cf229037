//! Loom models of queues, groups, semaphores, `once`, `apply` and sources. `ci/models` runs them.
//!
//! Each job that reaches the pool gets a thread of its own. Loom cannot see reference counts, so a
//! model keeps its objects until every thread has ended.

mod apply;
mod group;
mod once;
mod queue;
mod semaphore;
mod source;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use trainshed_linux::model::{self, Plain};
use trainshed_linux::sync::atomic::AtomicBool;
use trainshed_linux::sync::atomic::Ordering::Relaxed;
use trainshed_workqueue::runtime;

use crate::{Qos, Queue};

/// Runs `race` on what `make` returns and on a log, and returns each way that the log can end up.
///
/// Tests compare the whole list, so they also fail if a race that they mean to cover never happens.
#[must_use]
fn outcomes<T>(
    preemptions: usize,
    make: impl Fn() -> T + Send + Sync + 'static,
    race: impl Fn(&(T, Plain)) + Send + Sync + 'static,
) -> Vec<String> {
    let all = Arc::new(Mutex::new(BTreeSet::new()));
    let seen = all.clone();
    model::check(preemptions, move || {
        runtime::start_new_page();
        // Made on first use, they would order the thread that does so before all others.
        Queue::global(Qos::Default);
        let objects = (make(), Plain::default());
        race(&objects);
        model::expect_rest();
        seen.lock().unwrap().insert(objects.1.peek());
    });
    all.lock().unwrap().iter().cloned().collect()
}

/// Runs `task` on another thread, with handles of its own.
fn beside<T: Clone + Send + 'static>(handles: &T, task: impl FnOnce(&T) + Send + 'static) {
    let handles = handles.clone();
    model::spawn(move || task(&handles));
}

#[test]
fn the_search_puts_a_later_update_before_a_load() {
    let logs = outcomes(1, Arc::<AtomicBool>::default, |(flag, log)| {
        beside(flag, |flag| {
            let _always = flag.fetch_update(Relaxed, Relaxed, |_| Some(true));
        });
        log.write(if flag.load(Relaxed) { '1' } else { '0' });
    });
    assert_eq!(logs, ["0", "1"]);
}
