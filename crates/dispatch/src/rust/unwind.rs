//! A panic in an item leaves these usable, so they need no `AssertUnwindSafe`.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::{Group, Queue, Scope, Semaphore, Source, Suspension};

macro_rules! unwind_safe {
    ($($name:ident $(<$($parameter:tt),+>)?),+) => {$(
        impl $(<$($parameter),+>)? UnwindSafe for $name $(<$($parameter),+>)? {}
        impl $(<$($parameter),+>)? RefUnwindSafe for $name $(<$($parameter),+>)? {}
    )+};
}

unwind_safe!(
    Group,
    Queue,
    Scope<'scope, 'env>,
    Semaphore,
    Source<K>,
    Suspension
);
