//! Loom's thread-local keys, with the methods that `std`'s have for a `Cell`.

use std::cell::Cell;
use std::ops::Deref;

/// A value of which each of a model's threads has its own.
pub struct LocalKey<T: 'static>(pub &'static loom::thread::LocalKey<T>);

impl<T> Deref for LocalKey<T> {
    type Target = &'static loom::thread::LocalKey<T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Copy> LocalKey<Cell<T>> {
    /// The calling thread's value.
    pub fn get(&self) -> T {
        self.0.with(Cell::get)
    }

    /// Replaces the calling thread's value.
    pub fn set(&self, value: T) {
        self.0.with(|cell| cell.set(value));
    }
}

/// `std::thread_local!` for one value, which belongs to a thread of the model.
#[macro_export]
macro_rules! model_thread_local {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$attribute])*
        static $name: $crate::model::LocalKey<$type> = {
            $crate::model::thread_local!(static KEY: $type = $value);
            $crate::model::LocalKey(&KEY)
        };
    };
}
