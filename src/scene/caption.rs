//! Says in words what a picture shows.

use crate::asset::Drawable;
use crate::{Comparison, ViewSettings};

/// What a part shows that is given no material.
pub const OWN_MATERIALS: &str = "the mesh's own materials";

/// Names all that one panel shows, each once.
pub fn panel_title<'a>(drawables: impl IntoIterator<Item = Option<&'a Drawable>>) -> String {
    let mut titles: Vec<String> = Vec::new();
    for title in drawables.into_iter().map(|drawable| drawable.map_or(OWN_MATERIALS.into(), Drawable::title))
    {
        if !titles.contains(&title) {
            titles.push(title);
        }
    }
    titles.join(", ")
}

/// Says what the whole picture shows, given the title of each panel.
pub fn caption(view: &ViewSettings, titles: &[String]) -> String {
    match (titles, view.comparison) {
        ([other, title], Comparison::Difference) => {
            format!("the difference between {other} and {title}, times {}", view.gain)
        }
        ([other, title], Comparison::ErrorMap) => format!("the error of {title} against {other}"),
        ([other, title], Comparison::Split | Comparison::SideBySide) => {
            format!("{other} on the left, {title} on the right")
        }
        _ => titles.join("; "),
    }
}
