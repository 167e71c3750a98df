//! The files of `tiles`, `drift` and `align`, as the command and the Python package both need them.
//!
//! A [`Scan`] is a job's input, and [`Masks`] are those of a series. A [`Fusion`] is the image of a mosaic,
//! and [`Aligned`] writes the transforms of sections.

mod aligned;
mod fusion;
mod masks;
mod scan;

pub use self::aligned::Aligned;
pub use self::fusion::{Fusion, Illumination};
pub use self::masks::Masks;
pub use self::scan::Scan;
