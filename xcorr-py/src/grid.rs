//! Grids of blocks.

use std::ops::Range;

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use xcorr::GridLayout;
use xcorr_io::results::{Column, Subject};

use crate::arrays::as_tuples;
use crate::errors::{exception, not_negative};
use crate::matcher::Matcher;
use crate::options::Options;
use crate::progress::Reporter;
use crate::source::Source;
use crate::table::{Answers, Table};

/// How an image is cut into blocks, and where each block is looked for.
#[pyclass(frozen)]
pub struct Grid {
    block: usize,
    step: usize,
    radius: usize,
    near: (isize, isize),
}

#[pymethods]
impl Grid {
    #[new]
    fn new(block: i64, step: i64, radius: i64, near: (isize, isize)) -> PyResult<Self> {
        Ok(Self {
            block: not_negative("block", block)?,
            step: not_negative("step", step)?,
            radius: not_negative("radius", radius)?,
            near,
        })
    }

    /// The numbers of rows and columns of blocks in a moving image of this shape.
    fn shape(&self, moving_shape: (usize, usize)) -> PyResult<(usize, usize)> {
        Ok(GridLayout::new(moving_shape, self.block, self.step).map_err(exception)?.shape())
    }

    /// Matches the blocks from `blocks.0` up to `blocks.1`. Each source holds its image under the index 0.
    #[allow(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn run<'py>(
        &self,
        matcher: &Matcher,
        fixed: &Source,
        moving: &Source,
        blocks: (usize, usize),
        options: &Options,
        stop_on_error: bool,
        report: Bound<'py, PyAny>,
    ) -> PyResult<Answers<'py>> {
        let py = report.py();
        let chosen: Range<usize> = blocks.0..blocks.1;
        let reporter = Reporter::new(report.unbind());
        let mut table = Table::new(Column::of_blocks(options.1));
        let outcome = py.detach(|| {
            let grid = matcher
                .inner
                .grid_of_sources((fixed, 0), (moving, 0), self.block)
                .step(self.step)
                .radius(self.radius)
                .near(self.near.0, self.near.1)
                .options(options.0.clone())
                .only(|index| chosen.contains(&index))
                .cancel_with(&reporter.cancel)
                .on_progress(|progress| reporter.report(progress));
            grid.for_each(|index, block| {
                if stop_on_error && block.peak.is_err() {
                    reporter.cancel.cancel();
                }
                table.add(Subject::Block { index, block: &block }, &block.peak);
            })
        });
        reporter.finish(outcome)?;
        table.into_python(py)
    }
}

/// Which blocks disagree with their neighbours. `shifts` has a (dy, dx) for each block, or NaN where it has none.
#[pyfunction]
pub fn grid_outliers<'py>(shifts: PyReadonlyArray2<'py, f64>, cols: usize) -> Bound<'py, PyArray1<bool>> {
    let known: Vec<_> = as_tuples(&shifts).into_iter().map(|shift| (!shift.0.is_nan()).then_some(shift)).collect();
    let is_outlier = shifts.py().detach(|| xcorr::grid_outliers(&known, cols));
    PyArray1::from_vec(shifts.py(), is_outlier)
}
