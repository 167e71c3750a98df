//! What the options do to an array's pixels before it is measured: masking, then filtering.

use xcorr_resources::{Threads, catch_out_of_memory};
use xcorr_simd::SimdLevel;

use super::filter;
use super::masks::{check_finite, with_nan_where_masked};
use super::pixel::{AsImage, Image, ImageView};
use crate::error::{Error, Result, Role};
use crate::filter::Filter;
use crate::options::Options;

/// What is known about preprocessed pixels beyond their values.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PixelKind {
    /// Whether the array came with a mask, even one that hides nothing. If so, NaN marks the invalid pixels.
    pub is_masked: bool,
    /// Whether the valid pixels are known to be whole numbers.
    pub is_whole: bool,
}

/// How far around a rectangle the pixels must be read for masks and filters to act as on the whole array.
pub fn preprocessing_margin(options: &Options) -> usize {
    // A closing is a dilation and then an erosion, and each reaches as far as it has steps.
    options.mask_close.min(u32::MAX as usize) * 2 + filter::margin(&options.filters, true)
}

/// Applies the array's mask and the options' masking and filters. Without any of those, nothing is copied.
pub(crate) fn preprocess<'a>(
    image: Image<'a>,
    role: Role,
    options: &Options,
    level: SimdLevel,
    threads: Threads,
) -> Result<(Image<'a>, PixelKind)> {
    let shape = image.pixels().shape();
    if shape.0 == 0 || shape.1 == 0 {
        return Err(Error::Empty { role, shape });
    }
    let masked = catch_out_of_memory(|| with_nan_where_masked(&image, role, options, level))??;
    let kind = PixelKind { is_masked: masked.is_some(), is_whole: image.pixels().has_small_integers() };
    let image = masked.unwrap_or(image);
    if options.filters.is_empty() {
        return Ok((image, kind));
    }
    if !kind.is_masked {
        check_finite(image.pixels(), None, role, level)?;
    }
    let filtered =
        catch_out_of_memory(|| filter::apply(&options.filters, image.pixels(), kind.is_masked, level, threads))?;
    Ok((Image::owned(filtered), PixelKind { is_whole: false, ..kind }))
}

/// The options' masking and filters alone, on one thread. NaN marks the invalid pixels.
pub fn preprocess_alone<'a>(image: Image<'a>, options: &Options) -> Result<Image<'a>> {
    Ok(preprocess(image, Role::Image, options, SimdLevel::best(), Threads::ONE)?.0)
}

/// The filters alone, on one thread, for finite pixels.
pub fn filter_alone(filters: &[Filter], pixels: ImageView<'_>) -> ndarray::Array2<f32> {
    filter::apply(filters, pixels, false, SimdLevel::best(), Threads::ONE)
}
