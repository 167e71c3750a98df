//! One tile's fine detail at a lower resolution: its valid pixels are binned and band-passed.

use std::ops::Range;

use xcorr_core::internal::filter;
use xcorr_core::ndarray::{Array2, Zip};
use xcorr_core::{AsImage, Filter, Image};

/// The two sigmas of the band-pass, in bins. A narrow band whitens the picture. Vignetting and large objects then add
/// little to chance scores, and the filter's edge spoils little of a narrow overlap.
const BAND: [f64; 2] = [0.6, 2.0];
/// If more of a tile has the value of its margin, that is its background.
const MOST_MARGIN_SHARE: f64 = 1.0 / 3.0;

/// The band-passed means of `bin` x `bin` pixels, which are 0 where there is no data. A mask has the image's shape.
pub(super) fn detail(image: &Image<'_>, bin: usize, mask_value: Option<f64>) -> Array2<f32> {
    let hole_share = |bins: &Array2<f64>| bins.iter().filter(|mean| mean.is_nan()).count() as f64 / bins.len() as f64;
    let without_margin = margin_value(image)
        .map(|margin| binned(image, bin, [mask_value, Some(margin)]))
        .filter(|bins| hole_share(bins) <= MOST_MARGIN_SHARE);
    band_pass(&without_margin.unwrap_or_else(|| binned(image, bin, [mask_value, None])))
}

fn part<'a>(image: &'a Image<'_>, rows: Range<usize>, cols: Range<usize>) -> Image<'a> {
    Image::borrowed(image).into_part(rows, cols)
}

/// The value that fills a whole side, as the black margin of a tile that was corrected for distortion does.
fn margin_value(image: &Image<'_>) -> Option<f64> {
    let (rows, cols) = image.pixels().shape();
    let sides = [(0..1, 0..cols), (rows - 1..rows, 0..cols), (0..rows, 0..1), (0..rows, cols - 1..cols)];
    sides.into_iter().find_map(|(rows, cols)| {
        let side = part(image, rows, cols).pixels().to_f64();
        Some(side[(0, 0)]).filter(|first| side.iter().all(|pixel| pixel == first))
    })
}

/// The mean of each bin's valid pixels, or NaN unless most are valid. Pixels with an `ignored` value are not.
fn binned(image: &Image<'_>, bin: usize, ignored: [Option<f64>; 2]) -> Array2<f64> {
    let (rows, cols) = image.pixels().shape();
    let [first, second] = ignored.map(|value| value.unwrap_or(f64::NAN));
    // 0.1 has to find the f32 nearest to 0.1.
    let rounded = f64::from(first as f32);
    let is_valid = |pixel: f64| pixel.is_finite() & (pixel != first) & (pixel != rounded) & (pixel != second);

    let mut means = Array2::zeros((rows / bin, cols / bin));
    for (row, mut means) in means.rows_mut().into_iter().enumerate() {
        let band = part(image, row * bin..(row + 1) * bin, 0..cols);
        let mut pixels = band.pixels().to_f64();
        if let Some(mask) = band.mask() {
            pixels.zip_mut_with(&mask.to_f64(), |pixel, &valid| *pixel = if valid == 0.0 { f64::NAN } else { *pixel });
        }
        let (mut sums, mut counts) = (vec![0.0; cols], vec![0.0; cols]);
        for pixels in pixels.rows() {
            Zip::from(&mut sums).and(&mut counts).and(pixels).for_each(|sum, count, &pixel| {
                *sum += if is_valid(pixel) { pixel } else { 0.0 };
                *count += if is_valid(pixel) { 1.0 } else { 0.0 };
            });
        }
        for (mean, (sums, counts)) in means.iter_mut().zip(sums.chunks(bin).zip(counts.chunks(bin))) {
            let (sum, count): (f64, f64) = (sums.iter().sum(), counts.iter().sum());
            *mean = if 2.0 * count > (bin * bin) as f64 { sum / count } else { f64::NAN };
        }
    }
    means
}

/// A difference of Gaussians. Around holes, each blur is divided by the blur of the valid pixels' indicator.
fn band_pass(bins: &Array2<f64>) -> Array2<f32> {
    // With one of its own values taken away, a constant tile gives exactly 0.
    let level = bins.iter().copied().find(|mean| mean.is_finite()).unwrap_or(0.0);
    let centred = bins.mapv(|mean| if (mean - level).is_finite() { mean - level } else { 0.0 });
    if bins.iter().all(|mean| mean.is_finite()) {
        return filter(&[Filter::Dog(BAND[0], BAND[1])], centred.pixels());
    }
    let valid = bins.mapv(|mean| f64::from(mean.is_finite()));
    let blur = |pixels: &Array2<f64>, sigma: f64| filter(&[Filter::Gauss(sigma)], pixels.pixels());
    let [narrow, wide] = BAND.map(|sigma| blur(&centred, sigma) / blur(&valid, sigma));
    Zip::from(&(narrow - wide)).and(&valid).map_collect(|&detail, &valid| if valid > 0.0 { detail } else { 0.0 })
}
