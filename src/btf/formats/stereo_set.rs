//! Photometric stereo sets, laid out as DiLiGenT's are: a text file each for the names, the lights and their intensities.

use std::path::Path;

use glam::Vec3;

use super::capture::Place;
use super::listing::{Kind, Listing};
use super::lp::{LightFile, Line, is_separator, light_towards, number};
use crate::error::{bail, ensure};
use crate::imaging::is_image;
use crate::math::median;
use crate::{Error, Result, files};

const DIRECTIONS: &str = "light_directions.txt";
/// What the names of the other two text files hold, however their writers spell the rest.
const INTENSITIES: &str = "intensit";
const NAMES: &str = "filename";
/// Pictures whose names hold one of these are not photographs.
const OTHER_PICTURES: [&str; 6] = ["mask", "normal", "albedo", "depth", "ambient", "thumb"];
/// Intensities whose median is outside this range are in some unit, such as lux, and are divided by it.
const UNITLESS: std::ops::RangeInclusive<f32> = 0.2..=5.0;
/// No lamp is this many times as strong as another.
const INTENSITY_RANGE: std::ops::RangeInclusive<f32> = 1e-6..=1e6;

pub fn is_directions_file(path: &Path) -> bool {
    files::base_name(path).eq_ignore_ascii_case(DIRECTIONS)
}

/// The lines that say something, with their numbers.
fn lines_of(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// Three numbers for each light, or one that stands for all three if `may_be_grey`. Long lines are read as columns.
fn triples(text: &str, may_be_grey: bool) -> Result<Vec<(usize, Vec3)>> {
    let mut rows = Vec::new();
    for (line, text) in lines_of(text) {
        // Beside decimal points or alone, commas separate.
        let has_separating_commas =
            text.contains('.') || (!text.contains(is_separator) && text.matches(',').count() > 1);
        let words = text
            .split(|c| is_separator(c) || (c == ',' && has_separating_commas))
            .filter(|word| !word.is_empty());
        let parse = |word: &str| {
            number(word.trim_end_matches(','))
                .ok_or_else(|| Error::Invalid(format!("line {line}: {word:?} is not a number")))
        };
        rows.push((line, words.map(parse).collect::<Result<Vec<f32>>>()?));
    }
    if let [(line, x), (_, y), (_, z)] = &rows[..]
        && x.len() > 3
        && x.len() == y.len()
        && x.len() == z.len()
    {
        return Ok((0..x.len()).map(|light| (*line, Vec3::new(x[light], y[light], z[light]))).collect());
    }
    if let [(line, greys)] = &rows[..]
        && may_be_grey
        && greys.len() > 3
    {
        return Ok(greys.iter().map(|&grey| (*line, Vec3::splat(grey))).collect());
    }
    let triple = |(line, numbers): (usize, Vec<f32>)| match numbers[..] {
        [x, y, z] => Ok((line, Vec3::new(x, y, z))),
        [grey] if may_be_grey => Ok((line, Vec3::splat(grey))),
        _ => bail!("line {line}: expected three numbers, but there are {}", numbers.len()),
    };
    rows.into_iter().map(triple).collect()
}

fn set_names(lines: &mut [Line], text: &str) -> Result<()> {
    let mut names: Vec<&str> = lines_of(text).map(|(_, name)| name).collect();
    if names.len() == lines.len() + 1 && names[0].parse() == Ok(lines.len()) {
        names.remove(0);
    }
    ensure!(names.len() == lines.len(), "it has {} names for {} lights", names.len(), lines.len());
    for (line, name) in lines.iter_mut().zip(names) {
        line.name = name.into();
    }
    Ok(())
}

fn set_intensities(lines: &mut [Line], text: &str) -> Result<()> {
    let intensities = triples(text, true)?;
    let usual = median(intensities.iter().flat_map(|(_, intensity)| intensity.to_array()));
    let unit = if UNITLESS.contains(&usual) { 1.0 } else { usual };
    ensure!(
        intensities.len() == lines.len(),
        "it has {} intensities for {} lights",
        intensities.len(),
        lines.len()
    );
    for (line, (number, intensity)) in lines.iter_mut().zip(intensities) {
        ensure!(
            intensity.to_array().iter().all(|channel| INTENSITY_RANGE.contains(channel)),
            "line {number}: an intensity must be from {:e} to {:e}",
            INTENSITY_RANGE.start(),
            INTENSITY_RANGE.end()
        );
        line.intensity = intensity / unit;
    }
    Ok(())
}

/// An entry, and its last name in lower case.
type Named = (usize, String);

fn the_only(candidates: Vec<&Named>, place: &Place) -> Result<Option<usize>> {
    if let [(first, _), (second, _), ..] = candidates[..] {
        bail!("either {} or {} could belong to it; remove one", place.name(*first), place.name(*second));
    }
    Ok(candidates.first().map(|(entry, _)| *entry))
}

pub fn list(mut place: Place, warn: &dyn Fn(String)) -> Result<Listing> {
    let mut lines = Vec::new();
    for (number, vector) in triples(&place.list_text()?, false)? {
        let light =
            light_towards(vector).map_err(|cause| Error::Invalid(format!("line {number}: {cause}")))?;
        lines.push(Line { name: String::new(), light, intensity: Vec3::ONE });
    }
    ensure!(!lines.is_empty(), "it lists no lights");

    let beside = place.beside();
    let text_file = |word: &str| {
        let named =
            beside.iter().filter(|(_, name)| name.ends_with(".txt") && name.replace('_', "").contains(word));
        the_only(named.collect(), &place)
    };
    for (word, set) in
        [(NAMES, set_names as fn(&mut [Line], &str) -> Result<()>), (INTENSITIES, set_intensities)]
    {
        let Some(entry) = text_file(word)? else { continue };
        let outcome = place.text(entry).and_then(|text| set(&mut lines, &text));
        outcome.map_err(|cause| Error::Invalid(format!("{} beside it: {cause}", place.name(entry))))?;
    }

    // A word that most of the pictures' names hold is the object's name, as that of a carved mask would be.
    let pictures: Vec<&Named> = beside.iter().filter(|(_, name)| is_image(name)).collect();
    let with = |word: &str| -> Vec<&Named> {
        pictures.iter().copied().filter(|(_, name)| name.contains(word)).collect()
    };
    let other_words: Vec<&str> =
        OTHER_PICTURES.into_iter().filter(|word| with(word).len() < lines.len()).collect();
    let mut masks: Vec<&Named> =
        pictures.iter().copied().filter(|(_, name)| name.starts_with("mask.")).collect();
    if masks.is_empty() && other_words.contains(&"mask") {
        masks = with("mask");
    }
    let mask = the_only(masks, &place)?;
    let is_photograph =
        |(entry, name): &Named| Some(*entry) != mask && !other_words.iter().any(|word| name.contains(word));
    let unlisted: Vec<usize> =
        pictures.iter().filter(|named| is_photograph(named)).map(|(entry, _)| *entry).collect();
    let photographs =
        place.photographs(LightFile { lines, declared: None, has_idle_columns: false }, &unlisted, warn)?;
    Ok(place.into_listing(photographs, Kind::Stereo { mask }))
}
