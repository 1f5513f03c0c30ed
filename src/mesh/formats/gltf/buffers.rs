//! The bytes of a glTF file's buffers and views, each read or unpacked when it is first needed.

use std::path::Path;
use std::sync::OnceLock;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use super::compression::unpack_meshopt;
use super::document::{Document, Span, item};
use crate::error::{bail, ensure};
use crate::files::{self, Finder};
use crate::{Error, Result};

/// The most that a file's meshopt views may unpack to.
const MAX_UNPACKED_BYTES: usize = 2 << 30;
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// Bytes, or why there are none.
type Lazy = OnceLock<Result<Vec<u8>, String>>;

pub struct Data {
    pub document: Document,
    buffers: Vec<Lazy>,
    unpacked_views: Vec<Lazy>,
    finder: Finder,
    pub warn: Box<dyn Fn(String) + Send + Sync>,
}

/// Undoes a URI's percent-encoding.
fn unescaped(uri: &str) -> Vec<u8> {
    let hex_byte = |digits: &[u8]| u8::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok();
    let mut bytes = Vec::new();
    let mut rest = uri.as_bytes();
    while let [first, after @ ..] = rest {
        if *first == b'%'
            && let Some(byte) = after.get(..2).and_then(hex_byte)
        {
            bytes.push(byte);
            rest = &after[2..];
        } else {
            bytes.push(*first);
            rest = after;
        }
    }
    bytes
}

fn filled(lazy: &Lazy, fill: impl FnOnce() -> Result<Vec<u8>>) -> Result<&[u8]> {
    lazy.get_or_init(|| fill().map_err(|cause| cause.to_string())).as_deref().map_err(Error::invalid)
}

impl Data {
    /// `blob` is the binary chunk of a GLB.
    pub fn new(
        document: Document,
        mut blob: Option<Vec<u8>>,
        path: &Path,
        warn: Box<dyn Fn(String) + Send + Sync>,
    ) -> Result<Self> {
        let packed = document.buffer_views.iter().filter_map(|view| view.extensions.meshopt.as_ref());
        let unpacked_bytes = packed.map(|view| view.count.saturating_mul(view.span.byte_stride.unwrap_or(0)));
        ensure!(
            unpacked_bytes.fold(0, usize::saturating_add) <= MAX_UNPACKED_BYTES,
            "its meshopt data would unpack to over the limit of {} GiB",
            MAX_UNPACKED_BYTES >> 30
        );
        let buffers = document.buffers.iter().map(|buffer| match buffer.uri {
            Some(_) => Lazy::new(),
            None => Lazy::from(Ok(blob.take().unwrap_or_default())),
        });
        Ok(Self {
            buffers: buffers.collect(),
            unpacked_views: vec![Lazy::new(); document.buffer_views.len()],
            document,
            finder: Finder::beside(path),
            warn,
        })
    }

    /// The bytes that a URI holds or names. `what` is what errors call them.
    pub fn fetch(&self, uri: &str, what: &str) -> Result<Vec<u8>> {
        if let Some((media, data)) = uri.strip_prefix("data:").and_then(|rest| rest.split_once(',')) {
            if !media.ends_with(";base64") {
                return Ok(unescaped(data));
            }
            return BASE64
                .decode(unescaped(data))
                .map_err(|_| Error::Invalid(format!("an embedded {what} is not valid base64")));
        }
        let name =
            String::from_utf8_lossy(&unescaped(uri.strip_prefix("file://").unwrap_or(uri))).into_owned();
        // Some exporters do not escape a name that holds a percent sign.
        let found = match self.finder.find_or_guess(&name, &*self.warn)? {
            None if name != uri => self.finder.find_or_guess(uri, &*self.warn)?,
            found => found,
        };
        let Some(path) = found else { bail!("its {what} {uri} is missing") };
        files::read(&path).map_err(|cause| Error::Invalid(format!("its {what} {uri}: {cause}")))
    }

    fn span(&self, span: &Span) -> Result<&[u8]> {
        let uri = item(&self.document.buffers, span.buffer, "buffer")?.uri.as_deref();
        let buffer = filled(&self.buffers[span.buffer], || self.fetch(uri.unwrap_or_default(), "buffer"))?;
        let bytes = buffer.get(span.byte_offset..).and_then(|rest| rest.get(..span.byte_length));
        bytes.ok_or_else(|| {
            Error::invalid("a buffer view reaches outside its buffer; the file is truncated or damaged")
        })
    }

    /// The bytes of a buffer view.
    pub fn view(&self, index: usize) -> Result<&[u8]> {
        let view = item(&self.document.buffer_views, index, "buffer view")?;
        match &view.extensions.meshopt {
            Some(packed) => {
                filled(&self.unpacked_views[index], || unpack_meshopt(packed, self.span(&packed.span)?))
            }
            None => self.span(&view.span),
        }
    }
}
