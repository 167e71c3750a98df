//! Writing a stack as an image file.

use std::io;
use std::path::PathBuf;

use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use xcorr_io::{FileError, WriteError};

use crate::errors::{in_python_terms, not_negative};
use crate::progress::Reporter;
use crate::stack::{Stack, raised};
use crate::tiles::as_paths;

/// A name that an image may be written to. Making one refuses a bad name, so a job does that first.
#[pyclass(frozen)]
pub struct ImageOutput(pub xcorr_io::ImageOutput);

#[pymethods]
impl ImageOutput {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, force: bool, inputs: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| xcorr_io::ImageOutput::claim(&path, force, &as_paths(&inputs))).map(Self).map_err(unwritable)
    }

    fn write(&self, stack: &Stack, workers: Option<i64>, report: Bound<'_, PyAny>) -> PyResult<()> {
        self.write_stack(stack, workers, report)
    }
}

impl ImageOutput {
    /// Writes without the GIL. `report` is a Python function of (done, total).
    pub fn write_stack(
        &self,
        stack: &dyn xcorr::Stack,
        workers: Option<i64>,
        report: Bound<'_, PyAny>,
    ) -> PyResult<()> {
        let (py, workers) = (report.py(), not_negative("workers", workers.unwrap_or(0))?);
        let reporter = Reporter::new(report.unbind());
        let written = py.detach(|| {
            self.0.write_with_workers(stack, workers, &reporter.cancel, &mut |done, total| reporter.count(done, total))
        });
        reporter.raise_interruption()?;
        written.map_err(|error| match error {
            WriteError::File(error) => unwritable(error),
            WriteError::Read(error) => raised(error),
            WriteError::Cancelled => PyKeyboardInterrupt::new_err(()),
        })
    }
}

/// Refuses outputs that have no folder, that would replace an input, or that are named twice.
#[pyfunction]
pub fn check_paths(outputs: Vec<Option<PathBuf>>, inputs: Vec<PathBuf>, force: bool) -> PyResult<()> {
    let checked = xcorr_io::check_paths(&outputs.iter().collect::<Vec<_>>(), &as_paths(&inputs), force);
    checked.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => PyValueError::new_err(error.to_string()),
        kind => io::Error::new(kind, in_python_terms(&error)).into(),
    })
}

/// The `OSError` of the system's error, such as `FileExistsError`, or else a `ValueError`.
pub fn unwritable(error: FileError) -> PyErr {
    let message = in_python_terms(&error);
    match error.io_error() {
        Some(cause) => io::Error::new(cause.kind(), message).into(),
        None => PyValueError::new_err(message),
    }
}
