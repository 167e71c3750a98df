//! Masks, which become NaN *holes* in a copy of the pixels.

use ndarray::{Array2, ArrayView2, Zip};

use super::pixel::{AsImage, Image, Pixel};
use crate::error::{Error, Result, Role};
use crate::image::ImageView;
use crate::options::Options;
use crate::resources::zeroed_array;
use crate::with_pixels;

/// An array with a mask of the same shape, in which non-zero means valid.
///
/// If either side of a pair has a mask, means and norms are taken over the pixels that are valid in both, and the
/// outside of the image is invalid. See [`Options::min_overlap`].
#[derive(Clone, Copy, Debug)]
pub struct Masked<A, M> {
    pixels: A,
    mask: M,
}

impl<A: AsImage, M: AsImage> Masked<A, M> {
    /// Joins an array and its mask. Both may be references.
    pub fn new(pixels: A, mask: M) -> Self {
        Self { pixels, mask }
    }
}

impl<A: AsImage, M: AsImage> AsImage for Masked<A, M> {
    fn pixels(&self) -> ImageView<'_> {
        self.pixels.pixels()
    }

    fn mask(&self) -> Option<ImageView<'_>> {
        Some(self.mask.pixels())
    }
}

/// A float copy with NaN at the invalid pixels, or `None` if nothing masks the array.
pub(crate) fn with_nan_where_masked(
    image: &Image<'_>,
    role: Role,
    options: &Options,
) -> Result<Option<Image<'static>>> {
    let shape = image.pixels().shape();
    let valid = match image.mask() {
        Some(mask) if mask.shape() != shape => return Err(Error::MaskShape { role, shape, mask: mask.shape() }),
        Some(mask) => with_pixels!(mask, mask => non_zero(mask)),
        None if options.mask_value.is_some() => !zeroed_array::<bool>(shape),
        None => return Ok(None),
    };
    with_pixels!(image.pixels(), pixels => with_holes(pixels, valid, role, options)).map(Some)
}

fn non_zero<P: Pixel>(mask: ArrayView2<'_, P>) -> Array2<bool> {
    let mut valid = zeroed_array(mask.dim());
    valid.zip_mut_with(&mask, |valid, &value| *valid = value.into().abs() > 0.0);
    valid
}

fn with_holes<P: Pixel>(
    pixels: ArrayView2<'_, P>,
    mut valid: Array2<bool>,
    role: Role,
    options: &Options,
) -> Result<Image<'static>> {
    if let Some(value) = options.mask_value {
        // 0.1 has to find the f32 nearest to 0.1.
        let value = if P::FITS_F32 && !P::SMALL_INTEGER { f64::from(value as f32) } else { value };
        valid.zip_mut_with(&pixels, |valid, &pixel| {
            *valid &= pixel.into() != value && !(value.is_nan() && pixel.into().is_nan())
        });
    }
    let is_bad = |valid: &bool, pixel: &P| *valid && !(*pixel).into().is_finite();
    if Zip::from(&valid).and(pixels).fold(false, |any, valid, pixel| any | is_bad(valid, pixel))
        && let Some((((row, col), _), &pixel)) =
            valid.indexed_iter().zip(pixels).find(|((_, valid), pixel)| is_bad(valid, pixel))
    {
        return Err(Error::NotFinite { role, row, col, value: pixel.into() });
    }
    if options.mask_close > 0 {
        spread(&mut valid, true, options.mask_close);
        spread(&mut valid, false, options.mask_close);
    }
    // Closing cannot make a number of a NaN.
    let value = |&valid: &bool, &pixel: &P| if valid && pixel.into().is_finite() { pixel.into() } else { f64::NAN };
    Ok(if P::FITS_F32 {
        Image::owned(combined(&valid, pixels, |valid, pixel| value(valid, pixel) as f32))
    } else {
        Image::owned(combined(&valid, pixels, value))
    })
}

fn combined<P, R: Pixel>(valid: &Array2<bool>, pixels: ArrayView2<'_, P>, value: impl Fn(&bool, &P) -> R) -> Array2<R> {
    let mut values = zeroed_array(valid.dim());
    Zip::from(valid).and(pixels).map_assign_into(&mut values, value);
    values
}

/// Spreads `value` by `steps` steps of the 4-neighbour cross: a dilation for true, an erosion for false.
/// Nothing spreads in from outside, so an erosion does not eat the border.
fn spread(mask: &mut Array2<bool>, value: bool, steps: usize) {
    let mut distance = zeroed_array(mask.dim());
    distance.zip_mut_with(mask, |distance, &pixel| *distance = if pixel == value { 0 } else { u32::MAX });
    for axis in [ndarray::Axis(0), ndarray::Axis(1)] {
        for _ in 0..2 {
            distance.accumulate_axis_inplace(axis, |before, here| *here = before.saturating_add(1).min(*here));
            distance.invert_axis(axis);
        }
    }
    let reach = u32::try_from(steps).unwrap_or(u32::MAX).min(u32::MAX - 1);
    mask.zip_mut_with(&distance, |pixel, &distance| *pixel = (distance <= reach) == value);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spread_once(mask: &Array2<bool>, value: bool) -> Array2<bool> {
        Array2::from_shape_fn(mask.dim(), |(y, x)| {
            let cross = [(y, x), (y + 1, x), (y, x + 1), (y.wrapping_sub(1), x), (y, x.wrapping_sub(1))];
            cross.iter().any(|&at| mask.get(at) == Some(&value)) == value
        })
    }

    #[test]
    fn spreading_equals_repeated_steps() {
        let mask = Array2::from_shape_fn((23, 31), |(y, x)| (y * y * 7 + x * x * 13 + x * y) % 53 == 0);
        for (start, value) in [(mask.clone(), true), (!mask, false)] {
            let mut expected = start.clone();
            for steps in 1..5 {
                expected = spread_once(&expected, value);
                let mut spread_at_once = start.clone();
                spread(&mut spread_at_once, value, steps);
                assert_eq!(spread_at_once, expected);
            }
        }
    }
}
