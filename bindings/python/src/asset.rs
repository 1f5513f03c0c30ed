//! What `open` gives, which the package's own classes wrap.

use std::path::PathBuf;

use numpy::{PyArray1, PyArray2, PyArray3, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use rayon::prelude::*;
use roughcast::bindings::{self, HeldMaterial};
use roughcast::glam::Vec3;
use roughcast::{Light, Query, Synthesis, View};

use crate::long_call::Caller;
use crate::rows::{Rows, filled, query_count};
use crate::threads::short_call;

/// So many draws take a tenth of a second.
const DRAWS_AT_ONCE: usize = 1 << 21;

type Floats<'py> = Bound<'py, PyArray2<f32>>;

#[pyclass(frozen, module = "roughcast._native")]
pub struct Material(pub HeldMaterial);

#[pymethods]
impl Material {
    /// From what `to_bytes`, `shading` and `synthesis` gave.
    #[staticmethod]
    fn restored(
        py: Python,
        bytes: &[u8],
        shading: &str,
        synthesis: Option<([usize; 2], u64)>,
    ) -> PyResult<Self> {
        let synthesis = synthesis.map(|(size, seed)| Synthesis { size, seed });
        short_call(py, || HeldMaterial::restored(bytes.to_vec(), shading, synthesis)).map(Self)
    }

    /// The bytes of its file.
    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        short_call(py, || self.0.material.to_bytes())
    }

    #[getter]
    fn kind(&self) -> &'static str {
        self.0.material.kind()
    }

    #[getter]
    fn title(&self) -> String {
        self.0.title()
    }

    #[getter]
    fn size(&self) -> (usize, usize) {
        self.0.material.size().into()
    }

    #[getter]
    fn bytes(&self) -> u64 {
        self.0.material.bytes()
    }

    #[getter]
    fn ratio(&self) -> f64 {
        self.0.material.ratio()
    }

    #[getter]
    fn mm_per_texel(&self) -> Option<f32> {
        self.0.mm_per_texel()
    }

    #[getter]
    fn shading(&self) -> &'static str {
        self.0.material.current_shading().name()
    }

    #[getter]
    fn synthesis(&self) -> Option<([usize; 2], u64)> {
        self.0.material.synthesis().map(|synthesis| (synthesis.size, synthesis.seed))
    }

    #[getter]
    fn views<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        let views = self.0.views();
        flat(py, &views).reshape([views.len(), 3])
    }

    #[getter]
    fn lights<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        let lights = self.0.lights();
        flat(py, &lights).reshape([lights.len(), 3])
    }

    fn save(&self, path: PathBuf, reporter: Bound<PyAny>) -> PyResult<()> {
        Caller::new(reporter).run(|progress| self.0.save(&path, progress))
    }

    fn image<'py>(
        &self,
        py: Python<'py>,
        view: PyReadonlyArray2<f32>,
        light: PyReadonlyArray2<f32>,
    ) -> PyResult<Bound<'py, PyArray3<f32>>> {
        let view = Rows::directions("view", &view)?;
        let light = Rows::directions("light", &light)?;
        let colours = short_call(py, || {
            view.check()?;
            light.check()?;
            self.0.image(View(view.at(0)), Light(light.at(0)))
        })?;
        let [columns, rows] = self.0.material.size();
        flat(py, &colours).reshape([rows, columns, 3])
    }

    fn flat_picture<'py>(&self, py: Python<'py>, side: u32) -> PyResult<Bound<'py, PyArray3<u8>>> {
        let picture = short_call(py, || self.0.flat_picture(side))?;
        PyArray1::from_vec(py, picture.into_raw()).reshape([side as usize, side as usize, 3])
    }

    fn eval<'py>(
        &self,
        py: Python<'py>,
        position: PyReadonlyArray2<f32>,
        view: PyReadonlyArray2<f32>,
        light: PyReadonlyArray2<f32>,
    ) -> PyResult<Floats<'py>> {
        let position = Rows::positions(&position)?;
        let view = Rows::directions("view", &view)?;
        let light = Rows::directions("light", &light)?;
        let count = query_count(&[position.length(), view.length(), light.length()])?;
        short_call(py, || position.check().and(view.check()).and(light.check()))?;
        let query =
            |at| Query { position: position.at(at), view: View(view.at(at)), light: Light(light.at(at)) };
        filled(py, count, self.0.queries_at_once(), |range, rows| {
            let queries: Vec<Query> = range.into_par_iter().map(query).collect();
            rows.par_iter_mut().zip(self.0.eval(&queries)?).for_each(|(row, colour)| *row = colour.0.into());
            Ok(())
        })
    }

    /// Each row is a light and its pdf.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        view: PyReadonlyArray2<f32>,
        random: PyReadonlyArray2<f32>,
    ) -> PyResult<Floats<'py>> {
        let view = Rows::directions("view", &view)?;
        let random = Rows::random_numbers(&random)?;
        let count = query_count(&[view.length(), random.length()])?;
        let sampler = short_call(py, || view.check().and(random.check()).and_then(|()| self.0.sampler()))?;
        filled(py, count, DRAWS_AT_ONCE, |range, rows| {
            rows.par_iter_mut().zip(range).for_each(|(row, at)| {
                let view = View(view.at(at));
                let light = sampler.sample(view, random.at(at));
                *row = light.0.extend(sampler.pdf(view, light)).into();
            });
            Ok(())
        })
    }

    fn pdf<'py>(
        &self,
        py: Python<'py>,
        view: PyReadonlyArray2<f32>,
        light: PyReadonlyArray2<f32>,
    ) -> PyResult<Floats<'py>> {
        let view = Rows::directions("view", &view)?;
        let light = Rows::directions("light", &light)?;
        let count = query_count(&[view.length(), light.length()])?;
        let sampler = short_call(py, || view.check().and(light.check()).and_then(|()| self.0.sampler()))?;
        filled(py, count, DRAWS_AT_ONCE, |range, rows| {
            let pdf = |at| sampler.pdf(View(view.at(at)), Light(light.at(at)));
            rows.par_iter_mut().zip(range).for_each(|(row, at)| *row = [pdf(at)]);
            Ok(())
        })
    }
}

fn flat<'py>(py: Python<'py>, vectors: &[Vec3]) -> Bound<'py, PyArray1<f32>> {
    PyArray1::from_iter(py, vectors.iter().flat_map(Vec3::to_array))
}

#[pyclass(frozen, module = "roughcast._native")]
pub struct OtherAsset(pub bindings::OtherAsset);

#[pymethods]
impl OtherAsset {
    #[getter]
    fn kind(&self) -> &'static str {
        self.0.kind
    }

    #[getter]
    fn path(&self) -> PathBuf {
        self.0.path.clone()
    }

    #[getter]
    fn bytes(&self) -> u64 {
        self.0.bytes()
    }

    fn save(&self, path: PathBuf, reporter: Bound<PyAny>) -> PyResult<()> {
        Caller::new(reporter).run(|_| self.0.save(&path))
    }
}
