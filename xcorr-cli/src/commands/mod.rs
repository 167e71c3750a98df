//! One module for each command.

pub mod backends;
pub mod batch;
pub mod grid;
pub mod merge;
mod resume;
pub mod single;
