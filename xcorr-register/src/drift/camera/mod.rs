//! What stays with the camera while the sample moves. It matches itself at no shift, and so holds every frame back.
//!
//! Before any shift is known, `blank` finds the areas that never change, and `sensor` the pattern of single pixels, rows
//! and columns. Once there is a path, `residue` finds whatever else does not follow it, such as dust and apertures.

mod blank;
mod residue;
mod sensor;
mod spectrum;

pub(super) use self::blank::{blank_areas, hide};
pub(super) use self::residue::{pull, residue};
pub(super) use self::sensor::sensor_pattern;
