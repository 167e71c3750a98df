//! The input of `drift` and `align`, and what both give back: rows, a summary and the resampled image.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use xcorr::Warped;
use xcorr_io::results::{Column, Row};
use xcorr_io::{Maker, Masks, Pool, Scan};

use crate::errors::{exception, in_python_terms, not_negative};
use crate::files::{kind_and_text, read_settings, unreadable};
use crate::stack::to_numpy;
use crate::table::{Answers, Table};
use crate::tiles::{Causes, Tiles, as_paths};
use crate::write::{ImageOutput, unwritable};

/// Frames, sections or one section, with their masks.
#[pyclass(frozen)]
pub struct Series {
    pub members: Py<Tiles>,
    is_one_section: bool,
    maker: Maker,
    channel: Option<usize>,
    mask_files: Option<Masks>,
    mask_arrays: Option<Py<Tiles>>,
}

#[derive(FromPyObject)]
enum Given {
    Stacks(Py<Tiles>),
    Path(PathBuf),
}

#[pymethods]
impl Series {
    /// `kind` is "frames", "sections" or "section". `part` picks a series of a path, or the page of one section.
    #[new]
    fn new(
        py: Python<'_>,
        source: Given,
        masks: Option<Given>,
        kind: &str,
        part: Option<i64>,
        channel: Option<i64>,
        level: Option<i64>,
    ) -> PyResult<Self> {
        let (settings, is_one_section) = (read_settings(channel, level)?, kind == "section");
        let part = part.map(|part| not_negative("a page or series", part)).transpose()?;
        let maker = if kind == "frames" { Maker::Correction } else { Maker::Warping };
        let (mask_files, mask_arrays) = match masks {
            None => (None, None),
            Some(Given::Stacks(arrays)) => (None, Some(arrays)),
            Some(Given::Path(path)) => {
                (Some(py.detach(|| Masks::open(&path, settings, Pool::default())).map_err(unreadable)?), None)
            }
        };
        let open = |path: &Path| {
            if is_one_section {
                return Scan::of_section(path, part, settings, Pool::default());
            }
            let mask_files: Vec<&Path> = mask_files.iter().flat_map(Masks::inputs).collect();
            Scan::of_series(path, part, maker, settings, Pool::default(), &mask_files)
        };
        let members = match source {
            Given::Stacks(members) => members,
            Given::Path(path) => Py::new(py, Tiles::of_scan(py.detach(|| open(&path)).map_err(unreadable)?))?,
        };
        Ok(Self { members, is_one_section, maker, channel: settings.channel, mask_files, mask_arrays })
    }

    /// Every file that is read.
    fn files(&self) -> Vec<PathBuf> {
        let stacks = self.mask_arrays.iter().chain([&self.members]).flat_map(|stacks| stacks.get().files());
        stacks.chain(self.mask_files.iter().flat_map(Masks::inputs).map(PathBuf::from)).collect()
    }

    /// The warnings about what has been read so far, each after the name of its kind.
    fn warnings(&self) -> Vec<(&'static str, String)> {
        let (members, Some(masks)) = (self.members.get(), &self.mask_files) else {
            return self.members.get().warnings();
        };
        let mut warnings = members.scan().map(|scan| scan.stacks().warnings()).unwrap_or_default();
        masks.add_warnings(&mut warnings);
        let of_stacks = if members.scan().is_none() { members.warnings() } else { Vec::new() };
        warnings.iter().map(kind_and_text).chain(of_stacks).collect()
    }

    /// Refuses a name under which these members could not be written, or that is one of the `inputs`.
    fn claim(&self, py: Python<'_>, path: PathBuf, force: bool, inputs: Vec<PathBuf>) -> PyResult<ImageOutput> {
        py.detach(|| {
            let image = self.series()?.joined(self.maker == Maker::Warping).map_err(exception)?;
            let output = xcorr_io::ImageOutput::claim(&path, force, &as_paths(&inputs)).map_err(unwritable)?;
            output.check(&image).map_err(unwritable)?;
            Ok(ImageOutput(output.made_by(self.maker)))
        })
    }
}

impl Series {
    pub fn series(&self) -> PyResult<xcorr::Series<'_>> {
        let mut tiles = self.members.get().tiles();
        let series =
            if self.is_one_section { xcorr::Series::single(tiles.remove(0)) } else { xcorr::Series::new(tiles) };
        let arrays = self.mask_arrays.as_ref().map(|arrays| xcorr::Series::new(arrays.get().tiles()));
        match self.mask_files.as_ref().map(Masks::series).or(arrays) {
            Some(masks) => series.channel(self.channel).masks(masks).map_err(exception),
            None => Ok(series.channel(self.channel)),
        }
    }

    /// What a job has found in this series, with a row for each of the `items`.
    pub fn report<'a, 'py, T>(
        &self,
        py: Python<'py>,
        (columns, items): (Vec<Column>, &'a [T]),
        summary: String,
        warnings: &[String],
    ) -> PyResult<Report<'py>>
    where
        (usize, &'a T): Row,
    {
        let mut table = Table::new(columns);
        items.iter().enumerate().for_each(|row| table.add_row(&row));
        let summary: Vec<_> = [summary].into_iter().chain(self.members.get().scan().and_then(Scan::remark)).collect();
        let (summary, warnings) =
            (in_python_terms(&summary.join("\n")), warnings.iter().map(in_python_terms).collect());
        Ok(Report { answers: table.into_python(py)?, summary, warnings })
    }
}

/// Python gets this as a dict.
#[derive(IntoPyObject)]
pub struct Report<'py> {
    answers: Answers<'py>,
    summary: String,
    warnings: Vec<String>,
}

/// The array unless the image was written, and the cause of each hole in it.
pub type Delivered<'py> = (Option<Bound<'py, PyAny>>, Causes);

pub fn deliver<'py>(
    image: &Warped<'_>,
    output: Option<&ImageOutput>,
    workers: Option<i64>,
    report: Bound<'py, PyAny>,
) -> PyResult<Delivered<'py>> {
    let array = match output {
        Some(output) => output.write_stack(image, workers, report).map(|()| None)?,
        None => Some(to_numpy(report.py(), image)?),
    };
    Ok((array, image.holes().iter().map(|(member, cause)| (*member, in_python_terms(cause))).collect()))
}
