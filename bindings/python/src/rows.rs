//! Arrays with a row for each query.

use std::ops::Range;

use numpy::{PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rayon::prelude::*;
use roughcast::glam::{Vec2, Vec3};
use roughcast::{Error, Result};

use crate::threads::short_call;

/// How far from one a unit vector's length may be. Half floats and three typed decimals stay within a tenth of this.
const LENGTH_TOLERANCE: f32 = 0.01;

/// An argument, and what each of its rows must be. A single row stands for every query's.
pub struct Rows<'a, const N: usize> {
    name: &'static str,
    rows: &'a [[f32; N]],
    is_allowed: fn([f32; N]) -> bool,
    /// What `is_allowed` tests, in words.
    allowed: &'static str,
}

impl<'a> Rows<'a, 2> {
    pub fn positions(array: &'a PyReadonlyArray2<f32>) -> PyResult<Self> {
        let is_allowed = |row| Vec2::from_array(row).is_finite();
        Ok(Self { name: "position", rows: rows_of(array)?, is_allowed, allowed: "finite" })
    }

    pub fn random_numbers(array: &'a PyReadonlyArray2<f32>) -> PyResult<Self> {
        let is_allowed = |row: [f32; 2]| row.iter().all(|number| (0.0..=1.0).contains(number));
        Ok(Self { name: "random", rows: rows_of(array)?, is_allowed, allowed: "from 0 to 1" })
    }
}

impl<'a> Rows<'a, 3> {
    pub fn directions(name: &'static str, array: &'a PyReadonlyArray2<f32>) -> PyResult<Self> {
        let is_allowed = |row| (Vec3::from_array(row).length() - 1.0).abs() <= LENGTH_TOLERANCE;
        Ok(Self { name, rows: rows_of(array)?, is_allowed, allowed: "a unit vector" })
    }
}

fn rows_of<'a, const N: usize>(array: &'a PyReadonlyArray2<f32>) -> PyResult<&'a [[f32; N]]> {
    Ok(array.as_slice()?.as_chunks().0)
}

impl<const N: usize> Rows<'_, N> {
    pub fn at<T: From<[f32; N]>>(&self, query: usize) -> T {
        self.rows[query.min(self.rows.len() - 1)].into()
    }

    /// Fails, naming the first row that is not allowed.
    pub fn check(&self) -> Result<()> {
        let Self { name, rows, is_allowed, allowed } = self;
        match rows.par_iter().position_first(|&row| !is_allowed(row)) {
            Some(index) => Err(Error::Invalid(format!(
                "row {index} of `{name}` is {:?}, but must be {allowed}",
                rows[index]
            ))),
            None => Ok(()),
        }
    }

    /// Its name, and how many rows it has.
    pub fn length(&self) -> (&'static str, usize) {
        (self.name, self.rows.len())
    }
}

/// The number of queries, from the [lengths](Rows::length) of their arguments.
pub fn query_count(lengths: &[(&str, usize)]) -> PyResult<usize> {
    let mut others = lengths.iter().filter(|(_, length)| *length != 1);
    let Some(&(first_name, count)) = others.next() else { return Ok(1) };
    match others.find(|(_, length)| *length != count) {
        Some((name, length)) => {
            Err(PyValueError::new_err(format!("`{name}` has {length} rows, but `{first_name}` has {count}")))
        }
        None => Ok(count),
    }
}

/// A new array, which `fill` is given `at_once` rows of at a time. Ctrl-C is heeded between those.
pub fn filled<'py, const N: usize>(
    py: Python<'py>,
    count: usize,
    at_once: usize,
    fill: impl Fn(Range<usize>, &mut [[f32; N]]) -> Result<()> + Sync,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    let array = PyArray2::zeros(py, [count, N], false);
    let mut writable = array.readwrite();
    let (rows, _) = writable.as_slice_mut()?.as_chunks_mut();
    for (index, rows) in rows.chunks_mut(at_once).enumerate() {
        py.check_signals()?;
        let first = index * at_once;
        short_call(py, || fill(first..first + rows.len(), rows))?;
    }
    drop(writable);
    Ok(array)
}
