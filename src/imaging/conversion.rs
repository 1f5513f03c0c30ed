//! What a tag, or the lack of one, means for a picture's values.

use std::sync::Arc;

use glam::{Mat3, vec2};
use image::{ColorType, DynamicImage};
use moxcms::{
    CicpColorPrimaries, ColorPrimaries, ColorProfile, DataColorSpace, Layout, ProfileText, ToneReprCurve,
    TransferCharacteristics, TransformOptions,
};

use super::colour::linear_from_srgb;
use super::colour_space::{ColourSpace, D65, Primaries};
use super::decode::is_float;
use super::tag::Tag;
use super::transform::{Transfer, Transform};
use crate::error::{bail, ensure};
use crate::{Error, Result};

/// The PNG standard has writers of sRGB give this `gAMA`, and most give it without the `sRGB` chunk.
const SRGB_GAMMAS: std::ops::RangeInclusive<f32> = 0.45..=0.46;
const ADOBE_EXPONENT: f32 = 563.0 / 256.0;
/// Diffuse white in HDR video (ITU-R BT.2408): 203 of PQ's 10,000 cd/m², and 75% of HLG's signal.
const PQ_WHITE: f64 = 0.0203;
const HLG_WHITE_SIGNAL: f64 = 0.75;
/// Narrow-range values have black at 16 and white at 235, of 255.
const NARROW_BLACK: f32 = 16.0 / 255.0;
const NARROW_SPAN: f32 = 219.0 / 255.0;

pub struct Conversion {
    transform: Transform,
    /// What the values are taken to be, and on whose word.
    pub description: String,
    /// Whether the file leaves that open, so that the user's word counts.
    pub is_untagged: bool,
    /// Whether its light may be brighter than white, and so comes as floats.
    pub is_hdr: bool,
    /// Why the file's own tag is not applied, if it is not.
    pub fault: Option<String>,
}

impl Conversion {
    /// For pictures of this type and tag. `given` is the space of those that have none.
    pub fn new(tag: &Tag, colour: ColorType, given: Option<ColourSpace>) -> Self {
        let untagged = |fault: Option<String>| {
            let floats = is_float(colour);
            let space = given.unwrap_or(if floats { ColourSpace::Linear } else { ColourSpace::Srgb });
            let is_light = matches!(tag, Tag::Light | Tag::LightIn(_));
            let transfer = if is_light { power(1.0) } else { transfer_of(space) };
            let curve =
                if is_light && space != ColourSpace::Linear { "linear, in the primaries of " } else { "" };
            let (primaries, source) = match tag {
                Tag::CurvedIn(own) if fault.is_none() => (*own, ", in the primaries of the file's cHRM"),
                _ => (space.primaries(), ""),
            };
            Self {
                transform: shaper(transfer, primaries, colour).unwrap_or(Transform::None),
                description: format!(
                    "{curve}{space}, {}{source}",
                    if given.is_some() { "as given" } else { "assumed" }
                ),
                is_untagged: true,
                is_hdr: floats,
                fault: fault.map(|cause| {
                    format!("its colour profile is not applied, since {cause}; it is taken as {space}")
                }),
            }
        };
        match Self::of_tag(tag, colour) {
            Ok(Some(conversion)) => conversion,
            Ok(None) => untagged(None),
            Err(cause) => untagged(Some(cause.to_string())),
        }
    }

    /// None if the tag says nothing.
    fn of_tag(tag: &Tag, colour: ColorType) -> Result<Option<Self>> {
        let tagged = |transform: Transform, description: String| Self {
            transform,
            description,
            is_untagged: false,
            is_hdr: is_float(colour),
            fault: None,
        };
        Ok(Some(match *tag {
            Tag::Absent | Tag::Light => return Ok(None),
            Tag::CurvedIn(primaries) => return shaper(power(1.0), primaries, colour).map(|_| None),
            Tag::Unknown(ref name) => bail!("the space {name:?} is not known"),
            Tag::Damaged => bail!("it is damaged"),
            Tag::LightIn(primaries) => tagged(
                shaper(power(1.0), primaries, colour)?,
                "linear, in the primaries that the file gives".into(),
            ),
            Tag::Named(space) => tagged(
                shaper(transfer_of(space), space.primaries(), colour)?,
                format!("{space}, as the file says"),
            ),
            Tag::Png { gamma, primaries } => {
                ensure!(gamma > 0.0, "its gAMA is zero");
                let (transfer, curve) = if SRGB_GAMMAS.contains(&gamma) {
                    (transfer_of(ColourSpace::Srgb), "sRGB's curve".into())
                } else {
                    (power(gamma.recip()), format!("gamma {:.2}", gamma.recip()))
                };
                let transform = shaper(transfer, primaries.unwrap_or(ColourSpace::Srgb.primaries()), colour)?;
                tagged(transform, format!("{curve}, by the file's gAMA and cHRM"))
            }
            Tag::Cicp { primaries, transfer, is_full_range } => {
                let (curve, is_hdr) = cicp_transfer(transfer, is_full_range)?;
                let description =
                    format!("primaries {primaries} and transfer {transfer}, by the file's cICP");
                Self { is_hdr, ..tagged(shaper(curve, cicp_primaries(primaries)?, colour)?, description) }
            }
            Tag::Icc(ref bytes) => {
                let profile =
                    ColorProfile::new_from_slice(bytes).map_err(|_| Error::invalid("it is damaged"))?;
                tagged(of_profile(&profile, colour)?, format!("the file's ICC profile{}", name_of(&profile)))
            }
        }))
    }

    /// Whether it changes any value.
    pub fn has_effect(&self) -> bool {
        !matches!(self.transform, Transform::None)
    }

