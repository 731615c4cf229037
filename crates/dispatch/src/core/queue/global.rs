//! The global queues: one for each band of the pool.

use trainshed_workqueue::runtime::Band;

use super::inner::{Flavor, Inner};
use super::{Builder, Queue};
use crate::Qos;

impl Queue {
    #[inline]
    pub(crate) fn of_band(band: Band) -> &'static Self {
        &globals()[band.index()]
    }
}

#[cfg(not(loom))]
#[inline]
fn globals() -> &'static [Queue; Band::COUNT] {
    use once_cell::race::OnceBox;
    static GLOBALS: OnceBox<[Queue; Band::COUNT]> = OnceBox::new();
    GLOBALS.get_or_init(|| Box::new(std::array::from_fn(create)))
}

#[cfg(loom)]
fn globals() -> &'static [Queue; Band::COUNT] {
    loom::lazy_static! { static ref GLOBALS: [Queue; Band::COUNT] = std::array::from_fn(create); }
    &GLOBALS
}

/// The labels are Darwin's, which programs compare with.
#[cold]
fn create(index: usize) -> Queue {
    let band = Band::from_index(index as u8);
    let class = match band.qos() {
        Qos::Background => "background",
        Qos::Utility => "utility",
        Qos::Default => "default",
        Qos::UserInitiated => "user-initiated",
        Qos::UserInteractive => "user-interactive",
    };
    let suffix = if band.overcommits() {
        ".overcommit"
    } else {
        ""
    };
    let label = format!("com.apple.root.{class}-qos{suffix}");
    Inner::create(
        label.as_bytes(),
        Flavor::Global,
        band,
        Builder::concurrent().qos(band.qos()),
    )
}
