//! A picture's frequencies, for the Wiener filters.

use rustfft::FftPlannerScalar;
use rustfft::num_complex::Complex;
use xcorr_core::ndarray::Array2;

/// The fewest and the most rings into which a spectrum is cut.
const RINGS: (usize, usize) = (10, 48);

pub(super) type Spectrum = Array2<Complex<f64>>;

/// A pixel without data counts as 0.
pub(super) fn spectrum(picture: &Array2<f32>) -> Spectrum {
    transformed(picture.mapv(|value| Complex::from(if value.is_nan() { 0.0 } else { f64::from(value) })))
}

/// The transform of the conjugate is the inverse, apart from the scale.
pub(super) fn picture_of(spectrum: Spectrum) -> Array2<f32> {
    let scale = spectrum.len() as f64;
    transformed(spectrum.mapv_into(|value| value.conj())).mapv(|value| (value.re / scale) as f32)
}

/// The cycles for each pixel at an index of an axis.
pub(super) fn frequency(index: usize, len: usize) -> f64 {
    index as f64 / len as f64 - f64::from(2 * index > len)
}

/// At each frequency, the mean of a term over the ring of the frequencies that are about as high.
pub(super) fn ring_means((rows, cols): (usize, usize), term: impl Fn((usize, usize)) -> f64) -> Array2<f64> {
    let count = ((rows * cols).isqrt() / 2).clamp(RINGS.0, RINGS.1);
    let ring_of = |(y, x)| ((2.0 * count as f64 * frequency(y, rows).hypot(frequency(x, cols))) as usize).min(count);
    let (rings, mut sums) = (Array2::from_shape_fn((rows, cols), ring_of), vec![(0.0, 0.0); count + 1]);
    for (index, &ring) in rings.indexed_iter() {
        sums[ring] = (sums[ring].0 + term(index), sums[ring].1 + 1.0);
    }
    rings.mapv(|ring| sums[ring].0 / sums[ring].1)
}

/// The discrete Fourier transform.
fn transformed(mut values: Spectrum) -> Spectrum {
    // Unlike the others, the scalar transforms round alike on every processor.
    let mut planner = FftPlannerScalar::new();
    for _ in 0..2 {
        values = values.t().as_standard_layout().into_owned();
        planner.plan_fft_forward(values.ncols()).process(values.as_slice_mut().expect("it has the standard layout"));
    }
    values
}
