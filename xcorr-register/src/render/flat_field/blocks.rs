//! A tile reduced to the means of square blocks.
//!
//! The blocks lie on one grid for the whole mosaic, so where two tiles overlap, their blocks show the same part of the
//! sample.

use std::ops::Range;

use xcorr_core::Image;
use xcorr_core::ndarray::{Array2, s};

use crate::render::blend::Piece;
use crate::render::canvas::Placed;
use crate::render::margins::Margin;

/// An overlap of 5% is then two or three blocks wide.
const BLOCKS_PER_SIDE: usize = 64;

pub(super) struct Blocks {
    /// The rows and columns of the mosaic's grid that lie wholly inside the tile.
    pub rows: Range<usize>,
    pub cols: Range<usize>,
    /// NaN for a block with an invalid pixel.
    means: Array2<f32>,
    side: usize,
    corner: (usize, usize),
    shape: (usize, usize),
}

/// One block that has light in it.
#[derive(Clone, Copy)]
pub(super) struct Block {
    /// The (y, x) of its centre, from -1 to 1 across the tile.
    pub centre: (f64, f64),
    pub mean: f64,
}

impl Blocks {
    /// `pixels` are those of the whole tile.
    pub fn new(tile: &Placed<'_>, pixels: &Image<'_>, mask_value: Option<f64>, margin: Option<&Margin>) -> Self {
        let (shape, corner) = (tile.shape(), (tile.rows.start, tile.cols.start));
        let side = (shape.0.min(shape.1) / BLOCKS_PER_SIDE).max(1);
        let [rows, cols] = [&tile.rows, &tile.cols].map(|pixels| pixels.start.div_ceil(side)..pixels.end / side);
        let mut means = Array2::from_elem((rows.len(), cols.len()), f32::NAN);
        for (row, mut means) in rows.clone().zip(means.rows_mut()) {
            let top = row * side - corner.0;
            let mut band = Piece::new(pixels, top..top + side, mask_value);
            if let Some(margin) = margin {
                margin.hide(&mut band.is_valid, (top, 0));
            }
            for (col, mean) in cols.clone().zip(&mut means) {
                let block = s![.., col * side - corner.1..(col + 1) * side - corner.1];
                if band.is_valid.slice(block).fold(true, |all, &is_valid| all & is_valid) {
                    *mean = (band.values.slice(block).sum() / (side * side) as f64) as f32;
                }
            }
        }
        Self { rows, cols, means, side, corner, shape }
    }

    /// The block in this row and column of the mosaic's grid, unless it is masked or dark.
    pub fn get(&self, (row, col): (usize, usize)) -> Option<Block> {
        let mean = f64::from(self.means[(row - self.rows.start, col - self.cols.start)]);
        let centre = |index: usize, start: usize, len: usize| {
            (2 * (index * self.side - start) + self.side) as f64 / len as f64 - 1.0
        };
        let centre = (centre(row, self.corner.0, self.shape.0), centre(col, self.corner.1, self.shape.1));
        (mean > 0.0 && mean.is_finite()).then_some(Block { centre, mean })
    }
}

/// About `most` cells of a rectangle, or all of a smaller one, spread over all its rows and columns.
pub(super) fn some_cells(rows: Range<usize>, cols: Range<usize>, most: usize) -> impl Iterator<Item = (usize, usize)> {
    let stride = (rows.len() * cols.len()).div_ceil(most).max(1);
    // Each row starts at another column, whatever factors the stride and the width share.
    rows.flat_map(move |row| {
        cols.clone().skip(row * stride.isqrt() % stride).step_by(stride).map(move |col| (row, col))
    })
}
