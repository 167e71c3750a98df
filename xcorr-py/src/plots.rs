//! The command's plots, for the keyword `plot`.

use std::fmt::Display;
use std::path::PathBuf;

use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

/// Refuses a name that does not promise a PNG.
#[pyfunction]
pub fn check_plot(path: Option<PathBuf>) -> PyResult<()> {
    let checked = xcorr_cli::plot::check_name(path.as_deref());
    checked.map_err(|error| PyValueError::new_err(error.to_string().replacen("--", "", 1)))
}

/// Draws without the GIL.
pub fn draw<E: Display>(py: Python<'_>, draw: impl FnOnce() -> Result<(), E> + Send) -> PyResult<()> {
    py.detach(|| draw().map_err(|error| PyOSError::new_err(format!("{error:#}"))))
}
