//! A loop outlasts every helper that joins it, and its caller sees what they did.

use trainshed_linux::model::Plain;
use trainshed_linux::thread;

use super::outcomes;
use crate::Queue;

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
