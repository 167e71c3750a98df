//! What the jobs do to a picture before they match it. In an array of floats, NaN is a pixel without data.

use xcorr_core::internal::{filter, preprocess};
use xcorr_core::ndarray::{Array2, ArrayView2, s};
use xcorr_core::{AsImage, Filter, Image, ImageView, Masked, Options, Pixel, Result, with_pixels};
use xcorr_simd::{SimdLevel, vectorized};

/// A picture without NaN gets no mask, since masked pairs take longer to match.
pub(crate) fn with_nan_masked(picture: Image<'_>) -> Image<'_> {
    let has_nan = match picture.pixels() {
        ImageView::F32(pixels) => pixels.fold(false, |found, pixel| found | pixel.is_nan()),
        ImageView::F64(pixels) => pixels.fold(false, |found, pixel| found | pixel.is_nan()),
        _ => false,
    };
    // The matcher reports a mask of the wrong shape.
    if !has_nan || picture.mask().is_some_and(|mask| mask.shape() != picture.pixels().shape()) {
        return picture;
    }
    let mut is_valid = picture.pixels().to_f64().mapv(|pixel| u8::from(!pixel.is_nan()));
    if let Some(mask) = picture.mask() {
        is_valid.zip_mut_with(&mask.to_f64(), |is_valid, mask| *is_valid &= u8::from(mask.abs() > 0.0));
    }
    Image::owned(Masked::new(picture, is_valid))
}

/// Only the masking of these options.
pub(crate) fn masking_of(options: &Options) -> Options {
    Options::new().mask_value(options.masked_value()).mask_close(options.given().mask_close)
}

/// The mean of each `bin` x `bin` pixels, or NaN unless most of them have data. Incomplete bins at the ends are dropped.
///
/// So the centre of the bin (i, j) lies at (i, j) x `bin` + (`bin` - 1) / 2.
pub(crate) fn binned(pixels: ImageView<'_>, bin: usize) -> Array2<f32> {
    with_pixels!(pixels, pixels => bin_means(pixels, bin))
}

fn bin_means<P: Pixel>(pixels: ArrayView2<'_, P>, bin: usize) -> Array2<f32> {
    let (rows, cols, area) = (pixels.nrows() / bin, pixels.ncols() / bin, (bin * bin) as f32);
    let (mut means, mut sums) = (Vec::with_capacity(rows * cols), vec![0.0; cols * bin]);
    vectorized!(SimdLevel::best(), _ => for top in (0..rows).map(|row| row * bin) {
        sums.fill(0.0);
        for row in (top..top + bin).map(|y| pixels.row(y)) {
            match row.as_slice() {
                Some(row) => sums.iter_mut().zip(row).for_each(|(sum, pixel)| *sum += pixel.as_f32()),
                None => sums.iter_mut().zip(row).for_each(|(sum, pixel)| *sum += pixel.as_f32()),
            }
        }
        match bin {
            1 => means.extend_from_slice(&sums),
            2 => means.extend(sums.as_chunks::<2>().0.iter().map(|[left, right]| (left + right) / area)),
            _ => means.extend(sums.chunks_exact(bin).map(|sums| sums.iter().sum::<f32>() / area)),
        }
    });
    let mut means = Array2::from_shape_vec((rows, cols), means).expect("there is a mean for each bin");
    if bin > 1 && has_holes(&means) {
        for ((row, col), mean) in means.indexed_iter_mut().filter(|(_, mean)| mean.is_nan()) {
            let own = pixels.slice(s![row * bin..(row + 1) * bin, col * bin..(col + 1) * bin]);
            let valid = own.iter().map(|pixel| pixel.as_f32()).filter(|pixel| !pixel.is_nan());
            let (sum, count) = valid.fold((0.0, 0.0), |(sum, count), pixel| (sum + pixel, count + 1.0));
            *mean = if 2.0 * count > area { sum / count } else { f32::NAN };
        }
    }
    means
}

/// Whether any pixel is without data.
pub(crate) fn has_holes(picture: &Array2<f32>) -> bool {
    picture.fold(false, |found, pixel| found | pixel.is_nan())
}

/// The picture after each of these filters in turn.
pub(crate) fn filtered_in_turn(picture: Array2<f32>, filters: &[Filter]) -> Result<Array2<f32>> {
    filters.iter().try_fold(picture, |picture, &filter| filtered(&picture, filter))
}

/// The picture after one filter. Its holes stay, and do not spread.
pub(crate) fn filtered(picture: &Array2<f32>, kind: Filter) -> Result<Array2<f32>> {
    if picture.fold(true, |all, pixel| all & pixel.is_finite()) {
        return Ok(filter(&[kind], picture.pixels()));
    }
    let options = Options::new().mask_value(f64::NAN).filter(kind);
    Ok(binned(preprocess(Image::borrowed(picture), &options)?.pixels(), 1))
}
