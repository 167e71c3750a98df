//! Adding up arrays, and rings that hold the last few of a long run of arrays.
//!
//! No sum in this folder slides by subtracting what has left it. So its rounding error depends only on its own terms.

use xcorr_resources::Buffer;
use xcorr_simd::{SimdLevel, vectorized};

use crate::cpu::Cpu;

/// How many values a vector may read or write beyond the end of a row or an array.
pub(super) const OVERRUN: usize = 16;

/// Sets each value of `out` to the sum of the same place in all `terms`, of which there is at least one.
pub(super) fn add_up<'a>(level: SimdLevel, out: &mut [f32], mut terms: impl Iterator<Item = &'a [f32]>) {
    let mut is_first = true;
    while let Some(term) = terms.next() {
        add_four(level, out, term, [terms.next(), terms.next(), terms.next()], is_first);
        is_first = false;
    }
}

fn add_four(level: SimdLevel, out: &mut [f32], first: &[f32], others: [Option<&[f32]>; 3], overwrite: bool) {
    vectorized!(level, _ => match others {
        [Some(b), Some(c), Some(d)] => add(out, [first, b, c, d], overwrite),
        [Some(b), Some(c), None] => add(out, [first, b, c], overwrite),
        [Some(b), None, _] => add(out, [first, b], overwrite),
        [None, ..] => add(out, [first], overwrite),
    });
}

#[inline(always)]
fn add<const N: usize>(out: &mut [f32], mut terms: [&[f32]; N], overwrite: bool) {
    for term in &mut terms {
        *term = &term[..out.len()];
    }
    for (index, out) in out.iter_mut().enumerate() {
        let mut sum = terms[0][index];
        for term in &terms[1..] {
            sum += term[index];
        }
        *out = if overwrite { sum } else { *out + sum };
    }
}

/// The latest arrays of a numbered run. Each can be read and written [`OVERRUN`] values beyond its length.
pub(super) struct Ring {
    values: Buffer<f32>,
    pitch: usize,
    capacity: usize,
}

impl Ring {
    pub fn new(cpu: &Cpu, capacity: usize, len: usize) -> Self {
        // An odd number of cache lines, so that the arrays do not compete for cache sets.
        let pitch = ((len + OVERRUN).div_ceil(16) | 1) * 16;
        let mut values = cpu.buffers.take(capacity * pitch);
        // Padding is computed with the rest, and leftover subnormal numbers would slow that down.
        values.chunks_exact_mut(pitch).for_each(|array| array[len..].fill(0.0));
        Self { values, pitch, capacity }
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> &[f32] {
        &self.values[number % self.capacity * self.pitch..][..self.pitch]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, number: usize) -> &mut [f32] {
        &mut self.values[number % self.capacity * self.pitch..][..self.pitch]
    }

    /// All arrays, from the one with this number on. Going through them takes no divisions.
    #[inline(always)]
    pub fn starting_at(&self, number: usize) -> RingCursor<'_> {
        RingCursor { values: &self.values, pitch: self.pitch, start: number % self.capacity * self.pitch }
    }
}

pub(super) struct RingCursor<'a> {
    values: &'a [f32],
    pitch: usize,
    start: usize,
}

impl<'a> RingCursor<'a> {
    #[inline(always)]
    pub fn next_array(&mut self) -> &'a [f32] {
        let array = &self.values[self.start..][..self.pitch];
        self.start = if self.start + self.pitch == self.values.len() { 0 } else { self.start + self.pitch };
        array
    }
}
