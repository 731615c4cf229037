//! Results, and their form in Markdown.

use std::{fs, thread};

use super::Options;

/// One contestant's result in one workload.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Figure(f64),
    /// It has no such workload.
    Absent,
    Failed,
}

impl Cell {
    pub(super) fn median(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        Self::Figure(values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]))
    }

    fn text(self) -> String {
        match self {
            Self::Figure(value) => number(value),
            Self::Absent => String::new(),
            Self::Failed => "failed".into(),
        }
    }
}

pub(super) struct Row {
    pub(super) name: String,
    pub(super) unit: String,
    /// Trainshed's, then each rival's.
    pub(super) cells: Vec<Cell>,
}

impl Row {
    /// How many times better Trainshed did than a rival.
    pub(super) fn ratio(&self, rival: usize) -> Option<f64> {
        match (self.cells[0], self.cells[rival + 1]) {
            (Cell::Figure(ours), Cell::Figure(theirs)) if ours > 0.0 && theirs > 0.0 => {
                Some(theirs / ours)
            }
            _ => None,
        }
    }

    pub(super) fn markdown(&self) -> String {
        let rivals = self.cells[1..].iter().enumerate();
        let rivals = rivals.map(|(rival, cell)| (cell.text(), ratio_text(self.ratio(rival))));
        line(&self.name, &self.unit, &self.cells[0].text(), rivals)
    }
}

pub(super) struct Table {
    pub(super) title: &'static str,
    pub(super) rivals: Vec<String>,
    pub(super) rows: Vec<Row>,
}

impl Table {
    pub(super) fn geometric_mean(&self, rival: usize) -> Option<f64> {
        let ratios = self.rows.iter().filter_map(|row| row.ratio(rival));
        let logs: Vec<f64> = ratios.map(f64::ln).collect();
        (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
    }

    pub(super) fn heading(&self) -> String {
        let names = self
            .rivals
            .iter()
            .map(|name| (name.clone(), "Ratio".into()));
        let rules = self.rivals.iter().map(|_| ("--:".into(), "--:".into()));
        let names = line(self.title, "Unit", "Trainshed", names);
        format!("{names}\n{}", line("---", "---", "--:", rules))
    }

    /// The last line, which a table without rivals does not have.
    pub(super) fn footer(&self) -> String {
        if self.rivals.is_empty() {
            return String::new();
        }
        let mean = |rival: usize| (String::new(), ratio_text(self.geometric_mean(rival)));
        line(
            "**Geometric mean**",
            "",
            "",
            (0..self.rivals.len()).map(mean),
        ) + "\n"
    }
}

/// Padded, so that the table can be read in a terminal while it grows.
fn line(
    name: &str,
    unit: &str,
    ours: &str,
    rivals: impl Iterator<Item = (String, String)>,
) -> String {
    let rivals = rivals.map(|(figure, ratio)| format!(" {figure:>11} | {ratio:>6} |"));
    format!("| {name:19} | {unit:8} | {ours:>9} |") + &rivals.collect::<String>()
}

/// At least three significant digits, for figures from 1 up.
fn number(value: f64) -> String {
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}")
}

pub(super) fn ratio_text(ratio: Option<f64>) -> String {
    ratio.map_or_else(String::new, |ratio| number(ratio) + "×")
}

/// The machine and the options, without which the figures mean little.
pub(super) fn conditions(options: &Options) -> String {
    let read = |path: &str| fs::read_to_string(path).unwrap_or_default();
    let (cpuinfo, release) = (read("/proc/cpuinfo"), read("/proc/sys/kernel/osrelease"));
    let model = cpuinfo.lines().find(|line| line.starts_with("model name"));
    let model = model.and_then(|line| line.split_once(": "));
    let model = model.map_or(std::env::consts::ARCH, |(_, name)| name);
    let linux: Vec<&str> = release.trim().split('.').take(2).collect();
    let cpus = match options.cpu {
        Some(_) => 1,
        None => thread::available_parallelism().map_or(1, usize::from),
    };
    let (linux, runs, scale) = (linux.join("."), options.runs, options.scale);
    format!("{cpus} × {model}, Linux {linux}. Medians of {runs} at scale {scale}.")
}

#[cfg(test)]
mod tests {
    use super::Cell::{Absent, Failed, Figure};
    use super::*;

    #[test]
    fn the_median_of_an_even_count_is_between_the_middle_two() {
        assert_eq!(Cell::median(vec![9.0, 1.0, 2.0]), Figure(2.0));
        assert_eq!(Cell::median(vec![9.0, 1.0, 2.0, 4.0]), Figure(3.0));
    }

    #[test]
    fn only_rows_with_both_figures_count() {
        let rows = [Figure(160.0), Figure(5.0), Failed, Absent].map(|theirs| Row {
            name: "w".into(),
            unit: "ns".into(),
            cells: vec![Figure(10.0), theirs],
        });
        let lines = rows.each_ref().map(|row| row.markdown().replace(' ', ""));
        assert_eq!(lines[0], "|w|ns|10.0|160|16.0×|");
        assert_eq!(lines[1], "|w|ns|10.0|5.00|0.50×|");
        assert_eq!(lines[2], "|w|ns|10.0|failed||");
        let table = Table {
            title: "t",
            rivals: vec!["r".into()],
            rows: rows.into(),
        };
        assert!(table.footer().ends_with(" 2.83× |\n"));
    }
}
