//! The global queues: one for each priority of the pool.

use once_cell::race::OnceBox;
use trainshed_workqueue::runtime::Priority;

use super::inner::{Flavor, Inner};
use super::{Builder, Queue};
use crate::Qos;

impl Queue {
    #[inline]
    pub(crate) fn of_priority(priority: Priority) -> &'static Self {
        &globals()[priority.index()]
    }

    /// The same, unless the global queues have yet to be made. It is async-signal-safe.
    pub(super) fn of_priority_if_made(priority: Priority) -> Option<&'static Self> {
        GLOBALS.get().map(|all| &all[priority.index()])
    }
}

static GLOBALS: OnceBox<[Queue; Priority::COUNT]> = OnceBox::new();

#[cfg(not(loom))]
#[inline]
fn globals() -> &'static [Queue; Priority::COUNT] {
    GLOBALS.get_or_init(|| Box::new(std::array::from_fn(create)))
}

#[cfg(loom)]
fn globals() -> &'static [Queue; Priority::COUNT] {
    loom::lazy_static! { static ref GLOBALS: [Queue; Priority::COUNT] = std::array::from_fn(create); }
    &GLOBALS
}

/// The labels are Darwin's, which programs compare with.
#[cold]
fn create(index: usize) -> Queue {
    let priority = Priority::from_index(index as u8);
    let class = match priority.qos() {
        Qos::Background => "background",
        Qos::Utility => "utility",
        Qos::Default => "default",
        Qos::UserInitiated => "user-initiated",
        Qos::UserInteractive => "user-interactive",
    };
    let suffix = if priority.overcommits() {
        ".overcommit"
    } else {
        ""
    };
    let label = format!("com.apple.root.{class}-qos{suffix}");
    Inner::create(
        label.as_bytes(),
        Flavor::Global,
        priority,
        Builder::concurrent().qos(priority.qos()),
    )
}