    /// Whole numbers in sRGB, or floats of linear light in its primaries.
    pub fn apply(&self, picture: DynamicImage) -> Result<DynamicImage> {
        self.transform.apply(picture, self.is_hdr)
    }

    /// Floats, whatever the picture holds.
    pub fn light(&self, picture: DynamicImage) -> Result<image::Rgb32FImage> {
        Ok(self.transform.apply(picture, true)?.into_rgb32f())
    }
}

fn power(exponent: f32) -> Transfer {
    if exponent == 1.0 {
        Arc::new(|value| value)
    } else {
        Arc::new(move |value: f32| value.max(0.0).powf(exponent))
    }
}

fn transfer_of(space: ColourSpace) -> Transfer {
    match space {
        ColourSpace::Srgb | ColourSpace::DisplayP3 => Arc::new(linear_from_srgb),
        ColourSpace::AdobeRgb => power(ADOBE_EXPONENT),
        ColourSpace::Prophoto => power(1.8),
        ColourSpace::Linear | ColourSpace::LinearRec2020 | ColourSpace::Acescg | ColourSpace::Aces => {
            power(1.0)
        }
    }
}

fn shaper(transfer: Transfer, primaries: Primaries, colour: ColorType) -> Result<Transform> {
    let Some(matrix) = primaries.srgb_from_own() else { bail!("its primaries span no colours") };
    Ok(Transform::shaper([transfer.clone(), transfer.clone(), transfer], matrix, is_float(colour)))
}

/// The curve of a code point, and whether it reaches over white.
fn cicp_transfer(code: u8, is_full_range: bool) -> Result<(Transfer, bool)> {
    let curve = match TransferCharacteristics::try_from(code) {
        Ok(TransferCharacteristics::Reserved | TransferCharacteristics::Unspecified) | Err(_) => {
            bail!("its cICP has the unknown transfer function {code}")
        }
        Ok(curve) => curve,
    };
    let white = match curve {
        TransferCharacteristics::Smpte2084 => PQ_WHITE,
        TransferCharacteristics::Hlg => curve.linearize(HLG_WHITE_SIGNAL),
        _ => 1.0,
    };
    let transfer = move |value: f32| {
        let signal = if is_full_range { value } else { (value - NARROW_BLACK) / NARROW_SPAN };
        (curve.linearize(signal.clamp(0.0, 1.0).into()) / white) as f32
    };
    Ok((Arc::new(transfer), white < 1.0))
}

fn cicp_primaries(code: u8) -> Result<Primaries> {
    let unknown = |_| Error::Invalid(format!("its cICP has the unknown primaries {code}"));
    let named = CicpColorPrimaries::try_from(code).map_err(unknown)?;
    let ColorPrimaries { red, green, blue } = named.try_into().map_err(unknown)?;
    let [red, green, blue] = [red, green, blue].map(|primary| vec2(primary.x, primary.y));
    // H.273's whites: illuminant C, equal energy, and that of digital cinema.
    let white = match named {
        CicpColorPrimaries::Bt470M | CicpColorPrimaries::GenericFilm => vec2(0.310, 0.316),
        CicpColorPrimaries::Xyz => vec2(1.0, 1.0) / 3.0,
        CicpColorPrimaries::Smpte431 => vec2(0.314, 0.351),
        _ => D65,
    };
    Ok(Primaries([red, green, blue, white]))
}

fn of_profile(profile: &ColorProfile, colour: ColorType) -> Result<Transform> {
    let transfer = |curve: &Option<ToneReprCurve>| -> Result<Transfer> {
        let evaluator = curve.as_ref().and_then(|curve| curve.make_linear_evaluator().ok());
        let Some(evaluator) = evaluator else { bail!("it lacks a tone curve") };
        // A curve is defined up to white. Floats may be brighter, and go on in proportion.
        Ok(Arc::new(move |value: f32| evaluator.evaluate_value(value.clamp(0.0, 1.0)) * value.max(1.0)))
    };
    let srgb = ColorProfile::new_srgb();
    let has_tables = profile.lut_a_to_b_perceptual.is_some();
    match profile.color_space {
        DataColorSpace::Gray if colour.has_color() && !is_float(colour) => bail!("it is for grey pictures"),
        DataColorSpace::Gray => shaper(transfer(&profile.gray_trc)?, ColourSpace::Srgb.primaries(), colour),
        DataColorSpace::Rgb if has_tables && !is_float(colour) => {
            let tables = profile.create_transform_16bit(
                Layout::Rgba,
                &srgb,
                Layout::Rgba,
                TransformOptions::default(),
            );
            tables
                .map(Transform::Tables)
                .map_err(|cause| Error::Invalid(format!("its tables cannot be used ({cause})")))
        }
        DataColorSpace::Rgb => {
            let rows = profile.transform_matrix(&srgb).v.map(|row| row.map(|value| value as f32));
            let matrix = Mat3::from_cols_array_2d(&rows).transpose();
            ensure!(profile.is_matrix_shaper() && matrix.is_finite(), "it lacks its primaries or its curves");
            let transfers =
                [transfer(&profile.red_trc)?, transfer(&profile.green_trc)?, transfer(&profile.blue_trc)?];
            Ok(Transform::shaper(transfers, matrix, is_float(colour)))
        }
        other => bail!("it is for {} and not RGB", format!("{other:?}").to_uppercase()),
    }
}

/// The profile's name in quotes after a space, or nothing.
fn name_of(profile: &ColorProfile) -> String {
    let name = match &profile.description {
        Some(ProfileText::PlainString(text)) => text,
        Some(ProfileText::Description(text)) => &text.ascii_string,
        Some(ProfileText::Localizable(texts)) if !texts.is_empty() => &texts[0].value,
        _ => return String::new(),
    };
    format!(" {:?}", name.trim_end_matches('\0'))
}
