//! The pictures that a mosaic is measured on, as sources for the matcher.

use std::ops::Range;

use xcorr_core::{BoxError, Image, Source};

use crate::picture::with_nan_masked;
use crate::stack::{Pictures, Tile};

/// One picture for each tile. That of a tile which could not be opened fails with the tile's cause.
pub(super) struct TilePictures<'a> {
    pub tiles: &'a [Tile<'a>],
    pub channel: Option<usize>,
}

impl<'a> TilePictures<'a> {
    fn of_tile(&self, id: usize) -> Result<Pictures<'a>, BoxError> {
        Ok(Pictures::of_stacks(std::slice::from_ref(self.tiles[id].boxed_stack()?), self.channel))
    }
}

impl Source for TilePictures<'_> {
    fn load(&self, id: usize) -> Result<Option<Image<'_>>, BoxError> {
        let (rows, cols) = self.tiles[id].stack()?.description().shape;
        self.load_part(id, 0..rows, 0..cols)
    }

    fn bytes(&self, id: usize) -> Option<usize> {
        self.of_tile(id).ok()?.bytes(0)
    }

    fn shape(&self, id: usize) -> Option<(usize, usize)> {
        self.of_tile(id).ok()?.shape(0)
    }

    fn load_part(&self, id: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        self.of_tile(id)?.read(0, rows, cols).map(Some)
    }
}

/// Some of a source's pictures, numbered anew from 0, with their NaN masked.
pub(super) struct Chosen<'a> {
    pub all: &'a dyn Source,
    pub ids: &'a [usize],
}

impl Source for Chosen<'_> {
    fn load(&self, id: usize) -> Result<Option<Image<'_>>, BoxError> {
        Ok(self.all.load(self.ids[id])?.map(with_nan_masked))
    }

    fn bytes(&self, id: usize) -> Option<usize> {
        self.all.bytes(self.ids[id])
    }

    fn prefetch(&self, id: usize) {
        self.all.prefetch(self.ids[id]);
    }

    fn shape(&self, id: usize) -> Option<(usize, usize)> {
        self.all.shape(self.ids[id])
    }

    fn load_part(&self, id: usize, rows: Range<usize>, cols: Range<usize>) -> Result<Option<Image<'_>>, BoxError> {
        Ok(self.all.load_part(self.ids[id], rows, cols)?.map(with_nan_masked))
    }
}
