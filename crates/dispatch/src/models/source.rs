//! Delivery against cancellation: handlers never overlap, no value is lost while the source lives,
//! and nothing follows the cancel handler.
//!
//! A data source stands for all kinds, since a knote's event takes the same path as a merge.

use trainshed_linux::model::Plain;

use super::{beside, outcomes};
use crate::source::{Merge, RawSource, Watch};
use crate::{Qos, Queue};

/// An active source on a concurrent queue, which does nothing to keep its handlers apart.
fn source() -> RawSource {
    let source = RawSource::new(Watch::Data(Merge::Add), 0, Queue::global(Qos::Default));
    source.activate();
    source
}

/// Has `source` log the data of each event as a digit.
fn log_events(source: &RawSource, log: &Plain) {
    let log = log.clone();
    source.set_event_handler(Some(Box::new(move |source| {
        log.write(char::from_digit(source.data() as u32, 10).unwrap());
    })));
}

#[test]
fn merges_are_delivered_in_full() {
    let logs = outcomes(4, source, |(source, log)| {
        log_events(source, log);
        beside(source, |source| source.merge_data(1));
        source.merge_data(2);
    });
    assert_eq!(logs, ["12", "21", "3"]);
}

#[test]
fn a_handler_sees_what_came_before_each_merge() {
    let logs = outcomes(4, source, |(source, log)| {
        let (seen, mut sum) = (log.clone(), 0);
        source.set_event_handler(Some(Box::new(move |source| {
            sum += source.data();
            if sum == 2 {
                seen.write('b');
            }
        })));
        source.merge_data(1);
        log.write('a');
        source.merge_data(1);
    });
    assert_eq!(logs, ["ab"]);
}

#[test]
fn the_cancel_handler_runs_once_and_last() {
    let logs = outcomes(4, source, |(source, log)| {
        log_events(source, log);
        let log = log.clone();
        source.set_handler(
            crate::source::Occasion::Cancellation,
            Some(Box::new(move |_| log.write('c'))),
        );
        beside(source, |source| {
            source.merge_data(1);
            source.merge_data(2);
        });
        source.cancel();
    });
    assert_eq!(logs, ["12c", "1c", "3c", "c"]);
}

#[test]
fn no_handler_outlasts_cancel_and_wait() {
    let logs = outcomes(4, source, |(source, log)| {
        log_events(source, log);
        beside(source, |source| source.merge_data(1));
        source.cancel_and_wait();
        log.write('w');
    });
    assert_eq!(logs, ["1w", "w"]);
}

#[test]
fn a_resume_delivers_what_a_suspension_held_back() {
    let logs = outcomes(4, source, |(source, log)| {
        log_events(source, log);
        beside(source, |source| source.merge_data(1));
        source.suspend();
        source.resume();
    });
    assert_eq!(logs, ["1"]);
}
