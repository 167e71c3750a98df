//! Which blocks of a band meet masked pixels, and which sums their pieces therefore need.

use ndarray::{Array2, s};

use super::grid::BlockGrid;
use crate::image::{Input, Rect};

/// Where a block has holes. Each kind needs all the sums of the kind before it, and more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Holes {
    #[default]
    Nowhere,
    /// Only in the fixed pixels that it sweeps.
    InSearch,
    /// In its own pixels.
    InBlock,
}

/// How much of a rectangle is valid, of the part that lies on its image.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Validity {
    Whole,
    Partial,
    Empty,
}

impl Validity {
    fn of(input: &Input<'_>, rect: Rect) -> Self {
        let rect = rect.intersect(input.rect());
        match input.count_valid(rect) {
            count if count == rect.area() => Self::Whole,
            0 => Self::Empty,
            _ => Self::Partial,
        }
    }
}

pub(super) struct HoleMap {
    /// For each piece: of the fixed pixels that it sweeps, and of its own.
    pub validity: Array2<[Validity; 2]>,
    pub of_blocks: Array2<Holes>,
    /// For each piece, the greatest among the blocks that it is a part of.
    pub of_pieces: Array2<Holes>,
}

impl HoleMap {
    pub fn new(grid: &BlockGrid<'_>) -> Self {
        let pieces = grid.sizes.pieces();
        let validity = Array2::from_shape_fn((pieces.count(grid.shape.0), pieces.count(grid.shape.1)), |piece| {
            let part = grid.piece(piece);
            [Validity::of(grid.fixed, grid.swept(part)), Validity::of(grid.moving, grid.in_moving(part))]
        });
        let mut of_pieces = Array2::<Holes>::default(validity.dim());
        let of_blocks = Array2::from_shape_fn(grid.shape, |(row, col)| {
            let own_pieces = s![pieces.of_block(row), pieces.of_block(col)];
            let holes = validity.slice(own_pieces).fold(Holes::Nowhere, |holes, validity| match validity {
                [Validity::Whole, Validity::Whole] => holes,
                [_, Validity::Whole] => holes.max(Holes::InSearch),
                _ => Holes::InBlock,
            });
            of_pieces.slice_mut(own_pieces).mapv_inplace(|others| others.max(holes));
            holes
        });
        Self { validity, of_blocks, of_pieces }
    }
}
