//! Keyword arguments, parsed as the flags of the same names.

use std::error::Error as _;
use std::ffi::{OsStr, OsString};

use clap::error::{ContextKind, ContextValue};

use crate::error::bail;
use crate::{Error, Result};

/// Names as Python spells them, and values as the command line does. A name may be repeated.
#[derive(Default)]
pub struct Keywords(pub Vec<(String, OsString)>);

impl Keywords {
    /// `file` is the argument that is no flag, if `T` has one.
    pub(super) fn parse<T: clap::Args>(&self, file: Option<&OsStr>) -> Result<T> {
        let command =
            T::augment_args(clap::Command::new("roughcast").no_binary_name(true).disable_help_flag(true));
        let mut words = Vec::new();
        for (name, value) in &self.0 {
            words.extend(word(&command, name, value)?);
        }
        if let Some(file) = file {
            words.extend(["--".into(), file.into()]);
        }
        let parsed = command.try_get_matches_from(words).and_then(|matches| T::from_arg_matches(&matches));
        parsed.map_err(|error| Error::Invalid(in_keywords(&error)))
    }
}

/// The word that sets a flag; none for a switch that is off.
fn word(command: &clap::Command, name: &str, value: &OsStr) -> Result<Option<OsString>> {
    let long = name.replace('_', "-");
    let Some(flag) = command.get_arguments().find(|flag| flag.get_long() == Some(&long)) else {
        let known: Vec<String> =
            command.get_arguments().filter_map(|flag| Some(flag.get_long()?.replace('-', "_"))).collect();
        bail!("there is no setting `{name}`; there are {}", known.join(", "));
    };
    let mut word = OsString::from(format!("--{long}"));
    if flag.get_action().takes_values() {
        word.push("=");
        word.push(value);
    } else if value == "false" {
        return Ok(None);
    } else if value != "true" {
        bail!("`{name}` must be True or False");
    }
    Ok(Some(word))
}

/// The parser's complaint, about a keyword rather than a flag.
fn in_keywords(error: &clap::Error) -> String {
    let text = |kind| error.get(kind).map(ContextValue::to_string);
    if let Some(flag) = text(ContextKind::InvalidArg)
        && let Some(value) = text(ContextKind::InvalidValue)
    {
        let name =
            flag.trim_start_matches('-').split([' ', '[', '=']).next().unwrap_or_default().replace('-', "_");
        let cause = match (error.source(), text(ContextKind::ValidValue)) {
            (Some(cause), _) => cause.to_string(),
            (None, Some(choices)) if !choices.is_empty() => format!("expected one of {choices}"),
            (None, _) => "that is not allowed".into(),
        };
        return format!("`{name}` is {value:?}: {cause}");
    }
    // The first paragraph says what is wrong, and the rest is about the command line.
    let message = error.to_string();
    let complaint = message.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    complaint.split_whitespace().collect::<Vec<_>>().join(" ")
}
