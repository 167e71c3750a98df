//! Batched, normalized 2-D cross-correlation with an exact peak: everything but the transforms.
//!
//! Most programs want the `xcorr` crate, which re-exports this one and picks a backend. Use this crate directly to
//! depend on one backend alone, or to bring your own [`FftBackend`](backend::FftBackend). Start at [`Matcher`].

mod answer;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod batch;
mod buffers;
mod candidates;
mod cards;
mod centring;
mod device;
mod error;
mod exact;
mod fft;
mod grid;
mod host;
mod lanes;
mod masks;
mod matcher;
mod maxima;
mod options;
mod peak;
mod pixel;
mod plane;
mod rect;
mod refine;
mod settle;
mod simd;
mod solver;
mod source;
mod stats;
mod task;
mod threads;
mod tiling;
mod turn;

pub use ndarray;

pub use crate::batch::{Batch, Cancel, Progress};
pub use crate::error::{BoxError, Error, Result, Role};
pub use crate::grid::{Block, Grid};
pub use crate::masks::Masked;
pub use crate::matcher::{Matcher, MatcherBuilder};
pub use crate::options::{Mode, Options};
pub use crate::peak::{Peak, Quality, Status, Surface};
pub use crate::pixel::{AsImage, Image, ImageView, Pixel};
pub use crate::source::Source;

/// What a CPU backend implements.
pub mod backend {
    pub use num_complex::Complex;

    pub use crate::fft::{Fft, FftBackend};
}

/// For the other crates of this workspace. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::buffers::{Buffer, Buffers};
    pub use crate::candidates::{Candidates, Cell, TIE};
    pub use crate::centring::{Centring, Narrowing};
    pub use crate::device::Device;
    pub use crate::fft::{LaneFft, Wrap};
    pub use crate::host::Stages;
    pub use crate::lanes::{ComplexVector, Lanes, Real, splat};
    pub use crate::pixel::Rows;
    pub use crate::plane::Plane;
    pub use crate::rect::Rect;
    pub use crate::simd::SimdLevel;
    pub use crate::stats::Stats;
    pub use crate::task::{Task, Zone, numerator_error};
    pub use crate::threads::lock;
    pub use crate::tiling::{Axis, Problem, Tiling};
}
