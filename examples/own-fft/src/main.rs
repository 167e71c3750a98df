//! A program that brings its own transforms: here a plain recursive FFT.

use std::f64::consts::TAU;
use std::sync::Arc;

use xcorr_core::backend::{Complex, Fft, FftBackend};
use xcorr_core::ndarray::{Array2, s};
use xcorr_core::{Matcher, Options};

struct Textbook;

/// The roots of unity for one length.
struct Plan(Vec<Complex<f64>>);

impl Plan {
    fn new(len: usize) -> Self {
        Self((0..len).map(|k| Complex::from_polar(1.0, -TAU * k as f64 / len as f64)).collect())
    }

    /// Splits by the smallest factor of the length.
    fn transform(&self, values: &[Complex<f64>]) -> Vec<Complex<f64>> {
        let len = values.len();
        let Some(radix) = (2..=len).find(|radix| len.is_multiple_of(*radix)) else { return values.to_vec() };
        let part = |first| self.transform(&values.iter().skip(first).step_by(radix).copied().collect::<Vec<_>>());
        let parts: Vec<_> = (0..radix).map(part).collect();
        let term = |j: usize, k: usize| parts[j][k % (len / radix)] * self.0[j * k % len * (self.0.len() / len)];
        (0..len).map(|k| (0..radix).map(|j| term(j, k)).sum()).collect()
    }
}

macro_rules! fft_in {
    ($real:ty) => {
        impl Fft<$real> for Plan {
            fn scratch_len(&self) -> usize {
                0
            }

            fn forward(&self, data: &mut [Complex<$real>], _: &mut [Complex<$real>]) {
                for sequence in data.chunks_exact_mut(self.0.len()) {
                    let wide: Vec<_> = sequence.iter().map(|z| Complex::new(z.re as f64, z.im as f64)).collect();
                    for (out, z) in sequence.iter_mut().zip(self.transform(&wide)) {
                        *out = Complex::new(z.re as $real, z.im as $real);
                    }
                }
            }

            fn inverse(&self, data: &mut [Complex<$real>], scratch: &mut [Complex<$real>]) {
                self.forward(data, scratch);
                data.chunks_exact_mut(self.0.len()).for_each(|sequence| sequence[1..].reverse());
            }
        }
    };
}

fft_in!(f32);
fft_in!(f64);

impl FftBackend for Textbook {
    fn name(&self) -> String {
        "textbook".to_owned()
    }

    fn plan_f32(&self, len: usize, _batch: usize) -> Arc<dyn Fft<f32>> {
        Arc::new(Plan::new(len))
    }

    fn plan_f64(&self, len: usize, _batch: usize) -> Arc<dyn Fft<f64>> {
        Arc::new(Plan::new(len))
    }
}

fn main() -> xcorr_core::Result<()> {
    let image = Array2::from_shape_fn((100, 120), |(y, x)| ((y * y * 7 + x * x * 3 + x * y) % 251) as u8);
    let matcher = Matcher::new(Textbook);
    let peak = matcher.peak(&image, &image.slice(s![20..52, 31..63]), &Options::new())?;
    println!("{} found ({}, {}) with the score {:.6}", matcher.describe(), peak.top, peak.left, peak.score);
    assert_eq!((peak.top, peak.left), (20, 31));
    Ok(())
}

#[test]
fn finds_the_true_position() {
    main().unwrap();
}

/// `suite!(builder)` runs every check. This backend is slow, so it names a few.
#[cfg(test)]
mod tests {
    xcorr_conformance::suite!(super::Matcher::builder(super::Textbook); checks: degenerate_shapes, offsets_and_extreme_scales,);
}
