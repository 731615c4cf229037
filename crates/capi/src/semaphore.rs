//! `<dispatch/semaphore.h>`.

use std::mem::ManuallyDrop;

use trainshed::Semaphore;

use crate::group::TIMED_OUT;
use crate::handle::Arg;
use crate::time::Time;

#[unsafe(no_mangle)]
extern "C" fn dispatch_semaphore_create(permits: isize) -> Arg {
    usize::try_from(permits).map_or(Arg::NULL, |permits| Arg::owning(Semaphore::new(permits)))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_semaphore_wait(semaphore: Arg, timeout: Time) -> isize {
    // SAFETY: the caller's handle is alive.
    let semaphore = unsafe { semaphore.get::<Semaphore>("dispatch_semaphore_wait") };
    let has_permit = match timeout {
        Time::NOW => semaphore.try_wait(),
        Time::FOREVER => {
            semaphore.wait();
            true
        }
        _ => wait_until(semaphore, timeout),
    };
    if has_permit { 0 } else { TIMED_OUT }
}

#[inline(never)]
fn wait_until(semaphore: ManuallyDrop<Semaphore>, timeout: Time) -> bool {
    let Some(deadline) = timeout.deadline() else {
        semaphore.wait();
        return true;
    };
    semaphore.wait_until(deadline)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_semaphore_signal(semaphore: Arg) -> isize {
    // SAFETY: the caller's handle is alive.
    let semaphore = unsafe { semaphore.get::<Semaphore>("dispatch_semaphore_signal") };
    semaphore.signal().into()
}
