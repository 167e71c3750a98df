//! Image files and zarr arrays, read as the command line reads them.

use std::path::PathBuf;

use numpy::ToPyArray;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use xcorr::{AsImage, with_pixels};
use xcorr_io::{FileError, ImageFile, Picture, Pool, ReadSettings, Warning, WarningKind};

use crate::errors::{in_python_terms, not_negative};

/// One page of an open file.
#[pyclass(frozen)]
pub struct Page {
    file: ImageFile,
    page: usize,
    /// (rows, columns)
    #[pyo3(get)]
    shape: (usize, usize),
}

#[pymethods]
impl Page {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        page: Option<i64>,
        channel: Option<i64>,
        level: Option<i64>,
        as_mask: bool,
    ) -> PyResult<Self> {
        let settings = read_settings(channel, level)?;
        let settings = if as_mask { settings.for_mask() } else { settings };
        let page = page.map(|page| not_negative("page", page)).transpose()?;
        py.detach(|| {
            let file = ImageFile::open_with(&path, settings).map_err(unreadable)?;
            let Some(page) = page.or(file.default_page()) else {
                let (path, count) = (path.display(), file.page_count());
                return Err(PyValueError::new_err(format!(
                    "{path} has {count} pages; choose one with xcorr.read(path, page)"
                )));
            };
            let shape = file.page_shape(page).map_err(unreadable)?;
            Ok(Self { file, page, shape })
        })
    }

    /// Whether a rectangle costs less than the whole page.
    #[getter]
    fn reads_parts(&self) -> bool {
        self.file.reads_parts(self.page)
    }

    /// Whether the file has several channels, if one was chosen.
    #[getter]
    fn has_channels(&self) -> Option<bool> {
        self.file.has_channels()
    }

    fn read<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let picture = py.detach(|| self.file.read(self.page, &Pool::default()));
        Ok(to_numpy(py, &picture.map_err(unreadable)?))
    }

    /// Each range is (start, end).
    fn read_part<'py>(
        &self,
        py: Python<'py>,
        rows: (usize, usize),
        cols: (usize, usize),
    ) -> PyResult<Bound<'py, PyAny>> {
        let picture = py.detach(|| self.file.read_part(self.page, rows.0..rows.1, cols.0..cols.1, &Pool::default()));
        Ok(to_numpy(py, &picture.map_err(unreadable)?))
    }

    /// The warnings about what has been read so far, each after the name of its kind.
    fn warnings(&self) -> Vec<(&'static str, String)> {
        self.file.warnings().iter().map(kind_and_text).collect()
    }
}

pub fn read_settings(channel: Option<i64>, level: Option<i64>) -> PyResult<ReadSettings> {
    Ok(ReadSettings {
        channel: channel.map(|channel| not_negative("channel", channel)).transpose()?,
        level: level.map(|level| not_negative("level", level)).transpose()?,
        ..ReadSettings::default()
    })
}

pub fn unreadable(error: FileError) -> PyErr {
    PyOSError::new_err(in_python_terms(&error))
}

pub fn kind_and_text(warning: &Warning) -> (&'static str, String) {
    let kind = match warning.kind() {
        WarningKind::IgnoredAlpha => "ignored alpha",
        WarningKind::MaskHidesNothing => "mask hides nothing",
        WarningKind::ChannelChoseNothing => "channel chose nothing",
        WarningKind::PagesInFiji => "pages in Fiji",
        WarningKind::JoinedSeries => "joined series",
        _ => "unread data",
    };
    (kind, in_python_terms(warning))
}

fn to_numpy<'py>(py: Python<'py>, picture: &Picture) -> Bound<'py, PyAny> {
    with_pixels!(picture.pixels(), pixels => pixels.to_pyarray(py).into_any())
}
