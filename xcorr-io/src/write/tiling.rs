//! How a plane is cut into tiles, and which coarser levels it has. TIFF and zarr are cut alike.

use std::ops::Range;

/// A plane with a longer side than this gets square tiles and a pyramid.
const LONGEST_PLAIN_SIDE: usize = 2048;
const TILE_SIDE: usize = 512;
/// TIFF wants the sides of a tile to be multiples of this.
const TILE_STEP: usize = 16;
/// About the pixels of a strip, which is the tile of a plane without a pyramid.
const STRIP_PIXELS: usize = 1 << 20;

/// A tile's place in a page's pyramid. Level 0 is the finest, and `row` and `col` count tiles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub page: usize,
    pub level: usize,
    pub row: usize,
    pub col: usize,
}

impl Place {
    /// The tile of the next level, of which this one becomes a quarter.
    pub fn parent(self) -> Self {
        Self { level: self.level + 1, row: self.row / 2, col: self.col / 2, ..self }
    }
}

pub(super) struct Tiling {
    /// The (rows, columns) of level 0.
    shape: (usize, usize),
    /// The (rows, columns) of each tile, on every level.
    pub tile: (usize, usize),
    /// The coarsest level of a pyramid is one tile.
    pub levels: usize,
}

impl Tiling {
    pub fn new((rows, cols): (usize, usize)) -> Self {
        let (longer_side, shape) = (rows.max(cols), (rows, cols));
        if longer_side <= LONGEST_PLAIN_SIDE {
            let strips = (rows * cols).div_ceil(STRIP_PIXELS);
            return Self { shape, tile: (rows.div_ceil(strips), cols), levels: 1 };
        }
        let side = |len: usize| len.next_multiple_of(TILE_STEP).min(TILE_SIDE);
        let halvings = longer_side.div_ceil(TILE_SIDE).next_power_of_two().ilog2() as usize;
        Self { shape, tile: (side(rows), side(cols)), levels: 1 + halvings }
    }

    pub fn has_pyramid(&self) -> bool {
        self.levels > 1
    }

    /// A level's (rows, columns). An odd side is rounded up, so that no pixel is left out.
    pub fn shape(&self, level: usize) -> (usize, usize) {
        (self.shape.0.div_ceil(1 << level), self.shape.1.div_ceil(1 << level))
    }

    /// How many tiles a level has (down, across).
    pub fn grid(&self, level: usize) -> (usize, usize) {
        let (rows, cols) = self.shape(level);
        (rows.div_ceil(self.tile.0), cols.div_ceil(self.tile.1))
    }

    pub fn tile_count(&self, level: usize) -> usize {
        let (down, across) = self.grid(level);
        down * across
    }

    /// The rows and columns of its level that a tile covers.
    pub fn extent(&self, place: Place) -> (Range<usize>, Range<usize>) {
        let (rows, cols) = self.shape(place.level);
        let span = |index: usize, side: usize, len: usize| index * side..len.min((index + 1) * side);
        (span(place.row, self.tile.0, rows), span(place.col, self.tile.1, cols))
    }

    /// The tiles of the next finer level that make up this one, row by row.
    pub fn children(&self, place: Place) -> impl DoubleEndedIterator<Item = Place> + use<> {
        let (level, (down, across)) = (place.level - 1, self.grid(place.level - 1));
        let child = move |(row, col)| Place { level, row: 2 * place.row + row, col: 2 * place.col + col, ..place };
        [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().map(child).filter(move |at| at.row < down && at.col < across)
    }

    /// A page's tiles on one level, so that those with a common ancestor follow one another. That is the Z-order.
    pub fn in_z_order(&self, page: usize, level: usize) -> impl Iterator<Item = Place> {
        let coarsest = self.levels - 1;
        let roots = (0..self.grid(coarsest).0).map(|row| Place { page, level: coarsest, row, col: 0 });
        let mut waiting: Vec<Place> = roots.rev().collect();
        std::iter::from_fn(move || {
            loop {
                let place = waiting.pop()?;
                if place.level == level {
                    return Some(place);
                }
                waiting.extend(self.children(place).rev());
            }
        })
    }
}
