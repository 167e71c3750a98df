//! Writing arrays and pictures, and replacing files.

mod arrays;
mod replace;

pub use self::arrays::{write_npy, write_png, write_tiff};
pub use self::replace::{Replacement, sync};
