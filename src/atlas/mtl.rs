//! MTL files as exporters write them.

use std::collections::HashMap;

use glam::{Vec2, Vec3};

use crate::error::bail;
use crate::{Error, Result};

/// A texture statement, such as `map_Kd`: the name of a file, and its options.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    pub name: String,
    pub offset: Vec2,
    pub scale: Vec2,
    pub clamps: bool,
}

/// What a `newmtl` block says of a material.
#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    /// The diffuse colour, `Kd`, encoded as sRGB.
    pub colour: Vec3,
    pub opacity: f32,
    pub texture: Option<Map>,
    pub mask: Option<Map>,
}

impl Default for Definition {
    fn default() -> Self {
        Self { colour: Vec3::splat(0.8), opacity: 1.0, texture: None, mask: None }
    }
}

pub fn parse(text: &str) -> Result<HashMap<String, Definition>> {
    let mut all: Vec<(String, Definition)> = Vec::new();
    let mut has_dissolve = false;
    for (number, line) in (1..).zip(text.lines()) {
        let (keyword, rest) = line.trim().split_once(char::is_whitespace).unwrap_or_default();
        let numbers = || {
            let words =
                rest.split('#').next().unwrap_or_default().split_whitespace().filter(|word| *word != "-halo");
            let values: Option<Vec<f32>> = words
                .map(|word| word.replace(',', ".").parse().ok().filter(|v: &f32| v.is_finite()))
                .collect();
            values.filter(|values| !values.is_empty()).ok_or_else(|| {
                Error::Invalid(format!("line {number}: `{keyword}` needs numbers, not {rest:?}"))
            })
        };
        match (keyword.to_ascii_lowercase().as_str(), all.last_mut()) {
            ("newmtl", _) => {
                all.push((rest.trim().into(), Definition::default()));
                has_dissolve = false;
            }
            ("kd", Some((_, material))) => match numbers()?[..] {
                [grey] => material.colour = Vec3::splat(grey),
                [r, g, b, ..] => material.colour = Vec3::new(r, g, b),
                _ => bail!("line {number}: `Kd` needs one number or three"),
            },
            ("d", Some((_, material))) => {
                material.opacity = numbers()?[0];
                has_dissolve = true;
            }
            // Exporters disagree on `Tr`, so `d` wins where there are both.
            ("tr", Some((_, material))) if !has_dissolve => material.opacity = 1.0 - numbers()?[0],
            ("map_kd", Some((_, material))) => material.texture = parse_map(rest),
            ("map_d", Some((_, material))) => material.mask = parse_map(rest),
            _ => {}
        }
    }
    Ok(all.into_iter().collect())
}

/// Options may come before or after the name, which may hold spaces.
fn parse_map(text: &str) -> Option<Map> {
    let mut map = Map { name: String::new(), offset: Vec2::ZERO, scale: Vec2::ONE, clamps: false };
    let mut words = text.split_inclusive(char::is_whitespace).peekable();
    while let Some(word) = words.next() {
        let mut next = |wanted: fn(&str) -> bool| {
            while words.next_if(|word| word.trim().is_empty()).is_some() {}
            words.next_if(|word| wanted(word.trim())).map(str::trim)
        };
        match word.trim() {
            option @ ("-o" | "-s" | "-t" | "-mm" | "-bm" | "-boost" | "-texres") => {
                let values = [(); 3].map(|()| {
                    next(|word| word.parse().is_ok_and(f32::is_finite)).and_then(|word| word.parse().ok())
                });
                let pair =
                    |default: f32| Vec2::new(values[0].unwrap_or(default), values[1].unwrap_or(default));
                match option {
                    "-o" => map.offset = pair(0.0),
                    "-s" => map.scale = pair(1.0),
                    _ => {}
                }
            }
            "-clamp" => map.clamps = next(|_| true) == Some("on"),
            "-blendu" | "-blendv" | "-cc" | "-imfchan" | "-type" | "-colorspace" => {
                // Each of these has one argument, which is skipped.
                next(|_| true);
            }
            _ => map.name += word,
        }
    }
    map.name = map.name.trim().trim_matches(['"', '\'']).into();
    if map.name.is_empty() { None } else { Some(map) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_names_and_transparency_are_read_in_any_order() {
        let text = "newmtl Wall #2\n\tKd 0,5\nTr 0.25\nmap_Kd -o 0.5 0.25 0 \"My  Wall.png\" -s 2 3 -clamp on\n\
                    newmtl b\nd 0.5\nTr 0\nMAP_KD -bm 1 C:\\x\\2.jpg";
        let found = parse(text).unwrap();
        let map = Map {
            name: "My  Wall.png".into(),
            offset: Vec2::new(0.5, 0.25),
            scale: Vec2::new(2.0, 3.0),
            clamps: true,
        };
        assert_eq!(
            found["Wall #2"],
            Definition { colour: Vec3::splat(0.5), opacity: 0.75, texture: Some(map), mask: None }
        );
        assert_eq!(
            (found["b"].opacity, found["b"].texture.as_ref().unwrap().name.as_str()),
            (0.5, "C:\\x\\2.jpg")
        );
        assert!(parse("newmtl a\nKd red").unwrap_err().to_string().starts_with("line 2"));
    }
}
