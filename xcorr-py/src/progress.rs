//! Progress reports and Ctrl-C, while a run has released the GIL.

use std::sync::OnceLock;

use pyo3::prelude::*;
use xcorr::{Cancel, Error, Progress};

use crate::errors::exception;

/// Tells Python how far a run is, and cancels the run on Ctrl-C or any other exception.
pub struct Reporter {
    callback: Py<PyAny>,
    pub cancel: Cancel,
    raised: OnceLock<PyErr>,
}

impl Reporter {
    /// `callback` is a Python function of (done, total).
    pub fn new(callback: Py<PyAny>) -> Self {
        Self { callback, cancel: Cancel::new(), raised: OnceLock::new() }
    }

    pub fn report(&self, progress: Progress) {
        self.count(progress.done, progress.total);
    }

    pub fn count(&self, done: usize, total: usize) {
        let reported = Python::attach(|py| {
            py.check_signals()?;
            self.callback.call1(py, (done, total))
        });
        if let Err(error) = reported {
            self.cancel.cancel();
            self.raised.get_or_init(|| error);
        }
    }

    /// Raises the exception that cancelled the run, if there was one.
    pub fn raise_interruption(self) -> PyResult<()> {
        self.raised.into_inner().map_or(Ok(()), Err)
    }

    /// Also raises the run's own error. A run that we cancelled at a bad pair has none, as its answers report that pair.
    pub fn finish(self, outcome: xcorr::Result<()>) -> PyResult<()> {
        self.raise_interruption()?;
        match outcome {
            Ok(()) | Err(Error::Cancelled) => Ok(()),
            Err(error) => Err(exception(error)),
        }
    }
}
