//! A matcher, with its calls for single pairs and batches. Each call releases the GIL.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use xcorr::{Backend, Error, Setup};
use xcorr_io::results::Column;

use crate::arrays::{Input, as_tuples};
use crate::errors::{exception, in_python_terms, not_negative};
use crate::options::Options;
use crate::progress::Reporter;
use crate::source::Source;
use crate::table::{Answers, Table, pair};

/// A list of warnings is still whole after a panic elsewhere, so a poisoned lock is taken too.
fn lock(warnings: &Mutex<Vec<String>>) -> MutexGuard<'_, Vec<String>> {
    warnings.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen)]
pub struct Matcher {
    pub inner: xcorr::Matcher,
    warnings: Arc<Mutex<Vec<String>>>,
}

#[pymethods]
impl Matcher {
    #[new]
    fn new(
        py: Python<'_>,
        backend: &str,
        workers: Option<i64>,
        gpus: Option<i64>,
        memory_limit: Option<i64>,
        _first_gpu: usize,
    ) -> PyResult<Self> {
        let backend: Backend = backend.parse().map_err(|error: Error| PyValueError::new_err(error.to_string()))?;
        let optional = |name, value: Option<i64>| value.map(|value| not_negative(name, value)).transpose();
        let setup = Setup::new().backend(backend).gpus(optional("gpus", gpus)?).first_gpu(_first_gpu);
        let builder = py.detach(|| setup.builder()).map_err(exception)?;

        // Worker threads warn, but Python's warnings belong on the caller's thread, so they wait in a list.
        let warnings: Arc<Mutex<Vec<String>>> = Arc::default();
        let collected = Arc::clone(&warnings);
        let inner = builder
            .workers(optional("workers", workers)?.unwrap_or(0))
            .memory_limit(optional("memory_limit", memory_limit)?)
            .on_warning(move |warning| lock(&collected).push(in_python_terms(&warning)))
            .build();
        Ok(Self { inner, warnings })
    }

    fn describe(&self, py: Python<'_>, options: &Options) -> String {
        py.detach(|| self.inner.describe_for(&options.0))
    }

    fn release_large_buffers(&self) {
        self.inner.release_large_buffers();
    }

    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.warnings))
    }

    fn peak<'py>(
        &self,
        image: &Bound<'py, PyAny>,
        template: &Bound<'py, PyAny>,
        options: &Options,
    ) -> PyResult<Answers<'py>> {
        let (py, image, template) = (image.py(), Input::new(image)?, Input::new(template)?);
        let mut table = Table::new(Column::of_pairs(options.1));
        table.add(pair(0), &py.detach(|| self.inner.peak(&image, &template, &options.0)));
        table.into_python(py)
    }

    fn surface<'py>(
        &self,
        image: &Bound<'py, PyAny>,
        template: &Bound<'py, PyAny>,
        options: &Options,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let (py, image, template) = (image.py(), Input::new(image)?, Input::new(template)?);
        let surface = py.detach(|| self.inner.surface(&image, &template, &options.0)).map_err(exception)?;
        Ok(PyArray2::from_owned_array(py, surface.into_scores()))
    }

    /// `pairs` is N x 2, and so is `near` if each pair has its own.
    #[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn batch<'py>(
        &self,
        images: &Source,
        templates: &Source,
        pairs: PyReadonlyArray2<'py, usize>,
        near: Option<PyReadonlyArray2<'py, isize>>,
        options: &Options,
        group: bool,
        stop_on_error: bool,
        report: Bound<'py, PyAny>,
    ) -> PyResult<Answers<'py>> {
        let py = report.py();
        let (pairs, near) = (as_tuples(&pairs), near.as_ref().map(as_tuples));
        let reporter = Reporter::new(report.unbind());
        let mut table = Table::new(Column::of_pairs(options.1));
        let outcome = py.detach(|| {
            let mut batch = self
                .inner
                .batch(images, templates, &pairs)
                .options(options.0.clone())
                .group(group)
                .cancel_with(&reporter.cancel)
                .on_progress(|progress| reporter.report(progress));
            if let Some(near) = &near {
                batch = batch.near(near);
            }
            batch.for_each(|index, answer| {
                if stop_on_error && answer.is_err() {
                    reporter.cancel.cancel();
                }
                table.add(pair(index), &answer);
            })
        });
        reporter.finish(outcome)?;
        table.into_python(py)
    }
}
