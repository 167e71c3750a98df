//! Mosaics, from a layout file or from Python's arrays.

use std::path::PathBuf;

use pyo3::prelude::*;
use xcorr::Stitching;
use xcorr_io::Pool;
use xcorr_io::results::{Column, Subject};

use crate::errors::exception;
use crate::files::{kind_and_text, read_settings, unreadable};
use crate::matcher::Matcher;
use crate::options::Options;
use crate::progress::Reporter;
use crate::source::Source;
use crate::table::{Answers, Table};

/// A file that lists tiles with their stage positions.
#[pyclass(frozen)]
pub struct Layout(xcorr_io::Layout);

#[pymethods]
impl Layout {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, channel: Option<i64>, level: Option<i64>) -> PyResult<Self> {
        let settings = read_settings(channel, level)?;
        py.detach(|| xcorr_io::Layout::read(&path, settings, Pool::default())).map(Self).map_err(unreadable)
    }

    fn names(&self) -> Vec<String> {
        self.0.names().to_vec()
    }

    /// Each tile's (y, x) on the stage.
    fn positions(&self) -> Vec<(f64, f64)> {
        self.0.positions().to_vec()
    }

    fn files(&self) -> Vec<PathBuf> {
        self.0.files().map(PathBuf::from).collect()
    }

    /// A tile's (rows, columns), from its header.
    fn shape(&self, py: Python<'_>, tile: usize) -> PyResult<(usize, usize)> {
        py.detach(|| self.0.tiles().page_shape(tile)).map_err(unreadable)
    }

    /// The warnings about the tiles that have been read, each after the name of its kind.
    fn warnings(&self) -> Vec<(&'static str, String)> {
        self.0.tiles().warnings().iter().map(kind_and_text).collect()
    }

    fn write_positions(&self, path: PathBuf, positions: Vec<(f64, f64)>) -> PyResult<()> {
        self.0.write_positions(&path, &positions).map_err(unreadable)
    }
}

#[derive(FromPyObject)]
pub enum Tiles<'py> {
    Files(Bound<'py, Layout>),
    Arrays(Bound<'py, Source>),
}

/// Python gets this as a dict.
#[derive(IntoPyObject)]
pub struct Stitched<'py> {
    /// The index of each row is that of its link.
    answers: Answers<'py>,
    /// The two tiles of each link, as (image, template).
    links: Vec<(usize, usize)>,
    positions: Vec<(f64, f64)>,
    islands: Vec<Vec<usize>>,
    radius: (usize, usize),
}

/// Matches the tiles that overlap, and fits the positions of all.
#[pyfunction]
pub fn stitch<'py>(
    matcher: &Matcher,
    tiles: Tiles<'py>,
    positions: Vec<(f64, f64)>,
    shapes: Vec<Option<(usize, usize)>>,
    options: &Options,
    report: Bound<'py, PyAny>,
) -> PyResult<Stitched<'py>> {
    let py = report.py();
    let source: &dyn xcorr::Source = match &tiles {
        Tiles::Files(layout) => layout.get().0.tiles(),
        Tiles::Arrays(source) => source.get(),
    };
    let reporter = Reporter::new(report.unbind());
    let outcome = py.detach(|| {
        let mosaic = matcher.inner.mosaic(source, &positions, &shapes).options(options.0.clone());
        mosaic.cancel_with(&reporter.cancel).on_progress(|progress| reporter.report(progress)).run()
    });
    reporter.raise_interruption()?;
    into_python(py, outcome.map_err(exception)?)
}

fn into_python(py: Python<'_>, stitching: Stitching) -> PyResult<Stitched<'_>> {
    let (mut table, mut links) = (Table::new(Column::of_links(false)), Vec::new());
    for (index, link) in stitching.links.into_iter().enumerate() {
        links.push((link.image, link.template));
        table.add(Subject::Link { index, labels: ["", ""], residual: link.residual }, &link.peak);
    }
    let Stitching { positions, islands, radius, .. } = stitching;
    Ok(Stitched { answers: table.into_python(py)?, links, positions, islands, radius })
}
