//! A BTF from a program's own array.

use rayon::prelude::*;

use self::private::Values;
use super::{Btf, DirectionSet, Domain, Image, Layout, Origin, Stream};
use crate::error::{Setting, bail, ensure};
use crate::imaging::curve::Curve;
use crate::{Direction, Error, Progress, Result};

/// What the array of [`Btf::from_array`] may hold: sRGB as `u8` or `u16`, or linear light as `f32`, which may be over one.
pub trait Sample: private::Convert {}

impl Sample for u8 {}
impl Sample for u16 {}
impl Sample for f32 {}

mod private {
    pub enum Values<'a> {
        Bytes(&'a [u8]),
        Words(&'a [u16]),
        Floats(&'a [f32]),
    }

    pub trait Convert: Sized {
        fn values(values: &[Self]) -> Values<'_>;
    }

    impl Convert for u8 {
        fn values(values: &[Self]) -> Values<'_> {
            Values::Bytes(values)
        }
    }

    impl Convert for u16 {
        fn values(values: &[Self]) -> Values<'_> {
            Values::Words(values)
        }
    }

    impl Convert for f32 {
        fn values(values: &[Self]) -> Values<'_> {
            Values::Floats(values)
        }
    }
}

impl Btf {
    /// From values indexed by view, light, row, column and then red, green and blue. They include the light's cosine,
    /// as photographs do.
    ///
    /// The directions may come in any order, and [`views`](Self::views) and [`lights`](Self::lights) give them sorted.
    /// Light below zero is taken as black.
    pub fn from_array<T: Sample>(
        size: [usize; 2],
        views: &[Direction],
        lights: &[Direction],
        values: &[T],
    ) -> Result<Self> {
        Self::from_named_array(size, views, lights, (Setting("values"), values), &Progress::default())
    }

    /// [`from_array`](Self::from_array), for a caller who knows the values by another name.
    pub(crate) fn from_named_array<T: Sample>(
        [width, height]: [usize; 2],
        views: &[Direction],
        lights: &[Direction],
        (name, values): (Setting, &[T]),
        progress: &Progress,
    ) -> Result<Self> {
        let (view_set, view_places) = sorted("views", views)?;
        let (light_set, light_places) = sorted("lights", lights)?;
        let domain = Domain::new(Layout::new(width, height, 1)?, view_set, light_set)?;
        ensure!(
            values.len() as u64 == domain.raw_bytes(),
            "{name} has {} entries, but {} views × {} lights × {height} rows × {width} columns × 3 are {}",
            values.len(),
            views.len(),
            lights.len(),
            domain.raw_bytes()
        );

        let values = T::values(values);
        let curve = match values {
            Values::Floats(light) => curve_for(name, light)?,
            _ => Curve::SRGB,
        };
        let encoder = curve.encoder();
        let is_deep = !matches!(values, Values::Bytes(_));
        let image_values = 3 * width * height;
        let read = |pair: usize, _| {
            let view = view_places[pair / lights.len()];
            let light = light_places[pair % lights.len()];
            let first = (view * lights.len() + light) * image_values;
            let range = first..first + image_values;
            Ok(match values {
                Values::Bytes(all) => Image::Bytes(all[range].as_chunks().0.to_vec()),
                Values::Words(all) => Image::Words(all[range].as_chunks().0.to_vec()),
                Values::Floats(all) => Image::of_light(&all[range], &encoder),
            })
        };
        let origin = Origin { source: "unnamed".into(), curve, ..Origin::default() };
        Stream::new(domain, origin, is_deep, read).load_at_any_size(progress)
    }
}

/// The directions as a sorted set, and where each of its directions is in the list.
fn sorted(name: &str, list: &[Direction]) -> Result<(DirectionSet, Vec<usize>)> {
    let mut places: Vec<usize> = (0..list.len()).collect();
    places.sort_by(|&a, &b| list[a].canonical().order(&list[b].canonical()));
    if let Some(&[a, b]) = places.array_windows().find(|&&[a, b]| list[a].canonical() == list[b].canonical())
    {
        bail!("`{name}`: entries {a} and {b} are the same direction, {}", list[a].canonical());
    }
    let set = DirectionSet::new(places.iter().map(|&place| list[place].canonical()).collect());
    Ok((set.map_err(|cause| Error::Invalid(format!("`{name}`: {cause}")))?, places))
}

/// The curve that holds the brightest value.
fn curve_for(name: Setting, light: &[f32]) -> Result<Curve> {
    ensure!(light.par_iter().all(|value| value.is_finite()), "{name} holds a value that is not finite");
    let peak = light.par_iter().copied().reduce(|| 0.0, f32::max);
    let curve = Curve::holding(peak);
    ensure!(peak <= curve.peak(), "{name} holds {peak:e}, which is over the limit of {:e}", curve.peak());
    Ok(curve)
}
