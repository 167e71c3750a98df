//! The files that xcorr's command line and Python package read and write.
//!
//! An [`ImageFile`] gives the pages of one file as grey pixels, and a [`Collection`] gives those of a file, a folder
//! or a glob to the matcher. [`Pairs`] says which of them are to be matched. [`Stacks`] gives the same files with their
//! axes, channels and metadata, and a [`Layout`] says where those lie in a mosaic.
//!
//! This crate serves the command line and the Python package, and its Rust interface may change in any release.

mod collection;
mod error;
mod folder;
mod formats;
mod image_file;
mod input;
mod jobs;
mod layout;
mod pairs;
mod pixels;
pub mod results;
mod settings;
mod stacks;
mod table;
mod warning;
mod write;

pub use crate::collection::Collection;
pub use crate::error::FileError;
pub use crate::formats::{MOST_PIXELS, is_zarr};
pub use crate::image_file::ImageFile;
pub use crate::jobs::{Aligned, Fusion, Illumination, Masks, Scan};
pub use crate::layout::Layout;
pub use crate::pairs::{Column, MOST_PAIRS, Pairs};
pub use crate::pixels::{Picture, Pool};
pub use crate::settings::ReadSettings;
pub use crate::stacks::{FileStack, Stacks};
pub use crate::warning::{Warning, WarningKind};
pub use crate::write::{
    ImageOutput, Maker, Replacement, WriteError, check_paths, is_device, sync, write_npy, write_plot, write_png,
    write_tiff,
};
