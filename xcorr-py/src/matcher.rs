//! The calls that compute. Each releases the GIL.

use std::sync::{Arc, Mutex, OnceLock};

use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use xcorr::internal::lock;
use xcorr::{Backend, Cancel, Error, Progress, Setup};

use crate::arrays::Input;
use crate::options::{Options, count};
use crate::source::Source;
use crate::table::{Answers, Table};

/// A loader's own exception stays what it was.
pub fn exception(error: Error) -> PyErr {
    match &error {
        Error::Load { cause, .. } if let Some(raised) = cause.downcast_ref::<PyErr>() => {
            Python::attach(|py| raised.clone_ref(py))
        }
        Error::Unavailable(_) => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Tells Python how far a run is, and stops it on Ctrl-C or any other exception.
struct Watch<'a> {
    report: &'a Py<PyAny>,
    cancel: Cancel,
    raised: OnceLock<PyErr>,
}

impl<'a> Watch<'a> {
    fn new(report: &'a Py<PyAny>) -> Self {
        Self { report, cancel: Cancel::new(), raised: OnceLock::new() }
    }

    fn tick(&self, Progress { done, total, .. }: Progress) {
        if let Err(error) = Python::attach(|py| py.check_signals().and_then(|()| self.report.call1(py, (done, total))))
        {
            self.cancel.cancel();
            let _ = self.raised.set(error);
        }
    }

    fn finish(self) -> PyResult<()> {
        self.raised.into_inner().map_or(Ok(()), Err)
    }
}

#[pyclass(frozen)]
pub struct Matcher {
    matcher: xcorr::Matcher,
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
    ) -> PyResult<Self> {
        let backend: Backend = backend.parse().map_err(|error: Error| PyValueError::new_err(error.to_string()))?;
        let optional = |name, value: Option<i64>| value.map(|value| count(name, value)).transpose();
        let setup = Setup::new().backend(backend).gpus(optional("gpus", gpus)?);
        let warnings: Arc<Mutex<Vec<String>>> = Arc::default();
        let sink = Arc::clone(&warnings);
        let builder = py.detach(|| setup.builder()).map_err(exception)?;
        let builder = builder.workers(optional("workers", workers)?.unwrap_or(0));
        let builder = builder.memory_limit(optional("memory_limit", memory_limit)?);
        Ok(Self { matcher: builder.on_warning(move |warning| lock(&sink).push(warning.to_owned())).build(), warnings })
    }

    fn describe(&self, py: Python<'_>, options: &Options) -> String {
        py.detach(|| self.matcher.describe_for(&options.0))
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
        let mut table = Table::default();
        table.put(0, py.detach(|| self.matcher.peak(&image, &template, &options.0)));
        table.finish(py)
    }

    fn surface<'py>(
        &self,
        image: &Bound<'py, PyAny>,
        template: &Bound<'py, PyAny>,
        options: &Options,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let (py, image, template) = (image.py(), Input::new(image)?, Input::new(template)?);
        let surface = py.detach(|| self.matcher.surface(&image, &template, &options.0)).map_err(exception)?;
        Ok(PyArray2::from_owned_array(py, surface.into_scores()))
    }

    #[allow(clippy::too_many_arguments, reason = "a batch's parts")]
    fn batch<'py>(
        &self,
        images: &Source,
        templates: &Source,
        places: PyReadonlyArray2<'py, usize>,
        options: &Options,
        group: bool,
        stop_on_error: bool,
        report: Py<PyAny>,
    ) -> PyResult<Answers<'py>> {
        let pairs: Vec<_> = places.as_array().outer_iter().map(|pair| (pair[0], pair[1])).collect();
        let (watch, mut table) = (Watch::new(&report), Table::default());
        let ran = places.py().detach(|| {
            let batch = self.matcher.batch(images, templates, &pairs).options(options.0.clone()).group(group);
            batch.cancel_with(&watch.cancel).on_progress(|progress| watch.tick(progress)).for_each(|index, answer| {
                if stop_on_error && answer.is_err() {
                    watch.cancel.cancel();
                }
                table.put(index, answer);
            })
        });
        watch.finish()?;
        match ran {
            Ok(()) | Err(Error::Cancelled) => table.finish(places.py()),
            Err(error) => Err(exception(error)),
        }
    }

    /// Also gives each block's top and left.
    fn grid<'py>(
        &self,
        fixed: &Bound<'py, PyAny>,
        moving: &Bound<'py, PyAny>,
        layout: [i64; 3],
        options: &Options,
        report: Py<PyAny>,
    ) -> PyResult<(Answers<'py>, Vec<(usize, usize)>)> {
        let (py, fixed, moving) = (fixed.py(), Input::new(fixed)?, Input::new(moving)?);
        let (block, step, radius) =
            (count("block", layout[0])?, count("step", layout[1])?, count("radius", layout[2])?);
        let watch = Watch::new(&report);
        let blocks = py.detach(|| {
            let grid = self.matcher.grid(&fixed, &moving, block).step(step).radius(radius).options(options.0.clone());
            grid.cancel_with(&watch.cancel).on_progress(|progress| watch.tick(progress)).run()
        });
        watch.finish()?;
        let (mut table, mut corners) = (Table::default(), Vec::new());
        for (index, block) in blocks.map_err(exception)?.into_iter().enumerate() {
            corners.push((block.top, block.left));
            table.put(index, block.peak);
        }
        Ok((table.finish(py)?, corners))
    }
}
