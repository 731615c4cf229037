use super::*;

const MACHINES: [usize; 4] = [1, 2, 64, 256];

fn busy(cpus: usize) -> Observation {
    Observation {
        elapsed: TICK,
        cpus,
        machine_cpus: cpus,
        machine_runnable: cpus,
        running: cpus,
        any_job_finished: true,
        ..Default::default()
    }
}

/// Follows the policy for `span`, with `look` playing the pool, and returns the last plan.
fn simulate(span: Duration, mut look: impl FnMut(&Plan, Duration) -> Observation) -> Plan {
    let (mut last, mut clock) = (Plan::default(), Duration::ZERO);
    while clock < span {
        let elapsed = last.tick.max(QUICK_TICK);
        clock += elapsed;
        last = plan(
            &last,
            &Observation {
                elapsed,
                ..look(&last, clock)
            },
        );
    }
    last
}

#[test]
fn one_look() {
    #[rustfmt::skip]
    let table = [
        // cpus, running, blocked, napping, runnable on the machine => replace, slack
        (1,     1,   0,   0,    1,     0,  0),
        (1,     0,   1,   0,    0,     1,  0),
        (2,     1,   1,   0,    1,     1,  0),
        (2,     0,   0,   2,    0,     0,  1),
        (2,     0,   2,   0,    9,     1,  0),
        (64,   64,   0,   0,   64,     0,  0),
        (64,   24,  40,   0,   24,    40,  0),
        (64,   24,  40,   0,  257,     1,  0),
        (64,    4,   0,  60,    4,     0, 30),
        (64,    4,   0,  60,  900,     0,  0),
        (256,   0, 256,   0, 1024,   256,  0),
        (256,   0, 256,   0, 5000,     1,  0),
    ];
    for (cpus, running, blocked, napping, machine_runnable, replace, slack) in table {
        let seen = Observation {
            running,
            blocked,
            napping,
            machine_runnable,
            ..busy(cpus)
        };
        let plan = plan(&Plan::default(), &seen);
        assert_eq!(
            (plan.replace, plan.slack, plan.relieve),
            (replace, slack, false),
            "{seen:?}"
        );
    }
}

#[test]
fn computing_never_grows_the_pool_and_the_monitor_backs_off() {
    for cpus in MACHINES {
        let last = simulate(Duration::from_secs(5), |last, _| {
            assert_eq!((last.replace, last.slack, last.relieve), (0, 0, false));
            Observation {
                any_job_finished: false,
                ..busy(cpus)
            }
        });
        assert_eq!(last.tick, LONGEST_TICK);
    }
}

#[test]
fn twenty_blocked_jobs_for_each_cpu_are_replaced_within_milliseconds() {
    for cpus in MACHINES {
        let mut replaced = 0;
        simulate(Duration::from_millis(5), |last, _| {
            replaced += last.replace;
            Observation {
                running: 0,
                blocked: cpus,
                any_job_finished: false,
                ..busy(cpus)
            }
        });
        assert!(replaced >= 20 * cpus, "{replaced} on {cpus} CPUs");
    }
}

#[test]
fn slack_finds_the_share_of_time_that_jobs_sleep_and_goes_when_they_compute() {
    for cpus in MACHINES {
        simulate(Duration::from_millis(600), |last, clock| {
            let workers = cpus + last.slack;
            match clock.as_millis() {
                250..300 => assert!(
                    (3 * cpus..=5 * cpus).contains(&workers),
                    "{workers} for {cpus}"
                ),
                400.. => assert_eq!(workers, cpus),
                _ => {}
            }
            let running = if clock.as_millis() < 300 {
                workers / 4
            } else {
                workers
            };
            Observation {
                running,
                napping: workers - running,
                ..busy(cpus)
            }
        });
    }
}

/// The most workers beyond the limit, with an endless backlog of overcommit jobs that take `work`.
fn most_relief(cpus: usize, work: Duration, span: Duration) -> usize {
    let (mut left, mut most, mut before) = (vec![work; cpus], 0, Duration::ZERO);
    simulate(span, |last, clock| {
        left.extend(last.relieve.then_some(work));
        let share =
            (clock - std::mem::replace(&mut before, clock)) * cpus as u32 / left.len() as u32;
        let workers = left.len();
        most = most.max(workers - cpus);
        left = left
            .iter()
            .filter_map(|left| left.checked_sub(share))
            .collect();
        let any_job_finished = left.len() < workers;
        left.resize(left.len().max(cpus), work);
        Observation {
            relieving: left.len() - cpus,
            any_job_finished,
            overcommit_waiting: true,
            overcommit_started: any_job_finished || last.relieve,
            ..busy(cpus)
        }
    });
    most
}

#[test]
fn busy_overcommit_jobs_get_few_threads_but_endless_ones_all_get_theirs() {
    for cpus in MACHINES {
        let span = Duration::from_secs(20);
        assert_eq!(most_relief(cpus, Duration::from_micros(100), span), 0);
        assert!(most_relief(cpus, Duration::from_millis(5), span) <= 6);
        assert!(most_relief(cpus, Duration::from_millis(50), span) <= 64);
        assert!(most_relief(cpus, Duration::MAX, Duration::from_secs(2)) >= 64);
    }
}

#[test]
fn work_that_is_passed_over_gets_its_turn() {
    let seen = Observation {
        overcommit_waiting: true,
        lower_class_waiting: true,
        ..busy(2)
    };
    let mut first_relief = None;
    simulate(2 * CLASS_STARVATION, |last, clock| {
        first_relief = first_relief.or(last.relieve.then_some(clock.as_millis()));
        assert_eq!(last.aging, clock > CLASS_STARVATION + TICK);
        seen
    });
    assert_eq!(first_relief, Some(21));
}
