//! Functions that run around each `fork`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use nix::errno::Errno;

pub(crate) struct ForkHooks {
    before: Option<unsafe extern "C" fn()>,
    in_parent: Option<unsafe extern "C" fn()>,
    in_child: extern "C" fn(),
    /// Not a `Once`, which a fork could catch half way.
    registered: AtomicBool,
}

impl ForkHooks {
    pub(crate) const fn in_child(in_child: extern "C" fn()) -> Self {
        Self {
            before: None,
            in_parent: None,
            in_child,
            registered: AtomicBool::new(false),
        }
    }

    pub(crate) const fn around(
        before: extern "C" fn(),
        in_parent: extern "C" fn(),
        in_child: extern "C" fn(),
    ) -> Self {
        Self {
            before: Some(before),
            in_parent: Some(in_parent),
            ..Self::in_child(in_child)
        }
    }

    /// Does nothing after its first success.
    pub(crate) fn register(&self) -> nix::Result<()> {
        if self.registered.swap(true, Relaxed) {
            return Ok(());
        }
        // SAFETY: the constructors take only safe functions.
        let error =
            unsafe { libc::pthread_atfork(self.before, self.in_parent, Some(self.in_child)) };
        self.registered.store(error == 0, Relaxed);
        (error == 0).then_some(()).ok_or(Errno::from_raw(error))
    }
}
