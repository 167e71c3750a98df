//! Measuring and correcting drift.

use std::path::PathBuf;

use pyo3::prelude::*;
use xcorr::DriftTracker;
use xcorr_io::results::Column;

use crate::errors::exception;
use crate::matcher::Matcher;
use crate::options::Options;
use crate::progress::Reporter;
use crate::series::{Delivered, Report, Series, deliver};
use crate::write::ImageOutput;

#[pyclass(frozen)]
pub struct Drift(xcorr::Drift);

#[pymethods]
impl Drift {
    #[new]
    fn new(frames: &Series, matcher: &Matcher, options: &Options, report: Bound<'_, PyAny>) -> PyResult<Self> {
        let (py, series) = (report.py(), frames.series()?);
        let reporter = Reporter::new(report.unbind());
        let outcome = py.detach(|| {
            let tracker = DriftTracker::new(&matcher.inner, &series).options(options.0.clone());
            tracker.cancel_with(&reporter.cancel).on_progress(|progress| reporter.report(progress)).run()
        });
        reporter.raise_interruption()?;
        outcome.map(Self).map_err(exception)
    }

    fn report<'py>(&self, py: Python<'py>, frames: &Series) -> PyResult<Report<'py>> {
        frames.report(py, (Column::of_frames(), self.0.poses()), self.0.summary(), &self.0.warnings())
    }

    fn plot(&self, py: Python<'_>, path: PathBuf, frames: &Series) -> PyResult<()> {
        let (title, series) = (frames.members.get().title("drift"), frames.series()?);
        crate::plots::draw(py, || xcorr_cli::plot::series::draw_drift(&path, title, &series, self.0.poses()))
    }

    fn correct<'py>(
        &self,
        frames: &Series,
        trim: bool,
        output: Option<&ImageOutput>,
        workers: Option<i64>,
        report: Bound<'py, PyAny>,
    ) -> PyResult<Delivered<'py>> {
        deliver(&self.0.correct(&frames.series()?, trim).map_err(exception)?, output, workers, report)
    }
}
