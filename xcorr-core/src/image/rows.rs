//! Quick access to an array, row by row.

use std::ops::Range;

use ndarray::ArrayView2;
use xcorr_simd::{prefetch, prefetch_elements};

use super::pixel::{ImageView, Pixel};

/// An array whose rows are slices. Unlike `ArrayView2::row`, taking a row costs next to nothing.
#[derive(Clone, Copy)]
pub struct Rows<'a, P>(ArrayView2<'a, P>);

impl<'a, P> Rows<'a, P> {
    /// `None` unless neighbours in a row are neighbours in memory.
    pub fn new(view: ArrayView2<'a, P>) -> Option<Self> {
        (view.ncols() == 1 || view.strides()[1] == 1).then_some(Self(view))
    }

    /// Row `y`.
    #[inline(always)]
    pub fn row(&self, y: usize) -> &'a [P] {
        assert!(y < self.0.nrows());
        // SAFETY: row `y` exists, `new` checked that its elements are adjacent, and the view borrows them for 'a.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().offset(y as isize * self.0.strides()[0]), self.0.ncols()) }
    }

    /// Starts fetching `len` pixels of row `y` from column `x` on, if there is such a row.
    #[inline(always)]
    pub(crate) fn prefetch(&self, y: usize, x: usize, len: usize) {
        if y < self.0.nrows() {
            // The pixels need not start on a cache line, so they may reach into one more.
            prefetch_elements(self.row(y), x, len + 63 / size_of::<P>());
        }
    }

    /// All pixels of these rows as one slice, if there are no gaps between the rows.
    #[inline(always)]
    pub(crate) fn joined(&self, ys: Range<usize>) -> Option<&'a [P]> {
        Some(&self.as_slice()?[ys.start * self.0.ncols()..ys.end * self.0.ncols()])
    }

    /// All pixels as one slice, if there are no gaps between the rows.
    #[inline(always)]
    pub(crate) fn as_slice(&self) -> Option<&'a [P]> {
        self.0.to_slice()
    }

    /// How many rows ahead to fetch when `len` pixels of each are read, so that memory has time to answer.
    #[inline(always)]
    pub(crate) fn prefetch_distance(&self, len: usize) -> usize {
        (PREFETCH_BYTES / (len * size_of::<P>()).max(256)).max(1)
    }

    /// The pixels of row `y` from column `x` on, to be fetched ahead of their use. There need be no such row.
    #[inline(always)]
    pub(crate) fn upcoming(&self, y: usize, x: usize) -> Upcoming<'a, P> {
        Upcoming(&self.row(y.min(self.0.nrows() - 1))[x..])
    }

    /// (rows, columns)
    #[inline(always)]
    pub fn shape(&self) -> (usize, usize) {
        self.0.dim()
    }
}

impl<'a, P: Pixel> Rows<'a, P> {
    /// The same rows, if their pixels are `u8`.
    #[inline(always)]
    pub(crate) fn as_bytes(&self) -> Option<Rows<'a, u8>> {
        P::erase(self.0).byte_rows()
    }
}

impl<'a> ImageView<'a> {
    /// The rows, if they are contiguous and their pixels are `u8`.
    #[inline(always)]
    pub(crate) fn byte_rows(self) -> Option<Rows<'a, u8>> {
        match self {
            Self::U8(pixels) => Rows::new(pixels),
            _ => None,
        }
    }
}

const PREFETCH_BYTES: usize = 4 << 10;

/// See [`Rows::upcoming`].
#[derive(Clone, Copy)]
pub(crate) struct Upcoming<'a, P>(&'a [P]);

impl<P> Upcoming<'_, P> {
    #[inline(always)]
    pub fn prefetch(self, index: usize) {
        prefetch(self.0, index);
    }
}
