//! `TRAINSHED_TRACE` as a JSON parser sees it, and `trainshed_dump` as gdb does.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use libtest_mimic::Trial;
use serde_json::Value;
use xtask::install::Api;
use xtask::process::{CommandExt, Job, command_of};
use xtask::workspace;

use crate::programs::{build, time_limit};
use crate::trial;

pub(crate) fn trials() -> Vec<Trial> {
    macro_rules! in_a_directory {
        ($($test:ident),*) => {
            vec![$(trial(concat!("debugging::", stringify!($test)), || {
                $test(&tempfile::tempdir()?.path().join("trace.json"))
            })),*]
        };
    }
    in_a_directory![
        trace_has_queues_threads_waits_and_the_pool,
        trace_keeps_any_label_as_text,
        trace_takes_bounded_memory,
        trace_warns_of_a_path_that_cannot_be_written,
        trace_stays_valid_when_its_file_is_full,
        trace_stays_valid_through_an_exit,
        trace_goes_to_a_pipe,
        trace_of_a_child_has_its_own_file,
        trace_shows_an_item_that_hangs,
        dump_works_from_gdb
    ]
}

fn subject() -> Result<&'static Path> {
    static PROGRAM: LazyLock<Result<PathBuf>> = LazyLock::new(|| {
        let source = workspace::root().join("tests/subjects/observed.c");
        build(&source, Api::Dispatch)
    });
    PROGRAM.as_deref().map_err(|error| anyhow!("{error:#}"))
}

fn traced(case: &str, path: &Path) -> Result<Command> {
    let mut command = Command::new(subject()?);
    command.arg(case).env("TRAINSHED_TRACE", path);
    Ok(command)
}

/// Runs a case of the subject to its end, and returns what it printed.
fn run(case: &str, path: &Path) -> Result<String> {
    traced(case, path)?.read_within(time_limit()?)
}

fn expect_warning(case: &str, path: &Path, warning: &str) -> Result<()> {
    let output = run(case, path)?;
    let is_warned = output.starts_with("trainshed: TRAINSHED_TRACE") && output.contains(warning);
    ensure!(is_warned && output.lines().count() == 1, "{output}");
    Ok(())
}

struct Trace(Vec<Value>);

impl Trace {
    fn read(path: &Path) -> Result<Self> {
        Self::parse(&workspace::read(path)?)
    }

    /// Checks that on each thread time goes forward, and that only what has begun ends.
    fn parse(text: &[u8]) -> Result<Self> {
        let trace = Self(serde_json::from_slice(text)?);
        let mut threads: HashMap<&Value, (f64, u32)> = HashMap::new();
        for event in trace.0.iter().filter(|event| event["ph"] != "M") {
            let (time, depth) = threads.entry(&event["tid"]).or_default();
            let now = event["ts"].as_f64().context("an event has no time")?;
            ensure!(std::mem::replace(time, now) <= now, "{event} is late");
            let step = i32::from(event["ph"] == "B") - i32::from(event["ph"] == "E");
            *depth = depth.checked_add_signed(step).context("a stray end")?;
        }
        Ok(trace)
    }

    fn phase(&self, phase: &str) -> Vec<&Value> {
        self.0.iter().filter(|event| event["ph"] == phase).collect()
    }

    fn items_of(&self, queue: &str) -> Vec<&Value> {
        let items = self.phase("B").into_iter();
        items.filter(|item| item["name"] == queue).collect()
    }

    fn labels(&self) -> Vec<&str> {
        let items = self.phase("B").into_iter();
        items.filter_map(|item| item["name"].as_str()).collect()
    }
}

fn trace_has_queues_threads_waits_and_the_pool(path: &Path) -> Result<()> {
    fs::write(path, "an older, longer file ".repeat(10_000))?;
    let main_thread: u64 = run("every_way_to_run", path)?.trim().parse()?;
    let trace = Trace::read(path)?;
    for queue in ["nested", "delayed", "handler", "workqueue (Default)"] {
        ensure!(trace.items_of(queue).len() == 1, "{:?}", trace.labels());
    }
    let [nap, behind, sync] = trace.items_of("line")[..] else {
        return Err(anyhow!("{:?}", trace.labels()));
    };
    ensure!(nap["tid"] != main_thread && sync["tid"] == main_thread);
    ensure!(trace.items_of("nested")[0]["tid"] == behind["tid"]);
    ensure!(behind["args"]["waited_us"].as_f64() >= Some(20_000.0));
    let has_workers = |count: &&Value| count["args"]["threads"].as_u64() > Some(0);
    ensure!(trace.phase("C").iter().any(has_workers));
    let names_worker =
        |name: &&Value| name["tid"] == nap["tid"] && name["args"]["name"] == "trainshed-pool";
    ensure!(trace.phase("M").iter().any(names_worker));
    ensure!(trace.0[0]["name"] == "process_name" && trace.0[0]["args"]["name"] == "observed");
    Ok(())
}

