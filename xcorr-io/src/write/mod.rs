//! Writing images, and putting a new file in an old one's place.
//!
//! An [`ImageOutput`] takes a `Stack`, which computes its pixels on demand. `pyramid` pulls them in pieces, cuts them
//! into tiles as `tiling` says, and halves those into the coarser levels. `tiff` and `zarr` store tiles in whatever
//! order they come. `png` needs its rows in order, and so pulls its own pieces. All write under a temporary name, which
//! `replace` exchanges for the final one. `arrays` is for the small surfaces and plots that are in memory whole.

mod arrays;
mod maker;
mod names;
mod output;
mod pieces;
mod png;
mod pyramid;
mod raster;
mod replace;
mod tiff;
mod tiling;
#[cfg(feature = "zarr")]
mod zarr;

pub use self::arrays::{write_npy, write_plot, write_png, write_tiff};
pub use self::maker::Maker;
pub use self::names::{check_paths, is_device};
pub use self::output::ImageOutput;
pub use self::pieces::WriteError;
pub use self::replace::{Replacement, sync};

/// Whether a size or a step is fit to be written down.
fn is_positive(length: &f64) -> bool {
    length.is_finite() && *length > 0.0
}
