//! The numbers that C has for priorities.

use std::ffi::{c_int, c_uint};

use trainshed::Qos;

const UNSPECIFIED: c_uint = 0;
const MAINTENANCE: c_uint = 0x05;
const LEAST_RELATIVE_PRIORITY: c_int = -15;

const CLASSES: [(c_uint, Qos); 6] = [
    (0x15, Qos::Default),
    (0x21, Qos::UserInteractive),
    (0x19, Qos::UserInitiated),
    (0x11, Qos::Utility),
    (0x09, Qos::Background),
    (MAINTENANCE, Qos::Background),
];

/// The class of a `QOS_CLASS_*` value.
#[inline]
pub(crate) fn from_class(class: c_uint) -> Option<Qos> {
    CLASSES.iter().find(|row| row.0 == class).map(|row| row.1)
}

pub(crate) fn to_class(qos: Option<Qos>) -> c_uint {
    let row = CLASSES.iter().find(|row| Some(row.1) == qos);
    row.map_or(UNSPECIFIED, |row| row.0)
}

/// The class of a `DISPATCH_QUEUE_PRIORITY_*` or `QOS_CLASS_*` value.
#[inline]
pub(crate) fn from_identifier(identifier: isize) -> Option<Qos> {
    const NON_INTERACTIVE: isize = i8::MIN as isize;
    const BACKGROUND: isize = i16::MIN as isize;
    match identifier {
        0 => Some(Qos::Default),
        2 => Some(Qos::UserInitiated),
        -2 | NON_INTERACTIVE => Some(Qos::Utility),
        BACKGROUND => Some(Qos::Background),
        class => from_class(class.try_into().ok()?),
    }
}

/// A class, which may be unspecified, and its relative priority, if both are valid.
pub(crate) fn parse(class: c_uint, relative_priority: c_int) -> Option<(Option<Qos>, i8)> {
    let qos = from_class(class);
    let is_valid = (class == UNSPECIFIED || qos.is_some())
        && (LEAST_RELATIVE_PRIORITY..=0).contains(&relative_priority);
    is_valid.then_some((qos, relative_priority as i8))
}
