//! Running the workloads in an order that is fair on a machine whose speed changes.
//!
//! A round runs every workload of every suite once. The contestants run a workload one right after
//! another, so they meet the same machine, and a different one goes first in each round. A noisy
//! minute then spoils one round of many rows, not every round of one.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Options;
use super::programs::Contestant;
use super::results::{Cell, Row, Table};
use super::suite::Field;
use crate::process::{CommandExt, command_of};

/// A line of a program's output, as `bench/harness.h` describes it.
#[derive(Debug, PartialEq)]
struct Figure {
    value: f64,
    unit: String,
    /// Empty for the workload's main figure.
    label: String,
}

/// One workload, and what it has given so far.
struct Contest<'a> {
    workload: &'a String,
    contestants: &'a [Contestant],
    /// For each contestant the figures of all its runs, or `None` once it has failed.
    figures: Vec<Option<Vec<Figure>>>,
}

pub(super) fn measure(fields: &[Field], options: &Options) -> Vec<Table> {
    let mut contests: Vec<_> = fields.iter().map(|it| contests(it, options)).collect();
    for round in 0..options.runs {
        let start = Instant::now();
        for contest in contests.iter_mut().flatten() {
            contest.play(round, options);
        }
        let (runs, took) = (options.runs, start.elapsed().as_secs());
        eprintln!("Round {} of {runs} took {took} s", round + 1);
    }
    let tables = fields.iter().zip(contests).map(|(field, contests)| {
        let rivals = field.contestants[1..].iter();
        Table {
            title: field.title,
            rivals: rivals.map(|rival| rival.name.clone()).collect(),
            rows: contests.iter().flat_map(Contest::rows).collect(),
        }
    });
    tables.filter(|table| !table.rows.is_empty()).collect()
}

fn contests<'a>(field: &'a Field, options: &Options) -> Vec<Contest<'a>> {
    let wanted = |name: &&String| options.only.is_empty() || options.only.contains(name);
    let contest = |workload| Contest {
        workload,
        contestants: &field.contestants,
        figures: field.contestants.iter().map(|_| Some(vec![])).collect(),
    };
    let workloads = field.workloads().iter();
    workloads.filter(wanted).map(contest).collect()
}

impl Contest<'_> {
    fn play(&mut self, round: usize, options: &Options) {
        let mut turns: Vec<_> = (self.contestants.iter().zip(&mut self.figures))
            .filter(|(contestant, _)| contestant.workloads.contains(self.workload))
            .collect();
        let first = round % turns.len();
        turns.rotate_left(first);
        for (contestant, figures) in turns {
            let Some(so_far) = figures else { continue };
            match run_once(contestant, self.workload, options) {
                Ok(new) => so_far.extend(new),
                Err(error) => {
                    eprintln!("{} on {}: {error:#}", self.workload, contestant.name);
                    *figures = None;
                }
            }
        }
    }

    /// A row for the main figure, and one for each label.
    fn rows(&self) -> Vec<Row> {
        let all = || self.figures.iter().flatten().flatten();
        let unit = all().next().map_or("", |figure| &figure.unit);
        let mut labels = vec![""];
        for figure in all() {
            if !labels.contains(&&*figure.label) {
                labels.push(&figure.label);
            }
        }
        let row = |label: &str| {
            let cell = |figures: &Vec<Figure>| {
                let figures = figures.iter().filter(|figure| figure.label == label);
                Cell::Figures(figures.map(|figure| figure.value).collect())
            };
            let cells = self.figures.iter().map(Option::as_ref);
            Row {
                name: format!("{} {label}", self.workload).trim_end().into(),
                unit: unit.into(),
                cells: cells.map(|it| it.map_or(Cell::Failed, cell)).collect(),
            }
        };
        labels.into_iter().map(row).collect()
    }
}

fn run_once(contestant: &Contestant, workload: &str, options: &Options) -> Result<Vec<Figure>> {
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
    parse(&output)
}

/// Lines that are not figures are passed over, since a library may write to standard error.
fn parse(output: &str) -> Result<Vec<Figure>> {
    let figure = |line: &str| {
        let (value, unit, label) = match line.split(' ').collect::<Vec<_>>()[..] {
            [value, unit] => (value, unit, ""),
            [value, unit, label] => (value, unit, label),
            _ => return None,
        };
        Some(Figure {
            value: value.parse().ok().filter(|it: &f64| it.is_finite())?,
            unit: unit.into(),
            label: label.into(),
        })
    };
    let figures: Vec<Figure> = output.lines().filter_map(figure).collect();
    let main = figures.iter().filter(|figure| figure.label.is_empty());
    ensure!(main.count() == 1, "no single figure in {output:?}");
    Ok(figures)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn output_without_one_finite_figure_is_a_failure() {
        for output in ["", "a warning\n", "nan ns\n", "1 ns p99\n", "1 ns\n2 ns\n"] {
            assert!(parse(output).is_err(), "{output}");
        }
    }

    #[test]
    fn rounds_span_the_workloads_and_contestants_take_turns_to_go_first() -> Result<()> {
        let log = tempfile::NamedTempFile::new()?;
        let script = r#"printf '%s ' "$2-$1" >>"$0"; echo 9 us p99; echo 2 us; [ $2-$1 != b-y ]"#;
        let contestant = |name: &str| Contestant {
            name: name.into(),
            command: ["sh", "-c", script, log.path().to_str().unwrap(), name]
                .map(Into::into)
                .into(),
            workloads: vec!["a".into(), "b".into()],
        };
        let field = Field {
            title: "t",
            contestants: vec![contestant("x"), contestant("y")],
        };
        let options = Options {
            runs: 2,
            ..Options::default()
        };
        let rows = &measure(&[field], &options)[0].rows;
        assert_eq!(fs::read_to_string(&log)?, "a-x a-y b-x b-y a-y a-x b-x ");
        let names: Vec<&str> = rows.iter().map(|row| &*row.name).collect();
        assert_eq!(names, ["a", "a p99", "b", "b p99"]);
        assert_eq!(rows[3].cells, [Cell::Figures(vec![9.0; 2]), Cell::Failed]);
        Ok(())
    }
}
