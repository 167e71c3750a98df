//! The fused image of a mosaic.

use std::ops::Range;
use std::sync::Mutex;

use xcorr_core::{BoxError, Cancel, Image, Result};
use xcorr_resources::lock;

use super::blend::{Blend, Layer};
use super::cache::PlaneCache;
use super::canvas::{Canvas, within};
use super::flat_field::{self, FlatField};
use super::margins::Margins;
use crate::stack::{Description, Plane, Stack, Tile};

/// The tiles of a mosaic as one image, with their pixel type and all their planes. Nothing is read until a rectangle is.
///
/// A pixel that one tile covers is that tile's own, and one that none covers is 0. In overlaps, the weights fall
/// linearly to each tile's edge. A tile that cannot be read is no error, but leaves one of the [`holes`](Self::holes).
pub struct Fused<'a> {
    canvas: Canvas<'a>,
    cache: PlaneCache<'a>,
    flat_field: Option<FlatField>,
    mask_value: Option<f64>,
    margins: Option<Margins>,
    /// The first error of each tile, by its index.
    holes: Mutex<Vec<Option<String>>>,
}

impl<'a> Fused<'a> {
    /// Puts each tile's first pixel at round(position - least position), and leaves out the tiles without a position.
    ///
    /// It fails if the tiles differ in their pixel type, their axes, or the channel names or pixel size that they state,
    /// or if they lie absurdly far apart.
    pub fn new(tiles: &'a [Tile<'a>], positions: &[Option<(f64, f64)>]) -> Result<Self> {
        let canvas = Canvas::new(tiles, positions)?;
        let holes =
            tiles.iter().zip(positions).map(|(tile, position)| position.and(tile.stack().err().map(String::from)));
        Ok(Self {
            canvas,
            cache: PlaneCache::new(),
            flat_field: None,
            mask_value: None,
            margins: None,
            holes: Mutex::new(holes.collect()),
        })
    }

    /// Masks the pixels with this value. As under a tile's own mask, they have no weight, and are 0 unless another tile
    /// fills them.
    #[must_use]
    pub fn mask_value(self, value: impl Into<Option<f64>>) -> Self {
        Self { mask_value: value.into(), ..self }
    }

    /// Keeps the black margins of the pictures that were matched, on this channel, out of all planes' overlaps.
    pub(crate) fn without_margins(self, channel: Option<usize>) -> Self {
        Self { margins: Some(Margins::new(channel)), ..self }
    }

    /// Keeps fewer decoded tiles, to suit a job that is to stay near this many bytes.
    #[must_use]
    pub fn memory_limit(mut self, bytes: impl Into<Option<usize>>) -> Self {
        self.cache.most_bytes = self.cache.most_bytes.min(bytes.into().map_or(usize::MAX, |bytes| bytes / 2));
        self
    }

    /// Divides each tile by a flat field before it is blended. It fails unless that fits all tiles.
    pub fn flat_field(self, flat_field: FlatField) -> Result<Self> {
        for tile in &self.canvas.tiles {
            flat_field.check_fits(tile.name, tile.stack.description())?;
        }
        Ok(Self { flat_field: Some(flat_field), ..self })
    }

    /// Estimates each channel's flat field from the tiles, as a smooth surface. It fails unless they have one shape.
    ///
    /// It runs on `workers` threads, of which 0 means one for each core. `report` is given the tiles read so far and
    /// their number, on the calling thread.
    pub fn estimate_flat_field(
        &self,
        workers: usize,
        cancel: &Cancel,
        report: &mut dyn FnMut(usize, usize),
    ) -> Result<FlatField> {
        flat_field::estimate(&self.canvas, self.mask_value, self.margins.as_ref(), workers, cancel, report)
    }

    /// The tiles that could not be read so far, wholly or in part: each one's index, and the cause.
    pub fn holes(&self) -> Vec<(usize, String)> {
        lock(&self.holes).iter().enumerate().filter_map(|(index, cause)| Some((index, cause.clone()?))).collect()
    }
}

impl Stack for Fused<'_> {
    fn description(&self) -> &Description {
        &self.canvas.description
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        let divisors = self.flat_field.as_ref().map(|flat_field| flat_field.of_channel(plane.c));
        let mut layers = Vec::new();
        for tile in self.canvas.tiles_under(&rows, &cols) {
            match self.cache.read(tile, plane, within(&tile.rows, &rows), within(&tile.cols, &cols)) {
                Ok(pixels) => {
                    let margin = self.margins.as_ref().and_then(|margins| margins.of(tile));
                    layers.push(Layer { tile, pixels, divisors, margin });
                }
                Err(error) => {
                    let cause = error.to_string();
                    lock(&self.holes)[tile.index].get_or_insert(cause);
                }
            }
        }
        Ok(Blend { rows, cols, layers, mask_value: self.mask_value }.pixels(self.description().pixel_type))
    }
}
