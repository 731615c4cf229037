//! `dispatch_benchmark`.

use trainshed::Clock;
use trainshed::raw::Context;

use crate::block::BlockWork;
use crate::blocks::BlockRef;
use crate::work::{Callback, Function, Work};

/// The mean time of `count` runs, in nanoseconds.
fn mean_time(count: usize, work: impl Work) -> u64 {
    let start = Clock::Monotonic.now();
    (0..count).for_each(|_| work.run());
    let total = Clock::Monotonic.now() - start;
    total.checked_div(count as u64).unwrap_or(0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_benchmark(count: usize, block: Option<BlockRef>) -> u64 {
    // SAFETY: the caller's block is alive.
    mean_time(count, unsafe {
        BlockWork::new("dispatch_benchmark", block)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_benchmark_f(
    count: usize,
    context: Context,
    function: Option<Function>,
) -> u64 {
    // SAFETY: the caller's function takes its context.
    let work = unsafe { Callback::new("dispatch_benchmark_f", context, function) };
    mean_time(count, work)
}
