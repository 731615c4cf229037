//! `cargo xtask bench`: the workloads of `bench/` on Trainshed and on its rivals, in one run.

mod chart;
mod report;
mod suite;

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use self::report::{Cell, Row, Table};
use self::suite::Contestant;
pub use self::suite::Suite;
use crate::process::{CommandExt, command_of};

/// What to measure, and how.
pub struct Options {
    /// Prefixes in which libdispatch, libkqueue or libpwq is installed.
    pub peers: Vec<PathBuf>,
    /// The tables to make.
    pub suites: Vec<Suite>,
    /// The workloads to run, or none for all.
    pub only: Vec<String>,
    /// How many runs each median is taken from.
    pub runs: usize,
    /// What every workload's size is multiplied by.
    pub scale: f64,
    /// The one CPU to run on.
    pub cpu: Option<usize>,
    /// Where to write a chart of the ratios.
    pub chart: Option<PathBuf>,
}

/// Prints a Markdown table for each suite. A rival that fails a workload only loses that cell.
pub fn bench(options: &Options) -> Result<()> {
    ensure!(options.runs > 0, "--runs must be at least 1");
    ensure!(
        options.scale > 0.0 && options.scale <= 1000.0,
        "--scale must be above 0 and at most 1000"
    );
    if let Some(cpu) = options.cpu {
        let mut probe = command_of(["taskset", "--cpu-list", &cpu.to_string(), "true"]);
        probe
            .read()
            .with_context(|| format!("cannot run on CPU {cpu}"))?;
    }
    suite::check_peers(&options.peers)?;
    let mut fields = Vec::new();
    for suite in &options.suites {
        fields.push((suite, suite.build(&options.peers)?));
    }
    for name in &options.only {
        let known = fields
            .iter()
            .any(|(_, field)| field[0].workloads.contains(name));
        ensure!(known, "there is no workload `{name}`");
    }

    let conditions = report::conditions(options);
    println!(
        "{conditions}\nFigures: lower is better. Ratios: the rival's figure over Trainshed's."
    );
    let mut tables = Vec::new();
    for (suite, field) in fields {
        let wanted = |name: &&String| options.only.is_empty() || options.only.contains(name);
        let workloads: Vec<&String> = field[0].workloads.iter().filter(wanted).collect();
        if workloads.is_empty() {
            continue;
        }
        let mut table = Table {
            title: suite.title(),
            rivals: field[1..].iter().map(|rival| rival.name.clone()).collect(),
            rows: Vec::new(),
        };
        println!("\n{}", table.heading());
        for workload in workloads {
            let row = measure(workload, &field, options);
            println!("{}", row.markdown());
            table.rows.push(row);
        }
        print!("{}", table.footer());
        tables.push(table);
    }

    if let Some(path) = &options.chart {
        let svg = chart::draw(&tables, &conditions).context("there is no ratio to draw")?;
        fs::write(path, svg).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let mut rows = tables.iter().flat_map(|table| &table.rows);
    ensure!(
        rows.all(|row| row.cells[0] != Cell::Failed),
        "Trainshed failed a workload"
    );
    Ok(())
}

/// The contestants take turns, so that a change in the machine's load falls on all of them.
fn measure(workload: &String, field: &[Contestant], options: &Options) -> Row {
    let mut unit = String::new();
    let mut samples: Vec<Result<Vec<f64>, Cell>> = field
        .iter()
        .map(|each| {
            each.workloads
                .contains(workload)
                .then(Vec::new)
                .ok_or(Cell::Absent)
        })
        .collect();
    for _ in 0..options.runs {
        for (contestant, samples) in field.iter().zip(&mut samples) {
            let Ok(values) = samples else { continue };
            match run_once(contestant, workload, options) {
                Ok((value, its_unit)) => {
                    values.push(value);
                    unit = its_unit;
                }
                Err(error) => {
                    eprintln!("{workload} on {}: {error:#}", contestant.name);
                    *samples = Err(Cell::Failed);
                }
            }
        }
    }
    let cells = samples
        .into_iter()
        .map(|samples| samples.map_or_else(|cell| cell, Cell::median));
    Row {
        name: workload.clone(),
        unit,
        cells: cells.collect(),
    }
}

fn run_once(contestant: &Contestant, workload: &str, options: &Options) -> Result<(f64, String)> {
    let pin = options.cpu.map(|cpu| {
        [
            "taskset".into(),
            "--cpu-list".into(),
            cpu.to_string().into(),
        ]
    });
    let output = command_of(pin.iter().flatten().chain(&contestant.command))
        .args([workload, &options.scale.to_string()])
        .read_within(Duration::from_secs(60).mul_f64(options.scale.max(1.0)))?;
    let figure = output.lines().last().and_then(|line| {
        let (value, unit) = line.split_once(' ')?;
        Some((value.parse().ok()?, unit.to_owned()))
    });
    figure.with_context(|| format!("no figure in {output:?}"))
}
