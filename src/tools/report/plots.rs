//! The report's two charts, as inline SVG.

use std::ops::Range;

use glam::{Vec2, vec2};

use super::Report;
use crate::math::{cheapest, extent};
use crate::tools::live::escaped;
use crate::units;

const SIZE: Vec2 = vec2(560.0, 360.0);
/// The corners of the area inside the axes.
const TOP_LEFT: Vec2 = vec2(58.0, 12.0);
const BOTTOM_RIGHT: Vec2 = vec2(540.0, 314.0);
const COLOURS: [&str; 12] = [
    "#e6772e", "#9aa0a6", "#3aa6d0", "#2f62d8", "#b8a11f", "#c65fb5", "#2a9d6a", "#d9434e", "#8b6bd9",
    "#8c6a4f", "#5f8f2f", "#1f8f9a",
];

/// The vertical axis has about this many steps, or fewer.
const GRID_STEPS: f32 = 6.0;
/// The room that is left around the dots: in decades of size on each side, and in dB above and below.
const LEFT_MARGIN_DECADES: f32 = 0.1;
const RIGHT_MARGIN_DECADES: f32 = 0.25;
const MARGIN_DB: f32 = 0.3;
/// Sizes of text, in the SVG's units. The drop takes a line from its middle to its baseline.
const HALF_LETTER_WIDTH: f32 = 3.5;
const LINE_HEIGHT: f32 = 12.0;
const BASELINE_DROP: f32 = 4.0;
/// The gap from a dot's centre to the end of a label beside it, and to the middle of one above or below.
const LABEL_GAP: Vec2 = vec2(9.0, 14.0);
/// A label is crowded by whatever comes this near its ends.
const LABEL_CLEARANCE: f32 = 14.0;
/// The least distance between two labels of the horizontal axis.
const TICK_SPACING: f32 = 26.0;

pub fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

struct Chart {
    svg: String,
    /// The values at the bottom left and at the top right.
    least: Vec2,
    greatest: Vec2,
}

impl Chart {
    /// Draws the axes. The vertical range is widened to round numbers, and gets their grid lines.
    fn new(x: Range<f32>, y: Range<f32>, x_title: &str, y_title: &str) -> Self {
        let rough = (y.end - y.start).max(1e-3) / GRID_STEPS;
        let power = 10.0_f32.powf(rough.log10().floor());
        let step =
            [1.0, 2.0, 5.0, 10.0].map(|n| n * power).into_iter().find(|&step| step >= rough).unwrap_or(rough);
        let first = (y.start / step).floor() as i32;
        let last = (y.end / step).floor() as i32 + 1;
        let mut chart = Self {
            svg: String::new(),
            least: vec2(x.start, first as f32 * step),
            greatest: vec2(x.end, last as f32 * step),
        };

        for value in (first..=last).map(|i| i as f32 * step) {
            let at = chart.place(vec2(x.start, value));
            let digits = (-step.log10().floor()).max(0.0) as usize;
            chart.line(at, vec2(BOTTOM_RIGHT.x, at.y));
            chart.text(at + vec2(-7.0, BASELINE_DROP), "end", &format!("{value:.digits$}"));
        }

        let middle = TOP_LEFT.midpoint(BOTTOM_RIGHT);
        chart.text(vec2(middle.x, SIZE.y - 6.0), "middle", x_title);
        chart.svg += &format!(
            r#"<text transform="translate(12 {}) rotate(-90)" text-anchor="middle">{}</text>"#,
            middle.y, y_title
        );
        chart
    }

    /// Where a pair of values lies in the SVG.
    fn place(&self, value: Vec2) -> Vec2 {
        let t = (value - self.least) / (self.greatest - self.least);
        TOP_LEFT + vec2(t.x, 1.0 - t.y) * (BOTTOM_RIGHT - TOP_LEFT)
    }

