//! The pictures that a mosaic is measured on, as sources for the matcher.

use std::ops::Range;

use xcorr_core::{AsImage, BoxError, Image, ImageView, Masked, Source};

use crate::render::Tile;
use crate::stack::Pictures;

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

/// A picture without NaN gets no mask, since masked pairs take longer to match.
fn with_nan_masked(picture: Image<'_>) -> Image<'_> {
    let has_nan = match picture.pixels() {
        ImageView::F32(pixels) => pixels.fold(false, |found, pixel| found | pixel.is_nan()),
        ImageView::F64(pixels) => pixels.fold(false, |found, pixel| found | pixel.is_nan()),
        _ => false,
    };
    // The matcher reports a mask of the wrong shape.
    if !has_nan || picture.mask().is_some_and(|mask| mask.shape() != picture.pixels().shape()) {
        return picture;
    }
    let mut is_valid = picture.pixels().to_f64().mapv(|pixel| u8::from(!pixel.is_nan()));
    if let Some(mask) = picture.mask() {
        is_valid.zip_mut_with(&mask.to_f64(), |is_valid, mask| *is_valid &= u8::from(mask.abs() > 0.0));
    }
    Image::owned(Masked::new(picture, is_valid))
}
