//! Complex numbers laid out one per SIMD lane, and the few operations that look across lanes.

use std::ops::{Add, Sub};

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

use crate::layout::{Layout, MOST_LANES};

/// A vector with `value` in every lane.
#[inline(always)]
pub fn splat<L: Layout, S: Simd>(simd: S, value: f64) -> L::Vector<S> {
    L::Vector::<S>::splat(simd, L::narrow(value))
}

/// Brings a vector from memory to registers.
#[inline(always)]
pub fn load<L: Layout, S: Simd>(simd: S, array: &L::Array) -> L::Vector<S> {
    L::Vector::<S>::load_array_ref(simd, array)
}

/// `1 / sqrt(x)` within four roundings, for normal `x`.
#[inline(always)]
pub fn inverse_sqrt<L: Layout, S: Simd>(simd: S, x: L::Vector<S>) -> L::Vector<S> {
    #[cfg(target_arch = "x86_64")]
    if const { L::IS_SINGLE } {
        let (mut values, level) = (x.to_array(), simd.level());
        let numbers: &mut [f32] = bytemuck::cast_slice_mut(values.as_mut());
        if let (Some(avx512), Ok(numbers)) = (level.as_avx512(), (&mut *numbers).try_into()) {
            crate::x86::inverse_sqrt_x16(avx512, numbers);
            return load::<L, S>(simd, &values);
        }
        if let (Some(avx2), Ok(numbers)) = (level.as_avx2(), numbers.try_into()) {
            crate::x86::inverse_sqrt_x8(avx2, numbers);
            return load::<L, S>(simd, &values);
        }
    }
    splat::<L, S>(simd, 1.0) / x.sqrt()
}

/// Adds to each lane of `sums` the products of its four bytes of `unsigned` with its four bytes of `signed`.
///
/// It is one instruction where [`SimdLevel::multiplies_bytes`](crate::SimdLevel::multiplies_bytes).
#[inline(always)]
pub fn add_byte_products<S: Simd>(simd: S, unsigned: S::i32s, signed: S::i32s, mut sums: S::i32s) -> S::i32s {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512()
        && let (Ok(unsigned), Ok(signed)) = (unsigned.as_slice().try_into(), signed.as_slice().try_into())
        && let Ok(lanes) = sums.as_mut_slice().try_into()
    {
        crate::x86::add_byte_products(avx512, unsigned, signed, lanes);
        return sums;
    }
    let low_byte = S::i32s::splat(simd, 0xff);
    for shift in [0u32, 8, 16, 24] {
        sums += ((unsigned >> shift) & low_byte) * ((signed << (24 - shift)) >> 24u32);
    }
    sums
}

/// Transposes a square of `LANES` elements, real and imaginary parts each.
#[inline(always)]
pub fn transpose<L: Layout, S: Simd>(simd: S, from: &[Lanes<L>], to: &mut [Lanes<L>]) {
    let (from, to) = (&from[..L::LANES], &mut to[..L::LANES]);
    #[cfg(target_arch = "x86_64")]
    if const { L::IS_SINGLE && !L::IS_WIDE }
        && let Some(avx2) = simd.level().as_avx2()
    {
        return crate::x86::transpose(avx2, bytemuck::cast_slice(from), bytemuck::cast_slice_mut(to));
    }
    #[cfg(target_arch = "x86_64")]
    if const { L::IS_SINGLE && L::IS_WIDE }
        && let Some(avx512) = simd.level().as_avx512()
    {
        return crate::x86::transpose_x16(avx512, bytemuck::cast_slice(from), bytemuck::cast_slice_mut(to));
    }
    for part in 0..2 {
        let mut rows = [splat::<L, S>(simd, 0.0); MOST_LANES];
        for (row, element) in rows.iter_mut().zip(from) {
            *row = load::<L, S>(simd, &element.0[part]);
        }
        // It takes log2(LANES) rounds. They are written out, as the rows stay in registers only if nothing loops.
        rows = interleave_halves::<L, S>(interleave_halves::<L, S>(rows));
        if const { L::LANES >= 8 } {
            rows = interleave_halves::<L, S>(rows);
        }
        if const { L::LANES >= 16 } {
            rows = interleave_halves::<L, S>(rows);
        }
        for (row, element) in rows.iter().zip(to.iter_mut()) {
            element.0[part] = row.to_array();
        }
    }
}

/// Interleaves each row of the upper half with its counterpart in the lower half.
#[inline(always)]
fn interleave_halves<L: Layout, S: Simd>(before: [L::Vector<S>; MOST_LANES]) -> [L::Vector<S>; MOST_LANES] {
    let mut rows = before;
    for i in 0..L::LANES / 2 {
        (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + L::LANES / 2]);
    }
    rows
}

/// One element of each of `L::LANES` sequences: the real parts, then the imaginary parts.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes<L: Layout>(pub [L::Array; 2]);

// SAFETY: all-zero bits are the number 0 in every lane.
unsafe impl<L: Layout> Zeroable for Lanes<L> {}
// SAFETY: `Layout` is sealed, and each of its arrays is 32 or 64 bytes of plain numbers, so two of them fill whole
// multiples of 64 bytes without padding.
unsafe impl<L: Layout> Pod for Lanes<L> {}

impl<L: Layout> Lanes<L> {
    /// Brings the element to registers.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> ComplexVector<L::Vector<S>> {
        ComplexVector { re: load::<L, S>(simd, &self.0[0]), im: load::<L, S>(simd, &self.0[1]) }
    }

    /// Overwrites the element.
    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: ComplexVector<L::Vector<S>>) {
        self.0 = [value.re.to_array(), value.im.to_array()];
    }
}

/// A [`Lanes`] in registers.
#[derive(Clone, Copy)]
pub struct ComplexVector<V> {
    /// The real parts.
    pub re: V,
    /// The imaginary parts.
    pub im: V,
}

impl<V> ComplexVector<V> {
    /// `self * other`
    #[inline(always)]
    pub fn times<S: Simd>(self, other: Self) -> Self
    where
        V: SimdFloat<S>,
    {
        Self { re: self.re.mul_sub(other.re, self.im * other.im), im: self.re.mul_add(other.im, self.im * other.re) }
    }

    /// `self * conj(other)`
    #[inline(always)]
    pub fn times_conjugate<S: Simd>(self, other: Self) -> Self
    where
        V: SimdFloat<S>,
    {
        Self { re: self.re.mul_add(other.re, self.im * other.im), im: self.im.mul_sub(other.re, self.re * other.im) }
    }

    /// Exchanges the real and imaginary parts. Done before and after a transform, this inverts it.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }
}

impl<V: Add<Output = V>> Add for ComplexVector<V> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<V: Sub<Output = V>> Sub for ComplexVector<V> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}
