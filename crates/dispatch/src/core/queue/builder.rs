//! The attributes of a private queue.

use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::inner::{Flavor, Inner, UNLIMITED};
use super::{Queue, target};
use crate::Qos;

/// Makes a [`Queue`] with more than a label.
///
/// ```
/// use trainshed::{Builder, Qos, Queue};
///
/// let disk = Builder::serial().qos(Qos::Utility).build("disk");
/// let log = Builder::serial().target(&disk).build("log");
/// log.sync(|| assert!(disk.is_current()));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    pub(super) width: u16,
    pub(super) qos: Option<Qos>,
    pub(super) relative_priority: i8,
    pub(super) active: bool,
    pub(super) target: Option<Queue>,
    overcommit: Option<bool>,
    flavor: Flavor,
}

impl Builder {
    /// A queue that runs one item at a time, in order.
    pub fn serial() -> Self {
        Self::with_width(1)
    }

    /// A queue that starts its items in order and lets them overlap, except for barriers.
    pub fn concurrent() -> Self {
        Self::with_width(UNLIMITED)
    }

    /// A serial queue that starts its most urgent item first.
    #[doc(hidden)]
    pub fn workloop() -> Self {
        Self {
            flavor: Flavor::Workloop,
            ..Self::serial()
        }
    }

    fn with_width(width: u16) -> Self {
        Self {
            width,
            qos: None,
            relative_priority: 0,
            active: true,
            target: None,
            overcommit: None,
            flavor: Flavor::Private,
        }
    }

    /// Lets at most `width` items run at once.
    pub fn width(self, width: NonZeroUsize) -> Self {
        let width = width.get().try_into().unwrap_or(UNLIMITED);
        Self { width, ..self }
    }

    /// Sets the class that the items run at. A private target's class wins over this.
    pub fn qos(self, qos: Qos) -> Self {
        Self {
            qos: Some(qos),
            ..self
        }
    }

    /// Sets whether the queue gets a thread when every CPU is busy. A serial queue does by default.
    pub fn overcommit(self, overcommit: bool) -> Self {
        Self {
            overcommit: Some(overcommit),
            ..self
        }
    }

    /// Holds every item back until [`Queue::activate`]. They are dropped if its last handle is,
    /// but a [`Task`](crate::Task) among them is a handle too.
    pub fn inactive(self) -> Self {
        Self {
            active: false,
            ..self
        }
    }

    /// Runs the items through `target`, so that queues with one serial target exclude each other.
    pub fn target(self, target: &Queue) -> Self {
        Self {
            target: Some(target.clone()),
            ..self
        }
    }

    /// Sets a number that is stored and reported, and has no effect.
    #[doc(hidden)]
    pub fn relative_priority(self, relative_priority: i8) -> Self {
        Self {
            relative_priority,
            ..self
        }
    }

    /// Makes the queue. The label names it in reports, and ends at its first NUL.
    pub fn build(self, label: impl AsRef<[u8]>) -> Queue {
        let priority = target::priority_for(self.target.as_ref(), self.qos, false);
        // A global target that is given at creation names a class; it does not forbid overcommit.
        let overcommit = self
            .overcommit
            .unwrap_or(self.width == 1 || priority.overcommits());
        if let Some(target) = self
            .target
            .as_ref()
            .filter(|target| target.0.flavor != Flavor::Global)
        {
            target.0.is_target.store(true, Relaxed);
        }
        let priority = trainshed_workqueue::runtime::Priority::new(priority.qos(), overcommit);
        Inner::create(label.as_ref(), self.flavor, priority, self)
    }
}