    fn line(&mut self, from: Vec2, to: Vec2) {
        self.svg +=
            &format!(r#"<path class="grid" d="M{:.1} {:.1}L{:.1} {:.1}"/>"#, from.x, from.y, to.x, to.y);
    }

    fn text(&mut self, at: Vec2, anchor: &str, words: &str) {
        self.svg +=
            &format!(r#"<text x="{:.1}" y="{:.1}" text-anchor="{anchor}">{words}</text>"#, at.x, at.y);
    }

    fn tick(&mut self, x: f32, words: &str) {
        let foot = self.place(vec2(x, self.least.y));
        self.line(foot, vec2(foot.x, TOP_LEFT.y));
        self.text(foot + vec2(0.0, 17.0), "middle", words);
    }

    fn dot(&mut self, at: Vec2, radius: f32, colour: &str) {
        self.svg += &format!(r#"<circle cx="{:.1}" cy="{:.1}" r="{radius}" fill="{colour}"/>"#, at.x, at.y);
    }

    /// A line through pairs of values, with a small dot at each.
    fn curve(&mut self, values: &[Vec2], colour: &str) {
        if values.len() < 2 {
            return;
        }
        let places: Vec<Vec2> = values.iter().map(|&value| self.place(value)).collect();
        let steps: Vec<String> = places.iter().map(|at| format!("{:.1} {:.1}", at.x, at.y)).collect();
        self.svg += &format!(r#"<path class="curve" d="M{}" stroke="{colour}"/>"#, steps.join("L"));
        for at in places {
            self.dot(at, 2.5, colour);
        }
    }

    fn finish(self, description: &str) -> String {
        format!(
            r#"<svg viewBox="0 0 {} {}" role="img" aria-label="{description}">{}</svg>"#,
            SIZE.x, SIZE.y, self.svg
        )
    }
}

/// A row of the report, on the chart of size against quality.
struct Plotted<'a> {
    name: &'a str,
    colour: &'static str,
    value: Vec2,
    curve: Vec<Vec2>,
}

/// None if no row has both a size and a PSNR.
pub fn size_against_quality(report: &Report) -> Option<String> {
    let value = |bytes: u64, psnr: f64| vec2((bytes as f32).log10(), psnr as f32);
    let mut rows = Vec::new();
    for (index, (fit, psnr)) in report.faithful().enumerate() {
        if let Some(bytes) = fit.bytes() {
            let curve = fit.curve.iter().map(|point| value(point.bytes, point.psnr)).collect();
            rows.push(Plotted { name: fit.name(), colour: colour(index), value: value(bytes, psnr), curve });
        }
    }
    if rows.is_empty() {
        return None;
    }
    let all = || rows.iter().flat_map(|row| row.curve.iter().chain([&row.value]));
    let (smallest, largest) = extent(all().map(|v| v.x));
    let (worst, best) = extent(all().map(|v| v.y));
    let first_decade = (smallest - LEFT_MARGIN_DECADES).floor();
    let last_decade = (largest + RIGHT_MARGIN_DECADES).ceil();
    let mut chart =
        Chart::new(first_decade..last_decade, worst - MARGIN_DB..best + MARGIN_DB, "File size", "PSNR in dB");
    for decade in first_decade as u32..=last_decade as u32 {
        chart.tick(decade as f32, &units::bytes(10_u64.saturating_pow(decade)).replace(".0", ""));
    }

    for row in &rows {
        chart.curve(&row.curve, row.colour);
    }

    let mut taken: Vec<Vec2> = all().map(|&value| chart.place(value)).collect();
    for row in &rows {
        let dot = chart.place(row.value);
        let label = place_label(dot, row.name, &taken);
        chart.dot(dot, 5.0, row.colour);
        let name = format!(r#"<tspan class="name">{}</tspan>"#, escaped(row.name));
        chart.text(label + vec2(0.0, BASELINE_DROP), "middle", &name);
        taken.push(label);
    }
    Some(chart.finish("PSNR against file size for each model"))
}

/// The middle of a dot's label, on whichever side is least crowded by the dots and labels in `taken`.
fn place_label(dot: Vec2, text: &str, taken: &[Vec2]) -> Vec2 {
    let half_width = HALF_LETTER_WIDTH * text.len() as f32 + LABEL_GAP.x;
    let sides =
        [vec2(half_width, 0.0), vec2(-half_width, 0.0), vec2(0.0, -LABEL_GAP.y), vec2(0.0, LABEL_GAP.y)];
    let reach = vec2(half_width + LABEL_CLEARANCE, LINE_HEIGHT);
    let crowding = |&at: &Vec2| {
        let is_in_the_way = |other: Vec2| other != dot && ((other - at).abs() / reach).max_element() < 1.0;
        taken.iter().filter(|&&other| is_in_the_way(other)).count() as f32
    };
    cheapest(sides.map(|side| dot + side), crowding).unwrap_or(dot)
}

pub fn error_by_view(report: &Report) -> String {
    let views = report.raw.domain().views.directions();
    let (_, worst) =
        extent(report.faithful().flat_map(|(fit, _)| &fit.score.mae_by_view).map(|&mae| mae as f32));
    let mut chart = Chart::new(
        -0.5..views.len() as f32 - 0.5,
        0.0..worst,
        "Views, ring by ring of θ and in order of φ",
        "Mean absolute error",
    );

    let mut last_label = f32::MIN;
    for (index, view) in views.iter().enumerate() {
        let starts_ring = index == 0 || views[index - 1].theta_deg != view.theta_deg;
        let x = chart.place(vec2(index as f32, 0.0)).x;
        if starts_ring && x - last_label > TICK_SPACING {
            chart.tick(index as f32, &format!("{:.0}°", view.theta_deg));
            last_label = x;
        }
    }

    for (index, (fit, _)) in report.faithful().enumerate() {
        let points: Vec<Vec2> = fit
            .score
            .mae_by_view
            .iter()
            .enumerate()
            .map(|(view, &mae)| chart.place(vec2(view as f32, mae as f32)))
            .collect();
        match points[..] {
            [only] => chart.dot(only, 4.0, colour(index)),
            _ => {
                let list: String = points.iter().map(|p| format!("{:.1},{:.1} ", p.x, p.y)).collect();
                chart.svg += &format!(r#"<polyline points="{list}" stroke="{}"/>"#, colour(index));
            }
        }
    }
    chart.finish("Mean absolute error at each view for each model")
}
