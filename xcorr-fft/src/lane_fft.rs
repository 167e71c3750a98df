//! An in-place FFT with one sequence in each SIMD lane, so that it needs no shuffles.
//!
//! A block of `n` elements is a polynomial modulo `x^n - c`. A pass of radix `r` reduces it modulo the `r` factors
//! `x^(n/r) - d`, where `d^r = c`. That makes the twiddles constant within a block, and lets the first `c` be `i`
//! for free. The spectrum is left in the order in which it falls out, as a product does not care.

use std::f64::consts::TAU;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::prelude::*;
use xcorr_simd::{ComplexVector, LaneFft, Lanes, Layout, Prefetcher, SimdLevel, Wrap, prefetch_elements, vectorized};

use crate::butterfly::butterfly;

/// A block of at most this many bytes gets all its remaining passes at once, in the first-level cache.
const CACHED_BYTES: usize = 24 << 10;

/// How many elements ahead a product fetches the template, whose spectrum is seldom in the nearer caches.
const PRODUCT_AHEAD: usize = 16;

struct Pass<L: Layout> {
    radix: usize,
    /// The length of the blocks that it splits.
    block: usize,
    /// For each block, `d^1 .. d^(radix - 1)` as (re, im). Empty if they are all 1.
    twiddles: Vec<[L::Real; 2]>,
}

pub(crate) struct LanePlan<L: Layout> {
    passes: Vec<Pass<L>>,
    level: SimdLevel,
}

/// The two spectra whose product an inverse transform starts from. If the first is `None`, it is the data itself.
type Factors<'a, L> = (Option<&'a [Lanes<L>]>, &'a [Lanes<L>]);

/// The radices of the passes, or `None` if `len` has a prime factor above 7.
fn radices(len: usize) -> Option<Vec<usize>> {
    let twos = len.trailing_zeros() as usize;
    let (eights, small): (usize, &[usize]) = match (twos, twos % 3) {
        (1, _) => (0, &[2]),
        (_, 1) => (twos / 3 - 1, &[4, 4]),
        (_, 2) => (twos / 3, &[4]),
        _ => (twos / 3, &[]),
    };
    let mut radices = vec![8; eights];
    let mut odd = len >> twos;
    for prime in [7, 5, 3] {
        while odd.is_multiple_of(prime) {
            radices.push(prime);
            odd /= prime;
        }
    }
    radices.extend(small);
    (odd == 1 && len > 1).then_some(radices)
}

impl<L: Layout> LanePlan<L> {
    pub fn new(len: usize, wrap: Wrap, level: SimdLevel) -> Option<Self> {
        // Each block's `c`, in `turn`ths of a full turn.
        let (mut angles, mut turn) = (vec![usize::from(wrap == Wrap::RightAngle)], 4);
        let mut block = len;
        let mut passes = Vec::new();
        for radix in radices(len)? {
            let twiddle = |angle: usize| {
                let (sin, cos) = (TAU * angle as f64 / (turn * radix) as f64).sin_cos();
                [L::narrow(cos), L::narrow(sin)]
            };
            let powers = angles.iter().flat_map(|angle| (1..radix).map(move |power| angle * power));
            passes.push(Pass {
                radix,
                block,
                twiddles: if angles == [0] { Vec::new() } else { powers.map(twiddle).collect() },
            });
            angles = angles.iter().flat_map(|angle| (0..radix).map(move |k| angle + k * turn)).collect();
            turn *= radix;
            block /= radix;
        }
        Some(Self { passes, level })
    }

    /// Runs the passes from `depth` on over the blocks that start at `offset`: one, or as many as fit the cache.
    fn forward_from(&self, depth: usize, offset: usize, data: &mut [Lanes<L>], next: &mut Prefetcher) {
        if size_of_val(data) <= CACHED_BYTES {
            return self.passes[depth..].iter().for_each(|pass| self.run::<false>(pass, offset, None, data, next));
        }
        let pass = &self.passes[depth];
        self.run::<false>(pass, offset, None, data, next);
        let part = Self::part_len(pass);
        for (index, data) in data.chunks_mut(part).enumerate() {
            self.forward_from(depth + 1, offset + index * part, data, next);
        }
    }

