//! A queue's class: the one that it was given, or else that of the global queue that it targets.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI8, AtomicU8};

use trainshed_workqueue::runtime::Priority;

use super::Queue;
use super::inner::Flavor;
use crate::Qos;
use crate::object::misuse;

/// The class that a queue or a source asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// This class, whatever that of a global target is.
    Exactly(Qos),
    /// This class, or that of a global target if it is higher.
    AtLeast(Qos),
}

impl Request {
    /// The class that results, given that of the global target if there is one.
    pub(crate) fn grant(self, inherited: Option<Qos>) -> Qos {
        match self {
            Self::Exactly(qos) => qos,
            Self::AtLeast(floor) => inherited.map_or(floor, |qos| qos.max(floor)),
        }
    }
}

/// Each class is stored as its place in this list.
const CLASSES: [Option<Qos>; 6] = [
    None,
    Some(Qos::Background),
    Some(Qos::Utility),
    Some(Qos::Default),
    Some(Qos::UserInitiated),
    Some(Qos::UserInteractive),
];
/// Marks a requested class as a floor.
const AT_LEAST: u8 = 0x80;

fn encode(qos: Option<Qos>) -> u8 {
    qos.map_or(0, |qos| qos as u8 + 1)
}

fn decode(bits: u8) -> Option<Qos> {
    CLASSES[usize::from(bits & !AT_LEAST)]
}

/// What a queue's class is made of, in three bytes.
pub(super) struct Class {
    requested: AtomicU8,
    inherited: AtomicU8,
    relative_priority: AtomicI8,
}

impl Class {
    pub(super) fn new(qos: Option<Qos>, relative_priority: i8, target: Option<&Queue>) -> Self {
        Self {
            requested: AtomicU8::new(encode(qos)),
            inherited: AtomicU8::new(encode(target.and_then(Queue::global_class))),
            relative_priority: AtomicI8::new(relative_priority),
        }
    }

    pub(super) fn request(&self) -> Option<Request> {
        let bits = self.requested.load(Relaxed);
        decode(bits).map(match bits & AT_LEAST {
            0 => Request::Exactly,
            _ => Request::AtLeast,
        })
    }

    pub(super) fn qos(&self) -> Option<Qos> {
        let inherited = decode(self.inherited.load(Relaxed));
        let granted = self.request().map(|request| request.grant(inherited));
        granted.or(inherited)
    }

    pub(super) fn relative_priority(&self) -> i8 {
        self.relative_priority.load(Relaxed)
    }

    /// Follows a change of target.
    pub(super) fn inherit(&self, target: Option<&Queue>) {
        let inherited = target.and_then(Queue::global_class);
        self.inherited.store(encode(inherited), Relaxed);
    }
}

impl Queue {
    /// The class of a global queue, and `None` for any other.
    pub(crate) fn global_class(&self) -> Option<Qos> {
        (self.0.flavor == Flavor::Global).then(|| self.0.priority().qos())
    }

    /// Replaces the class that the queue asks for. Unless it is inactive, that is a misuse of `call`.
    #[doc(hidden)]
    pub fn request_class(&self, call: &str, request: Option<Request>, relative_priority: i8) {
        let inner = &*self.0;
        if !inner.state.load().is_inactive() {
            misuse(call, "the object is already active", self);
        }
        let bits = request.map_or(0, |request| match request {
            Request::Exactly(qos) => encode(Some(qos)),
            Request::AtLeast(qos) => encode(Some(qos)) | AT_LEAST,
        });
        let class = &inner.class;
        class.requested.store(bits, Relaxed);
        class.relative_priority.store(relative_priority, Relaxed);
        let qos = class.qos().unwrap_or_default();
        inner.set_priority(Priority::new(qos, inner.priority().overcommits()));
    }
}
