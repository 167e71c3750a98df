//! The jobs above the matcher: they choose what to match, and make images of what was found.
//!
//! Most programs want the `xcorr` crate, which re-exports this one. Beside the public API of `xcorr-core`, it uses
//! only the filters, the cubic kernel, and the mosaic's test against chance and its fit. It opens no file: pixels come from a [`Stack`],
//! and a finished image is a [`Stack`] too.

mod arrangement;
mod drift;
mod geometry;
mod job;
mod picture;
mod render;
mod sections;
mod series;
mod stack;
mod tiles;

pub use crate::arrangement::{Arrangement, Arranger};
pub use crate::drift::{Drift, DriftTracker};
pub use crate::render::*;
pub use crate::sections::*;
pub use crate::series::{Pose, Series};
pub use crate::stack::*;
pub use crate::tiles::*;
