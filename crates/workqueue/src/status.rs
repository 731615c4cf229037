//! A snapshot of the pool for people to read. It waits for no lock, so a debugger can ask for it.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use crate::band::Band;
use crate::pool::Pool;
use crate::roster::Poller;
use crate::seat::{Role, Seat};

/// How many workers there are.
pub fn threads() -> usize {
    Pool::existing().map_or(0, |pool| pool.roster.lock().threads)
}

/// How many workers have nothing to do.
pub fn idle_threads() -> usize {
    Pool::existing().map_or(0, |pool| {
        let list = pool.roster.lock();
        list.sleepers() + usize::from(list.poller == Poller::Worker)
    })
}

/// Describes the pool. `name` puts into words what a job passed to `set_activity`.
pub fn status(out: &mut dyn fmt::Write, name: &dyn Fn(usize) -> Option<String>) -> fmt::Result {
    let Some(pool) = Pool::existing() else {
        return writeln!(out, "pool: not started");
    };
    explain_size(out, pool)?;
    for seat in pool.seats.iter() {
        describe_worker(out, seat, name)?;
    }
    for band in Band::all().rev() {
        let local: usize = pool.seats.iter().map(|seat| seat.backlog(band)).sum();
        let backlog = pool.injectors[band.index()].len() + local;
        if backlog > 0 {
            writeln!(out, "  backlog ({band}): {backlog} waiting")?;
        }
    }
    Ok(())
}

fn explain_size(out: &mut dyn fmt::Write, pool: &Pool) -> fmt::Result {
    let count = |roles: &[Role]| {
        let has_role = |seat: &&Seat| roles.contains(&seat.vitals.role());
        pool.seats
            .iter()
            .filter(|seat| is_occupied(seat))
            .filter(has_role)
            .count()
    };
    let (monitor, cap) = (&pool.monitor, pool.config.max_threads);
    let threads = pool.roster.try_lock().map(|list| list.threads);
    match threads {
        Some(threads) => writeln!(out, "pool: {threads} workers, cap {cap}")?,
        None => writeln!(out, "pool: cap {cap}")?,
    }
    let cpus = monitor.cpus.load(Relaxed);
    write!(out, "  target: {cpus} running")?;
    if let Some(capacity) = monitor.capacity.try_lock().map(|capacity| *capacity) {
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
    let reasons = [
        (
            count(&[Role::Stalled, Role::Waiting]),
            "blocked, and not counted against the target",
        ),
        (
            count(&[Role::Relieving]),
            "beyond the target for overcommit work",
        ),
        (
            pool.demand.limit().saturating_sub(cpus),
            "more allowed because items often sleep",
        ),
        (count(&[Role::Idle, Role::Polling]), "idle"),
    ];
    for (number, reason) in reasons.into_iter().filter(|reason| reason.0 > 0) {
        writeln!(out, "  {number} {reason}")?;
    }
    let conditions = [
        (
            monitor.overloaded.load(Relaxed),
            "growth is slowed: the machine is overloaded",
        ),
        (
            threads == Some(cap),
            "it cannot grow: the cap is TRAINSHED_MAX_THREADS",
        ),
        (monitor.paused.load(Relaxed), "growth is suspended"),
        (monitor.is_missing(), "no thread can be started"),
    ];
    let mut conditions = conditions.into_iter().filter(|condition| condition.0);
    conditions.try_for_each(|(_, condition)| writeln!(out, "  {condition}"))
}

fn is_occupied(seat: &Seat) -> bool {
    seat.occupant
        .try_lock()
        .is_none_or(|occupant| occupant.is_some())
}

fn describe_worker(
    out: &mut dyn fmt::Write,
    seat: &Seat,
    name: &dyn Fn(usize) -> Option<String>,
) -> fmt::Result {
    let Some(occupant) = seat.occupant.try_lock().and_then(|occupant| *occupant) else {
        return Ok(());
    };
    let is_in_job = seat.vitals.progress.load(Relaxed) % 2 == 1;
    // The monitor looks only while work waits, so ask the kernel now.
    let sleeps = || trainshed_linux::procfs::thread_sleeps(occupant.tid);
    let state = match seat.vitals.role() {
        Role::Polling => "waiting for events",
        Role::Idle => "idle",
        _ if !is_in_job => "searching",
        Role::Waiting => "blocked in a library wait",
        role if sleeps().unwrap_or(role == Role::Stalled) => "blocked",
        _ => "running",
    };
    write!(out, "  worker {}: {state}", occupant.tid)?;
    let activity = seat.vitals.activity.load(Relaxed);
    let band = Band::all()
        .nth(activity)
        .map(|band| format!("global queue ({band})"));
    match band.or_else(|| name(activity)).filter(|_| is_in_job) {
        Some(name) => writeln!(out, ", on {name}"),
        None => writeln!(out),
    }
}
