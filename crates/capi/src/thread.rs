//! The calling thread's state, found more quickly than `thread_local!` finds it.
//!
//! In a shared library on x86-64 that macro calls `__tls_get_addr`, whose chain of loads shows in
//! an uncontended `dispatch_sync`. Stable Rust cannot ask for a TLS descriptor instead, so this
//! file keeps a pointer behind one. Unlike initial-exec storage, that never makes `dlopen` fail.

use trainshed::raw::Thread;

#[cfg(not(all(target_arch = "x86_64", target_pointer_width = "64")))]
#[inline(always)]
pub(crate) fn current() -> &'static Thread {
    Thread::current()
}

#[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
#[inline(always)]
pub(crate) fn current() -> &'static Thread {
    #[cold]
    #[inline(never)]
    fn look_up(cache: &mut Option<&'static Thread>) -> &'static Thread {
        cache.insert(Thread::current())
    }

    let cache: *mut Option<&'static Thread>;
    // SAFETY: this is the ABI's sequence for a descriptor. It gives the address of this thread's
    // own word, which starts as zero and which nothing else uses.
    let cache = unsafe {
        std::arch::asm!(
            "lea rax, [rip + trainshed_thread@tlsdesc]",
            "call [rax + trainshed_thread@tlscall]",
            "add rax, fs:0",
            out("rax") cache,
            // The call should keep every other register, but before glibc 2.40 it did not.
            clobber_abi("C"),
        );
        &mut *cache
    };
    cache.unwrap_or_else(|| look_up(cache))
}

#[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
std::arch::global_asm!(
    ".pushsection .tbss.trainshed_thread, \"awT\", @nobits",
    ".balign 8",
    ".globl trainshed_thread",
    ".hidden trainshed_thread",
    ".type trainshed_thread, @tls_object",
    "trainshed_thread:",
    ".zero 8",
    ".popsection",
);
