//! Placing the tiles of a mosaic, and fusing them.

use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use xcorr::{FlatField, Stitcher};
use xcorr_io::results::{Column, Subject};
use xcorr_io::{Illumination, ImageOutput, Scan, WriteError};

use crate::errors::{exception, in_python_terms};
use crate::files::read_settings;
use crate::matcher::Matcher;
use crate::options::Options;
use crate::progress::Reporter;
use crate::stack::{Stack, raised, to_numpy};
use crate::table::{Answers, Table};
use crate::tiles::{Causes, Tiles, as_paths};
use crate::write::unwritable;

#[pyclass(frozen)]
pub struct Stitched {
    inner: xcorr::Stitched,
    remark: Option<String>,
}

/// Python gets this as a dict.
#[derive(IntoPyObject)]
struct Findings<'py> {
    /// The index of each row is that of its link.
    answers: Answers<'py>,
    /// The two tiles of each link, as (image, template).
    links: Vec<(usize, usize)>,
    /// Both are NaN for a tile that is left out.
    positions: Vec<(f64, f64)>,
    stage: Vec<(f64, f64)>,
    islands: Vec<Vec<usize>>,
    radius: (usize, usize),
    summary: String,
    warnings: Vec<String>,
    /// The tiles that are left out because they cannot be read.
    lost: Causes,
}

#[pymethods]
impl Stitched {
    /// Places the tiles.
    #[new]
    fn new(
        source: &Tiles,
        matcher: &Matcher,
        grid: Option<(usize, usize)>,
        channel: Option<i64>,
        options: &Options,
        report: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let (py, channel) = (report.py(), read_settings(channel, None)?.channel);
        let reporter = Reporter::new(report.unbind());
        let outcome = py.detach(|| {
            let tiles = source.tiles();
            let stitcher = Stitcher::new(&matcher.inner, &tiles).layout(source.layout()).grid(grid).channel(channel);
            let stitcher = stitcher.options(options.0.clone()).cancel_with(&reporter.cancel);
            stitcher.on_progress(|progress| reporter.report(progress)).run()
        });
        reporter.raise_interruption()?;
        Ok(Self { inner: outcome.map_err(exception)?, remark: source.scan().and_then(Scan::remark) })
    }

    fn plot(&self, py: Python<'_>, path: PathBuf, source: &Tiles, channel: Option<usize>) -> PyResult<()> {
        let (title, stitching) = (source.title("mosaic"), self.inner.stitching());
        crate::plots::draw(py, || xcorr_cli::plot::mosaic::draw(&path, title, &source.tiles(), channel, stitching))
    }

    fn findings<'py>(&self, py: Python<'py>) -> PyResult<Findings<'py>> {
        let (stitched, stitching) = (&self.inner, self.inner.stitching());
        let mut table = Table::new(Column::of_links(false));
        for (index, link) in stitching.links.iter().enumerate() {
            table.add(Subject::Link { index, labels: ["", ""], residual: link.residual }, &link.peak);
        }
        let summary: Vec<String> = [stitched.summary()].into_iter().chain(self.remark.clone()).collect();
        Ok(Findings {
            answers: table.into_python(py)?,
            links: stitching.links.iter().map(|link| (link.image, link.template)).collect(),
            positions: stitching.positions.clone(),
            stage: stitched.stage_positions().iter().map(|stage| stage.unwrap_or((f64::NAN, f64::NAN))).collect(),
            islands: stitching.islands.clone(),
            radius: stitching.radius,
            summary: in_python_terms(&summary.join("\n")),
            warnings: stitched.warnings().iter().map(in_python_terms).collect(),
            lost: stitched.lost_tiles().map(|(tile, cause)| (tile, in_python_terms(&cause))).collect(),
        })
    }
}

/// A checked plan for the fused image.
#[pyclass(frozen)]
pub struct Fusion(xcorr_io::Fusion);

#[pymethods]
impl Fusion {
    /// Without an `output`, the image will be an array. `estimates` counts only without a `flat_field`.
    #[new]
    fn new(
        tiles: Bound<'_, Tiles>,
        output: Option<PathBuf>,
        force: bool,
        flat_field: Option<&Stack>,
        estimates: bool,
        workers: usize,
        memory_limit: Option<usize>,
    ) -> PyResult<Self> {
        let (py, tiles) = (tiles.py(), tiles.get());
        py.detach(|| {
            let inputs: Vec<PathBuf> =
                tiles.files().into_iter().chain(flat_field.into_iter().flat_map(Stack::files)).collect();
            let output = output.map(|path| ImageOutput::claim(&path, force, &as_paths(&inputs)));
            let output = output.transpose().map_err(unwritable)?;
            let illumination = match flat_field {
                Some(image) => Illumination::Known(FlatField::new(image).map_err(exception)?),
                None if estimates => Illumination::Estimated,
                None => Illumination::Even,
            };
            let fusion = xcorr_io::Fusion { output, illumination, workers, memory_limit };
            let checked = fusion.check(&tiles.tiles(), tiles.layout().is_some());
            checked.map_err(|error| PyValueError::new_err(in_python_terms(&error)))?;
            Ok(Self(fusion))
        })
    }

    /// The array unless the image was written, and the cause of each hole in it.
    fn run<'py>(
        &self,
        tiles: &Tiles,
        stitched: &Stitched,
        report: Bound<'py, PyAny>,
    ) -> PyResult<(Option<Bound<'py, PyAny>>, Causes)> {
        let (py, tiles) = (report.py(), tiles.tiles());
        let reporter = Reporter::new(report.unbind());
        let outcome =
            py.detach(|| self.0.run(&stitched.inner, &tiles, &reporter.cancel, &mut |done| reporter.report(done)));
        reporter.raise_interruption()?;
        let fused = outcome.map_err(|error| match error.downcast::<WriteError>().map(|error| *error) {
            Ok(WriteError::File(error)) => unwritable(error),
            Ok(other) => raised(other.into()),
            Err(other) => raised(other),
        })?;
        let array = self.0.output.is_none().then(|| to_numpy(py, &fused)).transpose()?;
        Ok((array, fused.holes().iter().map(|(tile, cause)| (*tile, in_python_terms(cause))).collect()))
    }
}
