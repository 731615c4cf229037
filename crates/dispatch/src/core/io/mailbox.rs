//! From an operation to its handler.
//!
//! Each report has a job of its own on the handler's queue, so a serial queue sees the reports of
//! all operations in the order of events. On a concurrent queue, a job that finds the handler
//! running leaves its turn to the job that is running it.

use std::collections::VecDeque;
use std::sync::Arc;

use trainshed_linux::sanitizer;
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime;

use super::file::File;
use super::{Progress, RawChannel};
use crate::Queue;

pub(super) type Handler = Box<dyn FnMut(Progress) + Send>;

pub(super) struct Mailbox {
    queue: Queue,
    state: Mutex<State>,
}

struct State {
    reports: VecDeque<Progress>,
    /// How many of the reports have had their job started.
    due: usize,
    /// Taken out by the job that is running the handler.
    recipient: Option<Recipient>,
}

/// Until the handler's last call has returned, it may use the channel, and cleanups wait.
pub(super) struct Recipient {
    pub(super) handler: Handler,
    pub(super) _channel: RawChannel,
    pub(super) file: Option<Arc<File>>,
}

impl Mailbox {
    pub(super) fn new(queue: &Queue, recipient: Recipient) -> Arc<Self> {
        Arc::new(Self {
            queue: queue.clone(),
            state: Mutex::new(State {
                reports: VecDeque::new(),
                due: 0,
                recipient: Some(recipient),
            }),
        })
    }

    pub(super) fn post(self: &Arc<Self>, report: Progress) {
        sanitizer::release(&**self);
        self.state.lock().reports.push_back(report);
        let mailbox = self.clone();
        self.queue.spawn(move || mailbox.deliver());
    }

    pub(super) fn is_empty(&self) -> bool {
        self.state.lock().reports.is_empty()
    }

    fn deliver(&self) {
        let mut state = self.state.lock();
        state.due += 1;
        let Some(mut recipient) = state.recipient.take() else {
            return;
        };
        while state.due > 0 {
            state.due -= 1;
            let report = state.reports.pop_front().expect("each job has a report");
            drop(state);
            let is_last = !matches!(report, Progress::Partial(_));
            sanitizer::acquire(self);
            runtime::contain(|| (recipient.handler)(report));
            sanitizer::release(self);
            if is_last {
                return recipient.file.iter().for_each(|file| file.publish_use());
            }
            state = self.state.lock();
        }
        state.recipient = Some(recipient);
    }
}
