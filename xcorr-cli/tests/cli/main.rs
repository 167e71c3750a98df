//! The binary, end to end.
#![cfg(unix)]

mod alignment;
mod batch;
mod drift;
mod files;
mod fusing;
mod grids;
mod long_jobs;
mod sections;
mod shared_machines;
mod single;
mod stored_results;
mod tiles;
mod windows;
mod workspace;
#[cfg(feature = "zarr")]
mod zarr;
