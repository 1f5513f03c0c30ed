//! MTL files as exporters write them.

use std::collections::{BTreeSet, HashMap};

use glam::{Vec2, Vec3};

use crate::error::bail;
use crate::imaging::colour_space::Primaries;
use crate::imaging::is_image;
use crate::{Error, Linear, Result};

/// What a warning calls a colour that a texture takes the place of.
pub const KD_BESIDE_MAP: &str = "Kd beside a map_Kd";

/// A colour whose channels differ by less is a grey, such as the `Kd` that exporters write beside any texture.
const NOTICEABLE_TINT: f32 = 0.05;

/// A `Kd` over this is in bytes.
const BRIGHTEST_KD: f32 = 2.0;

/// A texture statement, such as `map_Kd`: the name of a file, and its options.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    pub name: String,
    pub offset: Vec2,
    pub scale: Vec2,
    pub clamps: bool,
    /// Multiplies a bump map.
    pub strength: f32,
}

impl Map {
    fn plain(name: String) -> Self {
        Self { name, offset: Vec2::ZERO, scale: Vec2::ONE, clamps: false, strength: 1.0 }
    }
}

/// What a `newmtl` block says of a material.
#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    /// The diffuse colour, `Kd`, encoded as sRGB.
    pub colour: Vec3,
    pub opacity: f32,
    pub texture: Option<Map>,
    pub mask: Option<Map>,
    /// Phong's exponent, `Ns`.
    pub shininess: Option<f32>,
    pub roughness: Option<f32>,
    pub metalness: Option<f32>,
    pub emission: Vec3,
    pub roughness_map: Option<Map>,
    pub metalness_map: Option<Map>,
    pub emission_map: Option<Map>,
    /// Normals, or the heights of a bump map.
    pub normal_map: Option<Map>,
    /// Whether `Tr 1` said that it is invisible. Some exporters mean the opposite by it, so it is taken as opaque.
    pub had_full_tr: bool,
    /// The specular colour, `Ks`.
    pub specular: Vec3,
    /// The name in `map_Ka`, which is mostly that of the texture again.
    pub ambient_map: Option<String>,
    /// Statements and options that change the look, and that are not read.
    pub unread: BTreeSet<String>,
}

impl Definition {
    pub fn of_texture(name: &str) -> Self {
        Self { texture: Some(Map::plain(name.into())), ..Self::default() }
    }

    pub fn maps(&self) -> impl Iterator<Item = &Map> {
        let Self { texture, mask, roughness_map, metalness_map, emission_map, normal_map, .. } = self;
        [texture, mask, roughness_map, metalness_map, emission_map, normal_map].into_iter().flatten()
    }

    /// What it says that is read, and that no way of drawing it has a place for.
    pub fn overridden(&self) -> Vec<&'static str> {
        let texture = self.texture.as_ref();
        let placement = |map: &Map| (map.offset, map.scale);
        let is_mask_moved = texture
            .zip(self.mask.as_ref())
            .is_some_and(|(texture, mask)| placement(texture) != placement(mask));
        let has_own_ambient =
            self.ambient_map.is_some() && self.ambient_map.as_ref() != texture.map(|map| &map.name);
        let all = [
            (texture.is_some() && is_tinted(self.colour), KD_BESIDE_MAP),
            (is_mask_moved, "-o and -s on a map_d"),
            (has_own_ambient, "map_Ka"),
            (is_tinted(self.specular) && !self.is_pbr(), "tint of Ks"),
        ];
        all.into_iter().filter_map(|(is_said, name)| is_said.then_some(name)).collect()
    }

    /// Whether it uses the statements that were added to MTL for PBR.
    pub fn is_pbr(&self) -> bool {
        self.roughness.or(self.metalness).is_some()
            || self.roughness_map.is_some()
            || self.metalness_map.is_some()
    }

    /// `Pr`; or else what Blender would have written `Ns` from.
    pub fn any_roughness(&self) -> f32 {
        const MOST_SHININESS: f32 = 1000.0;
        let of_shininess = self.shininess.map(|exponent| 1.0 - (exponent.max(0.0) / MOST_SHININESS).sqrt());
        self.roughness.or(of_shininess).unwrap_or(1.0).clamp(0.0, 1.0)
    }
}

impl Default for Definition {
    fn default() -> Self {
        Self {
            colour: Vec3::splat(0.8),
            opacity: 1.0,
            texture: None,
            mask: None,
            shininess: None,
            roughness: None,
            metalness: None,
            emission: Vec3::ZERO,
            roughness_map: None,
            metalness_map: None,
            emission_map: None,
            normal_map: None,
            had_full_tr: false,
            specular: Vec3::ZERO,
            ambient_map: None,
            unread: BTreeSet::new(),
        }
    }
}

fn is_tinted(colour: Vec3) -> bool {
    colour.max_element() - colour.min_element() > NOTICEABLE_TINT
}

/// The numbers that follow a keyword.
fn numbers(keyword: &str, rest: &str) -> Result<Vec<f32>> {
    let words = rest.split('#').next().unwrap_or_default().split_whitespace().filter(|word| *word != "-halo");
    let values: Option<Vec<f32>> =
        words.map(|word| word.replace(',', ".").parse().ok().filter(|v: &f32| v.is_finite())).collect();
    values
        .filter(|values| !values.is_empty())
        .ok_or_else(|| Error::Invalid(format!("`{keyword}` needs numbers, not {rest:?}")))
}

