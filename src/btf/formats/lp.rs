//! RTI light position files: a count, then `name x y z` for each photograph of one view.

use glam::Vec3;

use crate::error::{bail, ensure};
use crate::{Direction, Error, Result};

/// Lights are found from highlights on a ball, which can put a grazing one this far below the horizon.
const SLACK_DEG: f32 = 5.0;

pub struct Line {
    /// The image's path as it is written; it may be empty.
    pub name: String,
    pub light: Direction,
    pub intensity: Vec3,
}

pub struct LightFile {
    pub lines: Vec<Line>,
    /// The number of lights that the count line declares, if there is one.
    pub declared: Option<usize>,
    /// Whether every line ends in the same further numbers.
    pub has_idle_columns: bool,
}

/// A line as a name and three numbers or more.
struct Fields<'a> {
    name: &'a str,
    numbers: Vec<f32>,
}

pub fn parse(text: &str) -> Result<LightFile> {
    let at_line = |number: usize| move |cause: Error| Error::Invalid(format!("line {number}: {cause}"));
    let mut all = Vec::new();
    let mut declared = None;
    for (number, text) in (1..).zip(text.lines()) {
        let text = text.trim_matches(|c| is_separator(c) || c == ',');
        match text.parse() {
            _ if text.is_empty() || text.starts_with('#') => {}
            Ok(count) if all.is_empty() && declared.is_none() => declared = Some(count),
            _ => all.push((
                number,
                fields(text).or_else(|cause| comma_separated(text).ok_or(cause)).map_err(at_line(number))?,
            )),
        }
    }
    ensure!(!all.is_empty(), "it lists no lights");

    // A further column could be an index, a distance or an intensity. Only one that never varies is harmless.
    let further = &all[0].1.numbers[3..];
    if !all.iter().all(|(_, fields)| fields.numbers[3..] == *further)
        && let Some((number, fields)) = all.iter().find(|(_, fields)| fields.numbers.len() > 3)
    {
        bail!(
            "line {number}: expected `name x y z`, but there are {} numbers; remove the others",
            fields.numbers.len()
        );
    }
    let line = |(number, Fields { name, numbers }): &(usize, Fields)| {
        let light = light_towards(Vec3::from_slice(numbers)).map_err(at_line(*number))?;
        Ok(Line { name: name.trim_matches(['"', '\'']).into(), light, intensity: Vec3::ONE })
    };
    Ok(LightFile {
        lines: all.iter().map(line).collect::<Result<_>>()?,
        declared,
        has_idle_columns: !further.is_empty(),
    })
}

pub fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ';'
}

/// A finite number, with a decimal point or comma.
pub fn number(word: &str) -> Option<f32> {
    word.replace(',', ".").replace('−', "-").parse().ok().filter(|value: &f32| value.is_finite())
}

/// A line as a spreadsheet saves it, if it can be nothing else: commas are decimal marks in many files.
fn comma_separated(text: &str) -> Option<Fields<'_>> {
    let cells: Vec<&str> = text.split(',').map(str::trim).collect();
    let (name, vector) = match cells[..] {
        [x, y, z] => ("", [x, y, z]),
        [name, x, y, z] if number(name).is_none() => (name, [x, y, z]),
        _ => return None,
    };
    Some(Fields { name, numbers: vector.into_iter().map(number).collect::<Option<_>>()? })
}

/// The numbers are taken from the end, since a name may hold spaces and digits.
fn fields(text: &str) -> Result<Fields<'_>> {
    // The numbers from the last back, each with what stands before it.
    let mut from_end: Vec<(f32, &str)> = Vec::new();
    let mut rest = text;
    loop {
        let (before, word) = rest.rsplit_once(is_separator).unwrap_or(("", rest));
        rest = before.trim_end_matches(is_separator);
        match number(word) {
            Some(value) => from_end.push((value, rest)),
            None if from_end.len() >= 3 => break,
            None => bail!("expected `name x y z` with spaces or tabs between, but {word:?} is not a number"),
        }
    }

    // Whole numbers may end a name that has no extension, as in "shot 2".
    let (_, shortest_name) = from_end[from_end.len() - 1];
    let (_, longest_name) = from_end[2];
    let is_whole_name = shortest_name.contains('.') || shortest_name.ends_with(['"', '\'']);
    let may_end_name =
        longest_name[shortest_name.len()..].chars().all(|c| c.is_ascii_digit() || is_separator(c));
    if may_end_name && !is_whole_name {
        from_end.truncate(3);
    }
    Ok(Fields {
        name: from_end[from_end.len() - 1].1,
        numbers: from_end.iter().rev().map(|&(value, _)| value).collect(),
    })
}

pub fn light_towards(vector: Vec3) -> Result<Direction> {
    ensure!(vector != Vec3::ZERO, "the light's vector is zero");
    let light = Direction::of(vector);
    ensure!(light.theta_deg <= 90.0 + SLACK_DEG, "the light is below the surface (z is {})", vector.z);
    Ok(Direction { theta_deg: light.theta_deg.min(90.0), ..light })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_light_just_below_the_horizon_is_on_it() {
        assert_eq!(parse("a.jpg 0 1 -0.002").unwrap().lines[0].light, Direction::new(90.0, 90.0));
    }
}
