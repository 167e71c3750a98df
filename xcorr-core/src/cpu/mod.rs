//! The CPU as a [`Device`](crate::backend::Device), built on any [`FftBackend`](crate::backend::FftBackend).
//!
//! Tasks go in, and each pair's candidates come out. Unlike other devices, it takes every task. `correlation` gives
//! numerators by transforms, and `unmasked` and `masked` turn them into bounds on scores. `screening` runs before
//! those two, and tells them which rectangles can hold the peak. `blocks` searches the blocks of a grid together.
//! This folder may use `image` and `backend`.

pub(crate) mod blocks;
mod correlation;
mod device;
mod full_resolution;
mod history;
mod masked;
mod probe;
mod resolution;
mod screening;
mod unmasked;

pub(crate) use self::correlation::Cpu;
pub(crate) use self::device::screening_bounds;
pub(crate) use self::masked::is_left_out;
pub use self::probe::{Probe, Shortcut, Stage};
pub use self::resolution::Resolution;
