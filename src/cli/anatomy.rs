//! What `fit` and `info` say of the inside of a model.

use std::cmp::Reverse;

use serde_json::{Map, Value, json};

use crate::{Material, units};

/// Adds the JSON keys to `object`, and returns the same as rows of a table.
pub fn describe(model: &Material, object: &mut Value) -> Vec<(&'static str, String)> {
    let anatomy = model.anatomy();
    let mut rows = Vec::new();
    object["network"] = anatomy.latents.is_some().into();
    if let Some([width, height, count]) = anatomy.latents {
        object["latents"] = json!({ "width": width, "height": height, "count": count });
        rows.push(("network", format!("yes, on {count} latents at {width}×{height}")));
    } else if anatomy.terms.is_some() {
        rows.push(("network", "no, low-rank terms alone".into()));
    }
    if let Some(terms) = anatomy.terms {
        object["terms"] = terms.into();
        object["terms_a_view"] = anatomy.terms_a_view.into();
        let shaded =
            anatomy.terms_a_view.map_or(String::new(), |rank| format!(", shaded as {rank} for each view"));
        rows.push(("terms", format!("{terms}{shaded}")));
    }
    if let Some(cost) = anatomy.cost {
        object["cost"] = ((cost * 100.0).round() / 100.0).into();
        rows.push(("frame", format!("takes up to about {cost:.1}× as long as one of the raw images")));
    }

    let mut shares = Map::new();
    let mut phrases = Vec::new();
    for (name, bytes) in byte_shares(anatomy.parts, model.bytes()) {
        phrases.push(format!("{} {}", name.replace('_', " ").replace("brdf", "BRDF"), units::bytes(bytes)));
        shares.insert(name, bytes.into());
    }
    object["byte_shares"] = shares.into();
    rows.push(("bytes", phrases.join(", ")));
    rows
}

/// The name and bytes of each part that has any, the largest first;
/// and then the rest of the file, as its header.
fn byte_shares(mut parts: Vec<(String, u64)>, file_bytes: u64) -> Vec<(String, u64)> {
    parts.retain(|&(_, bytes)| bytes > 0);
    parts.sort_by_key(|&(_, bytes)| Reverse(bytes));
    let in_parts: u64 = parts.iter().map(|&(_, bytes)| bytes).sum();
    parts.push(("header".into(), file_bytes.saturating_sub(in_parts)));
    parts
}
