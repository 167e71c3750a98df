//! The files of `tiles`, `drift` and `align`, as the command and the Python package both need them.
//!
//! A [`Scan`] is a job's input. A [`Fusion`] is the image of a mosaic.

mod fusion;
mod scan;

pub use self::fusion::{Fusion, Illumination};
pub use self::scan::Scan;
