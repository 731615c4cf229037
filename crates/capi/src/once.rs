//! `<dispatch/once.h>`.

use std::sync::atomic::AtomicUsize;

use trainshed::raw;

use crate::work::{Work, export_both_forms, required};

export_both_forms! {
    fn dispatch_once / dispatch_once_f(predicate: Option<&AtomicUsize>)
        |call, work| raw::once(required(call, "predicate", predicate), || work.run());
}
