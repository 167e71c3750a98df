//! Whole jobs, each a layer that makes pairs and reads their answers.
//!
//! This folder may use all the others, and none of them uses it.

pub(crate) mod grid;
pub(crate) mod mosaic;

pub use self::grid::*;
pub use self::mosaic::*;
