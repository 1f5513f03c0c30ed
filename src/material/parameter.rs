//! Values that a shader has either as constants or from its table.
//!
//! A shader names a parameter as it would a constant. If it is read from the table, that name becomes the call of a
//! function, and the shader's text no longer depends on the value.

use super::shader::Row;
use super::wgsl::Literal;

pub trait Parameter: Literal {
    fn wgsl_type(&self) -> String;

    /// Appends its rows to a table, and returns the WGSL that reads them.
    fn store(&self, rows: &mut Vec<Row>) -> String;
}

/// A number that fills one word.
pub trait Scalar: Literal {
    const TYPE: &str;

    fn bits(&self) -> u32;
}

impl Scalar for usize {
    const TYPE: &str = "u32";

    fn bits(&self) -> u32 {
        *self as u32
    }
}

impl Scalar for f32 {
    const TYPE: &str = "f32";

    fn bits(&self) -> u32 {
        self.to_bits()
    }
}

/// Appends a row that starts with these words, and returns the WGSL that reads them.
fn store_words(words: &[u32], rows: &mut Vec<Row>) -> String {
    rows.push(std::array::from_fn(|index| words.get(index).copied().unwrap_or(0)));
    format!("table({}u).{}", rows.len() - 1, &"xyzw"[..words.len()])
}

impl<T: Scalar> Parameter for T {
    fn wgsl_type(&self) -> String {
        T::TYPE.into()
    }

    fn store(&self, rows: &mut Vec<Row>) -> String {
        format!("bitcast<{}>({})", T::TYPE, store_words(&[self.bits()], rows))
    }
}

impl<T: Scalar, const N: usize> Parameter for [T; N] {
    fn wgsl_type(&self) -> String {
        format!("vec{N}<{}>", T::TYPE)
    }

    fn store(&self, rows: &mut Vec<Row>) -> String {
        format!("bitcast<{}>({})", self.wgsl_type(), store_words(&self.each_ref().map(T::bits), rows))
    }
}

impl Parameter for bool {
    fn wgsl_type(&self) -> String {
        "bool".into()
    }

    fn store(&self, rows: &mut Vec<Row>) -> String {
        format!("{} != 0u", store_words(&[u32::from(*self)], rows))
    }
}

/// A structure, by its name and members.
pub struct Structure<'a>(pub &'a str, pub &'a [&'a dyn Parameter]);

impl Literal for Structure<'_> {
    fn wgsl(&self) -> String {
        let Self(name, members) = self;
        let members: Vec<String> = members.iter().map(|member| member.wgsl()).collect();
        format!("{name}({})", members.join(", "))
    }
}

impl Parameter for Structure<'_> {
    fn wgsl_type(&self) -> String {
        self.0.into()
    }

    fn store(&self, rows: &mut Vec<Row>) -> String {
        let Self(name, members) = self;
        let members: Vec<String> = members.iter().map(|member| member.store(rows)).collect();
        format!("{name}({})", members.join(", "))
    }
}
