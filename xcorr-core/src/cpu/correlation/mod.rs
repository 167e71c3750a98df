//! Plain 2-D correlation by transforms, tile by tile.
//!
//! Rectangles of pixels go in, and strips of their sums of products come out, with a bound on the rounding error.
//! Nothing here normalizes a score. It may use `image` and `backend`.

mod adapter;
mod cpu;
mod load;
mod operand;
mod plans;
mod tiles;
mod transform;

pub(crate) use self::cpu::Cpu;
pub(super) use self::load::{Placement, fill_strips, load};
pub(super) use self::operand::{Operand, Spectrum, Usage};
pub(super) use self::plans::Planned;
pub(super) use self::tiles::{Sizes, Tiles};
pub(super) use self::transform::{Product, Transform};
