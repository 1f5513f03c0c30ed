//! RTI light position files: a count, then `name x y z` for each photograph of one view.

use std::path::Path;

use glam::Vec3;

use crate::error::{bail, ensure};
use crate::{Direction, Error, Result};

/// A way to normalise a name before names are compared.
type Spelling = fn(&str) -> String;

pub struct Line {
    /// The image's own name, without folders; it may be empty.
    name: String,
    pub light: Direction,
    /// The images that it could name, once [`find_candidates`] has looked.
    candidates: Vec<usize>,
}

pub struct LightFile {
    pub lines: Vec<Line>,
    /// The number of lights that the count line declares, if there is one.
    pub declared: Option<usize>,
}

/// Which image each line stands for.
#[derive(Debug, PartialEq)]
pub struct Matching {
    /// For each line, an index into the images.
    pub chosen: Vec<usize>,
    /// Whether they had to be matched by order, because no name fitted.
    pub by_order: bool,
}

pub fn parse(text: &str) -> Result<LightFile> {
    let mut lines = Vec::new();
    let mut declared = None;
    for (number, text) in (1..).zip(text.lines()) {
        let text = text.trim_matches(is_separator);
        match text.parse() {
            _ if text.is_empty() || text.starts_with('#') => {}
            Ok(count) if lines.is_empty() && declared.is_none() => declared = Some(count),
            _ => lines.push(line(text).map_err(|cause| Error::Invalid(format!("line {number}: {cause}")))?),
        }
    }
    ensure!(!lines.is_empty(), "it lists no lights");
    Ok(LightFile { lines, declared })
}

/// Lights are found from highlights on a ball, which can put a grazing one this far below the horizon.
const SLACK_DEG: f32 = 5.0;

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ';'
}

/// Parses `name x y z`. The numbers are taken from the end, since a name may hold spaces and digits.
fn line(text: &str) -> Result<Line> {
    let mut rest = text;
    let mut vector = Vec3::ZERO;
    for axis in (0..3).rev() {
        let (before, word) = rest.rsplit_once(is_separator).unwrap_or(("", rest));
        match word.replace(',', ".").replace('−', "-").parse::<f32>() {
            Ok(value) if value.is_finite() => vector[axis] = value,
            _ => bail!("expected `name x y z` with spaces or tabs between, but {word:?} is not a number"),
        }
        rest = before.trim_end_matches(is_separator);
    }
    ensure!(vector != Vec3::ZERO, "the light's vector is zero");
    let name = rest.trim_matches(['"', '\'']).rsplit(['/', '\\']).next().unwrap_or_default();
    let light = Direction::of(vector);
    ensure!(light.theta_deg <= 90.0 + SLACK_DEG, "the light is below the surface (z is {})", vector.z);
    Ok(Line {
        name: name.into(),
        light: Direction { theta_deg: light.theta_deg.min(90.0), ..light },
        candidates: Vec::new(),
    })
}

/// Takes out the lines whose image is absent, if the count line shows that they were meant to be left out; returns their names.
pub fn drop_uncounted(lines: &mut Vec<Line>, declared: Option<usize>) -> Vec<String> {
    let present = lines.iter().filter(|line| !line.candidates.is_empty()).count();
    if present == 0 || declared != Some(present) {
        return Vec::new();
    }
    lines.extract_if(.., |line| line.candidates.is_empty()).map(|line| line.name).collect()
}

/// Gives each line the images that it could name. A name matches exactly, or else whatever its letter case, or else
/// whatever its extension.
pub fn find_candidates(lines: &mut [Line], images: &[&str]) {
    let stem = |name: &str| Path::new(name).file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let spellings: [Spelling; 3] = [str::to_owned, str::to_lowercase, stem];
    let spelled = spellings.map(|spell| images.iter().map(|image| spell(image)).collect::<Vec<_>>());
    let find = |line: &Line| {
        let alike = |(spell, names): (&Spelling, &Vec<String>)| {
            let wanted = spell(&line.name);
            (0..images.len()).filter(|&i| names[i] == wanted).collect::<Vec<_>>()
        };
        spellings.iter().zip(&spelled).map(alike).find(|found| !found.is_empty()).unwrap_or_default()
    };

    for line in lines {
        line.candidates = find(line);
    }
}

