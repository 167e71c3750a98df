//! Searching the blocks of a grid together, so that neighbours share their work.
//!
//! A rectangle of blocks goes in, and each block's candidates come out. The edges of all blocks cut the moving image
//! into *pieces* (`pieces`). Each piece is correlated with the fixed image once, at every shift: `direct`ly if the
//! shifts are few, and else `by_transform`. A block's sums of products are then the sums of its pieces' (`shared_sum`).
//! The windows' sums and norms do not depend on the block at all (`windows`).
//!
//! All of that is in `f32`, and gives scores within a proven margin (`scores`, `overhang`), from which `candidates`
//! are picked. A block that meets masked pixels (`hole_map`) needs up to five more sums (`hole_sums`, `hole_scores`).
//! A block whose margin is too wide gets no candidates, and is left to be searched as a pair of its own. `plan` tells
//! whether sharing is worthwhile. This folder may use `correlation`, and the names of the sums in `masked`.

mod block_sums;
mod by_transform;
mod candidates;
mod correlator;
mod direct;
mod grid;
mod hole_map;
mod hole_scores;
mod hole_sums;
mod lanes;
mod overhang;
mod packing;
mod pieces;
mod pixels;
mod plan;
mod scores;
mod shared_sum;
mod sums;
mod surface;
mod sweep;
#[cfg(test)]
mod tests;
mod windows;

pub(crate) use self::block_sums::BlockSums;
pub(crate) use self::grid::BlockGrid;
pub(crate) use self::plan::{BlockSizes, SharingPlan};
