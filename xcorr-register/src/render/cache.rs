//! Reading rectangles of tiles, and keeping the planes that can only be decoded whole.
//!
//! A tile lies under many of the rectangles that a writer asks for. A PNG or a JPEG would be decoded for each of them,
//! so the planes that were used last are kept.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use xcorr_core::{AsImage, BoxError, Image};
use xcorr_resources::lock;

use super::canvas::Placed;
use crate::stack::Plane;

/// Writers go through a large plane in Z-order, so most of a tile's uses fall within a few dozen other tiles.
const DEFAULT_BYTES: usize = 128 << 20;
/// As many tiles meet at a corner, so they are kept however large they are.
const LEAST_KEPT: usize = 4;
/// The list is searched from end to end, so it stays short however small the tiles are.
const MOST_KEPT: usize = 1024;

pub(super) struct PlaneCache<'a> {
    pub most_bytes: usize,
    /// The plane that was used last comes first.
    kept: Mutex<VecDeque<Kept<'a>>>,
}

struct Kept<'a> {
    key: (usize, Plane),
    pixels: Arc<Image<'a>>,
    bytes: usize,
}

impl<'a> PlaneCache<'a> {
    pub fn new() -> Self {
        Self { most_bytes: DEFAULT_BYTES, kept: Mutex::default() }
    }

    /// A rectangle of a tile's plane, in the tile's own coordinates.
    pub fn read(
        &self,
        tile: &Placed<'a>,
        plane: Plane,
        rows: Range<usize>,
        cols: Range<usize>,
    ) -> Result<Image<'a>, BoxError> {
        if tile.stack.reads_parts() {
            return read_checked(tile, plane, rows, cols);
        }
        let (key, (height, width)) = ((tile.index, plane), tile.shape());
        let whole = match self.find(key) {
            Some(whole) => whole,
            None => {
                // Two threads may decode one plane at once, which takes no longer than if one waited. Waiting could
                // also deadlock, since a decoder that shares its work may run the waiting task on its own thread.
                let pixels = Arc::new(read_checked(tile, plane, 0..height, 0..width)?);
                let bytes = height * width * tile.stack.description().pixel_type.bytes();
                self.keep(Kept { key, pixels: Arc::clone(&pixels), bytes });
                pixels
            }
        };
        Ok(Image::owned(whole).into_part(rows, cols))
    }

    fn find(&self, key: (usize, Plane)) -> Option<Arc<Image<'a>>> {
        let mut kept = lock(&self.kept);
        let place = kept.iter().position(|plane| plane.key == key)?;
        let plane = kept.remove(place)?;
        let pixels = Arc::clone(&plane.pixels);
        kept.push_front(plane);
        Some(pixels)
    }

    fn keep(&self, plane: Kept<'a>) {
        let mut kept = lock(&self.kept);
        kept.retain(|other| other.key != plane.key);
        kept.push_front(plane);
        let mut bytes = 0;
        let fitting = kept.iter().take(MOST_KEPT).take_while(|plane| {
            bytes += plane.bytes;
            bytes <= self.most_bytes
        });
        let count = fitting.count().max(LEAST_KEPT);
        kept.truncate(count);
    }
}

/// Reads from the tile itself. Its file may have been replaced since it was opened, so the shape is checked.
pub(super) fn read_checked<'a>(
    tile: &Placed<'a>,
    plane: Plane,
    rows: Range<usize>,
    cols: Range<usize>,
) -> Result<Image<'a>, BoxError> {
    let shape = (rows.len(), cols.len());
    let image = tile.stack.read(plane, rows, cols)?;
    if image.pixels().shape() != shape || image.mask().is_some_and(|mask| mask.shape() != shape) {
        return Err(format!("{} or its mask does not have the shape that it had when it was opened", tile.name).into());
    }
    Ok(image)
}
