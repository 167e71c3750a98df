//! The pixel types, and arrays of any of them.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArrayBase, ArrayView2, Data, Ix2, ViewRepr, s};

/// `ArrayView2` with the element type spelled out, which keeps the types that hold it covariant.
type View<'a, P> = ArrayBase<ViewRepr<&'a P>, Ix2, P>;

mod sealed {
    pub trait Sealed {}
}

/// A pixel type: `u8`, `i8`, `u16`, `i16`, `u32`, `i32`, `f32` or `f64`.
pub trait Pixel: bytemuck::Pod + Send + Sync + Into<f64> + sealed::Sealed {
    /// Whether the type is an integer of at most 16 bits, whose sums can be kept exact.
    #[doc(hidden)]
    const SMALL_INTEGER: bool;
    /// Whether `f32` holds every value exactly.
    #[doc(hidden)]
    const FITS_F32: bool;

    #[doc(hidden)]
    fn erase(view: ArrayView2<'_, Self>) -> ImageView<'_>;
    #[doc(hidden)]
    fn as_f32(self) -> f32;
    #[doc(hidden)]
    fn as_i32(self) -> i32;
}

macro_rules! pixel_types {
    ($($variant:ident($type:ty) small: $small:literal, fits: $fits:literal;)*) => {
        /// A borrowed 2-D array of any [`Pixel`] type and any strides.
        #[derive(Clone, Copy, Debug)]
        #[non_exhaustive]
        pub enum ImageView<'a> {
            $(#[doc = concat!("`", stringify!($type), "` pixels.")] $variant(View<'a, $type>),)*
        }

        $(
            impl sealed::Sealed for $type {}

            impl Pixel for $type {
                const SMALL_INTEGER: bool = $small;
                const FITS_F32: bool = $fits;

                fn erase(view: ArrayView2<'_, Self>) -> ImageView<'_> {
                    ImageView::$variant(view)
                }

                #[inline(always)]
                fn as_f32(self) -> f32 {
                    self as f32
                }

                #[inline(always)]
                fn as_i32(self) -> i32 {
                    self as i32
                }
            }
        )*
    };
}

pixel_types! {
    U8(u8) small: true, fits: true;
    I8(i8) small: true, fits: true;
    U16(u16) small: true, fits: true;
    I16(i16) small: true, fits: true;
    U32(u32) small: false, fits: false;
    I32(i32) small: false, fits: false;
    F32(f32) small: false, fits: true;
    F64(f64) small: false, fits: false;
}

/// Evaluates `$body` with `$array` bound to the typed view inside an [`ImageView`].
#[doc(hidden)]
#[macro_export]
macro_rules! with_pixels {
    ($view:expr, $array:ident => $body:expr) => {
        match $view {
            $crate::ImageView::U8($array) => $body,
            $crate::ImageView::I8($array) => $body,
            $crate::ImageView::U16($array) => $body,
            $crate::ImageView::I16($array) => $body,
            $crate::ImageView::U32($array) => $body,
            $crate::ImageView::I32($array) => $body,
            $crate::ImageView::F32($array) => $body,
            $crate::ImageView::F64($array) => $body,
            #[allow(unreachable_patterns, reason = "reachable in the eyes of other crates")]
            _ => unreachable!("every pixel type is listed"),
        }
    };
}

impl<'a> ImageView<'a> {
    /// A rectangle of the array, without a copy. The ranges must lie inside it.
    pub(crate) fn part(self, rows: Range<usize>, cols: Range<usize>) -> ImageView<'a> {
        with_pixels!(self, array => Pixel::erase(array.slice_move(s![rows, cols])))
    }

    /// (rows, columns)
    pub fn shape(&self) -> (usize, usize) {
        with_pixels!(self, array => array.dim())
    }

    /// Whether `f32` holds every value of the pixel type.
    pub(crate) fn fits_f32(&self) -> bool {
        self.has_small_integers() || matches!(self, Self::F32(_))
    }

    /// Whether the pixels are integers of at most 16 bits.
    pub(crate) fn has_small_integers(&self) -> bool {
        matches!(self, Self::U8(_) | Self::I8(_) | Self::U16(_) | Self::I16(_))
    }

    pub(crate) fn bytes(&self) -> usize {
        fn bytes<P>(array: &ArrayView2<'_, P>) -> usize {
            array.len().saturating_mul(size_of::<P>())
        }
        with_pixels!(self, array => bytes(array))
    }
}

/// Anything that can be an image or a template: above all, 2-D `ndarray` arrays and views.
pub trait AsImage {
    /// The pixels. Every call must give the same ones.
    fn pixels(&self) -> ImageView<'_>;

