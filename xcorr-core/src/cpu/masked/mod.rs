//! Scores over the pixels that are valid in both arrays (Padfield, 2012, doi:10.1109/TIP.2011.2181402).
//!
//! A task with masks, a minimum overlap or turned templates goes in, and its candidates or its surface come out. Each
//! cell needs the six sums that `scores` lists. Without holes every overlap is a rectangle, and `rectangles` gets five
//! of them from running sums. With holes, `by_transforms` correlates for them. It may use `correlation`.

mod by_transforms;
mod largest_overlap;
mod powers;
mod rectangles;
mod scores;
mod search;

pub(crate) use self::largest_overlap::is_left_out;
pub(super) use self::largest_overlap::largest_overlaps;
pub(super) use self::powers::raise;
pub(super) use self::scores::{POWERS, sum};
pub(super) use self::search::{search, surface};
