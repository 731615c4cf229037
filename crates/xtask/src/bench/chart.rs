//! The ratios of speed as an SVG bar chart, each with a line for its spread. The axis is
//! logarithmic, so that a loss weighs as much as a win.

use super::report::{ratio_text, times};
use super::results::{Ratio, Table, Verdict};

const WIDTH: f64 = 860.0;
const LINE: f64 = 17.0;
const MARGIN: f64 = 16.0;
/// The workloads' names end here, and the plot leaves room for a label on either side.
const NAMES_END: f64 = 196.0;
const PLOT: (f64, f64) = (NAMES_END + 90.0, WIDTH - 90.0);
const WIN: &str = "#2b6cb0";
const LOSS: &str = "#dd6b20";
const LEVEL: &str = "#a0aec0";

/// One table's ratios against one rival, best first.
struct Group<'a> {
    heading: String,
    bars: Vec<(&'a str, Ratio)>,
}

struct Canvas {
    body: String,
    y: f64,
    /// The ends of the axis, as powers of two.
    powers: (i32, i32),
}

/// The chart, unless there is no ratio to show.
pub(super) fn draw(tables: &[Table], conditions: &str) -> Option<String> {
    let groups: Vec<Group<'_>> = tables
        .iter()
        .flat_map(|table| (0..table.rivals.len()).filter_map(|rival| group(table, rival)))
        .collect();
    let powers = groups
        .iter()
        .flat_map(|group| &group.bars)
        .flat_map(|bar| <[f64; 2]>::from(reach(bar.1)).map(f64::log2));
    let least = powers.clone().reduce(f64::min)?.floor().min(0.0);
    let most = powers.fold(1.0, f64::max).ceil();
    let mut canvas = Canvas {
        body: String::new(),
        y: MARGIN + LINE / 2.0,
        powers: (least as i32, most as i32),
    };
    let title =
        "How many times better Trainshed does (below 1× it does worse; black lines are the spread)";
    canvas.text(MARGIN, r#"font-size="15" font-weight="bold""#, title);
    canvas.y += LINE * 1.2;
    canvas.text(MARGIN, r##"fill="#555""##, conditions);
    for group in &groups {
        canvas.group(group);
    }
    let (height, body) = ((canvas.y + MARGIN * 1.5).ceil(), canvas.body);
    Some(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <title>{title}</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    ))
}

fn group(table: &Table, rival: usize) -> Option<Group<'_>> {
    let summary = table.summary(rival)?;
    let heading = format!(
        "{} against {}: median {}, geometric mean {}, worst {}",
        table.title,
        table.rivals[rival],
        times(summary.median),
        times(summary.geometric_mean),
        times(summary.worst.1.value),
    );
    let bars = summary.rows;
    Some(Group { heading, bars })
}

/// The lowest and the highest value that is drawn for a ratio.
fn reach(ratio: Ratio) -> (f64, f64) {
    ratio.spread.unwrap_or((ratio.value, ratio.value))
}

impl Canvas {
    fn x(&self, ratio: f64) -> f64 {
        let (least, most) = (f64::from(self.powers.0), f64::from(self.powers.1));
        PLOT.0 + (PLOT.1 - PLOT.0) * (ratio.log2() - least) / (most - least)
    }

    fn group(&mut self, group: &Group<'_>) {
        self.y += LINE * 2.0;
        self.text(MARGIN, r#"font-weight="bold""#, &group.heading);
        self.y += LINE;
        for power in self.powers.0..=self.powers.1 {
            let (x, times) = (self.x(2f64.powi(power)), 2f64.powi(power.abs()));
            let label = format!("{}{times}×", if power < 0 { "1/" } else { "" });
            self.text(
                x,
                r##"text-anchor="middle" font-size="10" fill="#555""##,
                &label,
            );
            let colour = if power == 0 { "#555" } else { "#e6e6e6" };
            let height = LINE * group.bars.len() as f64;
            self.rectangle((x - 0.5, self.y + LINE / 2.0), (1.0, height), colour);
        }
        for &(name, ratio) in &group.bars {
            self.y += LINE;
            self.text(NAMES_END, r#"text-anchor="end""#, name);
            self.bar(ratio);
        }
    }

    fn bar(&mut self, ratio: Ratio) {
        let (base, tip) = (self.x(1.0), self.x(ratio.value));
        let (left, right) = reach(ratio);
        let (left, right) = (self.x(left), self.x(right));
        let (colour, label_at, anchor) = if ratio.value >= 1.0 {
            (WIN, right + 4.0, r#"text-anchor="start""#)
        } else {
            (LOSS, left - 4.0, r#"text-anchor="end""#)
        };
        let is_level = ratio.verdict() == Some(Verdict::Level);
        self.rectangle(
            (base.min(tip), self.y - 6.0),
            ((tip - base).abs(), 12.0),
            if is_level { LEVEL } else { colour },
        );
        self.rectangle((left, self.y - 0.75), (right - left, 1.5), "#111");
        self.text(label_at, anchor, &ratio_text(ratio));
    }

    /// Writes on the current line.
    fn text(&mut self, x: f64, attributes: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;");
        let y = self.y + 4.0;
        self.body += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{text}</text>\n");
    }

    fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), colour: &str) {
        self.body += &format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
             fill=\"{colour}\"/>\n"
        );
    }
}
