//! The module `xcorr._native`. The package's Python code gives it its public face.

mod align;
mod arrays;
mod drift;
mod errors;
mod files;
mod grid;
mod matcher;
mod mosaic;
mod options;
mod plots;
mod progress;
mod series;
mod source;
mod stack;
mod table;
mod tiles;
mod write;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use xcorr::Backend;

/// A line for each of a backend's devices. It raises the reason why there are none.
#[pyfunction]
fn devices(py: Python<'_>, backend: &str) -> PyResult<Vec<String>> {
    py.detach(|| backend.parse::<Backend>()?.devices()).map_err(errors::exception)
}

/// Names the folders in which pip may have put CUDA's libraries.
#[pyfunction]
fn search_python_packages(folders: Vec<PathBuf>) {
    xcorr::search_python_packages(folders);
}

/// Runs the `xcorr` command, and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| xcorr_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("BACKENDS", Backend::ALL.iter().map(Backend::to_string).collect::<Vec<_>>())?;
    module.add("HAS_GPU_BACKEND", cfg!(any(feature = "cuda", feature = "wgpu")))?;
    module.add("STATUSES", xcorr_io::results::STATUSES)?;
    module.add_class::<align::Aligned>()?;
    module.add_class::<drift::Drift>()?;
    module.add_class::<files::Page>()?;
    module.add_class::<grid::Grid>()?;
    module.add_class::<matcher::Matcher>()?;
    module.add_class::<mosaic::Fusion>()?;
    module.add_class::<mosaic::Stitched>()?;
    module.add_class::<tiles::Tiles>()?;
    module.add_class::<options::Options>()?;
    module.add_class::<series::Series>()?;
    module.add_class::<source::Source>()?;
    module.add_class::<stack::Stack>()?;
    module.add_class::<write::ImageOutput>()?;
    module.add_function(wrap_pyfunction!(grid::grid_outliers, module)?)?;
    module.add_function(wrap_pyfunction!(write::check_paths, module)?)?;
    module.add_function(wrap_pyfunction!(plots::check_plot, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(search_python_packages, module)?)?;
    module.add_function(wrap_pyfunction!(devices, module)?)
}
