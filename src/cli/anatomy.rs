//! What `fit` and `info` say of the inside of a model.

use serde_json::{Map, Value};

use crate::{Material, units};

/// Adds the JSON keys to `object`, and returns the same as rows of a table.
pub fn describe(model: &Material, object: &mut Value) -> Vec<(&'static str, String)> {
    let anatomy = model.anatomy();
    let mut rows = Vec::new();
    object["network"] = anatomy.latents.is_some().into();
    if let Some([width, height, count]) = anatomy.latents {
        object["latents"] = serde_json::json!({ "width": width, "height": height, "count": count });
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
        rows.push(("frame", format!("takes about {cost:.1}× as long as one of the raw images")));
    }

    let mut parts = anatomy.parts;
    parts.retain(|part| part.1 > 0);
    parts.sort_by_key(|part| std::cmp::Reverse(part.1));
    parts.push(("header".into(), model.bytes().saturating_sub(parts.iter().map(|part| part.1).sum())));
    let in_words = |(name, bytes): &(String, u64)| {
        format!("{} {}", name.replace('_', " ").replace("brdf", "BRDF"), units::bytes(*bytes))
    };
    rows.push(("bytes", parts.iter().map(in_words).collect::<Vec<_>>().join(", ")));
    object["byte_shares"] =
        parts.into_iter().map(|(name, bytes)| (name, bytes.into())).collect::<Map<_, _>>().into();
    rows
}
