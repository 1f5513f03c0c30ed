//! The report's two charts, as inline SVG. Only numbers and model kinds go into them.

use glam::{Vec2, vec2};

use super::Report;
use crate::math::{cheapest, extent};
use crate::units;

const SIZE: Vec2 = vec2(560.0, 360.0);
/// The corners of the area inside the axes.
const TOP_LEFT: Vec2 = vec2(58.0, 12.0);
const BOTTOM_RIGHT: Vec2 = vec2(540.0, 314.0);
const COLOURS: [&str; 12] = [
    "#e6772e", "#9aa0a6", "#3aa6d0", "#2f62d8", "#b8a11f", "#c65fb5", "#2a9d6a", "#d9434e", "#8b6bd9",
    "#8c6a4f", "#5f8f2f", "#1f8f9a",
];

pub fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

struct Chart {
    svg: String,
    least: Vec2,
    greatest: Vec2,
}

impl Chart {
    /// The vertical range is widened to round numbers, and gets their grid lines.
    fn new(x: (f32, f32), y: (f32, f32), titles: [&str; 2]) -> Self {
        let rough = (y.1 - y.0).max(1e-3) / 6.0;
        let power = 10.0_f32.powf(rough.log10().floor());
        let step =
            [1.0, 2.0, 5.0, 10.0].map(|n| n * power).into_iter().find(|&step| step >= rough).unwrap_or(rough);
        let first = (y.0 / step).floor() as i32;
        let last = (y.1 / step).floor() as i32 + 1;
        let mut chart = Self {
            svg: String::new(),
            least: vec2(x.0, first as f32 * step),
            greatest: vec2(x.1, last as f32 * step),
        };
        for value in (first..=last).map(|i| i as f32 * step) {
            let at = chart.place(vec2(x.0, value));
            let digits = (-step.log10().floor()).max(0.0) as usize;
            chart.line(at, vec2(BOTTOM_RIGHT.x, at.y));
            chart.text(at + vec2(-7.0, 4.0), "end", &format!("{value:.digits$}"));
        }
        let middle = TOP_LEFT.midpoint(BOTTOM_RIGHT);
        chart.text(vec2(middle.x, SIZE.y - 6.0), "middle", titles[0]);
        chart.svg += &format!(
            r#"<text transform="translate(12 {}) rotate(-90)" text-anchor="middle">{}</text>"#,
            middle.y, titles[1]
        );
        chart
    }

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

    fn finish(self, description: &str) -> String {
        format!(
            r#"<svg viewBox="0 0 {} {}" role="img" aria-label="{description}">{}</svg>"#,
            SIZE.x, SIZE.y, self.svg
        )
    }
}

pub fn size_against_quality(report: &Report) -> String {
    let values: Vec<Vec2> = report
        .faithful()
        .map(|(fit, psnr)| vec2((fit.material.bytes() as f32).log10(), psnr as f32))
        .collect();
    let sizes = extent(values.iter().map(|v| v.x));
    let qualities = extent(values.iter().map(|v| v.y));
    let decades = ((sizes.0 - 0.1).floor(), (sizes.1 + 0.25).ceil());
    let mut chart = Chart::new(decades, (qualities.0 - 0.3, qualities.1 + 0.3), ["File size", "PSNR in dB"]);
    for decade in decades.0 as u32..=decades.1 as u32 {
        chart.tick(decade as f32, &units::bytes(10_u64.pow(decade)).replace(".0", ""));
    }
    let mut taken: Vec<Vec2> = values.iter().map(|&value| chart.place(value)).collect();
    for (index, (fit, _)) in report.faithful().enumerate() {
        // The label goes on whichever side of its dot is least crowded.
        let dot = taken[index];
        let half_width = 3.5 * fit.material.kind().len() as f32 + 9.0;
        let sides = [vec2(half_width, 0.0), vec2(-half_width, 0.0), vec2(0.0, -14.0), vec2(0.0, 14.0)]
            .map(|side| dot + side);
        let crowding = |at: &Vec2| {
            taken
                .iter()
                .filter(|other| {
                    ((**other - *at).abs() / vec2(half_width + 14.0, 12.0)).max_element() < 1.0
                        && **other != dot
                })
                .count()
        };
        let label = cheapest(sides, |at| crowding(at) as f32).unwrap_or(dot);
        chart.dot(dot, 5.0, colour(index));
        chart.text(
            label + vec2(0.0, 4.0),
            "middle",
            &format!(r#"<tspan class="name">{}</tspan>"#, fit.material.kind()),
        );
        taken.push(label);
    }
    chart.finish("PSNR against file size for each model")
}

pub fn error_by_view(report: &Report) -> String {
    let views = report.raw.domain().views.directions();
    let worst =
        extent(report.faithful().flat_map(|(fit, _)| &fit.score.mae_by_view).map(|&mae| mae as f32)).1;
    let mut chart = Chart::new(
        (-0.5, views.len() as f32 - 0.5),
        (0.0, worst),
        ["Views, ring by ring of θ and in order of φ", "Mean absolute error"],
    );
    let mut last_label = f32::MIN;
    for (index, view) in
        views.iter().enumerate().filter(|(i, view)| *i == 0 || views[i - 1].theta_deg != view.theta_deg)
    {
        let x = chart.place(vec2(index as f32, 0.0)).x;
        if x - last_label > 26.0 {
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
