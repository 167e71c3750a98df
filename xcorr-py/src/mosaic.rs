//! Mosaics, from files or from Python's arrays.

use std::ops::Range;
use std::path::{Path, PathBuf};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use xcorr::{BoxError, Description, FlatField, Image, Plane, Stitcher, Tile};
use xcorr_io::results::{Column, Subject};
use xcorr_io::{Illumination, ImageOutput, Pool, Scan, WriteError};

use crate::errors::{exception, in_python_terms};
use crate::files::{kind_and_text, read_settings, unreadable};
use crate::matcher::Matcher;
use crate::options::Options;
use crate::progress::Reporter;
use crate::stack::{Stack, raised, to_numpy};
use crate::table::{Answers, Table};
use crate::write::unwritable;

/// Tiles that cannot be read: each one's index, and why.
type Causes = Vec<(usize, String)>;

/// The tiles of a mosaic, with their stage positions if those were given.
#[pyclass(frozen)]
pub struct Tiles(Members);

enum Members {
    Files(Box<Scan>),
    Stacks { members: Vec<(String, Member)>, layout: Option<Vec<(f64, f64)>>, read_parts: bool },
}

/// A tile's stack, or why it has none.
#[derive(FromPyObject)]
enum Member {
    Stack(Py<Stack>),
    Error(String),
}

#[pymethods]
impl Tiles {
    /// Without `read_parts`, any rectangle of a tile costs as much as all of it.
    #[new]
    fn new(members: Vec<(String, Member)>, layout: Option<Vec<(f64, f64)>>, read_parts: bool) -> Self {
        Self(Members::Stacks { members, layout, read_parts })
    }

    /// Those of a layout, a folder, a glob or a file.
    #[staticmethod]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        channel: Option<i64>,
        level: Option<i64>,
        other_inputs: Vec<PathBuf>,
    ) -> PyResult<Self> {
        let (settings, other_inputs) = (read_settings(channel, level)?, as_paths(&other_inputs));
        let scan = py.detach(|| Scan::open(&path, settings, Pool::default(), &other_inputs)).map_err(unreadable)?;
        Ok(Self(Members::Files(Box::new(scan))))
    }

    /// One for each file. They share the few files that stay open, as stacks of their own would not.
    #[staticmethod]
    fn of_files(
        py: Python<'_>,
        files: Vec<PathBuf>,
        layout: Option<Vec<(f64, f64)>>,
        channel: Option<i64>,
        level: Option<i64>,
    ) -> PyResult<Self> {
        let settings = read_settings(channel, level)?;
        let scan = py.detach(|| Scan::of_files(&files, layout, settings, Pool::default())).map_err(unreadable)?;
        Ok(Self(Members::Files(Box::new(scan))))
    }

    fn names(&self) -> Vec<String> {
        self.tiles().iter().map(|tile| tile.name().to_owned()).collect()
    }

    /// Every file that is read.
    fn files(&self) -> Vec<PathBuf> {
        match &self.0 {
            Members::Files(scan) => scan.inputs().map(PathBuf::from).collect(),
            Members::Stacks { .. } => self.stacks().flat_map(Stack::files).collect(),
        }
    }

    /// The warnings about the tiles that have been read, each after the name of its kind.
    fn warnings(&self) -> Vec<(&'static str, String)> {
        match &self.0 {
            Members::Files(scan) => scan.stacks().warnings().iter().map(kind_and_text).collect(),
            Members::Stacks { .. } => self.stacks().flat_map(Stack::warnings).collect(),
        }
    }

    /// Writes a layout. Tiles that came as stacks have no names to write, and Python refuses that beforehand.
    fn write_positions(&self, path: PathBuf, positions: Vec<(f64, f64)>) -> PyResult<()> {
        self.scan().map_or(Ok(()), |scan| scan.stacks().write_positions(&path, &positions).map_err(unreadable))
    }

    /// Places the tiles.
    fn stitch(
        &self,
        matcher: &Matcher,
        grid: Option<(usize, usize)>,
        channel: Option<i64>,
        options: &Options,
        report: Bound<'_, PyAny>,
    ) -> PyResult<Stitched> {
        let (py, channel) = (report.py(), read_settings(channel, None)?.channel);
        let reporter = Reporter::new(report.unbind());
        let outcome = py.detach(|| {
            let tiles = self.tiles();
            let stitcher = Stitcher::new(&matcher.inner, &tiles).layout(self.layout()).grid(grid).channel(channel);
            let stitcher = stitcher.options(options.0.clone()).cancel_with(&reporter.cancel);
            stitcher.on_progress(|progress| reporter.report(progress)).run()
        });
        reporter.raise_interruption()?;
        Ok(Stitched { inner: outcome.map_err(exception)?, remark: self.scan().and_then(Scan::remark) })
    }
}

impl Tiles {
    fn scan(&self) -> Option<&Scan> {
        if let Members::Files(scan) = &self.0 { Some(scan) } else { None }
    }

    fn stacks(&self) -> impl Iterator<Item = &Stack> {
        let members = if let Members::Stacks { members, .. } = &self.0 { &members[..] } else { &[] };
        members
            .iter()
            .filter_map(|(_, member)| if let Member::Stack(stack) = member { Some(stack.get()) } else { None })
    }

    fn layout(&self) -> Option<&[(f64, f64)]> {
        match &self.0 {
            Members::Files(scan) => scan.layout(),
            Members::Stacks { layout, .. } => layout.as_deref(),
        }
    }

    fn tiles(&self) -> Vec<Tile<'_>> {
        let (members, read_parts) = match &self.0 {
            Members::Files(scan) => return scan.tiles(),
            Members::Stacks { members, read_parts, .. } => (members, *read_parts),
        };
        let tiles = members.iter().map(|(name, member)| match member {
            Member::Stack(stack) if read_parts => Tile::new(name, stack.get()),
            Member::Stack(stack) => Tile::new(name, ReadWhole(stack.get())),
            Member::Error(cause) => Tile::unreadable(name, cause),
        });
        tiles.collect()
    }
}

/// A stack whose planes are best read whole, and then kept.
struct ReadWhole<'a>(&'a dyn xcorr::Stack);

impl xcorr::Stack for ReadWhole<'_> {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        self.0.read(plane, rows, cols)
    }

    fn reads_parts(&self) -> bool {
        false
    }
}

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

pub fn as_paths(paths: &[PathBuf]) -> Vec<&Path> {
    paths.iter().map(PathBuf::as_path).collect()
}
