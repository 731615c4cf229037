//! A loop outlasts every helper that joins it, and its caller sees what they did.

use trainshed_linux::model::Plain;
use trainshed_linux::thread;

use super::outcomes;
use crate::{Qos, Queue};

#[test]
fn the_caller_waits_for_its_helper() {
    let make = || Queue::concurrent("model");
    let logs = outcomes(3, make, |(queue, log)| {
        let (caller, results) = (thread::id(), <[Plain; 2]>::default());
        queue.apply(results.len(), |index| {
            results[index].write(if thread::id() == caller { 'c' } else { 'h' });
        });
        let runners = results.map(|result| result.read()).concat();
        log.write(if runners.contains('h') { 'h' } else { 'c' });
        assert_eq!(runners.len(), 2);
    });
    assert_eq!(logs, ["c", "h"]);
}

#[test]
fn a_helper_that_is_still_posted_sees_the_next_loop_whole() {
    let logs = outcomes(
        2,
        || (),
        |((), log)| {
            let (caller, queue) = (thread::id(), Queue::global(Qos::Default));
            queue.apply(2, |_| ());
            let input = Plain::default();
            input.write('i');
            let helped = Plain::default();
            queue.apply(2, |index| {
                assert_eq!(input.read(), "i");
                if index == 1 && thread::id() != caller {
                    helped.write('h');
                }
            });
            log.write(if helped.read() == "h" { 'h' } else { 'c' });
        },
    );
    assert_eq!(logs, ["c", "h"]);
}
