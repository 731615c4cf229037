//! The documented Rust API of the last release, written out as code that uses it.
//!
//! Nothing here is ever run. Each function has the signature that the release gave its namesake, and
//! passes its arguments on. It stops compiling if that item goes, asks more of its caller or promises
//! less. Other functions name each type's traits, variants and fields in the same way.
//!
//! If a change breaks this crate, it breaks users too. Add to it at a release, and change nothing.
//!
//! `trainshed-linux` and the hidden modules are not here, since their documentation promises nothing.

#![expect(dead_code, reason = "it is enough that the functions compile")]

use std::panic::{RefUnwindSafe, UnwindSafe};

/// The traits that a type has, or silently loses, through its fields.
trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

/// What `bitflags` gives a type.
macro_rules! flag_set {
    ($set:ty, $bits:ty) => {
        const fn conversions(bits: $bits) -> ([$set; 4], Option<$set>, $bits) {
            let known = <$set>::from_bits_truncate(bits);
            let sets = [
                <$set>::empty(),
                <$set>::all(),
                known,
                <$set>::from_bits_retain(bits),
            ];
            (sets, <$set>::from_bits(bits), known.bits())
        }

        const fn algebra(a: $set, b: $set) -> ([$set; 5], [bool; 4]) {
            (
                [
                    a.union(b),
                    a.intersection(b),
                    a.difference(b),
                    a.symmetric_difference(b),
                    a.complement(),
                ],
                [a.is_empty(), a.is_all(), a.intersects(b), a.contains(b)],
            )
        }

        fn changes(mut a: $set, b: $set) -> $set {
            a.insert(b);
            a.remove(b);
            a.toggle(b);
            a.set(b, true);
            a |= b;
            a &= b;
            a ^= b;
            a -= b;
            a.extend(b);
            (a | b) & (a ^ b) & !(a - b)
        }

        fn names(it: $set) -> (Option<$set>, Vec<(&'static str, $set)>, $set, String) {
            let text = format!("{it:b} {it:o} {it:x} {it:X}");
            (
                <$set>::from_name(&text),
                it.iter_names().collect(),
                it.iter().collect(),
                text,
            )
        }
    };
}

mod dispatch;
mod kqueue;
mod workqueue;
