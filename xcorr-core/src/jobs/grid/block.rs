//! A grid's answer for one block.

use super::layout::GridLayout;
use crate::error::Result;
use crate::peak::Peak;

/// One block of the moving image, and where it lies in the fixed one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Block {
    /// The block's number in the whole grid, in row-major order.
    pub index: usize,
    /// The block's first row in the moving image.
    pub top: usize,
    /// The block's first column.
    pub left: usize,
    /// The block's centre (row, column), where a pixel's centre is a whole number.
    pub centre: (f64, f64),
    /// The match, in the fixed image's coordinates. A flat block stays where it was expected.
    pub peak: Result<Peak>,
    /// Whether so few pixels are valid in both images at the peak that it is weak, whatever its score. That is under a
    /// quarter of the block, and under 1024.
    pub has_few_valid_pixels: bool,
}

impl Block {
    pub(super) fn new(layout: &GridLayout, index: usize, peak: Result<Peak>) -> Self {
        let (top, left) = layout.corner(index);
        Self { index, top, left, centre: layout.centre(index), peak, has_few_valid_pixels: false }
    }

    /// The (dy, dx) of one of this block's peaks, to a fraction of a pixel if that was asked for.
    pub fn shift(&self, peak: &Peak) -> (f64, f64) {
        let (top, left) = peak.subpixel.unwrap_or((peak.top as f64, peak.left as f64));
        (top - self.top as f64, left - self.left as f64)
    }
}
