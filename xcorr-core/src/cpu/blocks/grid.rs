//! Where a rectangle of blocks lies in the two images.

use super::plan::BlockSizes;
use crate::image::{Input, Rect};

/// A rectangle of blocks, with the pixels of both images that they need. Neither image is constant.
#[derive(Clone, Copy)]
pub(crate) struct BlockGrid<'a> {
    pub fixed: &'a Input<'a>,
    pub moving: &'a Input<'a>,
    pub sizes: BlockSizes,
    /// The numbers of rows and columns of blocks.
    pub shape: (usize, usize),
    /// The first block's corner in `moving`.
    pub moving_corner: (isize, isize),
    /// Its corner in `fixed` at the first shift. Whatever a block sweeps beyond `fixed` is outside the image.
    pub fixed_corner: (isize, isize),
}

impl BlockGrid<'_> {
    /// All pixels of the blocks, counted from the first block's corner.
    pub(super) fn span(&self) -> Rect {
        Rect::of((self.sizes.span(self.shape.0), self.sizes.span(self.shape.1)))
    }

    /// The part of the span that the piece in this row and column takes.
    pub(super) fn piece(&self, (row, col): (usize, usize)) -> Rect {
        let [rows, cols] = [row, col].map(|piece| self.sizes.pieces().pixels(piece));
        Rect::new(rows.start as isize, cols.start as isize, rows.len(), cols.len())
    }

    /// Where a part of the span lies in `moving`.
    pub(super) fn in_moving(&self, part: Rect) -> Rect {
        part.shifted(self.moving_corner.0, self.moving_corner.1)
    }

    /// The pixels of `fixed` that a part of the span sweeps.
    pub(super) fn swept(&self, part: Rect) -> Rect {
        let margin = self.sizes.shifts - 1;
        Rect { rows: part.rows + margin, cols: part.cols + margin, ..part }
            .shifted(self.fixed_corner.0, self.fixed_corner.1)
    }
}
