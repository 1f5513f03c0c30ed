//! What a picture's file says about its colours.

use glam::vec2;

use super::colour_space::{ColourSpace, Primaries};

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Tag {
    #[default]
    Absent,
    /// Absent, in a format whose values are always proportional to light.
    Light,
    /// Such values, in these primaries.
    LightIn(Primaries),
    Named(ColourSpace),
    Icc(Vec<u8>),
    /// The code points of ITU-T H.273.
    Cicp {
        primaries: u8,
        transfer: u8,
        is_full_range: bool,
    },
    /// PNG's `gAMA`, which is the exponent that encodes, and its `cHRM`.
    Png {
        gamma: f32,
        primaries: Option<Primaries>,
    },
    /// A `cHRM` alone, which leaves the curve open.
    CurvedIn(Primaries),
    /// A name that we do not know.
    Unknown(String),
    /// There is a profile, but it cannot be unpacked.
    Damaged,
}

impl Tag {
    pub fn of_light(primaries: Option<Primaries>) -> Self {
        primaries.map_or(Self::Light, Self::LightIn)
    }

    /// A name that the ASWF's Color Interop Forum gives to a space, as OpenEXR's `colorInteropID` holds.
    pub fn of_interop_id(id: &str) -> Self {
        let light_in = |space: ColourSpace| Self::LightIn(space.primaries());
        match id.trim_end_matches("_scene").trim_end_matches("_display") {
            "" | "data" | "unknown" => Self::Light,
            "lin_rec709" => light_in(ColourSpace::Linear),
            "lin_ap1" => light_in(ColourSpace::Acescg),
            "lin_ap0" => light_in(ColourSpace::Aces),
            "lin_p3d65" => light_in(ColourSpace::DisplayP3),
            "lin_rec2020" => light_in(ColourSpace::LinearRec2020),
            "lin_adobergb" => light_in(ColourSpace::AdobeRgb),
            "srgb_rec709" => Self::Named(ColourSpace::Srgb),
            "srgb_p3d65" => Self::Named(ColourSpace::DisplayP3),
            _ => Self::Unknown(id.into()),
        }
    }

    /// Of a PNG's chunks, the one that takes precedence.
    pub fn of_png(bytes: &[u8]) -> Self {
        let Ok(reader) = png::Decoder::new(std::io::Cursor::new(bytes)).read_info() else {
            return Self::Absent;
        };
        let info = reader.info();
        if let Some(points) = info.coding_independent_code_points {
            return Self::Cicp {
                primaries: points.color_primaries,
                transfer: points.transfer_function,
                is_full_range: points.is_video_full_range_image,
            };
        }
        if let Some(profile) = &info.icc_profile {
            return Self::Icc(profile.to_vec());
        }
        // The decoder passes over a chunk that it cannot inflate.
        if bytes.windows(4).take_while(|name| name != b"IDAT").any(|name| name == b"iCCP") {
            return Self::Damaged;
        }
        if info.srgb.is_some() {
            return Self::Named(ColourSpace::Srgb);
        }
        let gamma = info.gama_chunk.map(png::ScaledFloat::into_value);
        let primaries = info.chrm_chunk.map(|chunk| {
            Primaries(
                [chunk.red, chunk.green, chunk.blue, chunk.white]
                    .map(|(x, y)| vec2(x.into_value(), y.into_value())),
            )
        });
        match gamma {
            Some(gamma) => Self::Png { gamma, primaries },
            None => primaries.map_or(Self::Absent, Self::CurvedIn),
        }
    }

    /// The profile that a version 5 header embeds.
    pub fn of_bmp(bytes: &[u8]) -> Self {
        // Offsets in the file. The profile's own offset counts from the header.
        const HEADER: usize = 14;
        const SPACE: usize = 70;
        const PROFILE_OFFSET: usize = 126;
        const PROFILE_LENGTH: usize = 130;
        const VERSION_5_BYTES: usize = 124;
        let word = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
        if word(HEADER) != Some(VERSION_5_BYTES) || bytes.get(SPACE..SPACE + 4) != Some(b"DEBM") {
            return Self::Absent;
        }
        let profile = || bytes.get(HEADER + word(PROFILE_OFFSET)?..)?.get(..word(PROFILE_LENGTH)?);
        profile().map_or(Self::Damaged, |profile| Self::Icc(profile.to_vec()))
    }

    /// A profile if there is one. A camera that is set to Adobe RGB writes none, but the EXIF interoperability index "R03".
    pub fn of_metadata(profile: Option<Vec<u8>>, exif: Option<&[u8]>) -> Self {
        /// The entry's tag, type, count and value, in each byte order.
        const ADOBE_ENTRIES: [&[u8]; 2] = [b"\x01\0\x02\0\x04\0\0\0R03\0", b"\0\x01\0\x02\0\0\0\x04R03\0"];
        let is_adobe =
            |exif: &[u8]| exif.windows(ADOBE_ENTRIES[0].len()).any(|entry| ADOBE_ENTRIES.contains(&entry));
        match profile {
            Some(profile) => Self::Icc(profile),
            None if exif.is_some_and(is_adobe) => Self::Named(ColourSpace::AdobeRgb),
            None => Self::Absent,
        }
    }
}
