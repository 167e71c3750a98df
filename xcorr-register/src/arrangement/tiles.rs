//! What every step of the search is given.

use xcorr_core::Source;
use xcorr_core::internal::mosaic::percentile;

/// The tiles as the caller gave them.
pub(super) struct Tiles<'a> {
    pub source: &'a dyn Source,
    pub mask_value: Option<f64>,
    pub count: usize,
    /// The median (rows, columns).
    pub shape: [f64; 2],
}

impl<'a> Tiles<'a> {
    /// `None` if no tile is known to have pixels.
    pub fn new(source: &'a dyn Source, shapes: &[Option<(usize, usize)>], mask_value: Option<f64>) -> Option<Self> {
        let known = shapes.iter().flatten().filter(|&&(rows, cols)| rows > 0 && cols > 0);
        let rows = percentile(known.clone().map(|shape| shape.0 as f64), 50)?;
        let cols = percentile(known.map(|shape| shape.1 as f64), 50)?;
        Some(Self { source, mask_value, count: shapes.len(), shape: [rows, cols] })
    }

    /// The side of a square that is as large as a typical tile.
    pub fn side(&self) -> f64 {
        (self.shape[0] * self.shape[1]).sqrt()
    }
}
