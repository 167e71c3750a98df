//! Images whose planes lie on the axes T, Z and C.
//!
//! A job reads its inputs through [`Stack`], and gives its finished image as one, which computes each rectangle when it
//! is asked for. So whoever writes that image decides how much of it is in memory.

mod array;
mod axes;
mod description;
mod pictures;
mod tile;

use std::ops::Range;

use xcorr_core::{AsImage, BoxError, Image};

pub use self::array::{ArrayStack, read_array};
pub use self::axes::Axes;
pub use self::description::{Description, PixelType, Plane};
pub use self::pictures::{Pictures, luma};
pub use self::tile::Tile;
pub(crate) use self::tile::{common_description, printable};

/// An image with planes on the axes T, Z and C, which is read a rectangle at a time.
pub trait Stack: Sync {
    /// Its size, its pixel type, and what is known of how it was acquired.
    fn description(&self) -> &Description;

    /// A rectangle of one plane, in the description's pixel type.
    ///
    /// Several threads call this at once. The plane exists, and the ranges lie inside it.
    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError>;

    /// Whether a small rectangle costs much less than its plane.
    fn reads_parts(&self) -> bool {
        true
    }

    /// The same image at a level of its pyramid, if it has that. Level 1 is the largest reduced one.
    fn reduced(&self, _level: usize) -> Option<Box<dyn Stack + Send + '_>> {
        None
    }

    /// The brightness of a rectangle of a colour stack, in any pixel type. The plane's channel does not count.
    ///
    /// It reads the three channels in turn. A stack that has them side by side can do better.
    fn read_blended(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        blend_channels(|c| self.read(Plane { c, ..plane }, rows.clone(), cols.clone()))
    }
}

/// The brightness of the channels 0, 1 and 2 that `read` gives.
#[doc(hidden)]
pub fn blend_channels<'a>(read: impl Fn(usize) -> Result<Image<'a>, BoxError>) -> Result<Image<'a>, BoxError> {
    Ok(pictures::blend([read(0)?.pixels(), read(1)?.pixels(), read(2)?.pixels()]))
}

macro_rules! stack_through {
    ($($pointer:ty),*) => {$(
        impl<S: Stack + ?Sized> Stack for $pointer {
            fn description(&self) -> &Description {
                (**self).description()
            }

            fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
                (**self).read(plane, rows, cols)
            }

            fn reads_parts(&self) -> bool {
                (**self).reads_parts()
            }

            fn reduced(&self, level: usize) -> Option<Box<dyn Stack + Send + '_>> {
                (**self).reduced(level)
            }

            fn read_blended(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
                (**self).read_blended(plane, rows, cols)
            }
        }
    )*};
}

stack_through!(&S, Box<S>);