    /// Undoes [`Self::forward_from`].
    fn inverse_from(
        &self,
        depth: usize,
        offset: usize,
        mut factors: Option<Factors<'_, L>>,
        data: &mut [Lanes<L>],
        next: &mut Prefetcher,
    ) {
        if size_of_val(data) <= CACHED_BYTES {
            let passes = &self.passes[depth..];
            return passes.iter().rev().for_each(|pass| self.run::<true>(pass, offset, factors.take(), data, next));
        }
        let pass = &self.passes[depth];
        let part = Self::part_len(pass);
        for (index, data) in data.chunks_mut(part).enumerate() {
            self.inverse_from(depth + 1, offset + index * part, factors, data, next);
        }
        self.run::<true>(pass, offset, None, data, next);
    }

    /// How many elements go on together after a pass: one of the blocks that it makes, or as many as fit the cache.
    fn part_len(pass: &Pass<L>) -> usize {
        let child = pass.block / pass.radix;
        child * (CACHED_BYTES / (child * size_of::<Lanes<L>>())).max(1)
    }

    fn run<const INVERSE: bool>(
        &self,
        pass: &Pass<L>,
        offset: usize,
        factors: Option<Factors<'_, L>>,
        data: &mut [Lanes<L>],
        next: &mut Prefetcher,
    ) {
        let run = match pass.radix {
            2 => Self::run_radix::<2, INVERSE>,
            3 => Self::run_radix::<3, INVERSE>,
            4 => Self::run_radix::<4, INVERSE>,
            5 => Self::run_radix::<5, INVERSE>,
            7 => Self::run_radix::<7, INVERSE>,
            _ => Self::run_radix::<8, INVERSE>,
        };
        run(self, pass, offset, factors, data, next);
    }

    fn run_radix<const N: usize, const INVERSE: bool>(
        &self,
        pass: &Pass<L>,
        offset: usize,
        factors: Option<Factors<'_, L>>,
        data: &mut [Lanes<L>],
        next: &mut Prefetcher,
    ) {
        if pass.twiddles.is_empty() && factors.is_none() {
            return vectorized!(for L, self.level, simd => split_block::<L, _, N, INVERSE>(simd, None, data, next));
        }
        let ones = [[L::narrow(1.0), L::narrow(0.0)]; N];
        let twiddles = if pass.twiddles.is_empty() { &ones } else { &pass.twiddles[offset / pass.block * (N - 1)..] };
        let twiddles = twiddles.chunks_exact(N - 1);
        match factors {
            Some(factors) if const { INVERSE } => vectorized!(for L, self.level, simd => {
                for (index, (block, twiddles)) in data.as_chunks_mut().0.iter_mut().zip(twiddles).enumerate() {
                    multiply_block::<L, _, N>(simd, factors, offset + index * N, twiddles, block);
                }
            }),
            _ if pass.block == N => vectorized!(for L, self.level, simd => {
                for (block, twiddles) in data.as_chunks_mut::<N>().0.iter_mut().zip(twiddles) {
                    split_block::<L, _, N, INVERSE>(simd, Some(&broadcast::<L, _, N>(simd, twiddles)), block, next);
                }
            }),
            _ => vectorized!(for L, self.level, simd => {
                for (block, twiddles) in data.chunks_exact_mut(pass.block).zip(twiddles) {
                    split_block::<L, _, N, INVERSE>(simd, Some(&broadcast::<L, _, N>(simd, twiddles)), block, next);
                }
            }),
        }
    }
}

type Values<L, S, const N: usize> = [ComplexVector<<L as Layout>::Vector<S>>; N];

