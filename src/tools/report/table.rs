//! The report's figures as rows of text, for the page and the terminal alike.

use std::fmt::Display;

use super::{Cost, Fitted, Outcome, Report};
use crate::model::WHY_NO_PSNR;
use crate::{Material, units};

const BLANK: &str = "–";
/// The widths of the terminal's columns: the least of the first, and that of each of the others.
const KIND_WIDTH: usize = 8;
const FIGURE_WIDTH: usize = 11;

pub struct Table {
    /// The titles of the columns that some model has a figure for.
    pub titles: Vec<&'static str>,
    /// A row for the raw images, and then one for each model.
    pub rows: Vec<Row>,
}

pub enum Row {
    /// A cell for each column.
    Figures(Vec<String>),
    Refused {
        kind: &'static str,
        cause: String,
    },
}

struct Column {
    title: &'static str,
    /// The text for a material, if it has this figure. The raw images have no fit.
    cell: fn(&Material, &Cost, Option<&Fitted>) -> Option<String>,
}

const COLUMNS: &[Column] = &[
    Column { title: "Model", cell: |raw, _, fit| Some(fit.map_or(raw.kind(), Fitted::name).into()) },
    Column {
        title: "Bytes",
        cell: |raw, _, fit| fit.map_or(Some(raw.bytes()), Fitted::bytes).map(units::bytes),
    },
    Column { title: "GPU bytes", cell: |_, cost, _| cost.gpu_bytes.map(units::bytes) },
    Column {
        title: "Ratio",
        cell: |raw, _, fit| fit.map_or(Some(raw.ratio()), Fitted::ratio).map(units::ratio),
    },
    Column { title: "PSNR", cell: |_, _, fit| Some(format!("{:.2} dB", fit?.score.psnr?)) },
    Column { title: "Held out", cell: |_, _, fit| Some(format!("{:.2} dB", fit?.score.held_out_psnr?)) },
    Column { title: "SSIM", cell: |_, _, fit| Some(format!("{:.3}", fit?.score.ssim?)) },
    Column { title: "MAE", cell: |_, _, fit| Some(format!("{:.4}", fit?.score.mae?)) },
    Column { title: "Histograms", cell: |_, _, fit| Some(format!("{:.4}", fit?.score.histogram_distance)) },
    Column { title: "Spectra", cell: |_, _, fit| Some(format!("{:.2} dB", fit?.score.spectrum_distance)) },
    Column { title: "Render", cell: |_, cost, _| Some(format!("{:.2} dB", cost.error?.psnr)) },
    Column { title: "FLIP", cell: |_, cost, _| Some(format!("{:.4}", cost.error?.flip)) },
    Column { title: "Fit time", cell: |_, _, fit| Some(format!("{:.1} s", fit?.seconds()?)) },
    Column { title: "Frame time", cell: |_, cost, _| Some(format!("{:.1} ms", cost.frame_ms?)) },
];

impl Table {
    pub fn of(report: &Report) -> Self {
        let is_used = |column: &&Column| {
            report.fitted().any(|fit| (column.cell)(&fit.material, &fit.cost, Some(fit)).is_some())
        };
        let columns: Vec<&Column> = COLUMNS.iter().filter(is_used).collect();
        let figures = |material: &Material, cost: &Cost, fit: Option<&Fitted>| {
            Row::Figures(
                columns
                    .iter()
                    .map(|column| (column.cell)(material, cost, fit).unwrap_or_else(|| BLANK.into()))
                    .collect(),
            )
        };
        let models = report.models.iter().map(|outcome| match outcome {
            Outcome::Fitted(fit) => figures(&fit.material, &fit.cost, Some(fit)),
            Outcome::Refused { kind, cause } => Row::Refused { kind, cause: cause.clone() },
        });
        let rows = std::iter::once(figures(&report.raw, &report.raw_cost, None)).chain(models).collect();
        Self { titles: columns.iter().map(|column| column.title).collect(), rows }
    }
}

pub fn text_table(report: &Report) -> String {
    let Table { titles, rows } = Table::of(report);
    let width = report.fitted().map(|fit| fit.name().chars().count()).fold(KIND_WIDTH, usize::max);
    let mut lines = vec![text_line(&titles, width)];
    for row in rows {
        lines.push(match row {
            Row::Figures(cells) => text_line(&cells, width),
            Row::Refused { kind, cause } => format!("{kind:width$}{cause}"),
        });
    }
    if report.has_stochastic() {
        lines.push(WHY_NO_PSNR.into());
    }
    lines.join("\n")
}

fn text_line(cells: &[impl Display], first_width: usize) -> String {
    let figures: String = cells[1..].iter().map(|cell| format!("{cell:>FIGURE_WIDTH$}")).collect();
    format!("{:first_width$}{figures}", cells[0])
}
