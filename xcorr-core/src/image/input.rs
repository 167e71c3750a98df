//! A checked and measured input.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use ndarray::Array2;
use xcorr_resources::{Threads, catch_out_of_memory, zeroed_array};
use xcorr_simd::SimdLevel;

use super::centring::{Centring, Narrowing};
use super::masks::count_valid;
use super::pixel::{AsImage, Image, Pixel};
use super::preprocess::{PixelKind, preprocess};
use super::read::rows_of;
use super::rect::Rect;
use super::rows::Rows;
use super::stats::{Stats, first_valid_pixel, measure, typical_pixel};
use crate::error::{Error, Result, Role};
use crate::image::ImageView;
use crate::options::Options;
use crate::with_pixels;

/// Evaluates `$body` with `$rows` bound to a [`Input`]'s typed [`Rows`].
#[doc(hidden)]
#[macro_export]
macro_rules! with_rows {
    ($input:expr, $rows:ident => $body:expr) => {
        $crate::with_pixels!($input.pixels(), array => {
            let $rows = $crate::internal::pixels::Rows::new(array).expect("an input's rows are contiguous");
            $body
        })
    };
}

/// Which pixels of the caller's array an [`Input`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Extent {
    /// The shape of the caller's array.
    pub whole: (usize, usize),
    /// A part of it for a search window, and a frame around it for a turned template.
    pub held: Rect,
}

/// An image or template that is not empty, has contiguous rows, and is finite but for its holes.
pub struct Input<'a> {
    image: Image<'a>,
    shape: (usize, usize),
    stats: Stats,
    pub(crate) extent: Extent,
    has_holes: bool,
    /// Whether it came with a mask, even one that hides nothing.
    pub(crate) is_masked: bool,
    /// Whether its valid pixels are known to be whole numbers.
    pub(crate) is_whole: bool,
    /// Present if the input serves many groups, so that its spectrum is worth keeping.
    pub(crate) kept_spectrum: Option<OnceLock<Arc<dyn Any + Send + Sync>>>,
}

impl<'a> Input<'a> {
    /// Checks and measures an array. With `holes`, its NaNs are invalid pixels instead of errors.
    pub(crate) fn new(image: Image<'a>, role: Role, holes: bool, level: SimdLevel, threads: Threads) -> Result<Self> {
        let shape = image.pixels().shape();
        if shape.0 == 0 || shape.1 == 0 {
            return Err(Error::Empty { role, shape });
        }
        let kind = PixelKind { is_masked: holes, is_whole: image.pixels().has_small_integers() };
        Ok(Self { is_masked: false, ..Self::measuring(image, Rect::of(shape), kind, role, level, threads)? })
    }

    /// Checks preprocessed pixels, and takes the statistics from those in `measured`.
    pub(crate) fn measuring(
        image: Image<'a>,
        measured: Rect,
        PixelKind { is_masked, is_whole }: PixelKind,
        role: Role,
        level: SimdLevel,
        threads: Threads,
    ) -> Result<Self> {
        let copy = with_pixels!(image.pixels(), array => {
            Rows::new(array).is_none().then(|| contiguous(array))
        });
        let image = copy.unwrap_or(Ok(image))?;
        let (pixels, shape) = (image.pixels(), image.pixels().shape());
        // A fine grid measures each of its blocks whole, so that must not pay for cutting out a part or finding a rim.
        let has_rim = measured.shape() != shape;
        let stats_of = |part: Rect| {
            let (ys, xs) = part.ranges();
            let pixels = if has_rim { pixels.part(ys, xs) } else { pixels };
            with_rows!(pixels, rows => measure(rows, is_masked, level, threads).map_err(|(row, col)| {
                Error::NotFinite { role, row, col, value: to_f64(rows.row(row)[col]) }.of_part_at(part.top, part.left)
            }))
        };
        let stats = stats_of(measured)?;
        if stats.count == 0 {
            return Err(Error::AllMasked { role });
        }
        let mut has_holes = stats.count < measured.area();
        if has_rim {
            for rim in Rect::of(shape).without(measured) {
                has_holes |= stats_of(rim)?.count < rim.area();
            }
        }
        let extent = Extent { whole: shape, held: Rect::of(shape) };
        Ok(Self { image, shape, stats, extent, has_holes, is_masked, is_whole, kept_spectrum: None })
    }

    /// Like [`Self::new`], with the array's mask and the options' masking and filters applied.
    pub(crate) fn masked(
        image: Image<'a>,
        role: Role,
        options: &Options,
        level: SimdLevel,
        threads: Threads,
    ) -> Result<Self> {
        let (image, PixelKind { is_masked, is_whole }) = preprocess(image, role, options, level, threads)?;
        Ok(Self { is_masked, is_whole, ..Self::new(image, role, is_masked, level, threads)? })
    }