#[inline(always)]
fn store<L: Layout, S: Simd>(_: S, element: &mut Lanes<L>, value: ComplexVector<L::Vector<S>>) {
    element.store::<S>(value);
}

/// One block's twiddles in every lane. The first place is unused.
#[inline(always)]
fn broadcast<L: Layout, S: Simd, const N: usize>(simd: S, twiddles: &[[L::Real; 2]]) -> Values<L, S, N> {
    let zero = L::Vector::<S>::splat(simd, L::narrow(0.0));
    let mut vectors = [ComplexVector { re: zero, im: zero }; N];
    for j in 1..N {
        let [re, im] = twiddles[j - 1];
        vectors[j] = ComplexVector { re: L::Vector::<S>::splat(simd, re), im: L::Vector::<S>::splat(simd, im) };
    }
    vectors
}

/// Multiplies the `N` elements of the factors from `first` on, and gives them their first inverse pass.
#[inline(always)]
fn multiply_block<L: Layout, S: Simd, const N: usize>(
    simd: S,
    (image, template): Factors<'_, L>,
    first: usize,
    twiddles: &[[L::Real; 2]],
    out: &mut [Lanes<L>; N],
) {
    let (image, template) = (image.map_or(&out[..], |image| &image[first..][..N]), &template[first..][..N]);
    prefetch_elements(template, PRODUCT_AHEAD, N);
    let mut values = [image[0].load(simd); N];
    for j in 0..N {
        values[j] = image[j].load(simd).times_conjugate(template[j].load(simd));
    }
    twiddled_butterfly::<L, S, N, true>(simd, Some(&broadcast::<L, S, N>(simd, twiddles)), &mut values);
    for j in 0..N {
        store(simd, &mut out[j], values[j]);
    }
}

#[inline(always)]
fn split_block<L: Layout, S: Simd, const N: usize, const INVERSE: bool>(
    simd: S,
    twiddles: Option<&Values<L, S, N>>,
    block: &mut [Lanes<L>],
    next: &mut Prefetcher,
) {
    let stride = block.len() / N;
    for t in 0..stride {
        next.fetch(N);
        let mut values = [block[t].load(simd); N];
        for (j, value) in values.iter_mut().enumerate() {
            // SAFETY: j < N and t < stride, so the index is below N * stride, which is at most the length.
            *value = unsafe { block.get_unchecked(j * stride + t) }.load(simd);
        }
        twiddled_butterfly::<L, S, N, INVERSE>(simd, twiddles, &mut values);
        for (j, value) in values.into_iter().enumerate() {
            // SAFETY: the same indices as above.
            store(simd, unsafe { block.get_unchecked_mut(j * stride + t) }, value);
        }
    }
}

#[inline(always)]
fn twiddled_butterfly<L: Layout, S: Simd, const N: usize, const INVERSE: bool>(
    simd: S,
    twiddles: Option<&Values<L, S, N>>,
    values: &mut Values<L, S, N>,
) {
    for j in 0..N {
        match twiddles {
            _ if INVERSE => values[j] = values[j].swapped(),
            Some(twiddles) if j > 0 => values[j] = values[j].times(twiddles[j]),
            _ => {}
        }
    }
    butterfly::<L, S, N>(simd, values);
    if INVERSE {
        for j in 0..N {
            values[j] = match twiddles {
                Some(twiddles) if j > 0 => values[j].swapped().times_conjugate(twiddles[j]),
                _ => values[j].swapped(),
            };
        }
    }
}

impl<L: Layout> LaneFft<L::Real> for LanePlan<L> {
    fn forward(&self, data: &mut [L::Real], _: &mut [L::Real], next: &mut Prefetcher) {
        self.forward_from(0, 0, cast_slice_mut(data), next);
    }

    fn inverse(&self, data: &mut [L::Real], _: &mut [L::Real], next: &mut Prefetcher) {
        self.inverse_from(0, 0, None, cast_slice_mut(data), next);
    }

