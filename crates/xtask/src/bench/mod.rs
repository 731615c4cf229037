//! `cargo xtask bench`: the workloads of `bench/` on Trainshed and on its rivals, in one run.

mod chart;
mod machine;
mod measure;
mod programs;
mod report;
mod results;
mod suite;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use self::machine::CpuTimes;
use self::results::Cell;
pub use self::suite::Suite;
use crate::process::{CommandExt, command_of};

/// What to measure, and how.
pub struct Options {
    /// Prefixes in which libdispatch, libkqueue or libpwq is installed.
    pub peers: Vec<PathBuf>,
    /// The suites to run, or none for all that can be run here.
    pub suites: Vec<Suite>,
    /// The workloads to run, or none for all.
    pub only: Vec<String>,
    /// How many rounds there are. Each runs every workload once on every contestant.
    pub runs: usize,
    /// What every workload's size is multiplied by.
    pub scale: f64,
    /// The one CPU to run on.
    pub cpu: Option<usize>,
    /// Where to write a chart of the ratios.
    pub chart: Option<PathBuf>,
    /// A program that runs its arguments where Swift is installed.
    pub swift_wrapper: Option<PathBuf>,
    /// An nginx that has the kqueue module, and one that has the epoll module.
    pub nginx: Option<[PathBuf; 2]>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            peers: Vec::new(),
            suites: Vec::new(),
            only: Vec::new(),
            runs: 5,
            scale: 1.0,
            cpu: None,
            chart: None,
            swift_wrapper: None,
            nginx: None,
        }
    }
}

/// Prints a Markdown table for each suite. A rival that fails a workload only loses that cell.
pub fn bench(options: &Options) -> Result<()> {
    check(options)?;
    let fields = suite::build_fields(options)?;
    for name in &options.only {
        let known = fields.iter().any(|field| field.workloads().contains(name));
        ensure!(known, "there is no workload `{name}`");
    }

    let start = CpuTimes::now();
    let tables = measure::measure(&fields, options);
    let conditions = machine::conditions(options, start);
    println!("{conditions}\n{}", report::LEGEND);
    for table in &tables {
        print!("\n{}", report::figures(table));
    }
    if let Some(summary) = report::summary(&tables) {
        print!("\n{summary}");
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

fn check(options: &Options) -> Result<()> {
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
    for program in options.nginx.iter().flatten().chain(&options.swift_wrapper) {
        ensure!(program.is_file(), "{} is not a file", program.display());
    }
    programs::check_peers(&options.peers)
}