    /// Which pixels are valid (non-zero), if not all are.
    fn mask(&self) -> Option<ImageView<'_>> {
        None
    }
}

impl<P: Pixel, S: Data<Elem = P>> AsImage for ArrayBase<S, Ix2> {
    fn pixels(&self) -> ImageView<'_> {
        P::erase(self.view())
    }
}

impl AsImage for ImageView<'_> {
    fn pixels(&self) -> ImageView<'_> {
        with_pixels!(self, array => array.pixels())
    }
}

macro_rules! as_image_through {
    ($($pointer:ty),*) => {$(
        impl<A: AsImage + ?Sized> AsImage for $pointer {
            fn pixels(&self) -> ImageView<'_> {
                (**self).pixels()
            }

            fn mask(&self) -> Option<ImageView<'_>> {
                (**self).mask()
            }
        }
    )*};
}

as_image_through!(&A, Box<A>, Arc<A>);

/// Pixels as a [`Source`](crate::Source) hands them over: borrowed, or owned until their last use.
pub struct Image<'a>(Holder<'a>);

enum Holder<'a> {
    Borrowed { pixels: ImageView<'a>, mask: Option<ImageView<'a>> },
    Owned(Box<dyn AsImage + Send + Sync + 'a>),
}

impl<'a> Image<'a> {
    /// Borrows an array.
    pub fn borrowed(array: &'a (impl AsImage + ?Sized)) -> Self {
        Self(Holder::Borrowed { pixels: array.pixels(), mask: array.mask() })
    }

    /// Takes an array, and drops it after its last use.
    pub fn owned(array: impl AsImage + Send + Sync + 'a) -> Self {
        Self(Holder::Owned(Box::new(array)))
    }

    /// A rectangle of the array and of its mask, without a copy.
    ///
    /// # Panics
    ///
    /// On first use, if the ranges reach outside the array or its mask.
    pub fn into_part(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        Self::owned(Part { whole: self, rows, cols })
    }
}

struct Part<'a> {
    whole: Image<'a>,
    rows: Range<usize>,
    cols: Range<usize>,
}

impl AsImage for Part<'_> {
    fn pixels(&self) -> ImageView<'_> {
        self.whole.pixels().part(self.rows.clone(), self.cols.clone())
    }

    fn mask(&self) -> Option<ImageView<'_>> {
        Some(self.whole.mask()?.part(self.rows.clone(), self.cols.clone()))
    }
}

impl<'a, P: Pixel> From<ArrayView2<'a, P>> for Image<'a> {
    fn from(view: ArrayView2<'a, P>) -> Self {
        Self(Holder::Borrowed { pixels: P::erase(view), mask: None })
    }
}

impl AsImage for Image<'_> {
    fn pixels(&self) -> ImageView<'_> {
        match &self.0 {
            Holder::Borrowed { pixels, .. } => pixels.pixels(),
            Holder::Owned(array) => array.pixels(),
        }
    }

    fn mask(&self) -> Option<ImageView<'_>> {
        match &self.0 {
            Holder::Borrowed { mask, .. } => mask.as_ref().map(AsImage::pixels),
            Holder::Owned(array) => array.mask(),
        }
    }
}

impl std::fmt::Debug for Image<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Image").field("shape", &self.pixels().shape()).finish_non_exhaustive()
    }
}
