//! What a picture of a PBR map set holds, by the words in its name.

use heck::ToSnakeCase;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Colour,
    Height,
    Roughness,
    /// One less the roughness.
    Gloss,
    Metalness,
    Normal(Green),
    Occlusion,
    /// Occlusion, roughness and metalness, in red, green and blue.
    Packed,
    /// A map that sets often have, and that a simulation has no place for.
    Unsupported,
}

/// Which way a normal map's green points in the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Green {
    /// As in OpenGL and glTF.
    Up,
    /// As in DirectX.
    Down,
    Unnamed,
}

fn role_of_word(word: &str) -> Option<Role> {
    Some(match word {
        "color" | "colour" | "col" | "albedo" | "basecolor" | "basecolour" | "diff" | "diffuse" => {
            Role::Colour
        }
        "displacement" | "disp" | "height" => Role::Height,
        "roughness" | "rough" | "rgh" => Role::Roughness,
        "gloss" | "glossiness" => Role::Gloss,
        "metalness" | "metallic" | "metal" | "met" => Role::Metalness,
        "normal" | "normals" | "nrm" | "nor" => Role::Normal(Green::Unnamed),
        "normalgl" => Role::Normal(Green::Up),
        "normaldx" => Role::Normal(Green::Down),
        "ao" | "occlusion" | "ambientocclusion" => Role::Occlusion,
        "arm" | "orm" | "occlusionroughnessmetallic" => Role::Packed,
        "opacity" | "alpha" | "emission" | "emissive" | "specular" | "spec" | "bump" => Role::Unsupported,
        _ => return None,
    })
}

/// The words of a file's name in lower case, without its folder, its extension or any digits.
fn words_of(name: &str) -> Vec<String> {
    let file = name.rsplit('/').next().unwrap_or(name);
    let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
    let words = stem.to_snake_case();
    words.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// A material's own name comes first and may hold such a word too, as in `metal_plate_diff`. So the last one counts.
fn role_of_words(words: &[String]) -> Option<Role> {
    let has = |wanted: &[&str]| words.iter().any(|word| wanted.contains(&word.as_str()));
    let roles: Vec<Role> = words.iter().filter_map(|word| role_of_word(word)).collect();
    let is_pair = |pair: &[String]| {
        let roles = [role_of_word(&pair[0]), role_of_word(&pair[1])];
        roles.contains(&Some(Role::Roughness)) && roles.contains(&Some(Role::Metalness))
    };
    match roles[..] {
        // glTF's own texture has the same channels.
        [.., Role::Roughness, Role::Metalness] | [.., Role::Metalness, Role::Roughness]
            if words.windows(2).any(is_pair) =>
        {
            Some(Role::Packed)
        }
        [.., Role::Unsupported, Role::Colour] => Some(Role::Unsupported),
        [.., Role::Normal(Green::Unnamed)] if has(&["gl", "opengl"]) => Some(Role::Normal(Green::Up)),
        [.., Role::Normal(Green::Unnamed)] if has(&["dx", "directx", "direct"]) => {
            Some(Role::Normal(Green::Down))
        }
        _ => roles.last().copied(),
    }
}

/// The role of each picture of one set.
pub fn roles(names: &[&str]) -> Vec<Option<Role>> {
    let words: Vec<Vec<String>> = names.iter().map(|name| words_of(name)).collect();
    let maps: Vec<&Vec<String>> = words.iter().filter(|words| role_of_words(words).is_some()).collect();
    let Some(first) = maps.first() else { return vec![None; names.len()] };

    // The words that all start with are the material's name, by which a preview such as `Metal006.png` is no map.
    let is_name = |&length: &usize| {
        maps.iter().all(|words| words.starts_with(&first[..length]))
            && maps.iter().any(|words| role_of_words(&words[length..]).is_some())
    };
    let name = &first[..(0..=first.len()).rfind(is_name).unwrap_or(0)];
    words.iter().map(|words| role_of_words(words.strip_prefix(name).unwrap_or(words))).collect()
}

#[cfg(test)]
mod tests {
    use super::Role::*;
    use super::*;

    #[test]
    fn the_names_of_three_libraries_are_understood() {
        let sets: [&[(&str, Option<Role>)]; 6] = [
            &[
                ("Metal006.png", None),
                ("Metal006_1K-JPG_Color.jpg", Some(Colour)),
                ("Metal006_1K-JPG_NormalDX.jpg", Some(Normal(Green::Down))),
                ("Metal006_1K-JPG_NormalGL.jpg", Some(Normal(Green::Up))),
                ("Metal006_1K-JPG_AmbientOcclusion.jpg", Some(Occlusion)),
                ("Metal006_1K-JPG_Metalness.jpg", Some(Metalness)),
            ],
            &[
                ("textures/rough_metal_diff_4k.jpg", Some(Colour)),
                ("textures/rough_metal_nor_gl_4k.exr", Some(Normal(Green::Up))),
                ("textures/rough_metal_rough_4k.exr", Some(Roughness)),
                ("textures/rough_metal_arm_4k.jpg", Some(Packed)),
                ("textures/rough_metal_disp_4k.png", Some(Height)),
            ],
            &[
                ("Seat_BaseColor.png", Some(Colour)),
                ("Seat_Normal_DirectX.png", Some(Normal(Green::Down))),
                ("Seat_Normal_OpenGL.png", Some(Normal(Green::Up))),
                ("Seat_OcclusionRoughnessMetallic.png", Some(Packed)),
                ("Seat_SpecularColor.png", Some(Unsupported)),
            ],
            &[
                ("Helmet_baseColor.png", Some(Colour)),
                ("Helmet_metalRoughness.png", Some(Packed)),
                ("Helmet_roughnessMetallic.png", Some(Packed)),
            ],
            &[("blue_metal_diff.png", Some(Colour)), ("blue_metal_rough.png", Some(Roughness))],
            &[
                ("ALBEDO.JPG", Some(Colour)),
                ("NRM16.tif", Some(Normal(Green::Unnamed))),
                ("colony.png", None),
            ],
        ];
        for set in sets {
            let (names, expected): (Vec<&str>, Vec<Option<Role>>) = set.iter().copied().unzip();
            assert_eq!(roles(&names), expected, "{names:?}");
        }
    }
}
