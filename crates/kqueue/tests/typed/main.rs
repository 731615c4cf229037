//! The typed API, with a module for each behaviour.

mod descriptors;
#[cfg(feature = "mio")]
mod in_mio;
mod lifetimes;
mod signals;
mod timers;
mod vnodes;

use std::time::Duration;

use trainshed_kqueue::{Event, Events, Kqueue};

const MS: Duration = Duration::from_millis(1);
/// The time limit for something that has to happen.
const PATIENCE: Duration = Duration::from_secs(10);

fn wait<T: Clone>(kqueue: &Kqueue<T>, timeout: Duration) -> Vec<Event<T>> {
    let mut events = Events::with_capacity(1024);
    kqueue.wait(&mut events, Some(timeout)).unwrap();
    events.drain().collect()
}

/// The sorted tokens of the events that are ready now.
fn ready<T: Clone + Ord>(kqueue: &Kqueue<T>) -> Vec<T> {
    let events = wait(kqueue, Duration::ZERO).into_iter();
    let mut tokens: Vec<T> = events.map(|event| event.token).collect();
    tokens.sort();
    tokens
}

/// The next event, which has to come alone.
fn next<T: Clone>(kqueue: &Kqueue<T>) -> Event<T> {
    let mut events = wait(kqueue, PATIENCE);
    assert_eq!(events.len(), 1);
    events.remove(0)
}

/// Checks that a wait finds nothing and does not spin.
fn assert_sleeps<T: Clone>(kqueue: &Kqueue<T>) {
    let cpu = || Duration::from(nix::time::ClockId::CLOCK_THREAD_CPUTIME_ID.now().unwrap());
    // In an emulator, the time that its host takes away counts as the thread's own.
    let factor = option_env!("TRAINSHED_TEST_PATIENCE").map_or(1, |text| text.parse().unwrap());
    let before = cpu();
    assert!(wait(kqueue, factor * 200 * MS).is_empty());
    assert!(cpu() - before < factor * 20 * MS);
}
