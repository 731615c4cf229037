//! Workloops: serial queues that start their most urgent item first.
//!
//! The items wait in a [`Ranking`], and for each one a *turn* goes through the queue's ordinary
//! list. A turn runs whichever item is most urgent by then. There are never fewer turns than items,
//! so none is stranded.
//!
//! A thread in `sync` waits in the list itself, and must not overtake earlier items of the default
//! class or above. So the turn of such an item repeats until that item has started.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use trainshed_workqueue::runtime::{Job, Priority};

use super::class::Request;
use super::inner::Flavor;
use super::{Access, Queue};
use crate::Qos;
use crate::object::Object;

/// An item's place: by class, and then by the order of submission.
type Rank = (Reverse<Qos>, u64);

/// The items of a workloop that have not started.
#[derive(Default)]
pub(crate) struct Ranking {
    items: BTreeMap<Rank, Job>,
    submitted: u64,
}

impl Queue {
    #[doc(hidden)]
    #[inline]
    pub fn is_workloop(&self) -> bool {
        self.0.flavor == Flavor::Workloop
    }

    /// Queues an item that has a class of its own on a workloop.
    #[doc(hidden)]
    pub fn spawn_ranked(&self, qos: Qos, item: impl FnOnce() + Send + 'static) {
        assert!(self.is_workloop());
        self.submit_ranked(Some(qos), self.observed_if_need_be(Job::new(item)));
    }

    /// Queues `job`, which stands for work of a queue of class `qos` that targets this one.
    #[inline]
    pub(super) fn submit_from_below(&self, qos: Option<Qos>, job: Job) {
        match self.0.flavor {
            Flavor::Workloop => self.submit_ranked(qos, job),
            _ => self.submit(Access::Shared, job),
        }
    }

    #[inline(never)]
    pub(super) fn submit_ranked(&self, qos: Option<Qos>, job: Job) {
        // Another turn may start the item at once, and the item may release the caller's reference.
        let workloop = self.clone();
        let floor = workloop.qos();
        let qos = floor.map_or(qos.unwrap_or_default(), |floor| {
            Request::AtLeast(floor).grant(qos)
        });
        let rank = workloop.extras().with_ranking(|ranking| {
            ranking.submitted += 1;
            let rank = (Reverse(qos), ranking.submitted);
            ranking.items.insert(rank, job);
            workloop.follow_most_urgent(ranking);
            rank
        });
        workloop.submit_to_list(Access::Exclusive, workloop.turn(rank));
    }

    /// Raises the next drain to the class of the item that it will start with. It is never lowered
    /// for an item, since an urgent one may come while the drain waits or runs.
    fn follow_most_urgent(&self, ranking: &Ranking) {
        if let Some(((Reverse(qos), _), _)) = ranking.items.first_key_value() {
            let overcommit = self.0.priority().overcommits();
            let qos = self.qos().unwrap_or_default().max(*qos);
            self.0.set_priority(Priority::new(qos, overcommit));
        }
    }

    fn turn(&self, rank: Rank) -> Job {
        let workloop = self.clone();
        // SAFETY: the job goes on the workloop's list as an exclusive item, so the owner runs it.
        Job::new(move || unsafe { workloop.take_turn(rank) })
    }

    /// # Safety
    /// The caller owns the queue.
    unsafe fn take_turn(&self, rank: Rank) {
        let (item, repeats) = self.extras().with_ranking(|ranking| {
            let item = ranking.items.pop_first();
            self.follow_most_urgent(ranking);
            let (Reverse(qos), _) = rank;
            let repeats = qos >= Qos::Default && ranking.items.contains_key(&rank);
            (item, repeats)
        });
        if repeats {
            self.0.count_unlisted();
            // SAFETY: guaranteed by the caller.
            unsafe { self.put_first(self.turn(rank)) };
        }
        if let Some((_, item)) = item {
            item.run();
        }
    }
}
