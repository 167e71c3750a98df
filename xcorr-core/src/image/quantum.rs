//! Splitting terms, so that a large total does not drown the sum over a faint or flat window.
//!
//! A term is split into the nearest multiple of a *quantum*, and a tiny rest. Sums of the multiples are exact, and the
//! error in sums of the rests is tiny too.

use xcorr_simd::Real;

/// A power of two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantum(pub f64);

impl Quantum {
    /// One that is more than `least`, and at most twice that.
    pub fn above(least: f64) -> Self {
        Self(2.0 * f64::from_bits(least.to_bits() & (0x7ff << 52)))
    }

    /// For running sums of `count` values, and of their squares, which add up to at most `squares`.
    pub fn for_running_sums(count: usize, squares: f64) -> [Self; 2] {
        // By Cauchy-Schwarz, the values add up to at most sqrt(count squares).
        [(count as f64 * squares).sqrt(), squares].map(|largest_sum| Self::above(8.0 * f64::ROUNDOFF * largest_sum))
    }

    /// The nearest multiple, for a term of at most 2⁵¹ quanta.
    #[inline(always)]
    pub fn round(self, term: f64) -> f64 {
        // The last place of this number is the quantum.
        let shift = self.0 * 1.5 / f64::EPSILON;
        (term + shift) - shift
    }
}
