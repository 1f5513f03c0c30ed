//! The report as one HTML page that needs no other file.

use std::io::Cursor;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use image::{ImageFormat, RgbImage};

use super::table::{Row, Table};
use super::{Fitted, Method, Report, TIMED_SIZE, plots};
use crate::tools::live::{self, escaped};
use crate::{Error, Result, model, units};

pub fn html(report: &Report) -> Result<String> {
    let origin = &report.raw.origin;
    let domain = report.raw.domain();
    let title = escaped(&origin.title());
    let crop = origin.crop.map_or(String::new(), |crop| format!(", crop {crop}"));
    let data = format!(
        "{} texels{crop}, {} views × {} lights",
        domain.layout,
        domain.views.len(),
        domain.lights.len()
    );
    let timing = match &report.adapter {
        Some(adapter) => {
            let [width, height] = TIMED_SIZE;
            let mesh = escaped(&report.mesh);
            let adapter = escaped(adapter);
            format!("Frame times are medians for {mesh} at {width}×{height} on {adapter}.")
        }
        None => "There was no graphics adapter, so nothing was drawn.".into(),
    };
    let why = if report.has_stochastic() { model::WHY_NO_PSNR } else { "" };
    let body = format!(
        r#"<h1>{title}</h1>
<p>{data}. Compared by Roughcast {version}.</p>
<div class="scroll">{table}</div>
<p class="note">Errors are over every texel, direction pair and channel of the saved model, on sRGB values from 0 to 1.
Histograms is the earth mover's distance between colour histograms, and Spectra the RMS difference between power spectra; less is better.
Render is the PSNR of the picture below, and FLIP its error as a person sees it, from 0 to 1.
{why} Fit times include scoring. {timing}</p>
{split}
{charts}
{pictures}"#,
        split = report.split.as_deref().unwrap_or_default(),
        version = env!("CARGO_PKG_VERSION"),
        table = table(report),
        charts = charts(report),
        pictures = pictures(report)?,
    );
    Ok(live::document(&format!("{}: models compared", origin.title()), include_str!("page.css"), &body))
}

fn charts(report: &Report) -> String {
    let legend_item = |(index, (fit, _)): (usize, (&Fitted, f64))| {
        format!(r#"<li><i style="background:{}"></i>{}</li>"#, plots::colour(index), escaped(fit.name()))
    };
    let legend: String = report.faithful().enumerate().map(legend_item).collect();
    if legend.is_empty() {
        return String::new();
    }
    let quality = plots::size_against_quality(report)
        .unwrap_or_else(|| "<p>No row has both a size and a PSNR.</p>".into());
    let by_view = plots::error_by_view(report);
    format!(
        r#"<div class="pair">
<section><h2>Size against quality</h2>{quality}<p class="note">A large dot is the model in the table. A line joins fits of its kind within other budgets.</p></section>
<section><h2>Error by view</h2>{by_view}<ul class="key">{legend}</ul></section>
</div>"#
    )
}

fn table(report: &Report) -> String {
    let Table { titles, rows } = Table::of(report);
    let row = |row: &Row| match row {
        Row::Figures(cells) => {
            format!("<tr><th>{}</th><td>{}</td></tr>\n", escaped(&cells[0]), cells[1..].join("</td><td>"))
        }
        Row::Refused { kind, cause } => {
            format!(
                "<tr><th>{kind}</th><td class=\"refused\" colspan=\"{}\">{}</td></tr>\n",
                titles.len() - 1,
                escaped(cause)
            )
        }
    };
    format!(
        "<table>\n<thead><tr><th>{}</th></tr></thead>\n<tbody>\n{}</tbody></table>",
        titles.join("</th><th>"),
        rows.iter().map(row).collect::<String>()
    )
}

/// A picture as a data URI with its caption, or nothing if there is none.
fn figure(picture: Option<&RgbImage>, caption: &str) -> Result<String> {
    let Some(picture) = picture else { return Ok(String::new()) };
    let mut png = Cursor::new(Vec::new());
    picture.write_to(&mut png, ImageFormat::Png).map_err(Error::invalid)?;
    let data = BASE64_STANDARD.encode(png.get_ref());
    let caption = escaped(caption);
    Ok(format!(
        "<figure><img src=\"data:image/png;base64,{data}\" alt=\"{caption}\"><figcaption>{caption}</figcaption></figure>\n"
    ))
}

fn pictures(report: &Report) -> Result<String> {
    if report.adapter.is_none() {
        return Ok(String::new());
    }
    let raw = figure(
        report.raw_cost.picture.as_ref(),
        &format!("The reference, {}", units::bytes(report.raw.bytes())),
    )?;
    let mut html = format!(
        "<h2>Renders</h2>\n<h3>raw <span>the images themselves</span></h3>\n<div class=\"pair\">{raw}</div>\n"
    );

    for fitted @ Fitted { material, cost, .. } in report.fitted() {
        let size = fitted.bytes().map_or("Of unknown size".into(), units::bytes);
        let caption = match &material.record {
            Some(record) => format!("{size}, with {}", record.flags()),
            None => size,
        };
        let picture = figure(cost.picture.as_ref(), &caption)?;
        let difference = figure(
            cost.difference.as_ref(),
            &format!("Its difference from the reference, × {}", report.gain),
        )?;
        let kind = escaped(fitted.name());
        let summary = match fitted.method {
            Method::Model { .. } => escaped(model::Kind::named(material.kind())?.summary()),
            Method::Decoded { .. } => "decoded by another method".into(),
        };
        html += &format!(
            "<h3>{kind} <span>{summary}</span></h3>\n<div class=\"pair\">{picture}{difference}</div>\n"
        );
    }
    Ok(html)
}
