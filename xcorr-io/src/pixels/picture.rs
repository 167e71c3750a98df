//! Pixels that are ready for the matcher.

use bytemuck::cast_slice;
use xcorr_core::ndarray::{ArrayView2, ShapeBuilder};
use xcorr_core::{AsImage, ImageView, Pixel};
use xcorr_resources::Buffer;

use super::format::PixelFormat;
use super::pool::Pool;
use super::raster::Raster;
use super::sample::{Sample, with_type};
use crate::error::Result;
use crate::input::Mapping;

/// A page of a file, or a rectangle of one, with one value for each pixel.
pub struct Picture {
    data: Storage,
    shape: (usize, usize),
    sample: Sample,
    column_major: bool,
    pub(crate) ignored: Ignored,
}

enum Storage {
    Pooled(Buffer<u8>),
    Mapped(Mapping),
}

/// What the file held for these pixels besides their values.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ignored {
    /// Some pixels are not opaque.
    pub transparency: bool,
    /// There are samples beyond the blended colours and alpha.
    pub other_samples: bool,
}

impl Picture {
    /// Takes a raster with one sample for each pixel, of a type that the matcher takes.
    pub(super) fn new(grey: Raster, ignored: Ignored) -> Self {
        let Raster { data, shape, format, column_major } = grey;
        Self { data: Storage::Pooled(data), shape, sample: format.sample, column_major, ignored }
    }

    /// Takes pixels where they lie in a file. They must be aligned, and of a type that the matcher takes.
    pub(crate) fn mapped(mapping: Mapping, shape: (usize, usize), sample: Sample, column_major: bool) -> Self {
        Self { data: Storage::Mapped(mapping), shape, sample, column_major, ignored: Ignored::default() }
    }

    /// A picture without rows, or without columns.
    pub(crate) fn empty(shape: (usize, usize), pool: &Pool) -> Result<Self> {
        Ok(Self::new(Raster::new(pool, shape, PixelFormat::grey(Sample::U8))?, Ignored::default()))
    }

    /// Whether a picture that was read as a mask has a hidden pixel.
    pub(crate) fn hides_a_pixel(&self) -> bool {
        self.bytes().contains(&0)
    }

    fn bytes(&self) -> &[u8] {
        match &self.data {
            Storage::Pooled(buffer) => buffer,
            Storage::Mapped(mapping) => mapping.bytes(),
        }
    }
}

impl AsImage for Picture {
    fn pixels(&self) -> ImageView<'_> {
        with_type!(self.sample, P => {
            let view = ArrayView2::from_shape(self.shape.set_f(self.column_major), cast_slice::<_, P>(self.bytes()));
            P::erase(view.expect("the buffer was sized for the shape"))
        })
    }
}
