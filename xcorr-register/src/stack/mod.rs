//! Images whose planes lie on the axes T, Z and C.
//!
//! A job reads its inputs through [`Stack`], and gives its finished image as one, which computes each rectangle when it
//! is asked for. So whoever writes that image decides how much of it is in memory.

mod description;

use std::ops::Range;

use xcorr_core::{BoxError, Image};

pub use self::description::{Description, PixelType, Plane};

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
}

impl<S: Stack + ?Sized> Stack for &S {
    fn description(&self) -> &Description {
        (**self).description()
    }

    fn read(&self, plane: Plane, rows: Range<usize>, cols: Range<usize>) -> Result<Image<'_>, BoxError> {
        (**self).read(plane, rows, cols)
    }

    fn reads_parts(&self) -> bool {
        (**self).reads_parts()
    }
}