    fn correlate(
        &self,
        image: Option<&[L::Real]>,
        template: &[L::Real],
        out: &mut [L::Real],
        _: &mut [L::Real],
        next: &mut Prefetcher,
    ) {
        self.inverse_from(0, 0, Some((image.map(cast_slice), cast_slice(template))), cast_slice_mut(out), next);
    }
}

#[cfg(test)]
mod tests {
    use rustfft::num_complex::Complex;

    use super::*;

    fn lane<L: Layout>(data: &[Lanes<L>], lane: usize) -> Vec<Complex<f64>> {
        data.iter()
            .map(|element| Complex::new(element.0[0].as_ref()[lane].into(), element.0[1].as_ref()[lane].into()))
            .collect()
    }

    /// Correlates random sequences, and compares one lane with the definition.
    fn check<L: Layout>(len: usize, wrap: Wrap, level: SimdLevel, rng: &mut fastrand::Rng) {
        let mut noise = || -> Vec<Lanes<L>> {
            let mut data = vec![bytemuck::Zeroable::zeroed(); len];
            cast_slice_mut::<_, L::Real>(&mut data).fill_with(|| L::narrow(rng.f64() - 0.5));
            data
        };
        let (mut image, mut template, mut out) = (noise(), noise(), noise());
        let next = &mut Prefetcher::default();
        let which = rng.usize(..L::LANES);
        let (a, b) = (lane(&image, which), lane(&template, which));
        let plan = LanePlan::<L>::new(len, wrap, level).unwrap();
        plan.forward(cast_slice_mut(&mut image), &mut [], next);
        plan.forward(cast_slice_mut(&mut template), &mut [], next);
        plan.correlate(Some(cast_slice(&image)), cast_slice(&template), cast_slice_mut(&mut out), &mut [], next);
        let mut in_place = image.clone();
        plan.correlate(None, cast_slice(&template), cast_slice_mut(&mut in_place), &mut [], next);
        assert_eq!(lane(&in_place, which), lane(&out, which));
        plan.inverse(cast_slice_mut(&mut image), &mut [], next);

        let wrapped = if wrap == Wrap::Cyclic { Complex::ONE } else { -Complex::I };
        let (out, back) = (lane(&out, which), lane(&image, which));
        for k in 0..len {
            let terms = (0..len).map(|j| b[j].conj() * if j + k < len { a[j + k] } else { a[j + k - len] * wrapped });
            let error = (out[k] / len as f64 - terms.sum::<Complex<f64>>()).norm();
            assert!(
                error < 24.0 * L::ROUNDOFF * (len as f64).sqrt() + 1e-16 * len as f64,
                "{len} {wrap:?} {level:?}: {error}"
            );
            assert!((back[k] / len as f64 - a[k]).norm() < 16.0 * L::ROUNDOFF, "{len} {wrap:?} {level:?}");
        }
    }

    #[test]
    fn every_level_and_radix_matches_the_definition() {
        for len in [2, 3, 4, 5, 7, 8, 16, 24, 30, 56, 64, 120, 256, 392, 600, 1024, 2520] {
            for level in SimdLevel::available() {
                // A level gets the same numbers whichever others the machine has.
                let mut rng = fastrand::Rng::with_seed(len as u64);
                for wrap in [Wrap::Cyclic, Wrap::RightAngle] {
                    xcorr_simd::with_layout!(level, f32, L => check::<L>(len, wrap, level, &mut rng));
                    xcorr_simd::with_layout!(level, f64, L => check::<L>(len, wrap, level, &mut rng));
                }
            }
        }
    }

    #[test]
    fn large_prime_factors_are_left_to_rustfft() {
        assert!(LanePlan::<xcorr_simd::F32x8>::new(8 * 11, Wrap::Cyclic, SimdLevel::best()).is_none());
    }
}
