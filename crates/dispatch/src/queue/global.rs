//! The global queues: one for each band of the pool.

use once_cell::race::OnceBox;
use trainshed_workqueue::runtime::Band;

use super::inner::{Flavor, Inner};
use super::{Builder, Queue};
use crate::Qos;

impl Queue {
    #[inline]
    pub(crate) fn of_band(band: Band) -> &'static Self {
        static GLOBALS: OnceBox<[Queue; Band::COUNT]> = OnceBox::new();
        let create = || {
            Box::new(std::array::from_fn(|index| {
                create(Band::from_index(index as u8))
            }))
        };
        &GLOBALS.get_or_init(create)[band.index()]
    }
}

/// The labels are Darwin's, which programs compare with.
#[cold]
fn create(band: Band) -> Queue {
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
