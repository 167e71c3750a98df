//! The image files and pairs files that xcorr's command line and Python package read.
//!
//! This crate serves those two, and its Rust interface may change in any release.

mod collection;
mod error;
mod folder;
mod formats;
mod input;
mod pairs;
mod picture;
mod write;

pub use crate::collection::Collection;
pub use crate::error::FileError;
pub use crate::formats::{ImageFile, MOST_PIXELS};
pub use crate::pairs::{Column, MOST_PAIRS, Pairs};
pub use crate::picture::{Picture, Pool};
pub use crate::write::{write_npy, write_png, write_tiff};
