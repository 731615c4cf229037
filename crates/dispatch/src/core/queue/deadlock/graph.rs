//! Which of the listed threads wait for each other.

use std::collections::{BTreeMap, BTreeSet};

use super::{Hold, Need, Waiter};
use crate::queue::target::Route;
use crate::queue::{Access, Queue};

/// A need that cannot be met until one of some listed threads has gone on.
struct Obstacle {
    /// Indices into the table. There are several if they fill a queue of limited width.
    threads: Vec<usize>,
    /// The need in words, up to the place where the first of the threads is named.
    wanted: String,
    is_hold: bool,
}

/// Describes the cycle that keeps `waiters[start]` waiting for ever, if there is one.
pub(super) fn describe_cycle(waiters: &[Waiter], start: usize) -> Option<String> {
    let stuck = keep_stuck(reachable(waiters, start));
    let (mut links, mut seen, mut from) = (Vec::new(), BTreeSet::new(), start);
    while seen.insert(from) {
        let obstacle = stuck.get(&from)?.first()?;
        let to = obstacle.threads[0];
        let verb = match (obstacle.is_hold, from == to) {
            (true, true) => "already holds".into(),
            (true, false) => "holds".into(),
            (false, true) => "is doing itself".into(),
            (false, false) => match waiters[to].holds.first() {
                Some(hold) => format!("is doing on {}", hold.queue),
                None => String::from("is doing"),
            },
        };
        let (waiter, other) = (waiters[from].thread, waiters[to].thread);
        let wanted = &obstacle.wanted;
        links.push(format!(
            "thread {waiter} waits for {wanted} thread {other} {verb}"
        ));
        from = to;
    }
    Some(links.join("; "))
}

type Graph = BTreeMap<usize, Vec<Obstacle>>;

/// The obstacles of `start`, of the threads behind those, and so on.
fn reachable(waiters: &[Waiter], start: usize) -> Graph {
    let (mut graph, mut frontier) = (Graph::new(), vec![start]);
    while let Some(index) = frontier.pop() {
        graph.entry(index).or_insert_with(|| {
            let needs = (waiters[index].needs)();
            let found: Vec<_> = (needs.iter().flat_map(|need| obstacles(waiters, need))).collect();
            frontier.extend(found.iter().flat_map(|obstacle| &obstacle.threads));
            found
        });
    }
    graph
}

/// Takes out each thread that has no obstacle, and the obstacles that it can clear, until none is left.
fn keep_stuck(mut graph: Graph) -> Graph {
    while let Some((&free, _)) = graph.iter().find(|(_, obstacles)| obstacles.is_empty()) {
        graph.remove(&free);
        for obstacles in graph.values_mut() {
            obstacles.retain(|obstacle| !obstacle.threads.contains(&free));
        }
    }
    graph
}

fn obstacles(waiters: &[Waiter], need: &Need) -> Vec<Obstacle> {
    match need {
        Need::Turn(queue, access) => holders(waiters, queue, *access, true),
        Need::Item(queue, access) => holders(waiters, queue, *access, false),
        Need::Parts(id) => (0..waiters.len())
            .filter(|&index| waiters[index].parents.contains(id))
            .map(|index| Obstacle {
                threads: vec![index],
                wanted: "work that".into(),
                is_hold: false,
            })
            .collect(),
    }
}

/// The threads that keep a turn on `wanted` from coming.
fn holders(waiters: &[Waiter], wanted: &Queue, access: Access, is_own_turn: bool) -> Vec<Obstacle> {
    let obstacle = |threads: Vec<usize>, held: &Queue| {
        let item = if is_own_turn { "" } else { "an item of " };
        let wanted = match held == wanted {
            true => format!("{item}{wanted}, which"),
            false => format!("{item}{wanted} under {held}, which"),
        };
        Obstacle {
            threads,
            wanted,
            is_hold: true,
        }
    };
    let (route, state) = (Route::of(wanted), wanted.0.state.load());
    // A barrier stalls the queue. An item may have been admitted ahead of that barrier, and so may
    // a waiter that is yet to get a slot.
    let is_behind_barrier = is_own_turn && !wanted.0.is_narrow() && state.is_stalled();
    let blocks = |hold: &&Hold| match hold.access {
        // A turn needs every queue above the wanted one, too.
        Access::Exclusive => route.includes(&hold.queue),
        Access::Shared => {
            hold.queue == *wanted && (access == Access::Exclusive || is_behind_barrier)
        }
    };
    let mut found = Vec::new();
    let mut readers = BTreeMap::new();
    for (index, waiter) in waiters.iter().enumerate() {
        let blocking = waiter.holds.iter().find(blocks);
        found.extend(blocking.map(|hold| obstacle(vec![index], &hold.queue)));
        let outermost = waiter.holds.iter().rfind(|hold| hold.queue == *wanted);
        readers.extend(outermost.map(|hold| (hold.frame, index)));
    }
    // Nothing more starts on a stalled or full queue until a reader leaves, and all are listed.
    let without_slot = wanted.0.slot_demand() as u64;
    let is_stuck = state.is_stalled() || without_slot > 0;
    if is_stuck && !readers.is_empty() && state.readers() == readers.len() as u64 + without_slot {
        found.push(obstacle(readers.into_values().collect(), wanted));
    }
    found
}
