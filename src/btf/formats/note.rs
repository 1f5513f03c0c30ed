//! What Bonn's names and NumPy's header cannot say. It is `roughcast.json` in a zip, and a comment in a `.npy`.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::btf::{Layout, Origin, Stream};
use crate::error::ensure;
use crate::imaging::curve::Curve;
use crate::{Direction, Result, files};

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Note {
    simulated: bool,
    seamless: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    masked: bool,
    tiles: Option<usize>,
    pub headroom: Curve,
    #[serde(skip_serializing_if = "Option::is_none")]
    mm_per_texel: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub views: Option<Vec<Direction>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lights: Option<Vec<Direction>>,
}

impl Note {
    /// The note for some images, without their directions.
    pub fn of(Stream { origin, domain, .. }: &Stream) -> Self {
        let &Origin { simulated, seamless, masked, curve, mm_per_texel, .. } = origin;
        Self {
            simulated,
            seamless,
            masked,
            tiles: Some(domain.layout.tiles),
            headroom: curve,
            mm_per_texel,
            ..Self::default()
        }
    }

    /// The note for a file that has none.
    pub fn bare(simulated: bool) -> Self {
        Self { simulated, ..Self::default() }
    }

    pub fn origin(&self, path: &Path) -> Origin {
        let &Self { simulated, seamless, masked, headroom, mm_per_texel, .. } = self;
        Origin {
            source: files::base_name(path),
            crop: None,
            simulated,
            seamless,
            masked,
            curve: headroom,
            mm_per_texel,
        }
    }

    pub fn layout(&self, [width, rows]: [usize; 2]) -> Result<Layout> {
        Origin::checked_texel_size(self.mm_per_texel)?;
        let tiles = self.tiles.unwrap_or(1);
        ensure!(
            tiles > 0 && rows % tiles == 0,
            "{rows} rows cannot hold the {tiles} tiles that its note declares"
        );
        Layout::new(width, rows / tiles, tiles)
    }
}
