//! What stays with the camera while the sample moves. It matches itself at no shift, and so holds every frame back.
//!
//! Before any shift is known, `blank` finds the areas that never change, `standing_out` apertures and dust, and
//! `sensor` the pattern of single pixels and of whole `lines`. Once there is a path, `residue` finds whatever else does
//! not follow it.

mod blank;
mod lines;
mod residue;
mod sensor;
mod spectrum;
mod standing_out;

pub(super) use self::blank::{blank_areas, hidden};
pub(super) use self::lines::{level_rows, row_share};
pub(super) use self::residue::{pull, residue};
pub(super) use self::sensor::sensor_pattern;
pub(super) use self::standing_out::{When, standing_out};

/// A pattern is believed if its variance is this many standard errors.
const SIGNIFICANCE: f64 = 4.0;
