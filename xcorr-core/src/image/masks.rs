//! Masks, which become NaN *holes* in a copy of the pixels.

use ndarray::{Array2, ArrayView2};
use xcorr_resources::zeroed_array;
use xcorr_simd::{Real, SimdLevel, vectorized};

use super::pixel::{AsImage, Image, ImageView, Pixel};
use super::read::rows_of;
use super::rect::Rect;
use super::rows::Rows;
use crate::error::{Error, Result, Role};
use crate::options::Options;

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
    level: SimdLevel,
) -> Result<Option<Image<'static>>> {
    let (pixels, mask, shape) = (image.pixels(), image.mask(), image.pixels().shape());
    match mask {
        Some(mask) if mask.shape() != shape => return Err(Error::MaskShape { role, shape, mask: mask.shape() }),
        None if options.mask_value.is_none() => return Ok(None),
        _ => {}
    }
    // 0.1 has to find the f32 nearest to 0.1.
    let is_f32 = matches!(pixels, ImageView::F32(_));
    let mask_value = options.mask_value.map(|value| if is_f32 { f64::from(value as f32) } else { value });

    let (mut valid, mut line) = (zeroed_array::<bool>(shape), vec![0.0; shape.1]);
    for (y, valid) in rows_of(&mut valid) {
        valid.fill(true);
        if let Some(mask) = mask {
            mask.read_row(level, y, 0, &mut line);
            vectorized!(level, _ => valid.iter_mut().zip(&line).for_each(|(valid, value)| *valid = value.abs() > 0.0));
        }
        if let Some(value) = mask_value {
            pixels.read_row(level, y, 0, &mut line);
            let is_masked = |pixel: f64| (pixel == value) | (pixel.is_nan() & value.is_nan());
            vectorized!(level, _ => valid.iter_mut().zip(&line).for_each(|(valid, &pixel)| *valid &= !is_masked(pixel)));
        }
    }
    check_finite(pixels, Some(&valid), role, level)?;
    if options.mask_close > 0 {
        spread(&mut valid, true, options.mask_close);
        spread(&mut valid, false, options.mask_close);
    }
    Ok(Some(match pixels.fits_f32() {
        true => Image::owned(with_holes::<f32>(pixels, &valid, level)),
        false => Image::owned(with_holes::<f64>(pixels, &valid, level)),
    }))
}

/// Fails at the first pixel that is NaN or infinite, among all or among the `valid` ones.
pub(super) fn check_finite(
    pixels: ImageView<'_>,
    valid: Option<&Array2<bool>>,
    role: Role,
    level: SimdLevel,
) -> Result<()> {
    let (rows, cols) = pixels.shape();
    let (mut line, all_valid) = (vec![0.0; cols], vec![true; cols]);
    for row in (0..rows).filter(|_| !pixels.has_small_integers()) {
        pixels.read_row(level, row, 0, &mut line);
        let valid = valid.and_then(|valid| valid.row(row).to_slice()).unwrap_or(&all_valid);
        let mut are_bad = line.iter().zip(valid).map(|(pixel, &valid)| valid & !pixel.is_finite());
        // A search that may stop early does not compile to vectors.
        if are_bad.clone().fold(false, |any, is_bad| any | is_bad) {
            let col = are_bad.position(|is_bad| is_bad).expect("there is one");
            return Err(Error::NotFinite { role, row, col, value: line[col] });
        }
    }
    Ok(())
}

fn with_holes<R: Real>(pixels: ImageView<'_>, valid: &Array2<bool>, level: SimdLevel) -> Array2<R> {
    let (mut values, mut line) = (zeroed_array(valid.dim()), vec![0.0; valid.ncols()]);
    for (y, values) in rows_of(&mut values) {
        pixels.read_row(level, y, 0, &mut line);
        let valid = valid.row(y).to_slice().expect("a new array is contiguous");
        vectorized!(level, _ => for ((value, &pixel), &valid) in values.iter_mut().zip(&line).zip(valid) {
            // Closing cannot make a number of a NaN.
            *value = R::narrow(if valid & pixel.is_finite() { pixel } else { f64::NAN });
        });
    }
    values
}

/// How many pixels are holes in neither of two rectangles of one shape, which lie inside arrays with holes.
pub(super) fn count_valid((a, in_a): (ImageView<'_>, Rect), (b, in_b): (ImageView<'_>, Rect)) -> usize {
    fn count<A: Pixel, B: Pixel>(a: ArrayView2<'_, A>, in_a: Rect, b: ArrayView2<'_, B>, in_b: Rect) -> usize {
        let (a, b) = Rows::new(a).zip(Rows::new(b)).expect("an input's rows are contiguous");
        let ((ys_a, xs_a), (ys_b, xs_b), mut total) = (in_a.ranges(), in_b.ranges(), 0);
        vectorized!(SimdLevel::best(), _ => for (y_a, y_b) in ys_a.zip(ys_b) {
            let pixels = a.row(y_a)[xs_a.clone()].iter().zip(&b.row(y_b)[xs_b.clone()]);
            total += pixels.map(|(a, b)| u32::from(!a.as_f32().is_nan() & !b.as_f32().is_nan())).sum::<u32>() as usize;
        });
        total
    }
    match (a, b) {
        _ if in_a.area() == 0 => 0,
        (ImageView::F32(a), ImageView::F32(b)) => count(a, in_a, b, in_b),
        (ImageView::F32(a), ImageView::F64(b)) => count(a, in_a, b, in_b),
        (ImageView::F64(a), ImageView::F32(b)) => count(b, in_b, a, in_a),
        (ImageView::F64(a), ImageView::F64(b)) => count(a, in_a, b, in_b),
        _ => unreachable!("only floats have holes"),
    }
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
