//! The ratios as an SVG bar chart, on a logarithmic axis so that a loss weighs as much as a win.

use super::report::{Table, ratio_text};

const WIDTH: f64 = 760.0;
const LINE: f64 = 17.0;
const MARGIN: f64 = 16.0;
/// The workloads' names end here, and the plot leaves room for a label on either side.
const NAMES_END: f64 = 156.0;
const PLOT: (f64, f64) = (NAMES_END + 50.0, WIDTH - 60.0);
const WIN: &str = "#2b6cb0";
const LOSS: &str = "#dd6b20";

/// One table's ratios against one rival, best first.
struct Group<'a> {
    heading: String,
    bars: Vec<(&'a str, f64)>,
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
        .map(|bar| bar.1.log2());
    let least = powers.clone().reduce(f64::min)?.floor().min(0.0);
    let most = powers.fold(1.0, f64::max).ceil();
    let mut canvas = Canvas {
        body: String::new(),
        y: MARGIN + LINE / 2.0,
        powers: (least as i32, most as i32),
    };
    let title = "How many times better Trainshed does (below 1×, it does worse)";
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
    let mean = ratio_text(Some(table.geometric_mean(rival)?));
    let rows = table.rows.iter();
    let mut bars: Vec<(&str, f64)> = rows
        .filter_map(|row| Some((&*row.name, row.ratio(rival)?)))
        .collect();
    bars.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (title, rival) = (table.title, &table.rivals[rival]);
    let heading = format!("{title} against {rival}: geometric mean {mean}");
    Some(Group { heading, bars })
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
            let (base, tip) = (self.x(1.0), self.x(ratio));
            let (colour, gap, anchor) = if ratio >= 1.0 {
                (WIN, 4.0, r#"text-anchor="start""#)
            } else {
                (LOSS, -4.0, r#"text-anchor="end""#)
            };
            self.rectangle(
                (base.min(tip), self.y - 6.0),
                ((tip - base).abs(), 12.0),
                colour,
            );
            self.text(tip + gap, anchor, &ratio_text(Some(ratio)));
        }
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
