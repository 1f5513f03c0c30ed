//! `roughcast._native`. The package's Python checks each argument's type and shape before it comes here.

mod asset;
mod error;
mod long_call;
mod rows;
mod threads;

use std::ffi::OsString;
use std::path::PathBuf;

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray5, PyUntypedArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use roughcast::bindings::{self, Held, Keywords, Picture, Scored};
use roughcast::{Direction, Sample, Score};

use self::asset::{Material, OtherAsset};
use self::long_call::Caller;

type KeywordList = Vec<(String, OsString)>;

#[pyfunction]
fn open<'py>(
    path: PathBuf,
    keywords: KeywordList,
    reporter: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = reporter.py();
    match Caller::new(reporter)
        .run_or_abandon(move |progress| bindings::open(&path, &Keywords(keywords), progress))?
    {
        Held::Material(held) => Material(*held).into_bound_py_any(py),
        Held::Other(other) => OtherAsset(other).into_bound_py_any(py),
    }
}

#[derive(FromPyObject)]
enum Images<'py> {
    Bytes(PyReadonlyArray5<'py, u8>),
    Words(PyReadonlyArray5<'py, u16>),
    Floats(PyReadonlyArray5<'py, f32>),
}

/// The directions are θ and φ in degrees.
#[pyfunction]
fn from_array(
    images: Images,
    views: Vec<[f32; 2]>,
    lights: Vec<[f32; 2]>,
    reporter: Bound<PyAny>,
) -> PyResult<Material> {
    let directions = |angles: Vec<[f32; 2]>| -> Vec<Direction> {
        angles.into_iter().map(|[theta_deg, phi_deg]| Direction::new(theta_deg, phi_deg)).collect()
    };
    let views = directions(views);
    let lights = directions(lights);
    let caller = Caller::new(reporter);
    match images {
        Images::Bytes(images) => from_samples(&images, &views, &lights, caller),
        Images::Words(images) => from_samples(&images, &views, &lights, caller),
        Images::Floats(images) => from_samples(&images, &views, &lights, caller),
    }
}

fn from_samples<T: Sample + Element>(
    images: &PyReadonlyArray5<T>,
    views: &[Direction],
    lights: &[Direction],
    caller: Caller,
) -> PyResult<Material> {
    let size = [images.shape()[3], images.shape()[2]];
    let values = images.as_slice()?;
    caller.run(|progress| bindings::from_array(size, views, lights, values, progress)).map(Material)
}

#[pyfunction]
fn fit(btf: &Material, keywords: KeywordList, reporter: Bound<PyAny>) -> PyResult<Material> {
    Caller::new(reporter).run(|progress| bindings::fit(&btf.0, &Keywords(keywords), progress)).map(Material)
}

#[pyfunction]
fn training_set(btf: &Material, keywords: KeywordList, reporter: Bound<PyAny>) -> PyResult<Material> {
    let work = |progress: &_| bindings::training_set(&btf.0, &Keywords(keywords), progress);
    Caller::new(reporter).run(work).map(Material)
}

/// `scored` is a [`Material`], or a function that takes three arrays and gives a fourth.
#[pyfunction]
fn score<'py>(
    scored: Bound<'py, PyAny>,
    btf: &Material,
    keywords: KeywordList,
    reporter: Bound<'py, PyAny>,
) -> PyResult<Vec<(&'static str, Option<f64>)>> {
    let mut caller = Caller::new(reporter);
    let scored = match scored.cast::<Material>() {
        Ok(material) => Scored::Material(Box::new(material.get().0.clone())),
        Err(_) => Scored::Method(caller.serve(scored)),
    };
    let score: Score =
        caller.run(|progress| bindings::score(scored, &btf.0, &Keywords(keywords), progress))?;
    Ok(vec![
        ("psnr", score.psnr),
        ("rmse", score.rmse),
        ("mae", score.mae),
        ("ssim", score.ssim),
        ("histogram_distance", Some(score.histogram_distance)),
        ("spectrum_distance", Some(score.spectrum_distance)),
        ("held_out_psnr", score.held_out_psnr),
        ("fitted_psnr", score.fitted_psnr),
        ("held_out_histogram_distance", score.held_out_histogram_distance),
    ])
}

/// Gives rows, columns and four channels. `materials` are open already, under names that stand for files.
#[pyfunction]
fn render<'py>(
    file: PathBuf,
    materials: Vec<(PathBuf, Bound<'py, Material>)>,
    keywords: KeywordList,
    reporter: Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyAny>> {
    let py = reporter.py();
    let materials = materials.into_iter().map(|(name, material)| (name, material.get().0.clone())).collect();
    let work = |progress: &_| bindings::render(&file, materials, &Keywords(keywords), progress);
    let shape = |(width, height): (u32, u32)| [height as usize, width as usize, 4];
    Ok(match Caller::new(reporter).run(work)? {
        Picture::Shown(picture) => {
            let shape = shape(picture.dimensions());
            PyArray1::from_vec(py, picture.into_raw()).reshape(shape)?.into_any()
        }
        Picture::Linear(light) => {
            let shape = shape(light.dimensions());
            PyArray1::from_vec(py, light.into_raw()).reshape(shape)?.into_any()
        }
    })
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{Material, OtherAsset, fit, from_array, open, render, score, training_set};

    #[pymodule_init]
    fn add_constants(module: &Bound<PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("MODELS", roughcast::model_kinds().collect::<Vec<_>>())
    }
}
