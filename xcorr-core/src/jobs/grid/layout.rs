//! Where the blocks lie in the moving image, and how they are grouped into panels.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::image::Rect;

const MOST_BLOCKS: usize = 50_000_000;

/// The places of a grid's blocks. Blocks are numbered from 0 in row-major order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GridLayout {
    pub(super) block: usize,
    pub(super) step: usize,
    rows: usize,
    cols: usize,
}

impl GridLayout {
    /// The `block` x `block` squares, `step` apart, that fit a moving image of this (rows, columns).
    pub fn new((height, width): (usize, usize), block: usize, step: usize) -> Result<Self> {
        if !(2..=height.min(width)).contains(&block) {
            return Err(Error::invalid("block", format!("at least 2, and fit the moving image ({height} x {width})")));
        }
        let count = |len: usize| (len - block) / step + 1;
        if step == 0 || count(height).saturating_mul(count(width)) > MOST_BLOCKS {
            return Err(Error::invalid("step", format!("at least 1, and give at most {MOST_BLOCKS} blocks")));
        }
        // A step beyond the image gives one block, however large it is.
        Ok(Self { block, step: step.min(height.max(width)), rows: count(height), cols: count(width) })
    }

    /// The numbers of rows and columns of blocks.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    /// The number of blocks.
    pub fn count(&self) -> usize {
        self.rows * self.cols
    }

    /// A block's first row and column in the moving image.
    pub fn corner(&self, index: usize) -> (usize, usize) {
        (index / self.cols * self.step, index % self.cols * self.step)
    }

    /// A block's centre (row, column), where a pixel's centre is a whole number.
    pub fn centre(&self, index: usize) -> (f64, f64) {
        let ((top, left), half) = (self.corner(index), (self.block - 1) as f64 / 2.0);
        (top as f64 + half, left as f64 + half)
    }

    /// The blocks of shard `number`, counted from 0, of `shards`. A number that is not below `shards` has none.
    ///
    /// A shard is a run of neighbouring blocks, so it reads one band of the images. Stored results depend on this rule.
    pub fn shard(&self, number: usize, shards: usize) -> Range<usize> {
        if number >= shards {
            return 0..0;
        }
        let start = |number: usize| (number as u128 * self.count() as u128 / shards as u128) as usize;
        start(number)..start(number + 1)
    }

    /// The index of the block in this row and column of the grid.
    pub(super) fn index(&self, row: usize, col: usize) -> usize {
        row * self.cols + col
    }

    /// A block's pixels in the moving image.
    pub(super) fn rect(&self, index: usize) -> Rect {
        let (top, left) = self.corner(index);
        Rect::new(top as isize, left as isize, self.block, self.block)
    }

    /// The indices of a panel's blocks, in order.
    pub(super) fn indices(&self, panel: &Panel) -> impl Iterator<Item = usize> + use<> {
        let (layout, Panel { rows, cols }) = (*self, panel.clone());
        rows.flat_map(move |row| cols.clone().map(move |col| layout.index(row, col)))
    }

    /// The smallest panel that holds these blocks, if there are any.
    pub(super) fn panel_around(&self, indices: impl Iterator<Item = usize>) -> Option<Panel> {
        let join = |a: Range<usize>, b: Range<usize>| a.start.min(b.start)..a.end.max(b.end);
        indices
            .map(|index| (index / self.cols, index % self.cols))
            .map(|(row, col)| Panel { rows: row..row + 1, cols: col..col + 1 })
            .reduce(|a, b| Panel { rows: join(a.rows, b.rows), cols: join(a.cols, b.cols) })
    }

    /// The pixels of the moving image that a panel's blocks span.
    pub(super) fn span(&self, panel: &Panel) -> Rect {
        let len = |blocks: &Range<usize>| (blocks.len() - 1) * self.step + self.block;
        let first = self.rect(self.index(panel.rows.start, panel.cols.start));
        Rect { rows: len(&panel.rows), cols: len(&panel.cols), ..first }
    }
}

/// A rectangle of neighbouring blocks, whose pixels are read together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Panel {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

/// A panel is cut between its columns only once it is this many times as wide as it is tall.
const WIDE_PANEL: usize = 4;

/// A panel cut into nearly equal ones.
pub(super) struct Panels {
    whole: Panel,
    down: usize,
    across: usize,
}

impl Panels {
    /// Cuts into panels of at most `largest` rows and columns of blocks, and into `fewest` or more if there is room.
    pub fn new(whole: Panel, largest: (usize, usize), fewest: usize) -> Self {
        let (rows, cols) = (whole.rows.len(), whole.cols.len());
        let (mut down, mut across) = (rows.div_ceil(largest.0), cols.div_ceil(largest.1));
        while down * across < fewest.min(rows * cols) {
            // Square panels have the least margin, but whole rows are the quickest to read and to write.
            if down < rows && (across == cols || WIDE_PANEL * rows * across >= cols * down) {
                down += 1;
            } else {
                across += 1;
            }
        }
        Self { whole, down, across }
    }

    pub fn count(&self) -> usize {
        self.down * self.across
    }

    /// The panel with this number, in row-major order.
    pub fn get(&self, number: usize) -> Panel {
        let part = |whole: &Range<usize>, part: usize, parts: usize| {
            whole.start + whole.len() * part / parts..whole.start + whole.len() * (part + 1) / parts
        };
        Panel {
            rows: part(&self.whole.rows, number / self.across, self.down),
            cols: part(&self.whole.cols, number % self.across, self.across),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_are_runs_that_cover_the_blocks_once() {
        let layout = GridLayout::new((100, 50), 20, 10).unwrap();
        assert_eq!(
            [0, 1, 2, 3, 4, 5].map(|number| layout.shard(number, 5)),
            [0..7, 7..14, 14..21, 21..28, 28..36, 0..0]
        );
    }

    #[test]
    fn panels_cover_the_blocks_once() {
        let layout = GridLayout::new((300, 170), 16, 8).unwrap();
        let whole = layout.panel_around(0..layout.count()).unwrap();
        for (largest, fewest) in [((100, 100), 1), ((5, 7), 1), ((100, 100), 13), ((1, 100), 50), ((9, 9), 10_000)] {
            let panels = Panels::new(whole.clone(), largest, fewest);
            let panels: Vec<Panel> = (0..panels.count()).map(|number| panels.get(number)).collect();
            assert!(panels.len() >= fewest.min(layout.count()));
            assert!(panels.iter().all(|Panel { rows, cols }| {
                (1..=largest.0).contains(&rows.len()) && (1..=largest.1).contains(&cols.len())
            }));
            let mut indices: Vec<usize> = panels.iter().flat_map(|panel| layout.indices(panel)).collect();
            indices.sort_unstable();
            assert!(indices.into_iter().eq(0..layout.count()));
        }
    }
}
