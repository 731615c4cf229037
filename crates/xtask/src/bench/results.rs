//! What a run measured, and the ratios that follow from it.

/// One contestant's result in one row.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cell {
    /// A figure for each round. There is none if the contestant has no such workload.
    Figures(Vec<f64>),
    Failed,
}

impl Cell {
    fn figures(&self) -> &[f64] {
        match self {
            Self::Figures(figures) => figures,
            Self::Failed => &[],
        }
    }

    pub(super) fn median(&self) -> Option<f64> {
        median(self.figures().to_vec())
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let below = values.get(values.len().checked_sub(1)? / 2)?;
    Some(below.midpoint(values[values.len() / 2]))
}

/// How many times better Trainshed did than a rival.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ratio {
    /// The rival's median over Trainshed's.
    pub(super) value: f64,
    /// The lowest and the highest ratio within a round, if there were several rounds.
    pub(super) spread: Option<(f64, f64)>,
}

/// What the rounds agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Better,
    Level,
    Worse,
}

impl Ratio {
    /// One round has no spread, and so gives no verdict.
    pub(super) fn verdict(self) -> Option<Verdict> {
        self.spread.map(|spread| match spread {
            (lowest, _) if lowest > 1.0 => Verdict::Better,
            (_, highest) if highest < 1.0 => Verdict::Worse,
            _ => Verdict::Level,
        })
    }
}

pub(super) struct Row {
    pub(super) name: String,
    pub(super) unit: String,
    /// Trainshed's, then each rival's.
    pub(super) cells: Vec<Cell>,
}

impl Row {
    /// Whether the figure is a size, as `B/item` and `MiB` are and `us/MiB` is not.
    pub(super) fn is_memory(&self) -> bool {
        let quantity = self.unit.split('/').next();
        matches!(quantity, Some("B" | "KiB" | "MiB"))
    }

    pub(super) fn ratio(&self, rival: usize) -> Option<Ratio> {
        let (ours, theirs) = (&self.cells[0], &self.cells[rival + 1]);
        let mut all = ours.figures().iter().chain(theirs.figures());
        if all.any(|&figure| figure <= 0.0) {
            return None;
        }
        let rounds = ours.figures().iter().zip(theirs.figures());
        let mut ratios: Vec<f64> = rounds.map(|(ours, theirs)| theirs / ours).collect();
        ratios.sort_by(f64::total_cmp);
        Some(Ratio {
            value: theirs.median()? / ours.median()?,
            spread: match ratios[..] {
                [lowest, .., highest] => Some((lowest, highest)),
                _ => None,
            },
        })
    }
}

pub(super) struct Table {
    pub(super) title: &'static str,
    pub(super) rivals: Vec<String>,
    pub(super) rows: Vec<Row>,
}

/// One table's rows of speed against one rival. Rows of memory have no part in it.
pub(super) struct Summary<'a> {
    /// The name and the ratio of each row, best first. There is at least one.
    pub(super) rows: Vec<(&'a str, Ratio)>,
    pub(super) worst: (&'a str, Ratio),
    pub(super) median: f64,
    pub(super) geometric_mean: f64,
}

impl Table {
    pub(super) fn summary(&self, rival: usize) -> Option<Summary<'_>> {
        let speeds = self.rows.iter().filter(|row| !row.is_memory());
        let mut rows: Vec<(&str, Ratio)> = speeds
            .filter_map(|row| Some((&*row.name, row.ratio(rival)?)))
            .collect();
        rows.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
        let values = rows.iter().map(|(_, ratio)| ratio.value);
        Some(Summary {
            worst: *rows.last()?,
            median: median(values.clone().collect())?,
            geometric_mean: (values.map(f64::ln).sum::<f64>() / rows.len() as f64).exp(),
            rows,
        })
    }
}

#[cfg(test)]
impl Row {
    pub(super) fn of(name: &str, unit: &str, ours: &[f64], theirs: &[f64]) -> Self {
        Self {
            name: name.into(),
            unit: unit.into(),
            cells: vec![Cell::Figures(ours.into()), Cell::Figures(theirs.into())],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_an_even_count_is_between_the_middle_two() {
        assert_eq!(median(vec![9.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(median(vec![9.0, 1.0, 2.0, 4.0]), Some(3.0));
        assert_eq!(median(vec![]), None);
    }

    #[test]
    fn a_row_is_level_unless_every_round_agrees() {
        let verdict = |ours, theirs| Row::of("", "ns", ours, theirs).ratio(0).unwrap().verdict();
        // The machine slows down tenfold in the last round, which changes no ratio within a round.
        let ours = &[10.0, 10.0, 100.0];
        assert_eq!(verdict(ours, &[11.0, 11.0, 110.0]), Some(Verdict::Better));
        assert_eq!(verdict(ours, &[9.0, 9.0, 90.0]), Some(Verdict::Worse));
        assert_eq!(verdict(ours, &[50.0, 50.0, 99.0]), Some(Verdict::Level));
        assert_eq!(verdict(ours, ours), Some(Verdict::Level));
        assert_eq!(verdict(&[1.0], &[2.0]), None);
    }
}
