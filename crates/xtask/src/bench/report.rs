//! Results as Markdown tables.

use super::results::{Cell, Ratio, Row, Table, Verdict};

pub(super) const LEGEND: &str = "\
Lower figures are better. A ratio is the rival's figure over Trainshed's. Its spread runs from the
lowest to the highest ratio within a round, and a row is level when that covers 1.";

/// A table's figures and ratios, with the rows of memory last.
pub(super) fn figures(table: &Table) -> String {
    let mut heading = vec![table.title, "Unit", "Trainshed"];
    for rival in &table.rivals {
        heading.extend([rival, "Ratio", "Spread"]);
    }
    let mut rows: Vec<&Row> = table.rows.iter().collect();
    rows.sort_by_key(|row| row.is_memory());
    markdown(&heading, rows.into_iter().map(row_cells).collect())
}

fn row_cells(row: &Row) -> Vec<String> {
    let figure = |cell: &Cell| match cell {
        Cell::Failed => "failed".into(),
        Cell::Figures(_) => cell.median().map(number).unwrap_or_default(),
    };
    let mut cells = vec![row.name.clone(), row.unit.clone(), figure(&row.cells[0])];
    for (rival, cell) in row.cells[1..].iter().enumerate() {
        let ratio = row.ratio(rival);
        let spread = ratio.and_then(|ratio| ratio.spread);
        let spread = spread.map(|(low, high)| format!("{}–{}", number(low), number(high)));
        let ratio = ratio.map(ratio_text).unwrap_or_default();
        cells.extend([figure(cell), ratio, spread.unwrap_or_default()]);
    }
    cells
}

/// A line for each table and rival, unless there is no ratio of speed at all.
pub(super) fn summary(tables: &[Table]) -> Option<String> {
    let mut lines = Vec::new();
    for table in tables {
        for (rival, name) in table.rivals.iter().enumerate() {
            let Some(summary) = table.summary(rival) else {
                continue;
            };
            let verdicts = summary.rows.iter().map(|(_, ratio)| ratio.verdict());
            let verdicts: Option<Vec<Verdict>> = verdicts.collect();
            let count = |verdict| {
                let count = |all: &Vec<_>| all.iter().filter(|&&it| it == verdict).count();
                (verdicts.as_ref()).map_or_else(String::new, |all| count(all).to_string())
            };
            lines.push(vec![
                table.title.into(),
                name.clone(),
                count(Verdict::Better),
                count(Verdict::Level),
                count(Verdict::Worse),
                times(summary.median),
                times(summary.geometric_mean),
                format!("{} {}", summary.worst.0, ratio_text(summary.worst.1)),
            ]);
        }
    }
    let heading = [
        "Speed",
        "Against",
        "Better",
        "Level",
        "Worse",
        "Median",
        "Geometric mean",
        "Worst row",
    ];
    (!lines.is_empty()).then(|| markdown(&heading, lines))
}

/// Padded, so that it can be read in a terminal. The first two columns hold text.
fn markdown(heading: &[&str], mut lines: Vec<Vec<String>>) -> String {
    let is_text = |column: usize| column < 2;
    let rules = (0..heading.len()).map(|column| if is_text(column) { "---" } else { "--:" });
    lines.insert(0, rules.map(String::from).collect());
    lines.insert(0, heading.iter().copied().map(String::from).collect());
    let mut text = String::new();
    for line in &lines {
        for (column, cell) in line.iter().enumerate() {
            let widths = lines.iter().map(|line| line[column].chars().count());
            let width = widths.max().unwrap_or(0);
            text += &if is_text(column) {
                format!("| {cell:width$} ")
            } else {
                format!("| {cell:>width$} ")
            };
        }
        text += "|\n";
    }
    text
}

/// Three significant digits from 1 up, and two below that.
fn number(value: f64) -> String {
    let decimals = match value {
        99.95.. => 0,
        9.995.. => 1,
        0.0001..0.0995 => (1.0 - value.log10().floor()) as usize,
        _ => 2,
    };
    format!("{value:.decimals$}")
}

pub(super) fn times(ratio: f64) -> String {
    number(ratio) + "×"
}

pub(super) fn ratio_text(ratio: Ratio) -> String {
    match ratio.verdict() {
        Some(Verdict::Level) => format!("level ({})", times(ratio.value)),
        _ => times(ratio.value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> Table {
        let mut failed = Row::of("failed", "ns", &[10.0, 10.0], &[]);
        failed.cells[1] = Cell::Failed;
        Table {
            title: "t",
            rivals: vec!["r".into()],
            rows: vec![
                Row::of("memory", "B/item", &[1.0, 1.0], &[900.0, 900.0]),
                Row::of("win", "us/MiB", &[10.0, 10.0], &[2400.0, 2600.0]),
                Row::of("noise", "ns", &[10.0, 10.0], &[9.0, 31.0]),
                Row::of("loss", "ns", &[500.0, 500.0], &[8.0, 8.0]),
                Row::of("absent", "ns", &[10.0, 10.0], &[]),
                failed,
            ],
        }
    }

    fn body(markdown: &str) -> Vec<String> {
        let lines = markdown.lines().skip(2);
        lines.map(|line| line.replace(' ', "")).collect()
    }

    #[test]
    fn each_ratio_has_its_spread() {
        let expected = [
            "|win|us/MiB|10.0|2500|250×|240–260|",
            "|noise|ns|10.0|20.0|level(2.00×)|0.90–3.10|",
            "|loss|ns|500|8.00|0.016×|0.016–0.016|",
            "|absent|ns|10.0||||",
            "|failed|ns|10.0|failed|||",
            "|memory|B/item|1.00|900|900×|900–900|",
        ];
        assert_eq!(body(&figures(&table())), expected);
    }

    #[test]
    fn the_summary_counts_only_speeds_that_both_sides_have() {
        let summary = summary(&[table()]).unwrap();
        assert_eq!(body(&summary), ["|t|r|1|1|1|2.00×|2.00×|loss0.016×|"]);
    }
}
