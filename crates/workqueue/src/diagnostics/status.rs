//! A snapshot of the pool for people to read. It waits for no lock, so a debugger can ask for it.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::procfs;

use crate::admission::Census;
use crate::instance;
use crate::needs::{Kind, Lane};
use crate::pool::{Phase, Pool, Remote};
use crate::priority::{Priority, Tier};

/// How many workers there are.
pub fn threads() -> usize {
    instance::existing().map_or(0, |pool| pool.threads.all_workers())
}

/// How many workers have nothing to do.
pub fn idle_threads() -> usize {
    instance::existing().map_or(0, |pool| count(pool, &[Phase::Parked, Phase::Polling]))
}

fn count(pool: &Pool, phases: &[Phase]) -> usize {
    let is_counted = |worker: &&Remote| phases.contains(&worker.state.load().phase());
    pool.remotes.iter().filter(is_counted).count()
}

/// Describes the pool. `name` puts into words what a job passed to `set_activity`.
pub fn status(out: &mut dyn fmt::Write, name: &dyn Fn(usize) -> Option<String>) -> fmt::Result {
    let Some(pool) = instance::existing() else {
        return writeln!(out, "pool: not started");
    };
    explain_size(out, pool)?;
    for worker in pool.remotes.iter() {
        describe_worker(out, worker, name)?;
    }
    for priority in Priority::all().rev() {
        let holders = pool.remotes.iter().filter(|worker| worker.holds(priority));
        let lanes = Kind::ALL.map(|kind| Lane::new(priority, kind));
        let injected = lanes.map(|lane| pool.injector(lane).len());
        let backlog: usize = holders.map(Remote::backlog).chain(injected).sum();
        if backlog > 0 {
            writeln!(out, "  backlog ({priority}): {backlog} waiting")?;
        }
    }
    Ok(())
}

fn explain_size(out: &mut dyn fmt::Write, pool: &Pool) -> fmt::Result {
    let (threads, limits) = (&pool.threads, pool.limits());
    writeln!(
        out,
        "pool: {} workers, cap {}",
        threads.all_workers(),
        limits.cap
    )?;
    write!(out, "  target: {} running", limits.cpus)?;
    if let Some(capacity) = pool.capacity.try_lock().map(|capacity| *capacity) {
        let quota = capacity
            .quota
            .map_or("none".into(), |quota| quota.to_string());
        write!(
            out,
            " (affinity {} CPUs, cgroup quota {quota})",
            capacity.allowed
        )?;
    }
    writeln!(out)?;
    let overcommit = Priority::all().filter(|priority| priority.overcommits());
    let reasons = [
        (
            count(pool, &[Phase::Waiting, Phase::Blocked, Phase::IoBound]),
            "blocked, and not counted against the target",
        ),
        (
            overcommit
                .map(|priority| pool.permits.of(priority).permits())
                .sum(),
            "on overcommit work, which has a target of its own",
        ),
        (count(pool, &[Phase::Parked, Phase::Polling]), "idle"),
    ];
    for (number, reason) in reasons.into_iter().filter(|reason| reason.0 > 0) {
        writeln!(out, "  {number} {reason}")?;
    }
    let conditions = [
        (
            Tier::ALL
                .iter()
                .any(|&tier| threads.workers(tier) >= limits.cap),
            "it cannot grow: the cap is TRAINSHED_MAX_THREADS",
        ),
        (pool.is_paused.load(Relaxed), "growth is suspended"),
        (threads.lacks_monitor(), "no thread can be started"),
    ];
    let mut conditions = conditions.into_iter().filter(|condition| condition.0);
    conditions.try_for_each(|(_, condition)| writeln!(out, "  {condition}"))
}

fn describe_worker(
    out: &mut dyn fmt::Write,
    worker: &Remote,
    name: &dyn Fn(usize) -> Option<String>,
) -> fmt::Result {
    let Some(thread) = worker.thread.try_lock().and_then(|thread| *thread) else {
        return Ok(());
    };
    let phase = worker.state.load().phase();
    let state = match phase {
        Phase::Polling => "waiting for events",
        Phase::Parked => "idle",
        Phase::Absent | Phase::Searching => "searching",
        Phase::InLine | Phase::Waiting => "blocked in a library wait",
        // The monitor looks only while work waits, so ask the kernel now.
        _ if procfs::thread_sleeps(thread.id).unwrap_or(phase != Phase::Running) => "blocked",
        Phase::Running | Phase::Blocked | Phase::IoBound => "running",
    };
    write!(out, "  worker {}: {state}", thread.id)?;
    let activity = worker.activity.load(Relaxed);
    let global = Priority::all().nth(activity);
    let global = global.map(|priority| format!("global queue ({priority})"));
    match global
        .or_else(|| name(activity))
        .filter(|_| phase.has_job())
    {
        Some(name) => writeln!(out, ", on {name}"),
        None => writeln!(out),
    }
}
