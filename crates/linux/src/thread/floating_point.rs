//! The floating-point mode, which a thread inherits from its parent.
//!
//! The common processors are served directly, so that a program need not load libm for one call.

/// Rounds to nearest, keeps subnormal numbers and masks every trap, as at the start of a process.
pub(super) fn reset() {
    #[cfg(target_feature = "sse")]
    // SAFETY: this is the mode that Rust assumes, and no x87 register is in use across it.
    unsafe {
        const DEFAULT_MXCSR: u32 = 0x1f80;
        std::arch::asm!("fninit", "ldmxcsr [{}]", in(reg) &DEFAULT_MXCSR, clobber_abi("C"));
    }

    #[cfg(target_arch = "aarch64")]
    // SAFETY: this is the mode that Rust assumes.
    unsafe {
        std::arch::asm!("msr fpcr, xzr", "msr fpsr, xzr");
    }

    #[cfg(target_abi = "eabihf")]
    // SAFETY: this is the mode that Rust assumes.
    unsafe {
        std::arch::asm!("vmsr fpscr, {}", in(reg) 0);
    }

    #[cfg(not(any(target_feature = "sse", target_arch = "aarch64", target_abi = "eabihf")))]
    {
        use std::ffi::{c_int, c_void};
        #[link(name = "m")]
        unsafe extern "C" {
            fn fesetenv(environment: *const c_void) -> c_int;
        }
        const FE_DFL_ENV: *const c_void = std::ptr::without_provenance(usize::MAX);
        // SAFETY: glibc and musl both define `FE_DFL_ENV` so, and it is the mode that Rust assumes.
        unsafe { fesetenv(FE_DFL_ENV) };
    }
}