    /// A rectangle as an array of its own, which keeps the statistics of all of this one.
    ///
    /// So the flat rule, and the value beyond its edges, may differ from those of a [part](Self::part).
    pub(crate) fn view(&self, rect: Rect) -> Input<'_> {
        let ((rows, cols), shape) = (rect.ranges(), rect.shape());
        let image = with_pixels!(self.pixels().part(rows, cols), array => array.into());
        Input { image, shape, extent: Extent { whole: shape, held: Rect::of(shape) }, kept_spectrum: None, ..*self }
    }

    /// A rectangle as an array of its own, with its own statistics. `None` if all of it is masked.
    pub(crate) fn part(&self, rect: Rect, level: SimdLevel) -> Option<Input<'_>> {
        if rect.area() == 0 {
            return None;
        }
        let (rows, cols) = rect.ranges();
        let image = with_pixels!(self.pixels().part(rows, cols), array => array.into());
        let kind = PixelKind { is_masked: self.is_masked, is_whole: self.is_whole };
        // The pixels are known to be finite, so the only error is that all are masked.
        Input::measuring(image, Rect::of(rect.shape()), kind, Role::Image, level, Threads::ONE).ok()
    }

    /// Pixels with a spread below this are all equal, even with zeros from outside among them.
    pub fn least_spread(&self) -> f64 {
        // Values that differ by at least d have a spread of at least d² / 2.
        let Stats { mean, variance, .. } = self.stats;
        let least_difference = match (self.is_whole, variance == 0.0) {
            (true, _) => mean.unit,
            (false, true) if mean.pivot == 0.0 => 1.0,
            (false, true) => mean.pivot,
            (false, false) => 0.0,
        };
        least_difference.powi(2) / 4.0
    }

    /// The pixels in their own type.
    pub fn pixels(&self) -> ImageView<'_> {
        self.image.pixels()
    }

    /// (rows, columns)
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// All of the input.
    pub fn rect(&self) -> Rect {
        Rect::of(self.shape)
    }

    /// The valid pixels' moments.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// Whether some pixels are invalid. They read as NaN.
    pub(crate) fn has_holes(&self) -> bool {
        self.has_holes
    }

    /// The valid pixels of the caller's whole array. An array with holes is held whole wherever this is asked.
    pub(crate) fn whole_count(&self) -> usize {
        let whole = Rect::of(self.extent.whole);
        if self.extent.held.covers(whole) { self.stats.count } else { whole.area() }
    }

    /// Centres on a value that is typical of `rect`, which lies inside the input.
    pub(crate) fn centring_near(&self, rect: Rect) -> Centring {
        let typical = with_rows!(self, rows => typical_pixel(rows, rect));
        if typical.is_nan() { self.stats.mean } else { self.stats.mean.at_pixel(typical) }
    }

    /// Likewise, but on a pixel of `rect` even if most are holes, so that no pixel beyond it changes a bit of a sum.
    pub(crate) fn centring_within(&self, rect: Rect) -> Centring {
        let pixel = with_rows!(self, rows => {
            Some(typical_pixel(rows, rect)).filter(|pixel| !pixel.is_nan()).or_else(|| first_valid_pixel(rows, rect))
        });
        pixel.map_or(self.stats.mean, |pixel| self.stats.mean.at_pixel(pixel))
    }

    /// See [`ImageView::read`].
    pub(crate) fn read(&self, level: SimdLevel, rect: Rect, centring: Centring, out: &mut [f64]) {
        self.pixels().read(level, rect, centring, out);
    }

    /// The centred pixels of `rect`, which lies inside the input.
    pub(crate) fn centred(&self, rect: Rect, centring: Centring) -> Array2<f64> {
        let mut values = vec![0.0; rect.area()];
        self.read(SimdLevel::best(), rect, centring, &mut values);
        Array2::from_shape_vec(rect.shape(), values).expect("there is a value for every pixel")
    }

    /// How many pixels of `rect`, which lies inside the input, are valid.
    pub(crate) fn count_valid(&self, rect: Rect) -> usize {
        self.count_valid_in_both(rect, self, (0, 0))
    }

    /// How many pixels of `rect` are valid both here and in `other`, whose first pixel lies at `corner`.
    pub(crate) fn count_valid_in_both(&self, rect: Rect, other: &Input<'_>, corner: (isize, isize)) -> usize {
        let (own, others) = ((self.pixels(), rect), (other.pixels(), rect.shifted(-corner.0, -corner.1)));
        match (self.has_holes(), other.has_holes()) {
            (false, false) => rect.area(),
            (true, false) => count_valid(own, own),
            (false, true) => count_valid(others, others),
            (true, true) => count_valid(own, others),
        }
    }

    /// See [`ImageView::read_f32`].
    pub(crate) fn read_f32(
        &self,
        level: SimdLevel,
        rect: Rect,
        centring: Centring,
        gain: f64,
        pitch: usize,
        out: &mut [f32],
    ) {
        self.pixels().read_f32(level, rect, Narrowing::new(centring, gain), pitch, out);
    }
}

fn contiguous<P: Pixel>(array: ndarray::ArrayView2<'_, P>) -> Result<Image<'static>> {
    let mut copy = catch_out_of_memory(|| zeroed_array(array.dim()))?;
    for (y, row) in rows_of(&mut copy) {
        row.iter_mut().enumerate().for_each(|(x, pixel)| *pixel = array[(y, x)]);
    }
    Ok(Image::owned(copy))
}

#[inline(always)]
fn to_f64(pixel: impl Pixel) -> f64 {
    pixel.into()
}
