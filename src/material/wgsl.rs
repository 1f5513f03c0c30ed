//! Puts WGSL together from files that import one another, and from constants that Rust owns.

use crate::Result;
use crate::error::bail;

/// The WGSL files that others may name in a `//#import` line.
const SHARED: &[(&str, &str)] = &[
    ("btf", include_str!("../../shaders/btf.wgsl")),
    ("srgb", include_str!("../../shaders/srgb.wgsl")),
    ("directions", include_str!("../../shaders/directions.wgsl")),
    ("endless", include_str!("../../shaders/endless.wgsl")),
    ("footprint", include_str!("../../shaders/footprint.wgsl")),
    ("hash", include_str!("../../shaders/hash.wgsl")),
    ("layout", include_str!("../../shaders/layout.wgsl")),
    ("lobes", include_str!("../../shaders/lobes.wgsl")),
    ("mixture", include_str!("../../shaders/mixture.wgsl")),
    ("mean_brdf", include_str!("../../shaders/mean_brdf.wgsl")),
    ("metallic_roughness", include_str!("../../shaders/metallic_roughness.wgsl")),
    ("byte_rows", include_str!("../../shaders/byte_rows.wgsl")),
    ("basis", include_str!("../../shaders/basis.wgsl")),
    ("network", include_str!("../../shaders/network.wgsl")),
    ("opponent", include_str!("../../shaders/opponent.wgsl")),
    ("texel_pyramid", include_str!("../../shaders/texel_pyramid.wgsl")),
    ("umbrella", include_str!("../../shaders/umbrella.wgsl")),
    ("parallax", include_str!("../../shaders/parallax.wgsl")),
    ("planes", include_str!("../../shaders/planes.wgsl")),
    ("frame", include_str!("../../shaders/frame.wgsl")),
    ("lights", include_str!("../../shaders/lights.wgsl")),
    ("false_colour", include_str!("../../shaders/false_colour.wgsl")),
    ("packing", include_str!("../../shaders/packing.wgsl")),
    ("gathered", include_str!("../../shaders/gathered.wgsl")),
    ("reflectance", include_str!("../../shaders/reflectance.wgsl")),
    ("quadtree", include_str!("../../shaders/quadtree.wgsl")),
    ("octahedron", include_str!("../../shaders/octahedron.wgsl")),
    ("density", include_str!("../../shaders/density.wgsl")),
    ("environment_density", include_str!("../../shaders/environment_density.wgsl")),
    ("sobol", include_str!("../../shaders/sobol.wgsl")),
    ("bvh", include_str!("../../shaders/bvh.wgsl")),
    ("latitude_longitude", include_str!("../../shaders/latitude_longitude.wgsl")),
    ("chart", include_str!("../../shaders/chart.wgsl")),
    ("cover", include_str!("../../shaders/cover.wgsl")),
];

/// These sources, then all that they import, each once.
pub fn link(sources: &[&str]) -> Result<String> {
    let mut files = sources.to_vec();
    let mut next = 0;
    while let Some(&file) = files.get(next) {
        for directive in file.lines().filter_map(|line| line.trim().strip_prefix("//#")) {
            let name = directive.strip_prefix("import ").map(str::trim);
            let Some(&(_, text)) = SHARED.iter().find(|(known, _)| Some(*known) == name) else {
                bail!("a shader has the line `//#{directive}`, which imports no known file");
            };
            if !files.contains(&text) {
                files.push(text);
            }
        }
        next += 1;
    }
    Ok(files.join("\n"))
}

pub fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// The code with each word replaced for which `new_word` has another. Comments stay as they are.
pub fn reworded(code: &str, new_word: impl Fn(&str) -> Option<String>) -> String {
    let mut result = String::new();
    for line in code.lines() {
        let (code, comment) = line.split_at(line.find("//").unwrap_or(line.len()));
        for piece in code.split_inclusive(|c| !is_in_word(c)) {
            let word = piece.trim_end_matches(|c| !is_in_word(c));
            result.extend([new_word(word).as_deref().unwrap_or(word), &piece[word.len()..]]);
        }
        result.extend([comment, "\n"]);
    }
    result
}

/// The line that declares a constant.
pub fn constant(name: &str, value: impl Literal) -> String {
    format!("const {name} = {};\n", value.wgsl())
}

/// A value that can be written as a WGSL constant.
pub trait Literal {
    fn wgsl(&self) -> String;
}

impl Literal for usize {
    fn wgsl(&self) -> String {
        format!("{self}u")
    }
}

impl Literal for f32 {
    fn wgsl(&self) -> String {
        format!("{self:e}f")
    }
}

impl Literal for bool {
    fn wgsl(&self) -> String {
        self.to_string()
    }
}

impl<T: Literal, const N: usize> Literal for [T; N] {
    fn wgsl(&self) -> String {
        format!("vec{N}({})", self.each_ref().map(T::wgsl).join(", "))
    }
}

/// Metal may refuse a matrix at program scope (wgpu's bug 4348), so only a shader for a software adapter has one there.
impl Literal for glam::Mat4 {
    fn wgsl(&self) -> String {
        format!("mat4x4f({})", self.to_cols_array().each_ref().map(f32::wgsl).join(", "))
    }
}

impl<T: Literal> Literal for Vec<T> {
    fn wgsl(&self) -> String {
        format!("array(\n{})", self.iter().map(T::wgsl).collect::<Vec<_>>().join(",\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_imported_once_and_an_unknown_one_is_an_error() {
        let linked = link(&["//#import btf\n//#import srgb"]).unwrap();
        assert_eq!(linked.matches("fn linear_from_srgb").count(), 1);
        for line in ["//#import srbg", "//#inport srgb", "  //#import"] {
            assert!(link(&[line]).unwrap_err().to_string().contains(line.trim()));
        }
    }
}
