//! The header of a PLY file: its elements, and the properties of each.

use crate::error::{bail, ensure};
use crate::{Error, Result};

/// A header is far shorter than this, even that of Gaussian splats.
const MAX_HEADER_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    F32,
    F64,
}

pub struct Property {
    pub name: String,
    pub scalar: Scalar,
    /// For a list, the type of its length.
    pub length: Option<Scalar>,
}

pub struct Element {
    pub name: String,
    pub count: usize,
    pub properties: Vec<Property>,
}

pub struct Header {
    pub encoding: Encoding,
    pub elements: Vec<Element>,
    /// The pictures that MeshLab's `TextureFile` comments name.
    pub textures: Vec<String>,
}

impl Scalar {
    fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "char" | "int8" => Self::I8,
            "uchar" | "uint8" => Self::U8,
            "short" | "int16" => Self::I16,
            "ushort" | "uint16" => Self::U16,
            "int" | "int32" => Self::I32,
            "uint" | "uint32" => Self::U32,
            "float" | "float32" => Self::F32,
            "double" | "float64" => Self::F64,
            _ => bail!("{name:?} is not a type of PLY's"),
        })
    }

    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

impl Element {
    /// The index of the property with the first of these names that it has.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.properties.iter().position(|property| property.name == *name))
    }
}

impl Header {
    /// The header, and the bytes that follow it.
    pub fn parse(bytes: &[u8]) -> Result<(Self, &[u8])> {
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii_start();
        ensure!(
            bytes.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(b"ply")),
            "this is not PLY: it does not start with `ply`"
        );
        let line_end =
            if bytes.get(3) == Some(&b'\r') && bytes.get(4) != Some(&b'\n') { b'\r' } else { b'\n' };
        let mut header = Self { encoding: Encoding::Text, elements: Vec::new(), textures: Vec::new() };
        let mut read = 0;
        for (number, line) in
            (1..).zip(bytes[..bytes.len().min(MAX_HEADER_BYTES)].split_inclusive(|&byte| byte == line_end))
        {
            read += line.len();
            let line = crate::files::text_of(line).unwrap_or_default();
            if line.trim() == "end_header" {
                return Ok((header, &bytes[read..]));
            }
            header.add(line.trim()).map_err(|cause| Error::Invalid(format!("line {number}: {cause}")))?;
        }
        bail!("the file is truncated or damaged: its header has no `end_header`")
    }

    fn add(&mut self, line: &str) -> Result<()> {
        let words: Vec<&str> = line.split_whitespace().collect();
        let property = |name: &str, scalar: &str, length: Option<&str>| -> Result<Property> {
            Ok(Property {
                name: name.to_lowercase(),
                scalar: Scalar::named(scalar)?,
                length: length.map(Scalar::named).transpose()?,
            })
        };
        match (&words[..], self.elements.last_mut()) {
            (["format", "ascii", ..], _) => self.encoding = Encoding::Text,
            (["format", "binary_little_endian", ..], _) => self.encoding = Encoding::LittleEndian,
            (["format", "binary_big_endian", ..], _) => self.encoding = Encoding::BigEndian,
            (["element", name, count], _) => {
                let Ok(count) = count.parse() else { bail!("{count:?} is not a number of elements") };
                self.elements.push(Element { name: name.to_lowercase(), count, properties: Vec::new() });
            }
            (["property", "list", length, scalar, name], Some(element)) => {
                element.properties.push(property(name, scalar, Some(length))?)
            }
            (["property", scalar, name], Some(element)) => {
                element.properties.push(property(name, scalar, None)?)
            }
            (["format" | "element" | "property", ..], _) => bail!("{line:?} is not a line of a PLY header"),
            (["comment", keyword, name @ ..], _) if keyword.eq_ignore_ascii_case("TextureFile") => {
                self.textures.push(name.join(" "))
            }
            _ => {}
        }
        Ok(())
    }
}
