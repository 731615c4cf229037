//! The extent of the calling thread's stack.

use std::mem::MaybeUninit;
use std::ptr;

/// The lowest address that the stack can grow to, if the C library can tell.
///
/// On the main thread the answer comes from `/proc` with glibc, and is cautious with musl.
pub fn floor() -> Option<usize> {
    let mut attributes = MaybeUninit::uninit();
    let (mut lowest, mut size) = (ptr::null_mut(), 0);
    // SAFETY: the attributes are used only if they have been filled in, and are destroyed last.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let error = libc::pthread_attr_getstack(attributes.as_ptr(), &mut lowest, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        (error == 0).then(|| lowest.addr())
    }
}
