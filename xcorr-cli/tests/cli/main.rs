//! The binary, end to end.

mod alignment;
mod batch;
mod long_jobs;
mod single;
mod workspace;
