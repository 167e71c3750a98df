//! The files of the stitching job, as the command and the Python package both need them.
//!
//! A [`Scan`] is its input: a layout, or tiles without one. A [`Fusion`] is its image.

mod fusion;
mod scan;

pub use self::fusion::{Fusion, Illumination};
pub use self::scan::Scan;
