//! `cargo xtask bench`, at a size that proves nothing about speed.

use std::fs;

use anyhow::Result;
use tempfile::TempDir;
use xtask::install;
use xtask::process::CommandExt;

use crate::{LIMIT, assert_refuses, xtask};

#[test]
fn every_c_workload_passes_its_own_check() -> Result<()> {
    let suites = "--suite=dispatch,kqueue,workqueue";
    let output = xtask(&["bench", suites, "--runs=1", "--scale=0.01"]).read_within(LIMIT)?;
    for workload in ["ping_pong", "io_pipe_bulk", "read_events", "add_item"] {
        assert!(output.contains(&format!("| {workload} ")), "{output}");
    }
    Ok(())
}

#[test]
fn a_peer_gets_a_column_and_a_chart() -> Result<()> {
    let dir = TempDir::new()?;
    let output = xtask(&[
        "bench",
        "--suite=kqueue",
        "--only=user_event",
        "--scale=0.01",
    ])
    .args(["--chart=chart.svg".into(), install::stage()?])
    .current_dir(&dir)
    .read_within(LIMIT)?;
    let table: Vec<&str> = output
        .lines()
        .filter(|line| line.starts_with('|'))
        .collect();
    let [heading, _, row, _, _, summary] = table[..] else {
        panic!("{output}")
    };
    assert!(heading.contains(" libkqueue |"), "{output}");
    let cells =
        |line: &str| -> Vec<String> { line.split('|').map(|it| it.trim().into()).collect() };
    let (row, summary) = (cells(row), cells(summary));
    assert_eq!(row[1], "user_event");
    assert!(row[5].contains('×') && row[6].contains('–'), "{output}");
    assert_eq!(summary[8], format!("user_event {}", row[5]));
    assert!(fs::read_to_string(dir.path().join("chart.svg"))?.contains(">user_event</text>"));
    Ok(())
}

#[test]
fn bad_options_are_refused() {
    for (option, reason) in [
        ("--runs=0", "at least 1"),
        ("--scale=nan", "above 0"),
        ("--cpu=999999", "cannot run on CPU"),
        ("--suite=nothing", "no suite `nothing`"),
        ("--only=nothing", "no workload `nothing`"),
        ("--suite=nginx", "needs --nginx"),
        ("--nginx=one", "takes two files"),
        ("--swift-wrapper=absent", "absent is not a file"),
        ("absent", "absent has no libdispatch"),
    ] {
        assert_refuses(&mut xtask(&["bench", "--suite=kqueue", option]), reason);
    }
}
