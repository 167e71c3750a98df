//! Making images of what the jobs measured.
//!
//! Stacks and their positions go in, and a [`Stack`](crate::Stack) comes out that computes each rectangle when it is
//! asked for. `fused` finds the tiles under a rectangle of a mosaic, `cache` reads them, and `blend` mixes them, after
//! dividing each by the illumination that `flat_field` holds, and without its black `margins`. `warped`
//! moves each frame or section of a series, with the cubic kernel of `resample`.

mod blend;
mod cache;
mod canvas;
mod flat_field;
mod fused;
mod margins;
mod resample;
mod warped;

pub use self::flat_field::FlatField;
pub use self::fused::Fused;
pub(crate) use self::resample::Warp;
pub use self::warped::Warped;
