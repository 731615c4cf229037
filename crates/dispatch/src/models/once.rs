//! The body of a `once` runs one time, and every caller waits for it and sees what it did.

use std::sync::Arc;

use trainshed_linux::model::Plain;
use trainshed_linux::sync::atomic::AtomicUsize;

use super::{beside, outcomes};
use crate::c::once::once;

type Predicate = (Arc<AtomicUsize>, Plain);

fn caller(mark: char) -> impl FnOnce(&Predicate) {
    move |(word, log)| {
        once(word, log.writer(mark));
        assert_eq!(log.read().len(), 1);
    }
}

#[test]
fn one_of_three_callers_runs_the_body() {
    let logs = outcomes(2, Arc::default, |predicate| {
        beside(predicate, caller('a'));
        beside(predicate, caller('b'));
        caller('c')(predicate);
    });
    assert_eq!(logs, ["a", "b", "c"]);
}

#[test]
fn the_end_of_one_body_does_not_release_the_waiters_of_another() {
    let logs = outcomes(2, Arc::<AtomicUsize>::default, |outer @ (word, log)| {
        once(word, || {
            let inner = Predicate::default();
            beside(outer, caller('b'));
            beside(&inner, caller('b'));
            caller('a')(&inner);
            log.write('a');
        });
    });
    assert_eq!(logs, ["a"]);
}
