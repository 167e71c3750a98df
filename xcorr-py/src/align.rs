//! Aligning a pair or a series of sections.

use std::path::{Path, PathBuf};

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use xcorr::{Aligner, Model, Transform};
use xcorr_io::results::Column;

use crate::errors::exception;
use crate::matcher::Matcher;
use crate::options::Options;
use crate::progress::Reporter;
use crate::series::{Delivered, Report, Series, deliver};
use crate::write::{ImageOutput, unwritable};

#[pyclass(frozen)]
pub struct Aligned(xcorr_io::Aligned);

#[pymethods]
impl Aligned {
    /// Without `fixed`, `moving` is a whole series.
    #[new]
    fn new(
        fixed: Option<&Series>,
        moving: &Series,
        model: Option<&str>,
        matcher: &Matcher,
        options: &Options,
        report: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let model: Option<Model> = model.map(str::parse).transpose().map_err(exception)?;
        let (py, fixed, moving) = (report.py(), fixed.map(Series::series).transpose()?, moving.series()?);
        let reporter = Reporter::new(report.unbind());
        let outcome = py.detach(|| {
            let aligner = Aligner::new(&matcher.inner).model(model).options(options.0.clone());
            let aligner = aligner.cancel_with(&reporter.cancel).on_progress(|progress| reporter.report(progress));
            xcorr_io::Aligned::find(aligner, fixed.as_ref(), &moving)
        });
        reporter.raise_interruption()?;
        outcome.map(Self).map_err(exception)
    }

    #[staticmethod]
    fn check_json_name(path: PathBuf) -> PyResult<()> {
        xcorr_io::Aligned::check_json_name(&path).map_err(unwritable)
    }

    fn report<'py>(&self, py: Python<'py>, moving: &Series) -> PyResult<Report<'py>> {
        let (summary, warnings) = self.0.in_words();
        match &self.0 {
            xcorr_io::Aligned::Pair(pair) => {
                moving.report(py, (Column::of_matches(), pair.matches()), summary, &warnings)
            }
            xcorr_io::Aligned::Series(all) => {
                moving.report(py, (Column::of_sections(), all.poses()), summary, &warnings)
            }
        }
    }

    /// One for each moving section, or none at all if no two sections match.
    fn matrices(&self) -> Vec<[[f64; 3]; 2]> {
        self.0.transforms().iter().map(Transform::matrix).collect()
    }

    /// Takes N x 2 points of a moving section to the fixed one, or with `is_back` the other way.
    fn map<'py>(
        &self,
        points: PyReadonlyArray2<'py, f64>,
        section: usize,
        is_back: bool,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let missing = || PyIndexError::new_err(format!("there is no section {section}"));
        let transform = self.0.transforms().get(section).ok_or_else(missing)?;
        let map = if is_back { Transform::to_moving } else { Transform::to_fixed };
        let given = points.as_array();
        let mapped: Vec<[f64; 2]> =
            given.outer_iter().map(|point| map(transform, (point[0], point[1])).into()).collect();
        Ok(Array2::from(mapped).into_pyarray(points.py()))
    }

    fn write_json(&self, path: PathBuf, moving: &Series) -> PyResult<()> {
        self.0.write_json(&path, &moving.series()?).map_err(unwritable)
    }

    fn plot(&self, py: Python<'_>, path: PathBuf, fixed: Option<&Series>, moving: &Series) -> PyResult<()> {
        let names = match fixed {
            Some(fixed) => [fixed.members.get().title("fixed"), moving.members.get().title("moving")],
            None => [Path::new(""), moving.members.get().title("the series")],
        };
        crate::plots::draw(py, || xcorr_cli::plot::sections::draw(&path, names, &self.0))
    }

    fn warp<'py>(
        &self,
        moving: &Series,
        output: Option<&ImageOutput>,
        workers: Option<i64>,
        report: Bound<'py, PyAny>,
    ) -> PyResult<Delivered<'py>> {
        deliver(&self.0.warp(&moving.series()?).map_err(exception)?, output, workers, report)
    }
}