/// A colour as one number or three, or as CIE XYZ; none for a spectrum in another file.
fn colour(keyword: &str, rest: &str) -> Result<Option<Vec3>> {
    let triple = |rest: &str| match numbers(keyword, rest)?[..] {
        [grey] => Ok(Vec3::splat(grey)),
        [r, g, b, ..] => Ok(Vec3::new(r, g, b)),
        _ => bail!("`{keyword}` needs one number or three"),
    };
    Ok(match rest.trim().split_once(char::is_whitespace) {
        Some(("spectral", _)) => None,
        Some(("xyz", rest)) => {
            Some(Linear((Primaries::srgb_from_xyz() * triple(rest)?).max(Vec3::ZERO)).encode().0)
        }
        _ => Some(triple(rest)?),
    })
}

impl Definition {
    /// Takes in one statement. `has_dissolve` says whether it has had a `d`.
    fn add(&mut self, keyword: &str, rest: &str, has_dissolve: &mut bool) -> Result<()> {
        // A textured scene has no use for most of them, so a malformed one of those does not stop it.
        let number = || numbers(keyword, rest).ok().map(|values| values[0]);
        let lenient_colour = || colour(keyword, rest).unwrap_or_default().unwrap_or_default();
        let mut map = || parse_map(rest, &mut self.unread);
        match keyword.to_ascii_lowercase().as_str() {
            "kd" => match colour(keyword, rest)? {
                Some(colour) if colour.max_element() > BRIGHTEST_KD => self.colour = colour / 255.0,
                Some(colour) => self.colour = colour,
                None => self.unread.extend(["Kd spectral".into()]),
            },
            "d" => {
                self.opacity = numbers(keyword, rest)?[0];
                self.had_full_tr = false;
                *has_dissolve = true;
            }
            // Exporters disagree on `Tr`, so `d` wins where there are both.
            "tr" if !*has_dissolve => {
                let transparency = numbers(keyword, rest)?[0];
                self.had_full_tr = transparency >= 1.0;
                self.opacity = if self.had_full_tr { 1.0 } else { 1.0 - transparency };
            }
            "map_kd" => self.texture = map(),
            "map_d" => self.mask = map(),
            "ks" => self.specular = lenient_colour(),
            "tf" if is_tinted(lenient_colour()) => self.unread.extend([keyword.into()]),
            // These models add ray-traced mirroring or refraction. Exporters write 4 for any material.
            "illum" if matches!(rest.trim(), "3" | "5" | "6" | "7") => {
                self.unread.extend([format!("illum {}", rest.trim())])
            }
            "map_ka" => self.ambient_map = map().map(|map| map.name),
            "ns" => self.shininess = number(),
            "pr" => self.roughness = number(),
            "pm" => self.metalness = number(),
            "ke" => self.emission = lenient_colour(),
            "map_pr" => self.roughness_map = map(),
            "map_pm" => self.metalness_map = map(),
            "map_ke" => self.emission_map = map(),
            "norm" | "map_kn" => self.normal_map = map(),
            "bump" | "map_bump" if self.normal_map.is_none() => self.normal_map = map(),
            "bump" | "map_bump" => {}
            other if other.starts_with("map_") => self.unread.extend([keyword.into()]),
            "refl" | "disp" | "decal" => self.unread.extend([keyword.into()]),
            "ps" | "pc" | "aniso" if number().is_some_and(|amount| amount != 0.0) => {
                self.unread.extend([keyword.into()])
            }
            _ => {}
        }
        Ok(())
    }
}

pub fn parse(text: &str) -> Result<HashMap<String, Definition>> {
    let mut all: Vec<(String, Definition)> = Vec::new();
    let mut has_dissolve = false;
    for (number, line) in (1..).zip(text.lines()) {
        let (keyword, rest) = line.trim().split_once(char::is_whitespace).unwrap_or_default();
        if keyword.eq_ignore_ascii_case("newmtl") {
            all.push((rest.trim().into(), Definition::default()));
            has_dissolve = false;
        } else if let Some((_, material)) = all.last_mut() {
            material
                .add(keyword, rest, &mut has_dissolve)
                .map_err(|cause| Error::Invalid(format!("line {number}: {cause}")))?;
        }
    }
    Ok(all.into_iter().collect())
}

/// Options may come before or after the name, which may hold spaces. Those that count and are not read go in `unread`.
fn parse_map(text: &str, unread: &mut BTreeSet<String>) -> Option<Map> {
    let mut map = Map::plain(String::new());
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
                    "-bm" => map.strength = pair(1.0).x,
                    "-mm" if pair(1.0) != Vec2::Y => unread.extend([option.into()]),
                    "-t" if pair(0.0) != Vec2::ZERO => unread.extend([option.into()]),
                    _ => {}
                }
            }
            "-clamp" => map.clamps = next(|_| true) == Some("on"),
            option @ ("-imfchan" | "-colorspace") => {
                let value = next(|_| true).unwrap_or_default();
                if !value.eq_ignore_ascii_case("srgb") {
                    unread.insert(format!("{option} {value}"));
                }
            }
            "-blendu" | "-blendv" | "-cc" | "-type" => {
                // Each of these has one argument, which is skipped.
                next(|_| true);
            }
            // A name may hold that sign too, but not after its extension.
            comment if comment.starts_with('#') && is_image(map.name.trim().trim_matches('"')) => break,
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
            strength: 1.0,
        };
        assert_eq!(
            found["Wall #2"],
            Definition {
                colour: Vec3::splat(0.5),
                opacity: 0.75,
                texture: Some(map),
                ..Definition::default()
            }
        );
        assert_eq!(
            (found["b"].opacity, found["b"].texture.as_ref().unwrap().name.as_str()),
            (0.5, "C:\\x\\2.jpg")
        );
        assert!(parse("newmtl a\nKd red").unwrap_err().to_string().starts_with("line 2"));
    }
}
