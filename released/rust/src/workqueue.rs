//! The crate `trainshed-workqueue`.

use std::fmt::Debug;
use std::hash::Hash;
use std::io;
use std::num::NonZeroU32;

use trainshed_workqueue::{Barrier, BarrierWaitResult, Qos, WorkQueue, blocking, parallelism};

use crate::AutoTraits;

mod qos {
    use super::*;

    fn variants(it: Qos) {
        match it {
            Qos::Background => {}
            Qos::Utility => {}
            Qos::Default => {}
            Qos::UserInitiated => {}
            Qos::UserInteractive => {}
        }
    }

    fn traits(it: Qos) -> impl AutoTraits + Copy + Debug + Default + Ord + Hash {
        it
    }
}

mod barrier {
    use super::*;

    fn new(parties: NonZeroU32) -> Barrier {
        Barrier::new(parties)
    }

    fn wait(it: &Barrier) -> BarrierWaitResult {
        Barrier::wait(it)
    }

    fn waiting(it: &Barrier) -> u32 {
        Barrier::waiting(it)
    }

    fn traits(it: Barrier) -> impl AutoTraits + Debug {
        it
    }
}

mod barrier_wait_result {
    use super::*;

    fn is_leader(it: BarrierWaitResult) -> bool {
        BarrierWaitResult::is_leader(it)
    }

    fn traits(it: BarrierWaitResult) -> impl AutoTraits + Copy + Debug {
        it
    }
}

fn calls_blocking<R>(wait: impl FnOnce() -> R) -> R {
    blocking::<R>(wait)
}

mod work_queue {
    use super::*;

    const fn new(qos: Qos) -> WorkQueue {
        WorkQueue::new(qos)
    }

    const fn overcommit(qos: Qos) -> WorkQueue {
        WorkQueue::overcommit(qos)
    }

    fn spawn(it: WorkQueue, work: impl FnOnce() + Send + 'static) {
        WorkQueue::spawn(it, work)
    }

    fn try_spawn(it: WorkQueue, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        WorkQueue::try_spawn(it, work)
    }

    fn traits(it: WorkQueue) -> impl AutoTraits + Copy + Debug + Eq + Default {
        it
    }
}

fn calls_parallelism() -> usize {
    parallelism()
}