/// Chooses one of `images` for each line.
///
/// A dome's file is often reused with other photographs; then no name matches, and the order decides.
pub fn matches(lines: &[Line], images: &[&str]) -> Result<Matching> {
    if lines.iter().all(|line| line.candidates.is_empty()) {
        let lights = lines.len();
        let count = images.len();
        ensure!(
            lights == count,
            "none of its names is an image beside it, and {lights} lights cannot be matched in order to {count} images"
        );
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&i| natural_key(images[i]));
        return Ok(Matching { chosen: order, by_order: true });
    }
    let mut chosen = Vec::new();
    for line in lines {
        match line.candidates[..] {
            [] => bail!("there is no image {:?} beside it", line.name),
            [only] if chosen.contains(&only) => bail!("it lists {} twice", images[only]),
            [only] => chosen.push(only),
            [a, b, ..] => bail!("{:?} could be {} or {}", line.name, images[a], images[b]),
        }
    }
    Ok(Matching { chosen, by_order: false })
}

/// The key of a natural sort, which puts `img2` before `img10`.
fn natural_key(name: &str) -> String {
    let runs = name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(String::from_utf8_lossy);
    runs.map(|run| {
        if run.starts_with(|c: char| c.is_ascii_digit()) { format!("{run:0>20}") } else { run.to_lowercase() }
    })
    .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const IMAGES: [&str; 3] = ["shot 10.JPG", "shot 2.JPG", "shot 1.JPG"];

    #[test]
    fn every_form_gives_the_same_lights_and_images() {
        for (text, by_order) in [
            ("3\nshot 1.JPG 0 0 1\nshot 2.JPG 0.5 0 0.5\nshot 10.JPG 0 -0.5 0.5\n", false),
            (
                "C:\\My Dome\\shot 1.jpg\t0\t0\t7\n\n\"/tmp/shot 2.tif\"\t2,5\t0\t2,5\nSHOT 10.jpg;0;-1e0;1;",
                false,
            ),
            ("99\na.jpg 0 0 1\nb.jpg 1 0 1\nc.jpg 0 -1 1", true),
            ("0 0 1\n1 0 1\n0 -1 1", true),
        ] {
            let mut lines = parse(text).unwrap().lines;
            find_candidates(&mut lines, &IMAGES);
            let lights: Vec<_> = lines.iter().map(|line| line.light).collect();
            assert_eq!(
                lights,
                [Direction::new(0.0, 0.0), Direction::new(45.0, 0.0), Direction::new(45.0, 270.0)],
                "{text}"
            );
            assert_eq!(
                matches(&lines, &IMAGES).unwrap(),
                Matching { chosen: vec![2, 1, 0], by_order },
                "{text}"
            );
        }
    }

    #[test]
    fn a_light_just_below_the_horizon_is_on_it() {
        assert_eq!(parse("a.jpg 0 1 -0.002").unwrap().lines[0].light, Direction::new(90.0, 90.0));
    }

    #[test]
    fn faults_and_ambiguities_are_named() {
        for (text, message) in [
            ("1\na.jpg 0 1", "line 2: expected `name x y z`"),
            ("a.jpg 0 0 nan", "line 1: expected"),
            ("a.jpg 0 0 0", "line 1: the light's vector is zero"),
            ("a.jpg 0 1 -1", "line 1: the light is below"),
            ("4\n", "it lists no lights"),
            ("shot 1.jpg 0 0 1\nlost.jpg 1 0 1", "there is no image \"lost.jpg\""),
            ("shot 1.jpg 0 0 1\nshot 1.jpg 1 0 1", "it lists shot 1.JPG twice"),
            ("a.jpg 0 0 1", "none of its names"),
        ] {
            let error = parse(text)
                .and_then(|LightFile { mut lines, .. }| {
                    find_candidates(&mut lines, &IMAGES);
                    matches(&lines, &IMAGES)
                })
                .unwrap_err()
                .to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