fn trace_keeps_any_label_as_text(path: &Path) -> Result<()> {
    run("every_byte_in_a_label", path)?;
    let lone = |byte| String::from_utf8_lossy(&[b'<', byte, b'>']).into_owned();
    let others = ["é\u{1F682}\"},{\"".into(), "\\".repeat(199_999)];
    let expected: Vec<String> = (1..=255).map(lone).chain(others).collect();
    ensure!(Trace::read(path)?.labels() == expected);
    Ok(())
}

fn trace_takes_bounded_memory(path: &Path) -> Result<()> {
    let growth = run("many_items", path)?.trim().parse::<usize>()? << 10;
    let text = fs::read_to_string(path)?;
    ensure!(text.matches(r#""name":"many""#).count() == 210_000);
    ensure!(growth < text.len() / 8, "it grew by {growth} bytes");
    Ok(())
}

fn trace_warns_of_a_path_that_cannot_be_written(path: &Path) -> Result<()> {
    let directory = path.parent().context("no parent")?;
    for bad in [&path.join("no\nsuch"), directory, Path::new("/dev/full")] {
        expect_warning("a_few_items", bad, "cannot write")?;
    }
    Command::new("mkfifo").arg(path).run()?;
    expect_warning("a_few_items", path, "cannot write")
}

fn trace_stays_valid_when_its_file_is_full(path: &Path) -> Result<()> {
    expect_warning("a_limit_on_the_file_size", path, "ends here")?;
    ensure!(!Trace::read(path)?.items_of("many").is_empty());
    Ok(())
}

fn trace_stays_valid_through_an_exit(path: &Path) -> Result<()> {
    for _ in 0..5 {
        run("exit_in_mid_flight", path)?;
        Trace::read(path)?;
    }
    Ok(())
}

fn trace_goes_to_a_pipe(path: &Path) -> Result<()> {
    let output = run("a_few_items", Path::new("/dev/stdout"))?;
    ensure!(Trace::parse(output.as_bytes())?.items_of("many").len() == 3000);
    expect_warning("a_reader_that_leaves", path, "Broken pipe")
}

fn trace_of_a_child_has_its_own_file(path: &Path) -> Result<()> {
    run("a_fork", path)?;
    let files = workspace::files_below(path.parent().context("no parent")?)?;
    ensure!(files.len() == 2 && files[0] == path, "{files:?}");
    ensure!(Trace::read(&files[0])?.labels() == ["before", "after"]);
    ensure!(Trace::read(&files[1])?.labels() == ["child"]);
    Ok(())
}

fn trace_shows_an_item_that_hangs(path: &Path) -> Result<()> {
    let (limit, mut command) = (time_limit()?, traced("a_hang", path)?);
    let (start, job) = (
        Instant::now(),
        Job::start(&mut command, Stdio::null(), limit)?,
    );
    while !Trace::read(path).is_ok_and(|trace| trace.labels() == ["stuck"]) {
        ensure!(start.elapsed() < limit, "the item was never written");
        std::thread::sleep(Duration::from_millis(10));
    }
    job.signal(libc::SIGKILL);
    job.wait()?;
    ensure!(Trace::read(path)?.phase("E").is_empty());
    Ok(())
}

fn dump_works_from_gdb(_: &Path) -> Result<()> {
    let mut gdb = command_of(["gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off"]);
    gdb.args(["-ex", "run", "-ex", "call (int)trainshed_dump(2)", "--args"]);
    gdb.arg(subject()?).arg("a_hang_that_is_interrupted");
    let output = gdb.read_within(time_limit()?)?;
    for line in ["on queue \"stuck\"", "queue \"stuck\": 1 waiting", "$1 = 0"] {
        ensure!(output.contains(line), "no {line:?} in:\n{output}");
    }
    Ok(())
}
