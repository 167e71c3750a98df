//! Batched, normalized 2-D cross-correlation with an exact peak: everything but the transforms.
//!
//! Most programs want the `xcorr` crate, which re-exports this one and picks a backend. Use this crate directly to
//! depend on one backend alone, or to bring your own [`FftBackend`](backend::FftBackend). Start at [`Matcher`].

pub mod backend;
mod batch;
mod cpu;
mod error;
mod exact;
mod filter;
mod image;
mod jobs;
mod matcher;
mod options;
mod peak;
mod refine;

pub use ndarray;

pub use crate::batch::{Batch, Cancel, Progress};
pub use crate::error::{BoxError, Error, Result, Role};
pub use crate::filter::Filter;
pub use crate::image::Masked;
pub use crate::image::{AsImage, Image, ImageView, Pixel, Source};
pub use crate::jobs::*;
pub use crate::matcher::{Matcher, MatcherBuilder};
pub use crate::options::{Mode, Options};
pub use crate::peak::{Peak, Quality, Status, Surface};

/// For the other crates of this workspace. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::cpu::{Probe, Resolution, Shortcut, Stage};
    pub use crate::image::{catmull_rom, filter_alone as filter, preprocess_alone as preprocess, preprocessing_margin};
    pub use crate::jobs::grid::outliers::outliers_among;
    pub use crate::matcher::with_task;

    /// The mosaic's test against chance and its robust fit.
    pub mod mosaic {
        pub use crate::jobs::mosaic::shared::*;
    }

    /// How xcorr-gpu reads a task's pixels in their own type.
    pub mod pixels {
        pub use crate::image::{Centring, Input, Rows};
    }
}
